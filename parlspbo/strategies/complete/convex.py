"""Branch and bound on the whole of a MIP with a convex quadratic cost."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from parlspbo.parameters.spec import share
from parlspbo.portfolio.completion import (
    submit_found,
)
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Form, Plan, Strategy
from parlspbo.solvers.claims import Source
from parlspbo.strategies.complete.quadratic_steps import SAME_COST, step_tree, tree_cutoff

if TYPE_CHECKING:
    from parlspbo.lp.quadratic_tree import QuadraticTree


class ConvexTree(Strategy):
    """Branch and bound on the whole MIP. Without integers it solves one QP, however long."""

    name = "convex_tree"
    tick = 1.0
    share = share(name, 1.0, "branch and bound on a convex quadratic cost", "exact")
    form = Form.MIP
    calls_solver = True

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        is_convex = context.mip.squares
        return Plan(weight=30, fades=False, opening=0.3) if is_convex else None

    @cached_property
    def _tree(self) -> "QuadraticTree":
        from parlspbo.lp.quadratic_tree import QuadraticTree

        return QuadraticTree(self.context.mip, self.context.job.zero)

    def is_ready(self) -> bool:
        has_ended = "_tree" in vars(self) and self._tree.has_ended
        return not has_ended and self.context.may_call(Source.HIGHS, self.context.nonzeros)

    def work(self, seconds: float) -> None:
        context, tree, end = self.context, self._tree, self.context.now() + seconds
        while not tree.has_ended and context.now() < end and not context.is_over():
            if (found := step_tree(context, tree, tree_cutoff(context))) is not None:
                submit_found(context, found)
        context.shared.may_be_unbounded[context.worker] = tree.may_be_unbounded
        best, cutoff = context.best() if tree.has_ended else None, tree_cutoff(context)
        if best is not None and tree.proves(best, cutoff, context.best_cost() - cutoff):
            context.claim(context.shared.best_cost(), Source.FLOATS)
        else:
            bound = min(tree.bound, cutoff)
            context.prove(
                bound - SAME_COST * abs(bound) if bound < math.inf else bound, Source.FLOATS
            )
