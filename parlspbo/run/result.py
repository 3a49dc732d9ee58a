"""What a solve returns; `Result`, `Status` and `Improvement` are exported."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.numbers import Exact, Rational, plain
from parlspbo.model.problem import Problem
from parlspbo.modelling.expressions import Variable


def relative_gap(value: Rational, bound: Rational) -> float:
    value, bound = Fraction(value), Fraction(bound)
    return float(abs(value - bound) / (max(abs(value), abs(bound)) or 1))


class Status(StrEnum):
    OPTIMUM = "OPTIMUM FOUND"
    SATISFIABLE = "SATISFIABLE"
    UNSATISFIABLE = "UNSATISFIABLE"
    UNKNOWN = "UNKNOWN"
    UNSUPPORTED = "UNSUPPORTED"


class Improvement(NamedTuple):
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

    @property
    def solutions(self) -> list["Result"]:
        """Those that `keep` asked for, best first and all different. The first is this one."""
        return [self, *self._others] if self.feasible else []

    @property
    def feasible(self) -> bool:
        return self.x is not None

    @property
    def objective(self) -> int | float | None:
        return None if self.exact_objective is None else plain(self.exact_objective)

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
        return dict(zip(self._problem.names, self._exact.tolist(), strict=True))

    def __getitem__(self, key: Any) -> Any:
        if self._exact is None:
            raise LookupError(f"there is no solution to read: the status is {self.status}")
        if isinstance(key, str | Variable):
            return self._exact.item(self._problem.index[key if isinstance(key, str) else key.name])
        if isinstance(key, list | tuple | np.ndarray):
            return [self[each] for each in key]
        if isinstance(key, Mapping):
            return {name: self[each] for name, each in key.items()}
        return key._evaluate(self.__getitem__)

    def __repr__(self) -> str:
        facts = [str(self.status)]
        if self.objective is not None:
            facts.append(f"objective {self.objective}")
        if self.gap:
            facts.append(f"bound {self.bound}, gap {self.gap:.2%}")
        facts += [f"{len(self.solutions)} solutions"] * bool(self._others)
        return f"<Result {', '.join(facts)}, after {self.wall_seconds:.3g} s>"
