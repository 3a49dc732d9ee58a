"""HiGHS on the whole problem. It gets no overtime, since it cannot be stopped within an LP."""

from parlspbo.exact.claims import Source
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan
from parlspbo.strategies.common.whole import Whole

_SMALL, _NEAR, _PATIENCE = 5000, 0.05, 15.0  # nonzeros, gap and seconds
_WIDE_WEIGHT = 2
_DELAY = 1  # CP-SAT settles the easy problems sooner


class WholeHighs(Whole):
    """Branching on the LP is of use early only where the instance or its gap is small."""

    name = "highs"
    share = share(name, 1.0, "HiGHS on the whole problem", "exact")
    solver = Source.HIGHS

    @classmethod
    def plan(cls, context: Context) -> Plan:
        return Plan(weight=_WIDE_WEIGHT if context.instance.is_wide else 1, delay=_DELAY)

    def is_ready(self) -> bool:
        context = self.context
        hopeful = (
            context.instance.nonzeros < _SMALL or context.gap() < _NEAR or context.now() > _PATIENCE
        )
        return hopeful and super().is_ready()

    def work(self, seconds: float) -> None:
        self.run(hinted=True)
