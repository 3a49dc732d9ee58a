"""Builds a `Problem` from another library's model, term by term. All adapters use it."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TextIO

import numpy as np

from parlspbo.model.assemble import Ratios
from parlspbo.model.bounds import WRITERS_INFINITY
from parlspbo.model.column_model import OBJECTIVE_ROW, Column, ColumnModel, Range
from parlspbo.model.numbers import rational
from parlspbo.model.problem import ALWAYS, Problem, Side
from parlspbo.model.ranked_goals import RankedGoal

_NEARLY_INTEGRAL = 1e-5
_BATCH = 16384  # coefficients that are made exact at once, between two looks at the clock


def side(value: Any, absent: float) -> Side:
    """Return a bound or a right side exactly: a float if it is infinite, `absent` for None."""
    if value is None:
        return absent
    return float(value) if value in (math.inf, -math.inf) else rational(value)


def or_infinite(number: float) -> float:
    """Return infinity for the huge numbers by which solvers mean it, and any other as it is."""
    return math.copysign(math.inf, number) if abs(number) >= WRITERS_INFINITY else number


def sides_of(sense: str, value: Any) -> tuple[Any, Any]:
    """Return the lower and the upper side of a row whose sense begins with `<`, `>` or `=`."""
    return None if sense[0] == "<" else value, None if sense[0] == ">" else value


class Transfer:
    """A collector of variables, rows and an objective. Bad numbers raise ValueError or TypeError.

    It calls `check_time` often, and so must any long loop that feeds it.
    """

    def __init__(self, check_time: Callable[[], None] = lambda: None) -> None:
        self.check_time = check_time
        self.sheet, self.start = ColumnModel(""), dict[str, Any]()
        self._row, self._column, self._value = list[int](), list[int](), list[Any]()
        self._taken, self._exact = set[str](), list[Ratios]()
        self._helpers, self.has_objective = list[int](), True

    def variable(
        self, name: str, is_integer: bool, lower: Any, upper: Any, start: Any = None
    ) -> int:
        """Add a variable and return its column. Only a valid start of an integer is kept."""
        self.check_time()
        name = "_".join(name.split()) or "x"
        while name in self._taken:
            name += f"#{len(self._taken)}"
        column = Column(name, 0, is_integer, side(lower, -math.inf), side(upper, math.inf))
        self._taken.add(name)
        self.sheet.columns.append(column)
        if is_integer and start is not None and math.isfinite(start):
            whole = round(start)
            if abs(start - whole) <= _NEARLY_INTEGRAL and column.lower <= whole <= column.upper:
                self.start[name] = whole
        return len(self.sheet.columns) - 1

    def helper(self, is_integer: bool, lower: Any, upper: Any) -> int:
        """Add a variable that results hide, and return its column."""
        self._helpers.append(self.variable(f"aux#{len(self._helpers)}", is_integer, lower, upper))
        return self._helpers[-1]

    def product(self, *columns: int) -> int:
        """Return the number that stands for a product of columns in a term."""
        self.check_time()
        return self.sheet.product(*columns)

    def polynomial(self, factors: Mapping[tuple[int, ...], Any]) -> tuple[list[Any], Any]:
        """Return the terms and the constant of a polynomial, given as coefficients by columns."""
        terms = []
        for key, factor in factors.items():
            if key and factor:
                terms.append((key[0] if len(key) == 1 else self.product(*key), factor))
        return terms, factors.get((), 0)

    def _make_exact(self) -> None:
        """Turn the waiting coefficients into exact ratios, which is the slow step for floats."""
        self.check_time()
        self._exact.append(Ratios.of(self._value))
        self._value.clear()

    def _terms(self, row: int, terms: Iterable[tuple[int, Any]]) -> None:
        """Append pairs of column and coefficient to a row or to the objective."""
        for column, value in terms:
            if len(self._value) == _BATCH:
                self._make_exact()
            self._column.append(column)
            self._value.append(value if type(value) in (int, float) else rational(value))
            if value != value or value in (math.inf, -math.inf):
                owner = self.sheet.columns[column].name if column >= 0 else "a product"
                raise ValueError(f"expected a finite number as the factor of {owner}, not {value}")
        self._row += [row] * (len(self._column) - len(self._row))

    def row(
        self,
        name: str,
        terms: Iterable[tuple[int, Any]],
        constant: Any,
        *sides: Any,
        condition: int = ALWAYS,
    ) -> None:
        """Add `lower <= terms + constant <= upper`, where the literal `condition` is true.

        `product` gives a product's column.
        """
        self.check_time()
        self._terms(len(self.sheet.ranges), terms)
        shift, both = side(constant, 0), (side(sides[0], -math.inf), side(sides[1], math.inf))
        lower, upper = (end if isinstance(end, float) else end - shift for end in both)
        self.sheet.ranges.append(Range(name, 0, lower, upper, condition))

    def objective(self, terms: Iterable[tuple[int, Any]], constant: Any, maximise: bool) -> None:
        """Add terms to the objective, and set its constant and its sense."""
        self._terms(OBJECTIVE_ROW, terms)
        self.sheet.constant, self.sheet.maximise = rational(constant), maximise

    def ranked_objective(self, factors: Mapping[tuple[int, ...], Any], goal: RankedGoal) -> None:
        """Add a polynomial as one of several objectives, in place of a call of `objective`."""
        terms, constant = self.polynomial(factors)
        self._terms(self.sheet.add_goal("", 0, replace(goal, constant=rational(constant))), terms)

    def problem(self) -> Problem:
        """Return all that has been collected as a `Problem`."""
        self._make_exact()
        row, column = np.array(self._row, np.int64), np.array(self._column, np.int64)
        own = self.sheet.problem(row, column, Ratios.joined(self._exact))
        goal = own.objective if self.has_objective else None
        return replace(own, objective=goal, helpers=tuple(self._helpers))


def standard_output(is_wanted: bool) -> list[TextIO]:
    """Return the streams for a log: standard output if it is wanted, and else none."""
    return [sys.stdout] * bool(is_wanted)
