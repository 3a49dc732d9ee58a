"""Simulated annealing of a generalised assignment problem, as a strategy."""

import math
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan
from parlspbo.strategies.local.slices import SLICE_TICKS
from parlspbo.strategies.structured.specialist import Specialist
from parlspbo.structure.assignment import as_assignment

_PRICE_STEPS = 250
# In units of the typical reduced cost of an item's second option.
_HOT, _COLD, _REACH = 0.8, 0.2, 1.0
_SOFTEST, _STIFFEST = 6, 150  # the cost of unused capacity for one item, in the same unit
_RESPONSE = 2.0  # by what share a penalty rises in a period, times the number of items
_COPIES, _LEAST_COPIES = 8, 0.05  # copies in the candidate list: of the best option, and of any
_FEW_OPTIONS = 100  # with so few options, or with no solution yet, every option is a candidate
_OVERLOADED = 4.0  # the target mean number of capacities that are exceeded


class EjectionChains(Specialist):
    """Anneals a generalised assignment by shifts and ejections, guided by Lagrangian prices."""

    name = "shifts"
    tick = 1.2
    share = share(name, 60.0, "shifts and ejections in an assignment under capacities")
    kernels = ("parlspbo.search.ejection_chains",)
    last_shares = (0.95, 0.95)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        assignment = context.derived(as_assignment)
        assert assignment
        self._assignment = assignment
        self._hot = self._cold = self._stiff = 0.0

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        own = context.derived(as_assignment)
        return cls.plan_for(own.has_other_rows) if own else None

    def is_ready(self) -> bool:
        return bool(self.context.instance.cost.any()) and super().is_ready()

    @cached_property
    def _price(self) -> F64:
        self.context.charge(_PRICE_STEPS * (self.context.instance.num_variables + 5000))
        return self._assignment.prices(_PRICE_STEPS)

    def begin_cooling(self) -> bool:
        from parlspbo.search import ejection_chains

        context, assignment, random = self.context, self._assignment, self.context.random
        reduced = assignment.reduced_costs(self._price)
        taken = assignment.cheapest(reduced)
        usual = 1e-9 + float(np.sort(reduced)[min(len(reduced) - 1, 3 * len(taken) // 2)])
        least = max(_LEAST_COPIES, min(1.0, _FEW_OPTIONS / len(reduced)))
        least = least if context.has_solution else 1
        copies = _COPIES * np.exp(-reduced / (_REACH * usual)) + least + random.random(len(reduced))
        offers = np.repeat(np.arange(len(reduced)), copies.astype(np.int64))
        self.state = state = ejection_chains.make_shifts(
            assignment, self._price, offers, taken, context.draw_seed()
        )
        state.leniency = min(0.3, _OVERLOADED / state.num_capacities)
        state.response = min(0.05, _RESPONSE / len(taken))
        paid = (self._price[assignment.capacity] * assignment.use)[taken]
        self._stiff, self.submitted = usual / (1e-9 + float(paid.mean())), math.inf
        few = max(1.0, _FEW_OPTIONS / len(reduced))  # `usual` is unreliable with few options
        self._hot, self._cold = usual * _HOT * few, usual * _COLD
        return True

    def cool(self, rest: float) -> None:
        from parlspbo.search import ejection_chains

        context, state = self.context, self.state
        ticks, steps = state.ticks, state.steps
        state.temperature = self._cold * (self._hot / self._cold) ** rest
        state.stiffness = min(1.0, self._stiff * _STIFFEST * (_SOFTEST / _STIFFEST) ** rest)
        ejection_chains.run_shifts(state, context.draw_noise(), SLICE_TICKS, context.flips_left())
        context.charge(state.ticks - ticks, state.steps - steps)

    def best_bits(self) -> I8:
        return self._assignment.bits(self.state.best)
