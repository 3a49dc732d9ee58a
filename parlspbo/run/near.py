"""Reads the arguments `near` and `max_changes` of a solve."""

import math
from collections.abc import Mapping
from typing import Any

from parlspbo.model.numbers import Rational, rational
from parlspbo.model.problem import Problem
from parlspbo.modelling.builder import Model
from parlspbo.modelling.expressions import Variable
from parlspbo.modelling.nearness import kept_near
from parlspbo.modelling.statement import Statement
from parlspbo.run.result import Result
from parlspbo.system.errors import InputError, unknown


def _earlier_values(model: Model, near: Result | Mapping[Any, Any]) -> dict[str, Rational]:
    """Return an earlier plan by name. Only a `Result` may hold variables that the model lacks."""
    registry = model._registry
    if isinstance(near, Result):
        if not near.feasible:
            raise InputError(f"near needs a solution, and that result is {near.status}")
        return {name: value for name, value in near.values.items() if name in registry.names}
    values = {k.name if isinstance(k, Variable) else k: rational(v) for k, v in near.items()}
    for name in values:
        if name not in registry.names:
            raise InputError(unknown("variable", str(name), registry.order[:2000]))
    return values


def planned_near(
    problem: Problem | Model, near: Result | Mapping[Any, Any], max_changes: int | None
) -> tuple[Statement, dict[str, Rational]]:
    """Return a statement that stays near an earlier plan, and that plan as a start.

    The start lacks the values that the bounds no longer allow.
    """
    model = problem if isinstance(problem, Model) else Model.from_problem(problem)
    earlier, registry, start = _earlier_values(model, near), model._registry, {}
    for name, value in earlier.items():
        lower, upper = registry.bounds(registry.names[name])
        if lower <= value <= upper:
            start[name] = value
    most = math.inf if max_changes is None else max_changes
    return kept_near(model._statement(), earlier, most), start
