"""A problem's constraints by the names that its user knows, and the problem of some of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.model.assemble import select_rows
from parlspbo.model.problem import HARD, Objective, Problem
from parlspbo.model.specials import Kind

_TOP = "the top cost"


class NamedConstraints:
    """A problem's constraints, as users count them.

    Rows of one name count as one, as do the sides of a range. Bounds always hold.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, rows, number = problem, problem.rows, dict[str, int]()
        self.of_row = np.full(len(rows), -1)
        for row in np.flatnonzero(rows.weight == HARD).tolist():
            name = (rows.names[row] if rows.names else "") or rows.label(row)
            self.of_row[row] = number.setdefault(name, len(number))
        if problem.top is not None:
            self.of_row[rows.weight != HARD] = number.setdefault(_TOP, len(number))
        self._of_special = [
            -1
            if each.kind == Kind.SEMI
            else number.setdefault(each.name or each.label, len(number))
            for each in problem.specials
        ]
        self.names = list(number)

    def problem_of(self, chosen: Sequence[int] | I64) -> Problem:
        """Make a problem of some constraints, with no objective."""
        problem, is_chosen = self._problem, np.zeros(len(self.names) + 1, bool)
        is_chosen[list(chosen)] = True
        rows = select_rows(problem.rows, np.flatnonzero(is_chosen[self.of_row]))
        pairs = zip(problem.specials, self._of_special, strict=True)
        has_top = problem.top is not None and is_chosen[self.names.index(_TOP)]
        return replace(
            problem,
            rows=rows,
            objective=Objective() if has_top else None,
            top=problem.top if has_top else None,
            specials=tuple(each for each, own in pairs if own < 0 or is_chosen[own]),
        )
