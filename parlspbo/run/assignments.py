"""Values as users give them, for a start or to be held."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from parlspbo.formats.solution import Assignment, read_solution
from parlspbo.model.expressions import Variable
from parlspbo.model.numbers import rational
from parlspbo.model.problem import Problem
from parlspbo.run.result import Result
from parlspbo.system.errors import InputError, unknown

Values = Mapping[Any, int] | Result | np.ndarray | list[int] | str | os.PathLike[str]


def assignment(problem: Problem, given: Values) -> Assignment:
    if isinstance(given, str | os.PathLike):
        return read_solution(given, problem)
    if isinstance(given, Result):
        given = {name: value for name, value in given.values.items() if name in problem.index}
    elif not isinstance(given, Mapping):
        given = np.ravel(given)
        if len(given) != problem.num_variables:
            raise InputError(f"expected {problem.num_variables} values, not {len(given)}")
        given = dict(zip(problem.names, given, strict=True))
    found = Assignment.empty(problem)
    for key, value in given.items():
        name, whole = key.name if isinstance(key, Variable) else key, rational(value)
        if name not in problem.index:
            raise InputError(unknown("variable", str(name), problem.names[:2000]))
        index = problem.index[name]
        if whole.denominator != 1 or not problem.lower[index] <= whole <= problem.upper[index]:
            raise InputError(f"{name} cannot be {value}")
        found.values[index], found.known[index] = whole, True
    return found


def with_fixed(problem: Problem, fixed: Mapping[Any, int]) -> Problem:
    held = assignment(problem, fixed)
    lower, upper = (np.where(held.known, held.values, b) for b in (problem.lower, problem.upper))
    return replace(problem, lower=lower, upper=upper)
