"""A problem as MPS, LP and arrays state it: columns with bounds, and rows between two sides."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios, scaled_objective, scaled_rows
from parlspbo.model.bounds import Unbounded, finite_bounds
from parlspbo.model.limits import check_size
from parlspbo.model.numbers import Rational, parse_number
from parlspbo.model.problem import Problem, Relation, Rows, offsets, spans
from parlspbo.system.errors import InputError

Side = Rational | float  # a float only where it is infinite
OBJECTIVE_ROW = -1
INFINITY = 10**30  # by convention, a bound this large is none


def parse_side(text: str) -> Side:
    if text.lstrip("+-").lower() in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    value = parse_number(text)
    return value if -INFINITY < value < INFINITY else math.inf if value > 0 else -math.inf


@dataclass(slots=True)
class Column:
    name: str
    line: int
    is_integer: bool = False
    lower: Side = 0
    upper: Side = math.inf


@dataclass(slots=True)
class Range:
    name: str
    line: int
    lower: Side = -math.inf
    upper: Side = math.inf


@dataclass
class Sheet:
    source: str
    columns: list[Column] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    constant: Rational = 0
    maximise: bool = False

    def problem(self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios) -> Problem:
        """The problem with these entries, some of them in OBJECTIVE_ROW."""
        check_size(self.source, len(self.columns), len(row))
        for each in self.columns:
            fixed_whole = each.lower == each.upper and each.lower % 1 == 0
            if not each.is_integer and not fixed_whole:
                cause = f"variable {each.name} is continuous; only binary and bounded integer ones"
                raise InputError(f"{cause} are supported", self.source, each.line)
        names = [each.name for each in self.columns]
        rows = self._rows(row, column, value)
        lower = [
            c.lower if isinstance(c.lower, float) else math.ceil(c.lower) for c in self.columns
        ]
        upper = [
            c.upper if isinstance(c.upper, float) else math.floor(c.upper) for c in self.columns
        ]
        try:
            bounds = finite_bounds(names, rows, lower, upper)
        except Unbounded as error:
            raise InputError(str(error), self.source, self.columns[error.variable].line) from None
        goal = (row == OBJECTIVE_ROW) & (value.numerator != 0)
        objective = scaled_objective(2 * column[goal], value[goal], self.constant, self.maximise)
        return Problem(names, *bounds, rows, objective)

    def _rows(self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios) -> Rows:
        sides: list[tuple[int, Relation, Rational]] = []
        for i, each in enumerate(self.ranges):
            if each.lower == math.inf or each.upper == -math.inf:
                raise InputError(f"row {each.name} must be infinite", self.source, each.line)
            equal = each.lower == each.upper
            if not isinstance(each.lower, float):
                sides.append((i, Relation.EQ if equal else Relation.GE, each.lower))
            if not isinstance(each.upper, float) and not equal:
                sides.append((i, Relation.LE, each.upper))
        chosen = np.array([i for i, _, _ in sides], np.int64)
        order = np.argsort(row, kind="stable")
        start = np.searchsorted(row[order], np.arange(len(self.ranges) + 1))
        lengths = np.diff(start)[chosen]
        terms = order[spans(start[chosen], lengths)]
        relations, rhs = [r for _, r, _ in sides], Ratios.of([b for _, _, b in sides])
        rows = scaled_rows(offsets(lengths), 2 * column[terms], value[terms], relations, rhs)
        picked = [self.ranges[i] for i, _, _ in sides]
        lines = np.array([each.line for each in picked], np.int64)
        return replace(rows, names=[each.name for each in picked], line=lines)
