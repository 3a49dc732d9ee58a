"""What the adapters share: a problem put together term by term, and one way to solve it."""

import inspect
import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TextIO

import numpy as np

from parlspbo.interop.host_options import translated
from parlspbo.model.assemble import Ratios
from parlspbo.model.column_model import OBJECTIVE_ROW, Column, ColumnModel, Range
from parlspbo.model.numbers import rational
from parlspbo.model.problem import Problem, Side
from parlspbo.run.api import solve
from parlspbo.run.log import Log
from parlspbo.run.result import Result
from parlspbo.run.settings import TABLE

ARGUMENTS = set(inspect.signature(solve).parameters) - {"problem", "verbose", "lazy"}
_NEARLY_WHOLE = 1e-5


def side(value: Any, absent: float) -> Side:
    if value is None:
        return absent
    return float(value) if value in (math.inf, -math.inf) else rational(value)


class Transfer:
    """Collects another library's model. Bad numbers raise ValueError or TypeError."""

    def __init__(self) -> None:
        self.sheet, self.start = ColumnModel(""), dict[str, Any]()
        self._row, self._column, self._value = list[int](), list[int](), list[Any]()
        self._taken = set[str]()

    def variable(
        self, name: str, is_integer: bool, lower: Any, upper: Any, start: Any = None
    ) -> int:
        """Add a variable. A start outside its range is left out, as hosts expect."""
        name = "_".join(name.split()) or "x"
        while name in self._taken:
            name += f"#{len(self._taken)}"
        column = Column(name, 0, is_integer, side(lower, -math.inf), side(upper, math.inf))
        self._taken.add(name)
        self.sheet.columns.append(column)
        if is_integer and start is not None and math.isfinite(start):
            whole = round(start)
            if abs(start - whole) <= _NEARLY_WHOLE and column.lower <= whole <= column.upper:
                self.start[name] = whole
        return len(self.sheet.columns) - 1

    def polynomial(self, factors: Mapping[tuple[int, ...], Any]) -> tuple[list[Any], Any]:
        """The terms and the constant of a polynomial, given by the columns of each product."""
        terms = [
            (key[0] if len(key) == 1 else self.sheet.product(*key), factor)
            for key, factor in factors.items()
            if key and factor
        ]
        return terms, factors.get((), 0)

    def _terms(self, row: int, terms: Iterable[tuple[int, Any]]) -> None:
        for column, value in terms:
            self._column.append(column)
            self._value.append(value if type(value) in (int, float) else rational(value))
            if value != value or value in (math.inf, -math.inf):
                owner = self.sheet.columns[column].name if column >= 0 else "a product"
                raise ValueError(f"expected a finite number as the factor of {owner}, not {value}")
        self._row += [row] * (len(self._column) - len(self._row))

    def row(self, name: str, terms: Iterable[tuple[int, Any]], constant: Any, *sides: Any) -> None:
        """Add `lower <= terms + constant <= upper`. `sheet.product` gives a product's column."""
        self._terms(len(self.sheet.ranges), terms)
        shift, both = side(constant, 0), (side(sides[0], -math.inf), side(sides[1], math.inf))
        lower, upper = (end if isinstance(end, float) else end - shift for end in both)
        self.sheet.ranges.append(Range(name, 0, lower, upper))

    def objective(self, terms: Iterable[tuple[int, Any]], constant: Any, maximise: bool) -> None:
        self._terms(OBJECTIVE_ROW, terms)
        self.sheet.constant, self.sheet.maximise = rational(constant), maximise

    def problem(self) -> Problem:
        row, column = np.array(self._row, np.int64), np.array(self._column, np.int64)
        return self.sheet.problem(row, column, Ratios.of(self._value))


def solved(problem: Problem, options: Mapping[str, Any], logs: Iterable[TextIO] = ()) -> Result:
    """Solve with a host's options.

    Options that `parlspbo.solve` does not have are parameters. None stands for the default.
    """
    given, ignored = translated(options, lambda name: name in ARGUMENTS or name in TABLE.specs)
    own = {name: given.pop(name) for name in ARGUMENTS & given.keys()}
    own["parameters"] = {**own.get("parameters", {}), **given}
    if ignored:
        note = f"these options of other solvers have no effect here: {', '.join(ignored)}"
        problem = replace(problem, notes=(*problem.notes, note))
    return solve(problem, verbose=Log(list(logs)), **own)


def standard_output(is_wanted: bool) -> list[TextIO]:
    return [sys.stdout] * bool(is_wanted)
