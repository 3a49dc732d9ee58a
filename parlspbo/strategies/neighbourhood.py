"""Large neighbourhood search with CP-SAT."""

from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.roles import Aim
from parlspbo.portfolio.strategy import Plan, Strategy
from parlspbo.solvers.claims import Source
from parlspbo.strategies.common import neighbourhoods
from parlspbo.strategies.common.lns import AdaptiveNeighbourhood, Rotation

_DELAY = 1  # until then local search improves faster


class Neighbourhood(Strategy):
    """CP-SAT around the best solution. It stays with a kind while that improves."""

    name = "neighbourhood"
    tick = 1.4
    aim = Aim.LOCAL
    share = share(name, 1.5, "CP-SAT around the best solution", "exact")
    calls_solver = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        size = min(0.3, 1500 / context.instance.num_variables)
        self._repair = AdaptiveNeighbourhood(neighbourhoods.trouble, Source.CPSAT, size)
        self._kinds = Rotation([
            AdaptiveNeighbourhood(neighbourhoods.region, Source.CPSAT, size),
            AdaptiveNeighbourhood(neighbourhoods.choices, Source.CPSAT, min(0.2, size)),
            AdaptiveNeighbourhood(neighbourhoods.disputed, Source.CPSAT, size),
        ])  # fmt: skip

    @classmethod
    def plan(cls, context: Context) -> Plan:
        return Plan(delay=_DELAY)

    def is_ready(self) -> bool:
        return self.context.may_call(Source.CPSAT)

    def work(self, seconds: float) -> None:
        context = self.context
        if (best := context.best_bits()) is not None:
            self._kinds.attempt(context, best, seconds)
        elif (closest := context.closest_bits()) is not None:
            self._repair.attempt(context, closest, None, seconds)
