"""The feasibility pump as a strategy, for a MIP's first solution."""

from functools import cached_property
from typing import TYPE_CHECKING

from parlspbo.parameters.spec import share
from parlspbo.portfolio.completion import submit_completed
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Form, Plan, Strategy
from parlspbo.search.fix_and_propagate import FixAndPropagate
from parlspbo.solvers.claims import Source
from parlspbo.strategies.relaxation.lp import wants_rounding

if TYPE_CHECKING:
    from parlspbo.lp.pump import Pump

_PIVOTS = 1500  # the most simplex iterations in one step
_PLAN = Plan(weight=1.3, opening=0.7, is_occasional=True)


class FeasibilityPump(Strategy):
    """Alternates between roundings and the LP's nearest points, until there is a solution."""

    name = "pump"
    tick = 1.0
    form = Form.MIP
    share = share(name, 12.0, "the feasibility pump", "exact")
    kernels = ("parlspbo.search.fix_and_propagate",)
    calls_solver = suits_local_workers = True

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        return _PLAN if wants_rounding(context) else None

    @cached_property
    def _pump(self) -> "Pump":
        from parlspbo.lp.pump import Pump

        context, relaxation = self.context, self.context.relaxation
        assert relaxation
        fixing = context.derived(FixAndPropagate)
        return Pump(relaxation.copy(), relaxation.point, fixing, context.random)

    def is_ready(self) -> bool:
        context = self.context
        is_wanted = context.relaxation is not None and not context.has_solution
        return is_wanted and context.may_call(Source.HIGHS, context.nonzeros)

    def work(self, seconds: float) -> None:
        context, end = self.context, self.context.now() + seconds
        while context.now() < end and self.is_ready() and not context.is_over():
            with context.inside(Source.HIGHS, 0, context.nonzeros, patience=5):
                pump = self._pump
                before, point = pump.seconds, pump.step(_PIVOTS)
            context.charge_seconds(pump.seconds - before)
            context.charge(context.derived(FixAndPropagate).ticks, 1)
            if point is not None:
                submit_completed(context, point)
