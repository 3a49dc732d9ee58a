"""A problem as MPS, LP and arrays state it: columns with bounds, and rows between two sides."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios, scaled_objective, scaled_rows
from parlspbo.model.limits import check_size
from parlspbo.model.numbers import Rational, parse_number
from parlspbo.model.problem import (
    ALWAYS,
    LARGEST_BOUND,
    NO_BOUND,
    Problem,
    Products,
    Relation,
    Rows,
    Side,
    offsets,
    spans,
)
from parlspbo.model.specials import Kind, Special
from parlspbo.system.errors import InputError

OBJECTIVE_ROW, IGNORED_ROW = -1, -2
_NO_BOUND, _NO_SIDE = 10**20, 10**30  # by convention, from here on a bound or a side is none


def parse_side(text: str) -> Side:
    if text.lstrip("+-").lower() in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    value = parse_number(text)
    return value if -_NO_SIDE < value < _NO_SIDE else math.inf if value > 0 else -math.inf


@dataclass(slots=True)
class Column:
    name: str
    line: int
    is_integer: bool = False
    lower: Side = 0
    upper: Side = math.inf
    is_semi: bool = False  # it may also be 0

    @property
    def is_binary(self) -> bool:
        return self.is_integer and self.lower >= 0 and self.upper <= 1


@dataclass(slots=True)
class Range:
    name: str
    line: int
    lower: Side = -math.inf
    upper: Side = math.inf
    condition: int = ALWAYS


@dataclass
class Sheet:
    source: str
    columns: list[Column] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    constant: Rational = 0
    maximise: bool = False
    specials: list[Special] = field(default_factory=list)
    pairs: dict[tuple[int, int], int] = field(default_factory=dict)

    def product(self, first: int, second: int) -> int:
        """What stands for the product in place of a column: a number below zero."""
        return ~self.pairs.setdefault((min(first, second), max(first, second)), len(self.pairs))

    def problem(self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios) -> Problem:
        """The problem with these entries, some of them in OBJECTIVE_ROW or IGNORED_ROW."""
        check_size(self.source, len(self.columns), len(row))
        self._check_switches()
        count, semis = len(self.columns), self._semis()
        column = np.where(column < 0, count + ~column, column)
        goal = (row == OBJECTIVE_ROW) & (value.numerator != 0)
        lower, upper, continuous = bounds_of(self.columns, self.source)
        return Problem(
            [each.name for each in self.columns],
            lower,
            upper,
            self._rows(row, column, value),
            scaled_objective(2 * column[goal], value[goal], self.constant, self.maximise),
            Products(
                2 * np.arange(len(self.pairs) + 1), 2 * np.array(list(self.pairs), np.int32).ravel()
            ),
            continuous=continuous,
            specials=(*self.specials, *semis),
            lines=[each.line for each in self.columns],
        )

    def _check_switches(self) -> None:
        switches = [(r.condition >> 1, r.line) for r in self.ranges if r.condition != ALWAYS]
        for each in self.specials:
            switches += [(v, each.line) for v in each.variables if each.kind in (Kind.AND, Kind.OR)]
        for variable, line in switches:
            if not self.columns[variable].is_binary:
                raise InputError(
                    f"{self.columns[variable].name} must be binary here", self.source, line
                )

    def _semis(self) -> list[Special]:
        """Each becomes a special constraint, and its bounds are stretched to hold 0."""
        found = []
        for variable, each in enumerate(self.columns):
            if each.is_semi and not each.lower <= 0 <= each.upper:
                ends = tuple(None if isinstance(b, float) else b for b in (each.lower, each.upper))
                found.append(Special(Kind.SEMI, (variable,), ends, each.name, each.line))
                each.lower, each.upper = min(each.lower, 0), max(each.upper, 0)
        return found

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
        condition = np.array([each.condition for each in picked], np.int32)
        rows = replace(rows, condition=condition) if (condition != ALWAYS).any() else rows
        return replace(rows, names=[each.name for each in picked], line=lines)


def bounds_of(
    columns: list[Column], source: str = ""
) -> tuple[NDArray[np.int64], NDArray[np.int64], dict[int, tuple[Side, Side]]]:
    """A problem's three kinds of bound. A column fixed at a whole number is an integer."""
    ends, continuous = [], {}
    for variable, each in enumerate(columns):
        lower = each.lower if each.lower > -_NO_BOUND else -math.inf
        upper = each.upper if each.upper < _NO_BOUND else math.inf
        if lower > LARGEST_BOUND or upper < -LARGEST_BOUND:
            raise InputError(f"variable {each.name} needs a bound within ±2^61", source, each.line)
        if not each.is_integer and not (lower == upper and lower % 1 == 0):
            continuous[variable], lower, upper = (lower, upper), -math.inf, math.inf
        ends += [
            math.ceil(lower) if lower >= -LARGEST_BOUND else -NO_BOUND,
            math.floor(upper) if upper <= LARGEST_BOUND else NO_BOUND,
        ]
    return np.array(ends[::2], np.int64), np.array(ends[1::2], np.int64), continuous
