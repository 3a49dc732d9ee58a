"""Turns the bounds that users state into those that a problem holds."""

import math
from dataclasses import replace

from parlspbo.model.numbers import Rational
from parlspbo.model.problem import LARGEST_BOUND, NO_BOUND, Problem, Side

# Writers put exactly the first of these for infinity, or anything from the second up.
SOLVERS_INFINITY, WRITERS_INFINITY = 10**20, 10**30


def stands_for_infinity(bound: Side) -> bool:
    size = max(bound, -bound)
    return size == SOLVERS_INFINITY or size >= WRITERS_INFINITY


def whole_bounds(lower: Side, upper: Side, tolerance: Rational) -> tuple[int, int]:
    """Round an integer's bounds inward, once those that are fractions have got the tolerance."""
    low, high = -NO_BOUND, NO_BOUND
    if lower >= -LARGEST_BOUND:
        low = math.ceil(lower - tolerance if lower % 1 else lower)
    if upper <= LARGEST_BOUND:
        high = math.floor(upper + tolerance if upper % 1 else upper)
    return low, high


def is_held_exactly(bound: Side) -> bool:
    """Whether `whole_bounds` keeps this bound of an integer as it is."""
    return isinstance(bound, float) or (bound % 1 == 0 and max(bound, -bound) <= LARGEST_BOUND)


def under_tolerance(problem: Problem, tolerance: Rational) -> Problem:
    """The problem with its integers' stated bounds rounded under this tolerance."""
    if not (rounded := problem.stated_bounds.keys() - problem.continuous.keys()):
        return problem
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for variable in rounded:
        lower[variable], upper[variable] = whole_bounds(*problem.stated_bounds[variable], tolerance)
    return replace(problem, lower=lower, upper=upper)


def far_bounded(problem: Problem) -> set[int]:
    """The variables with a finite bound so large that the search does without it."""
    return {
        variable
        for variable, both in problem.stated_bounds.items()
        if any(LARGEST_BOUND < max(end, -end) < math.inf for end in both)
    }
