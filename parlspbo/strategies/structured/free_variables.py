"""The search of only the free variables, where those define all others, as a strategy."""

import math

from parlspbo.jit.layout import I8
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Form, Plan
from parlspbo.search.temperature import temperature_for
from parlspbo.strategies.local.slices import SLICE_TICKS
from parlspbo.strategies.structured.specialist import Specialist
from parlspbo.structure.free_variables import FEW

_TENURES = (0.1, 0.25)  # the range of the longest tenure, as a share of the variables
_MELTING, _FREEZING = 0.2, 1e-3  # shares of a local optimum's uphill moves that are accepted


class FreeVariableSearch(Specialist):
    """Flips free variables, by tabu search if they are few or dense, and otherwise by annealing."""

    name = "free_variables"
    tick = 1.0
    share = share(name, 60.0, "the search of the variables that define all others")
    form = Form.ANY
    kernels = ("parlspbo.search.polynomial", "parlspbo.structure.gates")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        assert context.job.free_variables
        self._own, self._hot, self._cold = context.job.free_variables, 0.0, 0.0
        self._is_tabu = self._suits_tabu(context)
        self.longest_seconds = 1.0 if self._is_tabu else math.inf

    @staticmethod
    def _suits_tabu(context: Context) -> bool:
        assert context.job.free_variables
        count, cost = len(context.job.free_variables.free), context.job.free_variables.cost
        return count <= FEW or count**2 <= len(cost)

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        if not context.job.free_variables:
            return None
        return Plan(fades=False, leads=True) if cls._suits_tabu(context) else Plan(weight=0.1)

    def begin_cooling(self) -> bool:
        from parlspbo.search import polynomial

        context, own, count = self.context, self._own, len(self._own.free)
        self.state = state = polynomial.make_polynomial_search(own.cost, count, context.draw_seed())
        context.charge(20 * len(own.cost))
        known = None if self._is_tabu and self.episodes else context.closest()
        drawn = context.random.integers(0, 2, count, "int8")
        polynomial.move_to(state, drawn if known is None else own.values(known))
        state.tenure = 2 + int(count * context.random.uniform(*_TENURES))
        self.submitted = math.inf
        if not self._is_tabu:
            polynomial.run_sweeps(state, 0.0, context.draw_noise(), SLICE_TICKS + 5 * len(own.cost))
            rises = state.field[:count] * (1 - 2 * state.value)
            self._hot, self._cold = (
                temperature_for(rises[rises > 0.5], each) for each in (_MELTING, _FREEZING)
            )
        return True

    def cool(self, rest: float) -> None:
        from parlspbo.search import polynomial

        context, state = self.context, self.state
        ticks, steps = state.ticks, state.steps
        if self._is_tabu:
            polynomial.run_tabu(state, SLICE_TICKS, context.flips_left())
        else:
            temperature = self._cold + (self._hot - self._cold) * rest
            polynomial.run_sweeps(state, temperature, context.draw_noise(), SLICE_TICKS)
        context.charge(state.ticks - ticks, state.steps - steps)

    def best_bits(self) -> I8:
        return self._own.bits(self.state.best)
