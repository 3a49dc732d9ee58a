"""Writes solutions to a file in one of the four layouts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from parlspbo.formats import tables
from parlspbo.formats.tables import SolutionRecord
from parlspbo.formats.value_lines import solution_file
from parlspbo.model.problem import Problem
from parlspbo.system.errors import InputError, unknown
from parlspbo.system.files import write_atomically

_LAYOUTS = ("sol", "csv", "json", "values")
_BY_SUFFIX = {".csv": "csv", ".json": "json", ".mst": "values"}


def _without_helpers(
    problem: Problem, answers: Sequence[SolutionRecord]
) -> tuple[Problem, list[SolutionRecord]]:
    """Leave out the auxiliary variables. Only the problem's names and bounds stay valid."""
    lower, upper = (np.delete(each, problem.helpers) for each in (problem.lower, problem.upper))
    own = replace(problem, names=problem.own_names, lower=lower, upper=upper, helpers=())
    return own, [replace(each, values=np.delete(each.values, problem.helpers)) for each in answers]


def save_solutions(
    path: Path, problem: Problem, answers: Sequence[SolutionRecord], layout: str | None,
    check: Callable[[Path], None],
) -> None:  # fmt: skip
    """Write solutions in a layout, or as the suffix says. `check` gets each further file's path.

    Where a file holds one solution, `best.sol` is followed by `best.2.sol`.
    """
    if (layout := layout or _BY_SUFFIX.get(path.suffix.lower(), "sol")) not in _LAYOUTS:
        raise InputError(unknown("layout", layout, _LAYOUTS))
    if problem.helpers:
        problem, answers = _without_helpers(problem, answers)
    if layout in ("csv", "json"):
        write_atomically(
            path, (tables.as_csv if layout == "csv" else tables.as_json)(problem, answers)
        )
        return
    for number, each in enumerate(answers, 1):
        own = path.with_suffix(f".{number}{path.suffix}") if number > 1 else path
        if number > 1 and not path.is_file():
            return
        if number > 1:
            check(own)
        if layout == "values":
            write_atomically(own, tables.name_value_lines(problem, each))
        else:
            write_atomically(own, solution_file(problem, each.status, each.objective, each.values))
