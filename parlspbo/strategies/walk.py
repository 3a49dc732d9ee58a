"""The weighting search on the whole instance, with weights that are never reset."""

from dataclasses import replace

from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan, Strategy
from parlspbo.strategies.common.long_walk import LongWalk

_EXPLORING_WEIGHT = 0.35  # the steady workers walk already
_EXPLORING_RESTARTS = 6  # times as often


class Walk(Strategy):
    name = "walk"
    share = share(name, 2.5, "the weighting search")
    is_fallback = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        parameters = context.parameters
        if parameters.portfolio and not context.is_steady:
            # To differ, it pushes on the objective at every local optimum, as LS-PBO does.
            parameters = replace(
                parameters,
                rise_when_feasible=False,
                objective_step=0.2,
                objective_growth=0.0,
                damping=1.0,
                share_steps=1 + parameters.share_steps // _EXPLORING_RESTARTS,
            )
        self._walk = LongWalk(context, parameters)

    @classmethod
    def plan(cls, context: Context) -> Plan:
        return Plan(weight=1 if context.is_steady else _EXPLORING_WEIGHT, fades=False)

    def work(self, seconds: float) -> None:
        self._walk.work(seconds)
