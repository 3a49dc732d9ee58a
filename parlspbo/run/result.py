"""What a solve returns; `Result`, `Status` and `Improvement` are exported."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parlspbo.adapters.adapter import Adapter
from parlspbo.model.check import Checker
from parlspbo.model.numbers import Exact, Rational, exact_array, nearest_doubles, plain, simplest
from parlspbo.model.problem import HARD, Problem, slack
from parlspbo.model.tolerance import DEFAULT
from parlspbo.modelling.expressions import Constraint, Expression, Number, Variable
from parlspbo.modelling.frames import is_labelled, mapped
from parlspbo.system.errors import unknown


def relative_gap(value: Rational, bound: Rational) -> float:
    """Return the distance between a value and a bound, over the larger of them in size."""
    value, bound = Fraction(value), Fraction(bound)
    return float(abs(value - bound) / (max(abs(value), abs(bound)) or 1))


def as_x(problem: Problem, exact: Exact) -> NDArray[Any]:
    """Return the values of the user's own variables, as doubles if some are continuous."""
    own = np.delete(exact, problem.helpers) if problem.helpers else exact
    if problem.continuous.keys() - set(problem.helpers):
        return nearest_doubles(own)
    return exact_array(own) if problem.helpers else own


def _entrywise(given: Any, function: Callable[[Any], Any]) -> Any:
    if is_labelled(given):
        return mapped(given, function).infer_objects()
    if isinstance(given, Mapping):
        return {key: function(each) for key, each in given.items()}
    if isinstance(given, list | tuple | np.ndarray):
        return [function(each) for each in given]
    raise TypeError(f"expected a name, a part of the model or a collection of them, not {given!r}")


class Status(StrEnum):
    """How a solve ended, in the words of the Pseudo-Boolean Competition."""

    OPTIMUM = "OPTIMUM FOUND"
    SATISFIABLE = "SATISFIABLE"
    UNSATISFIABLE = "UNSATISFIABLE"
    UNKNOWN = "UNKNOWN"
    UNSUPPORTED = "UNSUPPORTED"


class Improvement(NamedTuple):
    """A point of a run's trace: when a better solution was found, and its objective."""

    seconds: float
    objective: int | float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best solution of a solve, checked exactly. `result[x]` takes a variable or a name."""

    _problem: Problem
    status: Status = Status.UNKNOWN
    x: NDArray[Any] | None = None  # in the order of the variables; floats if some are continuous
    exact_objective: Rational | None = None
    exact_bound: Rational | None = None
    trace: tuple[Improvement, ...] = ()
    flips: int = 0
    search_seconds: float = 0.0
    wall_seconds: float = 0.0
    statistics: dict[str, float] = field(default_factory=dict)
    num_violated: int | None = None  # with no solution: in the closest assignment
    violated: tuple[str, ...] = ()  # the first of those rows, each with its amount
    notes: tuple[str, ...] = ()
    _exact: Exact | None = None
    found_by: str = ""  # a strategy's name, or another source
    _others: tuple["Result", ...] = ()
    _is_unbounded: bool = False
    proof: str | None = None  # "exact" or "numerical", behind OPTIMUM and UNSATISFIABLE
    _later_objectives: tuple[Rational, ...] = ()  # of the ranks after the first
    _tolerance: Rational = DEFAULT
    _is_numerical: bool = False  # the bound
    _work: float = 0.0  # counted seconds of each worker
    _adapter: Adapter | None = None  # where the model is another library's

    @property
    def solutions(self) -> list["Result"]:
        """The solutions that `keep` asked for, best first. The first is this result."""
        return [self, *self._others] if self.feasible else []

    @property
    def feasible(self) -> bool:
        return self.x is not None

    @property
    def objective(self) -> int | float | None:
        return None if self.exact_objective is None else plain(self.exact_objective)

    @property
    def objectives(self) -> tuple[int | float, ...]:
        """A value for each rank; empty with no solution or no objective."""
        first = self.exact_objective
        return () if first is None else tuple(map(plain, (first, *self._later_objectives)))

    @property
    def bound(self) -> int | float | None:
        """A value that no solution is better than."""
        return None if self.exact_bound is None else plain(self.exact_bound)

    @property
    def gap(self) -> float | None:
        """The distance from objective to bound, over the larger of them in size."""
        if self.exact_objective is None or self.exact_bound is None:
            return None
        return relative_gap(self.exact_objective, self.exact_bound)

    @cached_property
    def values(self) -> dict[str, Rational]:
        """The exact values by name; empty with no solution."""
        if self._exact is None:
            return {}
        own = np.delete(self._exact, self._problem.helpers)
        return dict(zip(self._problem.own_names, own.tolist(), strict=True))

    @property
    def _solution(self) -> Exact:
        if self._exact is None:
            raise LookupError(f"there is no solution to read: the status is {self.status}")
        return self._exact

    @cached_property
    def _checker(self) -> Checker:
        return Checker(self._problem, self._tolerance)

    @cached_property
    def unmet(self) -> tuple[str, ...]:
        """The names of the soft rows that the solution breaks; empty with no solution."""
        rows = self._problem.rows
        if self._exact is None or (rows.weight == HARD).all():
            return ()
        return tuple(dict.fromkeys(map(rows.name, self._checker.broken_rows(self._exact).tolist())))

    @cached_property
    def _slacks(self) -> dict[str, Rational]:
        rows, found = self._problem.rows, dict[str, Rational]()
        for row, difference in enumerate(self._checker.differences(self._solution)):
            own = slack(rows.relation[row], difference)
            found[rows.name(row)] = min(own, found.get(rows.name(row), own))
        return found

    def slack(self, rows: Any) -> Any:
        """Return how far a row is from its side; below 0 if it is violated.

        It takes a constraint or a row's name, or a collection of them. The name under which
        several rows were added gives a dict by their names.
        """
        if isinstance(rows, Constraint):
            return plain(slack(rows._relation, rows._difference._evaluate(self.__getitem__)))
        if not isinstance(rows, str):
            return _entrywise(rows, self.slack)
        if rows in self._slacks:
            return plain(self._slacks[rows])
        if found := {n: plain(v) for n, v in self._slacks.items() if n.startswith(f"{rows}[")}:
            return found
        raise KeyError(unknown("row", rows, list(self._slacks)[:2000]))

    def changes(self, earlier: "Result") -> dict[str, tuple[int | float, int | float]]:
        """Return `(before, after)` by name for each shared variable whose value differs."""
        for each in (earlier, self):
            _ = each._solution  # raises LookupError if there is none
        before, pairs = earlier.values, self.values.items()
        return {n: (plain(before[n]), plain(v)) for n, v in pairs if before.get(n, v) != v}

    def _save(self, path: Path, layout: str | None, check: Callable[[Path], None]) -> None:
        from parlspbo.formats.saving import save_solutions
        from parlspbo.formats.tables import SolutionRecord

        every = (self, *self._others)
        answers = [SolutionRecord(e.status, e.exact_objective, e._solution) for e in every]
        save_solutions(path, self._problem, answers, layout, check)

    def save(self, path: str | os.PathLike[str], layout: str | None = None) -> None:
        """Write the solutions as `-o` does: as `sol`, `csv`, `json`, `values`, or by suffix."""
        self._save(Path(path), layout, lambda _: None)

    def _of_cell(self, cell: Any) -> Any:
        """Return the value of an expression in a table's cell, and any other content as it is."""
        if not isinstance(cell, Expression):
            return cell if (own := self._of_foreign(cell)) is NotImplemented else own
        return float(value) if isinstance(value := self[cell], Fraction) else value

    def _of_foreign(self, key: Any) -> Any:
        """Return the value of another library's variable or expression, or NotImplemented."""
        return self._adapter.value(key, self.__getitem__) if self._adapter else NotImplemented

    def __getitem__(self, key: Any) -> Any:
        exact = self._solution
        if isinstance(key, str | Variable):
            return exact.item(self._problem.index[key if isinstance(key, str) else key.name])
        if isinstance(key, Expression):
            return plain(simplest(key._evaluate(self.__getitem__)))
        if (own := self._of_foreign(key)) is not NotImplemented:
            return own
        if is_labelled(key):
            return mapped(key, self._of_cell).infer_objects()
        if isinstance(key, Number):  # such as an empty sum
            return key
        return _entrywise(key, self.__getitem__)

    def __repr__(self) -> str:
        facts = [str(self.status)]
        if self.objective is not None:
            facts.append(f"objective {self.objective}")
        if self.gap:
            facts.append(f"bound {self.bound}, gap {self.gap:.2%}")
        facts += [f"{len(self.solutions)} solutions"] * bool(self._others)
        return f"<Result {', '.join(facts)}, after {self.wall_seconds:.3g} s>"
