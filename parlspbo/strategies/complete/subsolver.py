"""Gives the problem, or a part of it, to CP-SAT or HiGHS, and passes on what they find."""

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip, Restriction
from parlspbo.portfolio.completion import (
    submit_found,
)
from parlspbo.portfolio.context import Context
from parlspbo.presolve.binary.fixing import fix_variables
from parlspbo.solvers.claims import Source
from parlspbo.solvers.task import Answer, Task
from parlspbo.strategies.neighbourhood.part import cut, cut_auxiliary
from parlspbo.strategies.neighbourhood.selection import nothing_fixed
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.reduction import Reduction

SECONDS_A_NONZERO = 4e-6  # less, and a solver only reads and presolves
_CALL_SECONDS = 0.005
_REACH = 2  # times the best solution's largest value, for variables with no bound
_MODULES = {Source.CPSAT: "parlspbo.solvers.cpsat", Source.HIGHS: "parlspbo.solvers.highs"}


@dataclass(frozen=True, kw_only=True)
class Request:
    """How long a subsolver may run, from which solution, and whether its bound is wanted."""

    seconds: float
    best: np.ndarray | None = None  # a solution that lies in the part, as a hint
    is_spent: Callable[[], bool] = lambda: False
    wants_bound: bool = False
    threads: int = 1


class Subproblem:
    """A part of the problem as a MIP for CP-SAT or HiGHS. Making one may raise Infeasible."""

    def __init__(
        self, context: Context, fixings: F64 | None = None, auxiliary: Mip | None = None
    ) -> None:
        """Cut out what these fixings leave, or by default take the whole problem.

        An `auxiliary` MIP stands in for the problem, whose variables come first in it.
        """
        self._context, self._is_auxiliary = context, auxiliary is not None
        self.latest: np.ndarray | None = None  # the last assignment that was found
        fixings = nothing_fixed(context) if fixings is None else fixings
        self.part = part = (
            cut_auxiliary(context, auxiliary, fixings) if auxiliary else cut(context, fixings)
        )
        if isinstance(part, Reduction):
            self.part = part.then(step) if (step := fix_variables(part.instance, True)) else part
            self.mip: Mip = BinaryMip(self.part.instance)
        else:
            self.mip = part.mip

    def found(self, own: F64) -> None:
        """Submit a solution of the part as an assignment of the whole problem."""
        context = self._context
        if isinstance(self.part, Reduction):
            context.submit(self.part.expand((own > 0.5).astype(np.int8)))
            return
        values = context.mip.rounded(self.part.expand(own)[: context.mip.num_variables])
        self.latest = values.astype(np.int8) if context.has_bits else values
        if self._is_auxiliary and context.mip.is_broken(values).any():
            context.submit(values)
        else:
            submit_found(context, values)

    def own_values(self, point: np.ndarray) -> F64:
        """Project an assignment of the whole problem onto the part's variables."""
        return self.part.project(point).astype(float)

    def best_cost(self) -> Any:
        """Return the best solution's cost in the part's terms, or infinity if there is none."""
        known: Any = self._context.best_cost()
        return known if known == math.inf else self.part.inner_cost(known)

    def _hint_and_cutoff(self, request: Request) -> tuple[F64 | None, float | None]:
        """Return a request's hint in the part and its cost, or else the incumbent's cutoff."""
        if request.best is not None:
            hint = self.own_values(request.best)
            return hint, self.mip.cost_of(hint)
        known: Any = math.inf if self._is_auxiliary else self._context.best_cost()
        return None, None if known == math.inf else self.part.inner_cost(
            known - self.mip.is_integral
        )

    def prove(self, answer: Answer, sources: Source) -> None:
        """Claim an answer's bound for the whole problem. The part must hold one of its optima."""
        bound: Any = answer.bound
        if self._context.has_bits:
            if answer.is_numerical:  # a 0-1 problem gets only exact proofs
                return
            bound = int(max(0, bound)) if bound < math.inf else bound
        sources = Source.FLOATS if answer.is_numerical else sources
        self._context.prove(self.part.outer_cost(bound), sources)

    def task(self, request: Request, spent: Callable[[float], None]) -> Task:
        """Describe one run of a subsolver on this part. `spent` gets its counted seconds."""
        context, (hint, cutoff) = self._context, self._hint_and_cutoff(request)

        def stopped() -> bool:
            if context.job.repeatable:  # CP-SAT asks from a thread, at times that do not repeat
                return bool(context.shared.stop[0])
            return context.is_over() or request.is_spent()

        seconds = max(0.01, min(request.seconds, context.seconds_left() - 0.05))
        repeatable, seed = context.job.repeatable, context.draw_seed()
        return Task(
            self.mip, cutoff, hint, seconds, repeatable, seed, self.found, stopped,
            request.wants_bound, spent, bool(context.job.structure), request.threads,
        )  # fmt: skip

    def solve(self, solver: Source, request: Request, **options: Any) -> Answer:
        """Look for solutions that beat the best known one."""
        context, mip, part = self._context, self.mip, self.part
        if (
            solver == Source.CPSAT
            and (structure := context.job.structure)
            and not self._is_auxiliary
        ):
            from parlspbo.solvers.implied import add_implied

            if not mip.is_integral:
                return self._solve_integral_points(request, options)
            assert isinstance(part, Restriction)
            options["extend"] = lambda model: add_implied(model, part, structure)
        counted = [_CALL_SECONDS + SECONDS_A_NONZERO * mip.nonzeros]
        task = self.task(request, counted.append)
        if task.cutoff is not None and task.cutoff < mip.least_cost:
            return Answer(True, task.beyond)
        if not mip.num_rows and mip.is_bounded:
            self.found(np.where(mip.cost < 0, mip.upper, mip.lower))
            return Answer(True, mip.least_cost)
        with context.inside(solver, task.seconds, mip.nonzeros):
            answer = importlib.import_module(_MODULES[solver]).solve(task, **options)
        context.charge_seconds(sum(counted))
        return answer

    def _solve_integral_points(self, request: Request, options: dict[str, Any]) -> Answer:
        """Let CP-SAT seek solutions in which the continuous variables are integral too."""
        best = self._context.best()
        assert isinstance(self.part, Restriction)
        if best is None or (self.part.fixed % 1).any():
            return Answer(False)
        self.mip = self.mip.in_integral_box(_REACH * abs(best).max() + 1)
        hint = request.best if not (best % 1).any() else None
        request = replace(request, best=hint, wants_bound=False)
        return Answer(self.solve(Source.CPSAT, request, **options).finished)
