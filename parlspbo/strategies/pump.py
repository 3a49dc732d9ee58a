"""The objective feasibility pump (Achterberg and Berthold), with propagation in its rounding."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.parameters.spec import share
from parlspbo.portfolio.mip_context import MipContext
from parlspbo.portfolio.strategy import Plan, View
from parlspbo.solvers.claims import Source
from parlspbo.strategies.common.episodes import Episodes, Steps

if TYPE_CHECKING:
    from parlspbo.solvers.highs_model import HighsModel

_ROUNDS, _DECAY = 60, 0.75  # of an episode, and of the cost's weight from one to the next
_FLIPS = 10, 30  # of the most distant variables, in a cycle
_LP_SECONDS = 0.5


class Pump(Episodes[MipContext]):
    """Rounds the LP's point, finds the LP's point nearest to that, and so on."""

    name = "pump"
    tick = 1.0
    share = share(name, 12.0, "the feasibility pump, until there is a solution", "exact", False)
    view = View.MIP
    kernels = ("parlspbo.search.fix_and_propagate",)
    calls_solver = suits_steady = True

    @classmethod
    def plan(cls, context: MipContext) -> Plan | None:
        return Plan(fades=False) if context.wants_rounding else None

    def is_ready(self) -> bool:
        context = self.context
        return bool(context.relaxation) and not context.has_solution and context.may_use_lp

    @cached_property
    def _model(self) -> "HighsModel":
        assert self.context.relaxation
        model = self.context.relaxation.copy()
        model.set({"simplex_strategy": 4})  # the primal one, since only the cost changes
        return model

    def _rounded(self, point: F64, last: F64) -> F64:
        context, mip = self.context, self.context.mip
        wanted, distance = mip.rounded(point), abs(point - last) * mip.is_decision
        if (wanted == last)[mip.is_decision].all():
            farthest = np.argsort(-distance)[: context.random.integers(*_FLIPS)]
            wanted[farthest] += np.sign(point - last)[farthest] * (distance[farthest] > 1e-6)
            wanted = np.where(context.random.random(len(point)) < 0.01, np.ceil(point), wanted)
        order = np.argsort(abs(point - np.rint(point)) - (wanted > mip.lower), kind="stable")
        values = context.fixing.assignment(order[mip.is_decision[order]], wanted)
        context.charge(context.fixing.ticks, 1)
        return values

    def episode(self) -> Steps:
        context, mip = self.context, self.context.mip
        assert context.relaxation
        point, values = context.relaxation.point, np.full(mip.num_variables, np.inf)
        size = np.sqrt(mip.is_decision.sum()) / max(1e-9, float(np.linalg.norm(mip.cost)))
        self.episodes += 1
        for turn in range(1, _ROUNDS):
            values = self._rounded(point, np.where(mip.is_decision, values, 0))
            is_whole = abs(point - values)[mip.is_decision].max() < 1e-5
            if (
                context.submit_completed(values)
                if is_whole or turn % 4 == 0
                else context.submit(values)
            ):
                return
            pull = np.where(
                values <= mip.lower, 1, np.where(values >= mip.upper, -1, np.sign(point - values))
            )
            noise = context.random.uniform(1, 1 + 0.3 * min(3, self.episodes), len(pull))
            weight = _DECAY ** (turn * self.episodes)
            cost = (1 - weight) * pull * noise * mip.is_decision + weight * size * mip.cost
            with context.inside(Source.HIGHS, _LP_SECONDS, mip.nonzeros):
                self._model.set_cost(cost / self._model.scale)
                counted = self._model.solve_lp(_LP_SECONDS, context.job.repeatable)[1]
            context.charge_seconds(counted)
            point = np.clip(self._model.values(), mip.lower, mip.upper)
            yield
