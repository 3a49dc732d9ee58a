"""A part of the instance for CP-SAT or HiGHS: over bits, or with its integers whole."""

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.mip.packing import NO_COST
from parlspbo.portfolio.context import Context
from parlspbo.presolve.binary.fixing import fix_variables
from parlspbo.solvers import trust
from parlspbo.solvers.claims import Source
from parlspbo.solvers.task import Answer, IntegerTask, Task
from parlspbo.strategies.common.integer_bits import bits_for
from parlspbo.views.integers import IntegerView
from parlspbo.views.reduction import image_of, substitute

SECONDS_A_NONZERO = 4e-6  # less, and a solver only reads and presolves
_CALL_SECONDS = 0.005
_MODULES = {Source.CPSAT: "parlspbo.solvers.cpsat", Source.HIGHS: "parlspbo.solvers.highs"}


@dataclass(frozen=True, kw_only=True)
class Request:
    seconds: float
    best: I8 | None = None  # a solution that lies in the part, as a hint
    is_spent: Callable[[], bool] = lambda: False
    wants_bound: bool = False


class Part:
    """Raises Infeasible. Its answers are in the instance's costs."""

    nonzeros: int

    def __init__(self, context: Context, solver: Source) -> None:
        self._context, self._solver = context, solver
        context.charge(10 * context.instance.nonzeros + 50_000)

    def solve(self, request: Request, **options: Any) -> Answer:
        """Under the best known cost."""
        context, best = self._context, request.best
        known = context.shared.best_cost() if best is None else context.instance.cost_of(best)
        return self._solve(request, None if known == NO_COST else known - (best is None), options)

    def _solve(self, request: Request, ceiling: int | None, options: dict[str, Any]) -> Answer:
        raise NotImplementedError

    def _call(
        self,
        function: str,
        kind: Any,
        request: Request,
        own: dict[str, Any],
        options: dict[str, Any],
    ) -> Any:
        context = self._context
        counted = [_CALL_SECONDS + SECONDS_A_NONZERO * self.nonzeros]
        task = kind(
            seconds=max(0.01, min(request.seconds, context.seconds_left() - 0.05)),
            repeatable=context.job.repeatable,
            seed=context.draw_seed(),
            stopped=lambda: self._is_stopped(request),
            spent=counted.append,
            wants_bound=request.wants_bound,
            **own,
        )
        with context.inside(self._solver, task.seconds, self.nonzeros):
            module = importlib.import_module(_MODULES[self._solver])
            answer = getattr(module, function)(task, **options)
        context.charge_seconds(sum(counted))
        return answer

    def _is_stopped(self, request: Request) -> bool:
        """CP-SAT asks from another thread, at times that do not repeat."""
        if self._context.job.repeatable:
            return bool(self._context.shared.stop[0])
        return self._context.is_over() or request.is_spent()


class _Bits(Part):
    def __init__(self, context: Context, solver: Source, values: I8) -> None:
        super().__init__(context, solver)
        part = substitute(context.instance, image_of(values))
        self._part = (
            part.then(step) if (step := fix_variables(part.instance, dually=True)) else part
        )
        self.nonzeros = self._part.instance.nonzeros

    def _found(self, bits: I8) -> None:
        self._context.submit_checked(self._part.expand(bits))

    def _solve(self, request: Request, ceiling: int | None, options: dict[str, Any]) -> Answer:
        part, answer = self._part, Answer(True)
        ceiling = None if ceiling is None else part.inner_cost(ceiling)
        if not part.instance.num_rows:
            self._found(np.zeros(part.instance.num_variables, np.int8))
        elif ceiling is None or ceiling >= 0:
            hint = None if request.best is None else part.project(request.best)
            own = {
                "instance": part.instance,
                "ceiling": ceiling,
                "hint": hint,
                "found": self._found,
            }
            answer = self._call("solve", Task, request, own, options)
        return Answer(answer.finished, min(NO_COST, part.outer_cost(answer.bound)))


class _Integers(Part):
    def __init__(self, context: Context, solver: Source, values: I8, view: IntegerView) -> None:
        super().__init__(context, solver)
        self._view, (self._lower, upper) = view, view.bounds_under(values)
        self._program, self._kept = view.program.restricted(self._lower, upper)
        self._constant = view.constant + int(
            view.program.cost @ (self._lower * (self._lower == upper))
        )
        self.nonzeros = self._program.nonzeros

    def _found(self, own: F64) -> None:
        values = self._lower.copy()
        values[self._kept] = own
        self._context.submit_checked(bits_for(self._context, self._view, values))

    def _solve(self, request: Request, ceiling: int | None, options: dict[str, Any]) -> Answer:
        view, program = self._view, self._program
        if not program.num_rows:
            self._found(np.where(program.cost < 0, program.upper, program.lower))
            return Answer(True)
        hint = None if request.best is None else view.values(request.best)[self._kept]
        if ceiling is not None:
            ceiling = view.reduction.outer_cost(ceiling) - self._constant
            # The instance's costs may have been rounded down.
            ceiling = ceiling if hint is None else max(ceiling, math.ceil(program.cost @ hint))
        own = {"program": program, "ceiling": ceiling, "hint": hint, "found": self._found}
        answer = self._call("solve_integers", IntegerTask, request, own, options)
        if answer.bound == -math.inf or not view.program.is_exact:
            return Answer(answer.finished)
        if answer.bound == math.inf:
            return Answer(True, NO_COST)
        below = view.reduction.inner_cost(int(answer.bound) + self._constant - 1)
        return Answer(answer.finished, min(NO_COST, max(0, below + 1)))


def cut(context: Context, solver: Source, values: I8, wants_bound: bool = False) -> Part:
    """What is left with these bits set. CP-SAT takes integers only in exact numbers."""
    view = context.job.integers
    if not view or not view.has_integers:
        return _Bits(context, solver, values)
    can_take = trust.integer_program_is_safe(view.program) if wants_bound else view.program.is_exact
    if solver == Source.CPSAT and not can_take:
        return _Bits(context, solver, values)
    return _Integers(context, solver, values, view)
