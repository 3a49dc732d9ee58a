"""Large neighbourhood search with HiGHS, guided by the LP."""

from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.roles import Aim
from parlspbo.portfolio.strategy import Plan, Strategy
from parlspbo.solvers.claims import Source
from parlspbo.strategies.common import neighbourhoods
from parlspbo.strategies.common.lns import AdaptiveNeighbourhood, Rotation
from parlspbo.strategies.common.lp import advance_relaxation

_SIMPLEX_SIZE, _SIMPLEX_SECONDS = 2e8, 1.2  # rows times nonzeros
_NEAR, _PATIENCE = 0.2, 10.0  # gap and seconds
_WIDE_DELAY = 0.1  # there the LP should start at once
_ELSEWHERE = Plan(weight=0.4, delay=0.6)


class LpNeighbourhood(Strategy):
    """Solves the LP, then gives HiGHS what that leaves open, unless the LP says too little."""

    name = "lp_neighbourhood"
    tick = 0.8
    aim = Aim.LOCAL
    share = share(name, 1.5, "HiGHS on what the LP leaves open", "exact")
    calls_solver = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._kinds = Rotation()
        size = context.instance.num_rows * context.instance.nonzeros
        self._wants_simplex = size < _SIMPLEX_SIZE / (1 if context.is_wide else 10)

    @classmethod
    def plan(cls, context: Context) -> Plan:
        if context.is_wide:
            return Plan(weight=context.parameters.wide_boost, delay=_WIDE_DELAY)
        return _ELSEWHERE

    def is_ready(self) -> bool:
        context = self.context
        if not context.instance.cost.any() or not context.may_call(Source.HIGHS):
            return False
        hopeful = context.is_wide or context.gap() < _NEAR or context.now() > _PATIENCE
        return hopeful or not self._kinds

    def work(self, seconds: float) -> None:
        context = self.context
        if self._wants_simplex and context.may_call(Source.HIGHS, context.instance.nonzeros):
            self._use_simplex()
        if not advance_relaxation(context, seconds):
            return
        if not self._kinds:
            fractional = neighbourhoods.fractional_share(context)
            self._kinds.append(
                AdaptiveNeighbourhood(
                    neighbourhoods.lp_core, Source.HIGHS, min(0.5, 2 * fractional)
                )
            )
            self._kinds.append(
                AdaptiveNeighbourhood(neighbourhoods.lp_guided, Source.HIGHS, min(0.3, fractional))
            )
            return
        best = context.best_bits()
        if best is None and self._kinds[0].choose is not neighbourhoods.lp_core:
            self._kinds.rotate(-1)
        self._kinds.attempt(context, best, seconds)

    def _use_simplex(self) -> None:
        """A vertex has far fewer fractional variables than a first-order method leaves."""
        from parlspbo.solvers import highs

        context, self._wants_simplex = self.context, False
        counted: list[float] = []
        with context.inside(Source.HIGHS, _SIMPLEX_SECONDS, context.instance.nonzeros):
            optimum = highs.solve_lp(
                context.instance, _SIMPLEX_SECONDS, context.job.repeatable, counted.append
            )
        context.charge_seconds(sum(counted))
        if optimum:
            context.relaxation.adopt(*optimum)
            context.prove(context.relaxation.bound, Source.LP)
