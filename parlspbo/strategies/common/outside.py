"""One call of CP-SAT or HiGHS on a part of the instance."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from parlspbo.exact.claims import Source
from parlspbo.exact.task import Answer, Task
from parlspbo.instance.reduction import Reduction, image_of, substitute
from parlspbo.jit.layout import I8
from parlspbo.portfolio.context import Context
from parlspbo.presolve.fixing import fix_variables
from parlspbo.search.state import NO_COST

SECONDS_A_NONZERO = 4e-6  # less, and a solver only reads and presolves
_MODULES = {Source.CPSAT: "parlspbo.exact.cpsat", Source.HIGHS: "parlspbo.exact.highs"}


def call(
    context: Context,
    solver: Source,
    part: Reduction,
    best: I8 | None,
    seconds: float,
    is_spent: Callable[[], bool] = lambda: False,
    wants_bound: bool = False,
    **options: Any,
) -> Answer:
    """Solve a part under the best known cost. `best` is a solution that lies in it, if any does."""
    instance, known = part.instance, context.shared.best_cost()
    hint = None if best is None else part.project(best)
    if best is not None:
        known = context.instance.cost_of(best)
    ceiling = None if known == NO_COST else part.inner_cost(known - (best is None))
    if ceiling is not None and ceiling < 0:
        return Answer(True, 0)
    if not instance.num_rows:
        context.submit_checked(part.expand(np.zeros(instance.num_variables, np.int8)))
        return Answer(True, 0)
    seconds = max(0.01, min(seconds, context.seconds_left() - 0.05))

    def found(bits: I8) -> None:
        context.submit_checked(part.expand(bits))

    def stopped() -> bool:
        return context.is_over() or is_spent()

    repeatable, seed = context.job.repeatable, context.draw_seed()
    task = Task(instance, ceiling, hint, seconds, repeatable, seed, found, stopped, wants_bound)
    with context.inside(solver, seconds, instance.nonzeros):
        return importlib.import_module(_MODULES[solver]).solve(task, **options)


def cut(context: Context, values: I8) -> Reduction:
    part = substitute(context.instance, image_of(values))
    context.charge(10 * context.instance.nonzeros + 50_000)
    return part.then(step) if (step := fix_variables(part.instance, dually=True)) else part
