"""Turns a `Problem`, such as one from a file, back into the parts of a `Model`."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from parlspbo.model.numbers import Exact, Rational, simplest
from parlspbo.model.problem import ALWAYS, HARD, Problem, Relation
from parlspbo.modelling.expressions import Constraint, Expression, Registry
from parlspbo.modelling.row_table import NamedRow
from parlspbo.modelling.statement import Carried, Goal


def _over(number: int, scale: int) -> Rational:
    return number if scale == 1 else simplest(Fraction(number, scale))


def registry_of(problem: Problem) -> Registry:
    """Return a registry with a problem's variables and products."""
    registry, products = Registry(), problem.products
    registry.order, registry.names = list(problem.names), dict(problem.index)
    registry.lower, registry.upper = problem.lower.tolist(), problem.upper.tolist()
    registry.continuous = dict(problem.continuous)
    factors, start = products.literal.tolist(), products.start.tolist()
    registry.factors = [tuple(factors[a:b]) for a, b in zip(start, start[1:], strict=False)]
    registry.products = {own: -2 * at for at, own in enumerate(registry.factors, 1)}
    parts = problem.rows, products, problem.objective, *problem.later_objectives
    negated = np.concatenate([own.literal for own in parts if own is not None])
    negated = negated[(negated & 1 == 1) & (negated < 2 * problem.num_variables)]
    if (condition := problem.rows.condition) is not None:
        negated = np.append(negated, condition[condition != ALWAYS])
    registry.taken_as_binary = set((negated >> 1).tolist())
    return registry


def _sum(
    registry: Registry, literal: np.ndarray, factor: Exact, constant: int, scale: int
) -> Expression:
    terms, count = list[Any](), 2 * len(registry.order)
    for own, amount in zip(literal.tolist(), factor.tolist(), strict=True):
        if own >= count and own & 1:  # a model has no code for the negation of a product
            own, amount, constant = own ^ 1, -amount, constant + amount
        terms += (own if own < count else count - 2 - own, _over(amount, scale))
    return Expression(registry, terms, _over(constant, scale))


def rows_of(problem: Problem, registry: Registry) -> Iterator[NamedRow]:
    """Yield a problem's rows in the user's own scale, under the names that messages give them."""
    rows, goal = problem.rows, problem.objective
    for at in range(len(rows)):
        terms = slice(*rows.start[at : at + 2])
        scale = 1 if rows.scale is None else int(rows.scale[at])
        total = _sum(
            registry, rows.literal[terms], rows.coefficient[terms], -int(rows.rhs[at]), scale
        )
        weight = (
            _over(int(rows.weight[at]), goal.scale) if goal and rows.weight[at] != HARD else None
        )
        name = rows.name(at)
        condition = ALWAYS if rows.condition is None else int(rows.condition[at])
        family = name.partition("[")[0] if name.endswith("]") else name
        yield NamedRow(
            Constraint(total, Relation(rows.relation[at])), name, family, weight, condition
        )


def goals_of(problem: Problem, registry: Registry) -> Iterator[Goal]:
    """Yield a problem's objectives by rank."""
    for goal in filter(None, (problem.objective, *problem.later_objectives)):
        total = _sum(registry, goal.literal, goal.coefficient, goal.constant, goal.scale)
        yield Goal(total, goal.maximise)


def carried_by(problem: Problem) -> Carried:
    """Return the parts of a problem for which a model has no calls."""
    scale = problem.objective.scale if problem.objective else 1
    top = None if problem.top is None else _over(problem.top, scale)
    return Carried(problem.specials, top, problem.helpers, problem.notes)
