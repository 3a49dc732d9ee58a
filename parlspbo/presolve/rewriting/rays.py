"""The problem whose solutions of negative cost show that an objective has no bound."""

import math
from dataclasses import replace

import numpy as np

from parlspbo.model.assemble import merged_terms, without_negations
from parlspbo.model.problem import HARD, NO_BOUND, Objective, Problem, Relation

_LONGEST = 2**20  # step of a variable


def ray_problem(problem: Problem) -> Problem | None:
    """Steps that keep every row of any solution; None if no variable can gain without end."""
    if not (goal := problem.objective):
        return None
    count, held = problem.num_variables, (problem.products.literal >> 1).tolist()
    held += [variable for special in problem.specials for variable in special.variables]
    lower, upper = -_LONGEST * (problem.lower == -NO_BOUND), _LONGEST * (problem.upper == NO_BOUND)
    continuous = {
        variable: (-_LONGEST if low == -math.inf else 0, _LONGEST if high == math.inf else 0)
        for variable, (low, high) in problem.continuous.items()
    }
    for variable, (low, high) in continuous.items():
        lower[variable], upper[variable] = -NO_BOUND * bool(low), NO_BOUND * bool(high)
    for variable in held:
        lower[variable] = upper[variable] = 0
        continuous.pop(variable, None)

    def linear(literal: np.ndarray, coefficient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_own = literal >> 1 < count
        return literal * is_own, coefficient * is_own

    whole = np.array([0, len(goal.literal)])
    _, literal, cost, _ = merged_terms(whole, *linear(goal.literal, goal.sign * goal.coefficient))
    if not np.where(cost < 0, upper[literal >> 1], lower[literal >> 1]).any():
        return None
    own, terms = problem.rows, linear(problem.rows.literal, problem.rows.coefficient)
    plain = np.array([Relation.GE, Relation.LE, Relation.EQ] * 2, np.int8)[own.relation]
    rows = without_negations(replace(own, literal=terms[0], coefficient=terms[1], relation=plain))
    zeros = np.zeros(len(rows), np.int64)
    rows = replace(rows, rhs=zeros, weight=zeros + HARD, condition=None)
    lower[list(continuous)], upper[list(continuous)] = -NO_BOUND, NO_BOUND
    return Problem(
        problem.names, lower, upper, rows, Objective(literal, cost), continuous=continuous
    )
