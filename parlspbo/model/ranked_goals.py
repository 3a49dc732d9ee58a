"""Several objectives with priorities and weights, as Gurobi and CPLEX state them."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios, scaled_objective
from parlspbo.model.numbers import Rational, simplest
from parlspbo.model.problem import Objective

_USUAL_TOLERANCE = Fraction(1, 10**6)  # Gurobi's default, by which an earlier objective may slip


@dataclass
class RankedGoal:
    """One of several objectives. A higher priority goes first, and equal ones are blended."""

    priority: Rational = 0
    weight: Rational = 1
    constant: Rational = 0
    maximise: bool | None = None  # None for the model's sense


def check_tolerances(name: object, absolute: Rational, relative: Rational) -> None:
    """Raise ValueError if later ranks may worsen an objective, since we hold it exactly."""
    if relative > 0 or absolute > _USUAL_TOLERANCE:
        raise ValueError(f"a tolerance on the objective {name} is not supported")


def ranked_objectives(
    goals: Mapping[int, RankedGoal], row: NDArray[np.int64], column: NDArray[np.int64],
    value: Ratios, maximise: bool,
) -> list[Objective]:  # fmt: skip
    """Return an objective for each priority, highest first. `goals` go by their entries' row."""
    found = []
    for priority in sorted({each.priority for each in goals.values()}, reverse=True):
        blended = {at: each for at, each in goals.items() if each.priority == priority}
        terms = dict[int, Rational]()
        for at, goal in blended.items():
            own = value[row == at]
            entries = column[row == at].tolist(), own.numerator.tolist(), own.denominator.tolist()
            for variable, top, bottom in zip(*entries, strict=True):
                terms[variable] = terms.get(variable, 0) + goal.weight * Fraction(top, bottom)
        terms = {2 * variable: simplest(factor) for variable, factor in terms.items() if factor}
        constant = sum(each.weight * each.constant for each in blended.values())
        senses = {maximise if each.maximise is None else each.maximise for each in blended.values()}
        [sense] = senses  # no source blends objectives of two senses
        found.append(scaled_objective([*terms], Ratios.of([*terms.values()]), constant, sense))
    return found
