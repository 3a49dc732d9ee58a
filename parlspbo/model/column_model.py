"""A problem as MPS, LP and arrays state it: columns with bounds, and rows between two sides."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios, scaled_objective, scaled_rows
from parlspbo.model.bounds import (
    SOLVERS_INFINITY,
    WRITERS_INFINITY,
    is_held_exactly,
    stands_for_infinity,
    whole_bounds,
)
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
)
from parlspbo.model.specials import Kind, Special
from parlspbo.model.tolerance import DEFAULT
from parlspbo.system.errors import InputError
from parlspbo.system.segments import offsets, spans

OBJECTIVE_ROW, IGNORED_ROW = -1, -2
_OPPOSITE = {Relation.GE: Relation.LT, Relation.LE: Relation.GT, Relation.EQ: Relation.NE}
_Bounds = dict[int, tuple[Side, Side]]
_Side = tuple[int, Relation, Rational, int]  # of a range: its row, relation, side and condition


def parse_side(text: str) -> Side:
    if text.lstrip("+-").lower() in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    return parse_number(text)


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
    binds: bool = True  # False where only its converse is stated


@dataclass
class ColumnModel:
    source: str
    columns: list[Column] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    constant: Rational = 0
    maximise: bool = False
    specials: list[Special] = field(default_factory=list)
    products: dict[tuple[int, ...], int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    converses: dict[int, int] = field(default_factory=dict)  # by row: a literal that makes it fail

    def product(self, *columns: int) -> int:
        """What stands for the product in place of a column: a number below zero."""
        return ~self.products.setdefault(tuple(sorted(columns)), len(self.products))

    def problem(self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios) -> Problem:
        """The problem with these entries, some of them in OBJECTIVE_ROW or IGNORED_ROW."""
        check_size(self.source, len(self.columns), len(row))
        self._check_switches()
        count, semis = len(self.columns), self._semis()
        column = np.where(column < 0, count + ~column, column)
        goal = (row == OBJECTIVE_ROW) & (value.numerator != 0)
        lower, upper, continuous, stated = _held_bounds(self.columns, self.source)
        return Problem(
            [each.name for each in self.columns],
            lower,
            upper,
            self._rows(row, column, value),
            scaled_objective(2 * column[goal], value[goal], self.constant, self.maximise),
            Products(
                offsets(list(map(len, self.products))),
                2 * np.fromiter(itertools.chain.from_iterable(self.products), np.int32),
            ),
            notes=tuple(self.notes),
            continuous=continuous,
            stated_bounds=stated,
            specials=(*self.specials, *semis),
            lines=[each.line for each in self.columns],
        )

    def _check_switches(self) -> None:
        switches = [(r.condition >> 1, r.line) for r in self.ranges if r.condition != ALWAYS]
        switches += [(own >> 1, self.ranges[row].line) for row, own in self.converses.items()]
        for each in self.specials:
            switches += [(v, each.line) for v in each.variables if each.kind in (Kind.AND, Kind.OR)]
        for variable, line in switches:
            if not self.columns[variable].is_binary:
                raise InputError(
                    f"{self.columns[variable].name} must be binary here", self.source, line
                )

    def _semis(self) -> list[Special]:
        """Make special constraints of semi-continuous columns, and let their bounds hold 0."""
        found = []
        for variable, each in enumerate(self.columns):
            if each.is_semi and not each.lower <= 0 <= each.upper:
                both: tuple[Any, Any] = each.lower, each.upper
                ends = [None if stands_for_infinity(end) else end for end in both]
                if each.is_integer:
                    whole = whole_bounds(*both, DEFAULT)
                    ends = [None if abs(end) == NO_BOUND else end for end in whole]
                found.append(Special(Kind.SEMI, (variable,), tuple(ends), each.name, each.line))
                each.lower, each.upper = min(each.lower, 0), max(each.upper, 0)
        return found

    def _relations(self, row: int, reach: Callable[[], Side]) -> Iterator[_Side]:
        """Each relation that a range stands for. `reach` gives the most that its sum can be."""
        each = self.ranges[row]
        lower, upper = each.lower, each.upper
        if lower == math.inf or upper == -math.inf:
            raise InputError(f"row {each.name} must be infinite", self.source, each.line)
        if -math.inf < lower <= -WRITERS_INFINITY and reach() < -lower:
            lower = -math.inf
        if WRITERS_INFINITY <= upper < math.inf and reach() < upper:
            upper = math.inf
        sides = [(Relation.EQ if lower == upper else Relation.GE, lower)]
        if lower != upper:
            sides.append((Relation.LE, upper))
        finite = [(relation, side) for relation, side in sides if not isinstance(side, float)]
        if each.binds:
            yield from ((row, relation, side, each.condition) for relation, side in finite)
        if row in self.converses:
            if len(finite) != 1:
                raise InputError("an equivalence needs a row of one side", self.source, each.line)
            yield row, _OPPOSITE[finite[0][0]], finite[0][1], self.converses[row]

    def _rows(self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios) -> Rows:
        order = np.argsort(row, kind="stable")
        start = np.searchsorted(row[order], np.arange(len(self.ranges) + 1))

        def reach(own: int) -> Side:
            terms = order[start[own] : start[own + 1]]
            if (column[terms] >= len(self.columns)).any():
                return math.inf
            sizes = abs(value.numerator[terms]) // value.denominator[terms]
            return (sum(sizes.tolist()) + len(terms)) * LARGEST_BOUND

        sides = [s for i in range(len(self.ranges)) for s in self._relations(i, partial(reach, i))]
        owners, relations, rhs, conditions = zip(*sides, strict=True) if sides else ((),) * 4
        chosen, condition = np.array(owners, np.int64), np.array(conditions, np.int32)
        lengths = np.diff(start)[chosen]
        terms = order[spans(start[chosen], lengths)]
        rows = scaled_rows(
            offsets(lengths), 2 * column[terms], value[terms], relations, Ratios.of(rhs)
        )
        return replace(
            rows,
            names=[self.ranges[i].name for i in owners],
            line=np.array([self.ranges[i].line for i in owners], np.int64),
            condition=condition if (condition != ALWAYS).any() else None,
        )


def _held_bounds(
    columns: list[Column], source: str
) -> tuple[NDArray[np.int64], NDArray[np.int64], _Bounds, _Bounds]:
    """A problem's `lower`, `upper`, `continuous` and `stated_bounds`.

    A column that is fixed at a whole number counts as an integer.
    """
    ends: list[int] = []
    continuous: _Bounds = {}
    stated: _Bounds = {}
    for variable, each in enumerate(columns):
        lower, upper = each.lower, each.upper
        if each.is_integer and lower == 0 and upper == 1:
            ends += (0, 1)
            continue
        if lower > LARGEST_BOUND or upper < -LARGEST_BOUND:
            raise InputError(f"variable {each.name} needs a bound within ±2^61", source, each.line)
        lower = -math.inf if stands_for_infinity(lower) else lower
        upper = math.inf if stands_for_infinity(upper) else upper
        if each.is_integer or (lower == upper and lower % 1 == 0):
            ends += whole_bounds(lower, upper, DEFAULT)
            if not (is_held_exactly(lower) and is_held_exactly(upper)):
                stated[variable] = lower, upper
            continue
        ends += (-NO_BOUND, NO_BOUND)
        continuous[variable] = (
            lower if lower > -SOLVERS_INFINITY else -math.inf,
            upper if upper < SOLVERS_INFINITY else math.inf,
        )
        if continuous[variable] != (lower, upper):
            stated[variable] = lower, upper
    return np.array(ends[::2], np.int64), np.array(ends[1::2], np.int64), continuous, stated
