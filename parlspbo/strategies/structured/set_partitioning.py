"""Simulated annealing of a set partitioning problem, as a strategy."""

import math
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan
from parlspbo.strategies.local.slices import SLICE_TICKS
from parlspbo.strategies.structured.specialist import Specialist
from parlspbo.structure.partitioning import as_partitioning

_PRICE_STEPS = 700
# The unit of temperature is the difference in reduced cost between the columns at these ranks,
# which are multiples of the number of rows.
_USUAL_RANKS = (0.5, 3)
# The range of the first temperature in that unit, and the factor by which it falls.
_HEATS, _COOLING = (0.8, 1.6), 0.5
# Prices rise at a rate that takes the uncovered rows from the share `_OPEN` to none before the end.
_OPEN, _TAIL, _RESPONSE, _RELENTING = 0.1, 0.2, 30, 3
_SLOWEST, _FIRST_RISE, _FASTEST = 1e-4, 0.02, 1.0
_LIVES = 20  # how many times a rise in price decays within one cooling


class SetPartitioning(Specialist):
    """Anneals a set partitioning, with rising prices on uncovered rows that start at LP duals."""

    name = "columns"
    tick = 1.5
    share = share(name, 60.0, "annealing of a set partitioning")
    kernels = ("parlspbo.search.set_partitioning", "parlspbo.lp.volume")
    first_seconds, last_shares = 0.2, (0.85, 0.4)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        partitioning = context.derived(as_partitioning)
        assert partitioning
        self._own, self._hot, self._rest = partitioning, 0.0, 1.0

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        own = context.derived(as_partitioning)
        return cls.plan_for(own.has_other_rows) if own else None

    @cached_property
    def _price(self) -> F64:
        from parlspbo.lp import volume

        self.context.charge(_PRICE_STEPS * len(self._own.row) / 3)
        return volume.prices(self._own, _PRICE_STEPS)

    @cached_property
    def _usual(self) -> float:
        reduced = np.sort(self._own.reduced_costs(self._price))
        low, high = (min(len(reduced) - 1, int(rank * len(self._price))) for rank in _USUAL_RANKS)
        return max(float(reduced[high] - reduced[low]), 0.01 * self.context.instance.mean_cost)

    def begin_cooling(self) -> bool:
        from parlspbo.search import set_partitioning

        context, own, random = self.context, self._own, self.context.random
        self.state = state = set_partitioning.make_columns(own, self._price, context.draw_seed())
        context.charge(20 * len(own.row))
        state.rise, state.skew = _FIRST_RISE, 2 + (context.worker + self.episodes) % 2
        self._hot, self._rest, self.submitted = self._usual * random.uniform(*_HEATS), 1.0, math.inf
        return True

    def cool(self, rest: float) -> None:
        from parlspbo.search.set_partitioning import PERIOD, run_columns

        context, state = self.context, self.state
        state.temperature = self._hot * _COOLING ** (1 - rest)
        ticks, steps, moves = state.ticks, state.steps, state.moves
        run_columns(state, context.draw_noise(), SLICE_TICKS, context.flips_left())
        context.charge(state.ticks - ticks, state.steps - steps)
        is_behind = state.num_open > _OPEN * state.num_rows * max(0.0, rest - _TAIL)
        pace, self._rest = min(0.02, self._rest - rest), rest
        factor = math.exp(_RESPONSE * pace * (1 if is_behind else -_RELENTING))
        state.rise = min(_FASTEST, max(_SLOWEST, state.rise * factor))
        state.fading = min(0.1, _LIVES * pace * PERIOD / max(1, state.moves - moves))

    def best_bits(self) -> I8:
        from parlspbo.search.set_partitioning import NO_COLUMN

        return self._own.bits(self.state.best[self.state.best != NO_COLUMN])
