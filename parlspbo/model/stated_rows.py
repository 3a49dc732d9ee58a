"""The constraints that the user stated as one row or one range, and their text."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from parlspbo.model.numbers import Rational, show_briefly, simplest
from parlspbo.model.problem import HARD, RELATION_SIGNS, Problem, Relation

_SHOWN = 6  # terms of a row


def stated_rows(problem: Problem) -> dict[str, list[int]]:
    """Return by name the hard rows that are one constraint: a row, or the two sides of a range."""
    rows, by_name = problem.rows, defaultdict(list)
    for row in np.flatnonzero(rows.weight == HARD).tolist():
        by_name[rows.name(row)].append(row)
    for variable in problem.helpers:
        by_name.pop(problem.names[variable], None)

    def is_one(own: list[int]) -> bool:
        if len(own) != 2 or rows.relation[own].tolist() != [Relation.GE, Relation.LE]:
            return len(own) == 1
        first, last = (rows.literal[slice(*rows.start[at : at + 2])] for at in own)
        lower, upper = (int(rows.rhs[at]) / _scale(problem, at) for at in own)
        return np.array_equal(first, last) and lower <= upper

    return {name: own for name, own in by_name.items() if is_one(own)}


def _literal_text(problem: Problem, literal: int) -> str:
    if (product := (literal >> 1) - problem.num_variables) < 0:
        return "~" * (literal & 1) + problem.names[literal >> 1]
    factors = problem.products.literal[slice(*problem.products.start[product : product + 2])]
    text = "*".join(_literal_text(problem, each) for each in factors.tolist())
    return f"~({text})" if literal & 1 else text


def row_text(problem: Problem, own: list[int]) -> str:
    """Return the first terms of a row or a range, with its sides, in the user's scale."""
    rows, words = problem.rows, []

    def number(row: int, value: int) -> Rational:
        return simplest(value / _scale(problem, row))

    first, end = rows.start[own[0] : own[0] + 2].tolist()
    for term in range(first, min(end, first + _SHOWN)):
        size = number(own[0], abs(int(rows.coefficient[term])))
        factor = f"{show_briefly(size)} " * (size != 1)
        sign = "-" if rows.coefficient[term] < 0 else "+"
        words.append(f"{sign} {factor}{_literal_text(problem, int(rows.literal[term]))}")
    words += [f"+ ... ({end - first} terms)"] * (end - first > _SHOWN)
    sides = (
        f"{RELATION_SIGNS[rows.relation[r]]} {show_briefly(number(r, int(rows.rhs[r])))}"
        for r in own
    )
    text = f"{' '.join(words).removeprefix('+ ') or 0} {' and '.join(sides)}"
    if rows.condition is not None and (condition := int(rows.condition[own[0]])) >= 0:
        return f"{text}, if {_literal_text(problem, condition)}"
    return text


def _scale(problem: Problem, row: int) -> Fraction:
    return Fraction(1 if problem.rows.scale is None else int(problem.rows.scale[row]))
