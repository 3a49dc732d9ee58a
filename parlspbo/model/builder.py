"""Builds a problem from named variables and Python's operators."""

import math
import operator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios, scaled_objective, scaled_rows, with_form
from parlspbo.model.expressions import Constraint, Deferred, Expression, Number, Registry, Variable
from parlspbo.model.numbers import Rational, exact_array, rational
from parlspbo.model.problem import (
    HARD,
    LARGEST_BOUND,
    NO_BOUND,
    Problem,
    Products,
    Relation,
    offsets,
)
from parlspbo.model.variable_arrays import Variables


def _bound(given: int) -> int:
    if abs(bound := operator.index(given)) > LARGEST_BOUND:
        raise ValueError(f"bounds must be within ±2^61, not {given}")
    return bound


class Model:
    """Variables, constraints and an objective. Floats count as the decimals that they print as."""

    def __init__(self) -> None:
        self._registry = Registry()
        self._terms: list[Any] = []
        self._lengths: list[int] = []
        self._relations: list[Relation] = []
        self._rhs: list[Rational] = []
        self._names: list[str] = []
        self._weights: dict[int, Rational] = {}
        self._goal: Expression | None = None
        self._maximise = False

    def binary(self, name: str | None = None) -> Variable:
        return self.integer(0, 1, name)

    def integer(
        self, lower: int | None = 0, upper: int | None = None, name: str | None = None
    ) -> Variable:
        """None stands for no bound."""
        low = -NO_BOUND if lower is None or lower == -math.inf else _bound(lower)
        high = NO_BOUND if upper is None or upper == math.inf else _bound(upper)
        if low > high:
            raise ValueError(f"bounds must be in order, not {lower} and {upper}")
        if name is None:
            name = f"x{len(self._registry.names) + 1}"
            while name in self._registry.names:
                name += "_"
        return Variable(self._registry, name, low, high)

    def continuous(
        self, lower: Number | None = 0, upper: Number | None = None, name: str | None = None
    ) -> Variable:
        """One whose value follows from the decisions, such as a slack or a makespan."""
        low = -math.inf if lower is None or lower == -math.inf else rational(lower)
        high = math.inf if upper is None or upper == math.inf else rational(upper)
        if low > high:
            raise ValueError(f"bounds must be in order, not {lower} and {upper}")
        variable = self.integer(None, None, name)
        self._registry.continuous[self._registry.names[variable.name]] = low, high
        return variable

    def binaries(
        self, shape: int | tuple[int, ...], name: str | None = None
    ) -> NDArray[np.object_]:
        """An array of variables, named `name[0,0]`, `name[0,1]` and so on."""
        array = np.empty(shape, object)
        for index in np.ndindex(array.shape):
            array[index] = self.binary(name and f"{name}[{','.join(map(str, index))}]")
        return array.view(Variables)

    def _own(self, expression: Expression | Number) -> Expression:
        if not isinstance(expression, Expression):
            return Expression(self._registry, [], rational(expression))
        if expression._registry is not self._registry:
            raise ValueError("these variables belong to another model")
        return expression

    def add(
        self, constraint: Constraint | bool, name: str = "", weight: Number | None = None
    ) -> None:
        """With a weight the constraint is soft: breaking it worsens the objective by that much."""
        if isinstance(constraint, bool | np.bool_):  # what comparing an empty sum gives
            constraint = self._own(int(constraint)) >= 1
        if not isinstance(constraint, Constraint):
            raise TypeError(f"expected a comparison such as x + y <= 1, not {constraint!r}")
        if not isinstance(name, str):
            raise TypeError(f"a name is text; for a soft constraint, pass weight={name!r}")
        difference = self._own(constraint._difference)
        if weight is not None:
            if rational(weight) < 0:
                raise ValueError(f"a weight cannot be negative: {weight}")
            self._weights[len(self._rhs)] = rational(weight)
        self._terms += difference._terms[: difference._length]
        self._lengths.append(difference._length // 2)
        self._relations.append(constraint._relation)
        self._rhs.append(-difference._constant)
        self._names.append(name)

    def minimise(self, objective: Expression | Number) -> None:
        self._goal, self._maximise = self._own(objective), False

    def maximise(self, objective: Expression | Number) -> None:
        self._goal, self._maximise = self._own(objective), True

    minimize, maximize = minimise, maximise

    def _split(self, terms: list[Any]) -> tuple[NDArray[np.int64], Ratios]:
        code = np.array(terms[::2], np.int64)
        literal = np.where(code < 0, 2 * len(self._registry.names) - code - 2, code)
        return literal, Ratios.of(terms[1::2])

    def _problem(self) -> Problem:
        goal = self._goal
        if not isinstance(goal, Deferred) or goal._form is None or self._weights:
            return self._problem_with(goal)
        return with_form(self._problem_with(goal._rest), goal._form, goal._factor)

    def _problem_with(self, goal: Expression | None) -> Problem:
        registry, objective = self._registry, None
        literal, coefficient = self._split(self._terms)
        start = offsets(self._lengths)
        rows = scaled_rows(start, literal, coefficient, self._relations, Ratios.of(self._rhs))
        weights = [HARD] * len(rows)
        if goal is not None or self._weights:
            goal = self._own(0 if goal is None else goal)
            shared = math.lcm(*(weight.denominator for weight in self._weights.values()))
            terms = self._split(goal._terms[: goal._length])
            objective = scaled_objective(*terms, goal._constant, self._maximise, shared)
            for row, weight in self._weights.items():
                weights[row] = int(weight * objective.scale)
        factors = np.array([each for product in registry.factors for each in product], np.int32)
        return Problem(
            list(registry.names),
            np.array(registry.lower, np.int64),
            np.array(registry.upper, np.int64),
            replace(rows, weight=exact_array(weights), names=list(self._names)),
            objective,
            Products(offsets([len(product) for product in registry.factors]), factors),
            continuous=dict(registry.continuous),
        )

    def __repr__(self) -> str:
        return (
            f"<Model with {len(self._registry.names)} variables and {len(self._rhs)} constraints>"
        )


def as_problem(given: Problem | Model) -> Problem:
    if not isinstance(given, Problem | Model):
        raise TypeError(f"expected a Model or a Problem, not {type(given).__name__}; see read()")
    return given._problem() if isinstance(given, Model) else given
