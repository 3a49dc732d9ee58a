"""Large neighbourhood search with HiGHS, on models with general integers."""

from parlspbo.mip.packing import NO_COST
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.roles import Aim
from parlspbo.portfolio.strategy import Plan, Strategy, View
from parlspbo.solvers.claims import Source
from parlspbo.strategies.common import neighbourhoods
from parlspbo.strategies.common.lns import AdaptiveNeighbourhood, Rotation

_FIRST_SHARE, _FIRST_BITS = 0.15, 800  # sizes grow quickly while parts are solved quickly
_DELAY = 1  # until then local search improves faster


class IntegerNeighbourhood(Strategy):
    """Steady workers run it too, since the others are busy with HiGHS on the whole."""

    name = "integer_neighbourhood"
    tick = 0.3
    aim = Aim.LOCAL
    share = share(name, 3.0, "HiGHS around the best solution, with integers", "exact", tuned=False)
    form = View.INTEGER
    calls_solver = suits_steady = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        size = min(_FIRST_SHARE, _FIRST_BITS / context.instance.num_variables)
        self._kinds = Rotation([
            AdaptiveNeighbourhood(neighbourhoods.switches, Source.HIGHS, size / 10, patience=2),
            AdaptiveNeighbourhood(neighbourhoods.region, Source.HIGHS, size),
            AdaptiveNeighbourhood(neighbourhoods.choices, Source.HIGHS, size),
        ])  # fmt: skip

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        return Plan(delay=_DELAY) if context.has_integers else None

    def is_ready(self) -> bool:
        return self.context.shared.best_cost() < NO_COST and self.context.may_call(Source.HIGHS)

    def work(self, seconds: float) -> None:
        if (best := self.context.best_bits()) is not None:
            self._kinds.attempt(self.context, best, seconds)
