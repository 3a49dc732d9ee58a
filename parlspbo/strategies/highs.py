"""HiGHS on the whole problem. It gets no overtime, since it cannot be stopped within an LP."""

from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan
from parlspbo.solvers.claims import Source
from parlspbo.strategies.common.full_solve import FullSolve

_SMALL, _NEAR, _PATIENCE = 5000, 0.05, 15.0  # nonzeros, gap and seconds
_WIDE_WEIGHT = 2
_DELAY = 1  # CP-SAT settles the easy problems sooner
# On general integers it is the specialist, but its root takes seconds. One long run comes early.
_MIP_NONZEROS, _MIP_DELAY, _MIP_SHARE, _MIP_SECONDS = 250_000, 0.2, 0.6, 10.0


def _is_mip(context: Context) -> bool:
    view = context.job.integers
    return bool(view and view.has_integers and view.program.nonzeros < _MIP_NONZEROS)


class FullHighs(FullSolve):
    """Branching on the LP is of use early only where the instance or its gap is small."""

    name = "highs"
    tick = 0.9
    share = share(name, 1.0, "HiGHS on the whole problem", "exact")
    solver = Source.HIGHS

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if _is_mip(context) and not context.is_alone:
            self._seconds = max(
                self._seconds, min(_MIP_SECONDS, _MIP_SHARE * context.seconds_left())
            )

    @classmethod
    def plan(cls, context: Context) -> Plan:
        if _is_mip(context):
            return Plan(delay=_MIP_DELAY)
        return Plan(weight=_WIDE_WEIGHT if context.is_wide else 1, delay=_DELAY)

    def is_ready(self) -> bool:
        context = self.context
        hopeful = (
            context.instance.nonzeros < _SMALL or context.gap() < _NEAR or context.now() > _PATIENCE
        )
        return (hopeful or _is_mip(context)) and super().is_ready()

    def work(self, seconds: float) -> None:
        self.run(hinted=True)
