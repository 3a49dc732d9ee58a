"""Builds a problem from named variables and Python's operators."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios, scaled_objective, scaled_rows, with_form
from parlspbo.model.bounds import is_held_exactly, whole_bounds
from parlspbo.model.numbers import Rational, exact_array, rational
from parlspbo.model.problem import ALWAYS, HARD, LARGEST_BOUND, NO_BOUND, Problem, Products, Side
from parlspbo.model.tolerance import DEFAULT
from parlspbo.modelling.array_terms import objects
from parlspbo.modelling.expressions import (
    Constraint,
    Deferred,
    Expression,
    Number,
    Registry,
    Variable,
)
from parlspbo.modelling.row_table import NamedRow, RowTable, flattened, key_text
from parlspbo.modelling.variable_arrays import Variables
from parlspbo.system.collection import without_collection
from parlspbo.system.segments import offsets

_BARE_BOOLEAN = (
    "a bare {} was added as a row, and {} holds. That is right for a comparison with no variable "
    "in it, such as an empty sum. But pandas also turns == and != on variables into booleans"
)


def _bounds(lower: Number | None, upper: Number | None) -> tuple[Side, Side]:
    low = -math.inf if lower is None or lower == -math.inf else rational(lower)
    high = math.inf if upper is None or upper == math.inf else rational(upper)
    if low > high:
        raise ValueError(f"bounds must be in order, not {lower} and {upper}")
    return low, high


def _is_shape(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.dtype.kind in "iu"
    if isinstance(given, tuple | list):
        return given != [] and all(isinstance(each, int | np.integer) for each in given)
    return not isinstance(given, Iterable)


def _member(name: str, place: tuple[Any, ...]) -> str:
    return f"{name}[{key_text(place)}]" if name and place else name


class Model:
    """Variables, constraints and an objective. Floats count as the decimals that they print as."""

    def __init__(self) -> None:
        self._registry, self._rows = Registry(), RowTable()
        self._goal: Expression | None = None
        self._maximise = False
        self._stated_bounds: dict[int, tuple[Side, Side]] = {}

    def _unnamed(self, count: int) -> list[str]:
        first, taken = len(self._registry.order) + 1, self._registry.names
        names = [f"x{number}" for number in range(first, first + count)]
        while not taken.keys().isdisjoint(names):
            names = [name + "_" * (name in taken) for name in names]
        return names

    def _integers(
        self, names: list[str], lower: Number | None, upper: Number | None
    ) -> list[Variable]:
        both = _bounds(lower, upper)
        if any(LARGEST_BOUND < max(end, -end) < math.inf for end in both):
            raise ValueError(f"bounds must be within ±2^61, not {lower} and {upper}")
        variables = self._registry.declare(names, *whole_bounds(*both, DEFAULT))
        if not all(map(is_held_exactly, both)):
            self._stated_bounds |= {each._code >> 1: both for each in variables}
        return variables

    def _reals(
        self, names: list[str], lower: Number | None, upper: Number | None
    ) -> list[Variable]:
        both = _bounds(lower, upper)
        variables = self._registry.declare(names, -NO_BOUND, NO_BOUND)
        self._registry.continuous |= {each._code >> 1: both for each in variables}
        return variables

    @without_collection()
    def _many(self, shape: Any, name: str | None, make: Callable[[list[str]], list[Any]]) -> Any:
        if not _is_shape(shape):
            keys = list(dict.fromkeys(shape))
            names = (
                [f"{name}[{key_text(key)}]" for key in keys] if name else self._unnamed(len(keys))
            )
            return dict(zip(keys, make(names), strict=True))
        sizes = np.empty(shape, "V0").shape
        places = itertools.product(*(list(map(str, range(size))) for size in sizes))
        names = (
            [f"{name}[{place}]" for place in map(",".join, places)]
            if name
            else self._unnamed(math.prod(sizes))
        )
        return objects(make(names), sizes).view(Variables)

    def binary(self, name: str | None = None) -> Variable:
        return self.integer(0, 1, name)

    def integer(
        self, lower: Number | None = 0, upper: Number | None = None, name: str | None = None
    ) -> Variable:
        """Add an integer variable. None stands for no bound."""
        return self._integers(self._unnamed(1) if name is None else [name], lower, upper)[0]

    def continuous(
        self, lower: Number | None = 0, upper: Number | None = None, name: str | None = None
    ) -> Variable:
        """A variable that may take any value within its bounds; None stands for no bound."""
        return self._reals(self._unnamed(1) if name is None else [name], lower, upper)[0]

    def binaries(self, shape: int | Iterable[Any], name: str | None = None) -> Any:
        """An array of variables, named `name[0,0]`, `name[0,1]` and so on, or for keys a dict.

        A list or tuple of whole numbers is a shape. A range, a set or a generator gives keys.
        """
        return self.integers(shape, 0, 1, name)

    def integers(
        self,
        shape: int | Iterable[Any],
        lower: Number | None = 0,
        upper: Number | None = None,
        name: str | None = None,
    ) -> Any:
        """Add an array or a dict of integer variables, as `binaries` does."""
        return self._many(shape, name, lambda names: self._integers(names, lower, upper))

    def reals(
        self,
        shape: int | Iterable[Any],
        lower: Number | None = 0,
        upper: Number | None = None,
        name: str | None = None,
    ) -> Any:
        """Add an array or a dict of continuous variables, as `binaries` does."""
        return self._many(shape, name, lambda names: self._reals(names, lower, upper))

    def _own(self, expression: Expression | Number) -> Expression:
        if not isinstance(expression, Expression):
            return Expression(self._registry, [], rational(expression))
        if expression._registry is not self._registry:
            raise ValueError("these variables belong to another model")
        return expression

    def _checked(self, given: Any) -> Constraint:
        if isinstance(given, bool | np.bool_):  # what comparing an empty sum gives
            warnings.warn(_BARE_BOOLEAN.format(given, "always" if given else "never"), stacklevel=4)
            return self._own(int(given)) >= 1
        if not isinstance(given, Constraint):
            raise TypeError(f"expected a comparison such as x + y <= 1, not {given!r}")
        self._own(given._difference)
        return given

    def add(
        self,
        constraint: Constraint | bool | Iterable[Any],
        name: str = "",
        weight: Number | None = None,
        *,
        only_if: Expression | None = None,
    ) -> None:
        """One row, or an array, list, dict or generator of them, named `name[0]` and so on.

        With a weight a row is soft: breaking it worsens the objective by that much. With
        `only_if`, a binary variable or its negation, it need hold only where that is 1.
        """
        if not isinstance(name, str):
            raise TypeError(f"a name is text; for a soft constraint, pass weight={name!r}")
        if (exact := None if weight is None else rational(weight)) and exact < 0:
            raise ValueError(f"a weight cannot be negative: {weight}")
        if only_if is not None and weight is not None:
            raise ValueError("a row can have a weight or `only_if`, but not both")
        terms = exact, ALWAYS if only_if is None else self._own(only_if)._literal()
        if isinstance(constraint, Constraint):
            self._rows.extend([NamedRow(self._checked(constraint), name, name, *terms)])
            return
        with without_collection():
            self._rows.extend(self._members(constraint, name, terms))

    def _members(self, given: Any, name: str, terms: tuple[Rational | None, int]) -> list[NamedRow]:
        rows = []
        for place, each in flattened(given):
            rows.append(NamedRow(self._checked(each), _member(name, place), name, *terms))
        return rows

    def row(self, name: str) -> Constraint | list[Constraint]:
        """The row of this name, or a list of those that were added together under it."""
        rows = self._rows.named(name)
        is_one = len(rows) == 1 and rows[0].name == name
        return rows[0].constraint if is_one else [each.constraint for each in rows]

    @property
    def row_names(self) -> list[str]:
        return [each.name for each in self._rows if each.name]

    def remove(self, rows: str | Constraint | Iterable[Any]) -> None:
        """Remove rows, by name or as they were added. If one is missing, none is removed."""
        self._rows.remove(each for _, each in flattened(rows))

    def minimise(self, objective: Expression | Number) -> None:
        self._goal, self._maximise = self._own(objective), False

    def maximise(self, objective: Expression | Number) -> None:
        self._goal, self._maximise = self._own(objective), True

    minimize, maximize = minimise, maximise

    def _split(self, terms: list[Any]) -> tuple[NDArray[np.int64], Ratios]:
        code = np.array(terms[::2], np.int64)
        literal = np.where(code < 0, 2 * len(self._registry.names) - code - 2, code)
        return literal, Ratios.of(terms[1::2])

    @without_collection()
    def _problem(self) -> Problem:
        goal = self._goal
        is_form = isinstance(goal, Deferred) and goal._form is not None
        if not is_form or any(each.weight is not None for each in self._rows):
            return self._problem_with(goal)
        assert isinstance(goal, Deferred) and goal._form
        return with_form(self._problem_with(goal._rest), goal._form, goal._factor)

    def _problem_with(self, goal: Expression | None) -> Problem:
        registry, objective = self._registry, None
        own, terms = list(self._rows), []
        sides = [each.constraint._difference for each in own]
        for side in sides:
            terms += side._terms[: side._length]
        start, relations = (
            offsets([s._length // 2 for s in sides]),
            [r.constraint._relation for r in own],
        )
        rhs = Ratios.of([-side._constant for side in sides])
        rows = scaled_rows(start, *self._split(terms), relations, rhs)
        soft = {row: each.weight for row, each in enumerate(own) if each.weight is not None}
        weights = [HARD] * len(rows)
        if goal is not None or soft:
            goal = self._own(0 if goal is None else goal)
            shared = math.lcm(*(weight.denominator for weight in soft.values()))
            costs = self._split(goal._terms[: goal._length])
            objective = scaled_objective(*costs, goal._constant, self._maximise, shared)
            for row, weight in soft.items():
                weights[row] = int(weight * objective.scale)
        if any(each.condition != ALWAYS for each in own):
            rows = replace(rows, condition=np.array([each.condition for each in own], np.int32))
        factors = np.array([each for product in registry.factors for each in product], np.int32)
        return Problem(
            list(registry.names),
            np.array(registry.lower, np.int64),
            np.array(registry.upper, np.int64),
            replace(rows, weight=exact_array(weights), names=[each.name for each in own]),
            objective,
            Products(offsets([len(product) for product in registry.factors]), factors),
            continuous=dict(registry.continuous),
            stated_bounds=dict(self._stated_bounds),
        )

    def __repr__(self) -> str:
        sizes = f"{len(self._registry.names)} variables and {len(self._rows)} constraints"
        sense = "maximise" if self._maximise else "minimise"
        return f"<Model with {sizes}{'' if self._goal is None else f'; {sense} {self._goal!r}'}>"


def as_problem(given: Problem | Model) -> Problem:
    if not isinstance(given, Problem | Model):
        raise TypeError(f"expected a Model or a Problem, not {type(given).__name__}; see read()")
    return given._problem() if isinstance(given, Model) else given
