"""A problem as MPS, LP and arrays state it: columns with bounds, and rows between two sides."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios, scaled_objective, scaled_rows
from parlspbo.model.bounds import (
    SOLVERS_INFINITY,
    WRITERS_INFINITY,
    integral_bounds,
    is_held_exactly,
    is_huge,
    stands_for_infinity,
)
from parlspbo.model.limits import check_size
from parlspbo.model.numbers import Rational, parse_number
from parlspbo.model.piecewise import COST_PREFIX, line_segments
from parlspbo.model.problem import (
    ALWAYS,
    LARGEST_BOUND,
    NO_BOUND,
    Objective,
    Problem,
    Products,
    Relation,
    Rows,
    Side,
)
from parlspbo.model.ranked_goals import RankedGoal, ranked_objectives
from parlspbo.model.specials import Kind, Special, function
from parlspbo.model.tolerance import DEFAULT
from parlspbo.system.errors import InputError
from parlspbo.system.segments import offsets, spans

OBJECTIVE_ROW, IGNORED_ROW = -1, -2
_OPPOSITE = {Relation.GE: Relation.LT, Relation.LE: Relation.GT, Relation.EQ: Relation.NE}
_Bounds = dict[int, tuple[Side, Side]]
_Side = tuple[int, Relation, Rational, int]  # of a range: its row, relation, side and condition


def parse_side(text: str) -> Side:
    """Parse a bound or a row's side: an exact decimal, or a signed `inf` or `infinity`."""
    if text.lstrip("+-").lower() in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    return parse_number(text)


@dataclass(slots=True)
class Column:
    """A variable as a file states it: its name, first line, type and bounds."""

    name: str
    line: int
    is_integer: bool = False
    lower: Side = 0
    upper: Side = math.inf
    is_semi: bool = False  # it may also be 0

    @property
    def is_binary(self) -> bool:
        """Whether it is an integer with bounds within 0 and 1."""
        return self.is_integer and self.lower >= 0 and self.upper <= 1


@dataclass(slots=True)
class Range:
    """A row's name, line and two sides, and the indicator literal under which it must hold."""

    name: str
    line: int
    lower: Side = -math.inf
    upper: Side = math.inf
    condition: int = ALWAYS
    binds: bool = True  # False where only its converse is stated


@dataclass
class ColumnModel:
    """The columns, rows and other parts of a model, which a reader fills and `problem` converts."""

    source: str
    columns: list[Column] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    constant: Rational = 0
    maximise: bool = False
    specials: list[Special] = field(default_factory=list)
    products: dict[tuple[int, ...], int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    converses: dict[int, int] = field(default_factory=dict)  # by row: a literal that makes it fail
    goals: dict[int, RankedGoal] = field(default_factory=dict)  # by row, if objectives are ranked
    _cost_columns: dict[int, int] = field(default_factory=dict)  # by column with a PWL cost
    _noted: set[str] = field(default_factory=set)

    def note_once(self, kind: str, line: int, text: str) -> None:
        """Tell the user how something ambiguous was read, unless its kind has a note already."""
        if kind not in self._noted:
            self._noted.add(kind)
            self.notes.append(f"line {line}: {text}" if line else text)

    def note_huge(self, what: str, owner: str, number: Side, is_infinite: bool) -> None:
        """Note how a side, range or bound was read, if solvers disagree on whether it is finite."""
        if is_huge(number) and not (is_infinite and max(number, -number) >= WRITERS_INFINITY):
            reading = "infinite" if is_infinite else "finite"
            text = f"the {what} of {owner} was read as {reading}; solvers disagree from 1e20 up"
            self.note_once(f"{reading} {what}", 0, text)

    def note_repeats(self, row: NDArray[np.int64], column: NDArray[np.int64]) -> None:
        """Note a column that has several linear entries in one row, since they are added up."""
        keys = column << 32 | row - IGNORED_ROW
        keys.sort()
        repeated = keys[1:][keys[1:] == keys[:-1]]
        for key in repeated[(repeated >= 0) & (repeated & 0xFFFFFFFF > 0)][:1].tolist():
            name, at = self.columns[key >> 32].name, (key & 0xFFFFFFFF) + IGNORED_ROW
            place = "the objective" if at == OBJECTIVE_ROW else self._row_label(at)
            self.note_once("repeat", 0, f"{name} stands twice in {place}; its entries were added")

    @contextmanager
    def blaming(self, line: int) -> Iterator[None]:
        """Turn a ValueError into an InputError that names this line of the file."""
        try:
            yield
        except ValueError as error:
            raise InputError(str(error), self.source, line) from None

    def add_goal(self, name: str, line: int, goal: RankedGoal) -> int:
        """Add one of several objectives, and return the row, with no sides, for its entries."""
        self.goals[len(self.ranges)] = goal
        self.ranges.append(Range(name, line))
        return len(self.ranges) - 1

    def add_piecewise_cost(
        self, variable: int, breakpoints: Sequence[Rational], line: int, cost: int | None = None
    ) -> None:
        """Replace a column's linear cost by a piecewise-linear one. Raises ValueError.

        A free column holds the function's value. It is a new one unless `cost` gives its index.
        """
        name = self.columns[variable].name
        if variable in self._cost_columns:
            raise ValueError(f"{name} has a second piecewise-linear cost")
        if cost is None:
            cost = len(self.columns)
            self.columns.append(Column(f"{COST_PREFIX}{name})", line))
        self.columns[cost].lower, self._cost_columns[variable] = -math.inf, cost
        self.specials.append(function(Kind.PWL, [cost, variable], breakpoints, "", line))

    def _with_piecewise_costs(
        self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], Ratios]:
        """Return the entries with each piecewise-linear cost in place of the linear one."""
        costs, in_objective = list(self._cost_columns.values()), row == OBJECTIVE_ROW
        replaced = in_objective & np.isin(column, list(self._cost_columns))
        for variable in column[replaced & (value.numerator != 0)][:1].tolist():
            name = self.columns[variable].name
            self.note_once(
                "cost", 0, f"the piecewise-linear cost of {name} replaces its linear one"
            )
        kept = ~(replaced | (in_objective & np.isin(column, costs)))
        return (
            np.append(row[kept], [OBJECTIVE_ROW] * len(costs)),
            np.append(column[kept], costs),
            Ratios.joined([value[kept], Ratios.of([1] * len(costs))]),
        )

    def _row_label(self, row: int) -> str:
        each = self.ranges[row]
        if each.name or not each.line:
            return f"row {each.name or row + 1}"
        return f"the row on line {each.line}"

    def product(self, *columns: int) -> int:
        """Return the negative index that stands for the product of these columns in an entry."""
        return ~self.products.setdefault(tuple(sorted(columns)), len(self.products))

    def problem(self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios) -> Problem:
        """Build the problem from the matrix entries, given as rows, columns and values.

        The row of an entry may also be OBJECTIVE_ROW or IGNORED_ROW.
        """
        check_size(self.source, len(self.columns), len(row))
        self._check_switches()
        self._check_domains()
        self._note_huge_bounds()
        if self._cost_columns:
            row, column, value = self._with_piecewise_costs(row, column, value)
        count, semis = len(self.columns), self._semis()
        column = np.where(column < 0, count + ~column, column)
        first, *later = self._objectives(row, column, value)
        lower, upper, continuous, stated = _held_bounds(self.columns, self.source)
        rows = self._rows(row, column, value)
        return Problem(
            [each.name for each in self.columns],
            lower,
            upper,
            rows,
            first,
            Products(
                offsets(list(map(len, self.products))),
                2 * np.fromiter(itertools.chain.from_iterable(self.products), np.int32),
            ),
            notes=tuple(self.notes),
            continuous=continuous,
            stated_bounds=stated,
            specials=(*self.specials, *semis),
            lines=[each.line for each in self.columns],
            later_objectives=tuple(later),
        )

    def _objectives(
        self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios
    ) -> list[Objective]:
        """Return the objectives by rank."""
        goal = (row == OBJECTIVE_ROW) & (value.numerator != 0)
        if not self.goals:
            return [scaled_objective(2 * column[goal], value[goal], self.constant, self.maximise)]
        if goal.any() or self.constant:
            cause = "a cost with no priority cannot stand beside ranked objectives"
            raise InputError(cause, self.source, self.ranges[min(self.goals)].line)
        return ranked_objectives(self.goals, row, column, value, self.maximise)

    def _check_switches(self) -> None:
        """Refuse a variable that is not binary in an indicator, an AND or an OR."""
        switches = [(r.condition >> 1, r.line) for r in self.ranges if r.condition != ALWAYS]
        switches += [(own >> 1, self.ranges[row].line) for row, own in self.converses.items()]
        for each in self.specials:
            switches += [(v, each.line) for v in each.variables if each.kind in (Kind.AND, Kind.OR)]
        for variable, line in switches:
            if not self.columns[variable].is_binary:
                raise InputError(
                    f"{self.columns[variable].name} must be binary here", self.source, line
                )

    def _check_domains(self) -> None:
        """Refuse a piecewise-linear function that ends in a jump before its variable's bound."""
        for each in (each for each in self.specials if each.kind == Kind.PWL):
            column, segments = self.columns[each.variables[1]], line_segments(each.constants)
            if column.lower < segments[0].left or column.upper > segments[-1].right:
                cause = f"PWL ends in a jump, so it has no value for some values of {column.name}"
                raise InputError(cause, self.source, each.line)

    def _note_huge_bounds(self) -> None:
        for each in self.columns:
            for end in (each.lower, each.upper):
                if is_huge(end):
                    self.note_huge("bound", each.name, end, stands_for_infinity(end))

    def _huge_side(self, row: int, side: Side, outward: int, reach: Callable[[], Side]) -> Side:
        """Return a side of 1e20 or more, or infinity if it stands for that and is out of reach."""
        size = max(side, -side)
        is_infinite = size == outward * side and stands_for_infinity(side) and reach() < size
        self.note_huge("side", self._row_label(row), side, is_infinite)
        return outward * math.inf if is_infinite else side

    def _semis(self) -> list[Special]:
        """Make special constraints of semi-continuous columns, and let their bounds hold 0."""
        found = []
        for variable, each in enumerate(self.columns):
            if each.is_semi and not each.lower <= 0 <= each.upper:
                both: tuple[Any, Any] = each.lower, each.upper
                ends = [None if stands_for_infinity(end) else end for end in both]
                if each.is_integer:
                    whole = integral_bounds(*both, DEFAULT)
                    ends = [None if abs(end) == NO_BOUND else end for end in whole]
                found.append(Special(Kind.SEMI, (variable,), tuple(ends), each.name, each.line))
                each.lower, each.upper = min(each.lower, 0), max(each.upper, 0)
        return found

    def _relations(self, row: int, reach: Callable[[], Side]) -> Iterator[_Side]:
        """Yield the one-sided rows that a range stands for. `reach` bounds the size of its sum."""
        each = self.ranges[row]
        lower, upper = each.lower, each.upper
        if lower == math.inf or upper == -math.inf:
            raise InputError(f"row {each.name} must be infinite", self.source, each.line)
        if is_huge(lower):
            lower = self._huge_side(row, lower, -1, reach)
        if is_huge(upper):
            upper = self._huge_side(row, upper, 1, reach)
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
        """Build the problem's integer rows from the ranges and the matrix entries."""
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
    """Return a problem's `lower`, `upper`, `continuous` and `stated_bounds` for these columns.

    A column that is fixed at an integral value counts as an integer.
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
            ends += integral_bounds(lower, upper, DEFAULT)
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
