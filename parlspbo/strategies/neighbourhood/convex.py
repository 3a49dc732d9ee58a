"""Large neighbourhood search on a convex quadratic cost, by branch and bound on each part."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Restriction, Squares
from parlspbo.parameters.spec import share
from parlspbo.portfolio.completion import (
    completed,
    completion_lp,
    submit_found,
)
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.strategy import Form, Plan
from parlspbo.presolve.mip import FixedVariables, presolve_mip
from parlspbo.presolve.postsolve import Postsolve
from parlspbo.solvers.claims import Source
from parlspbo.strategies.complete import subsolver
from parlspbo.strategies.complete.quadratic_steps import step_tree, tree_cutoff
from parlspbo.strategies.neighbourhood import selection
from parlspbo.strategies.neighbourhood.part import cut
from parlspbo.system.errors import Infeasible

if TYPE_CHECKING:
    pass

_STEPS, _FIRST_FREE, _GROWTH = 200, 4, 1.15  # of a neighbourhood
_LINEAR_SECONDS, _LINEAR_DELAY = 1.0, 1.0


class ConvexNeighbourhood(Episodes):
    """Branch and bound on some of the integers in use, and a few with promising reduced costs."""

    name = "convex_neighbourhood"
    tick = 1.0
    share = share(name, 1.0, "the same around the best solution", "exact")
    form = Form.MIP
    calls_solver = suits_local_workers = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._free, self._priced = float(_FIRST_FREE), math.nan
        self._promise = np.zeros(context.mip.num_variables)

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        if not (context.mip.squares and context.mip.is_decision.any()):
            return None
        return Plan(weight=60 if context.is_local_worker else 15, fades=False)

    def is_ready(self) -> bool:
        context = self.context
        is_due = context.has_solution or context.now() > _LINEAR_DELAY
        return is_due and context.may_call(Source.HIGHS, context.nonzeros)

    def _update_promise(self, best: F64) -> None:
        """Rate each variable by how fast the cost falls as it leaves its value in `best`."""
        context, mip = self.context, self.context.mip
        self._priced, slope = context.best_cost(), mip.cost + mip.squares.gradient(best)
        if not mip.is_decision.all() and (own := completed(context, best)) is not None:
            context.submit(own)
            slope = completion_lp(context).reduced_costs(own)
        self._promise = np.maximum(-slope * (best < mip.upper), slope * (best > mip.lower))

    def _cut(self, best: F64) -> Restriction:
        """Cut out a part around the best solution. Raises Infeasible."""
        context = self.context
        if context.best_cost() != self._priced:
            self._update_promise(best)
        part = cut(
            context, selection.promising(context, best, self._promise, math.ceil(self._free))
        )
        assert isinstance(part, Restriction)
        return part

    def _search(self, restriction: Restriction, best: F64) -> Iterator[None]:
        """Presolve a part, search it for a few nodes, and adapt the size of the next."""
        from parlspbo.lp.quadratic_tree import QuadraticTree

        context, part, stack = self.context, restriction.mip, Postsolve(FixedVariables(restriction))
        context.charge(100 * part.nonzeros + 10 * len(part.squares) + 200_000)
        part, is_solved = presolve_mip(part, stack, True), True
        if part.num_variables:
            constant = float(stack.outer_cost(0))
            start = stack.project(best, np.ones(len(best), bool))[0]
            tree = QuadraticTree(part, context.job.zero - constant, start)
            for _ in range(_STEPS):
                if (found := step_tree(context, tree, tree_cutoff(context) - constant)) is not None:
                    submit_found(context, stack.restore(found))
                if is_solved := tree.has_ended:
                    break
                yield
        else:
            context.submit(stack.restore(np.zeros(0)))
        most = context.mip.num_variables
        self._free = min(most, max(1, self._free * (_GROWTH if is_solved else 1 / _GROWTH)))

    def _find_any_solution(self) -> None:
        """Give HiGHS the rows, with no cost."""
        context = self.context
        part = subsolver.Subproblem(context)
        part.mip = replace(part.mip, cost=np.zeros(part.mip.num_variables), squares=Squares())
        request = subsolver.Request(seconds=max(_LINEAR_SECONDS, context.now()), wants_bound=True)
        if (answer := part.solve(Source.HIGHS, request)).bound == math.inf:
            part.prove(answer, Source.HIGHS)

    def episode(self) -> Steps:
        with contextlib.suppress(Infeasible):
            if (best := self.context.best()) is None:
                self._find_any_solution()
            else:
                yield from self._search(self._cut(best), best)
        yield
