"""The elastic form of a problem, whose cost is the sum of the changes of its rows' sides."""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.model.assemble import join_rows, select_rows, with_last_term
from parlspbo.model.numbers import Exact, Rational, plain, segment_sums, show_briefly, simplest
from parlspbo.model.problem import HARD, NO_BOUND, RELATION_SIGNS, Objective, Problem, Relation

_NOISE = 1e-9  # that a search in floating point leaves in a change of 0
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
        factor, sign = (
            f"{show_briefly(size)} " * (size != 1),
            "-" if rows.coefficient[term] < 0 else "+",
        )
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


class Elastic:
    """A problem with a variable for each way in which the side of a stated row can give way."""

    def __init__(self, problem: Problem) -> None:
        rows, count = problem.rows, problem.num_variables
        own = np.array(sorted(r for each in stated_rows(problem).values() for r in each), np.int64)
        own = own[rows.relation[own] != Relation.NE]
        is_equal = rows.relation[own] == Relation.EQ
        parts, row = (
            (own[~is_equal], own[is_equal]),
            np.concatenate([own[~is_equal], *[own[is_equal]] * 2]),
        )
        rises = np.isin(rows.relation[row], (Relation.LE, Relation.LT))
        rises[len(own) :] = True
        self._names, self._signs = [rows.name(r) for r in row.tolist()], np.where(rises, 1, -1)
        added, scale = (
            count + np.arange(len(row)),
            np.ones(len(row), np.int64) if rows.scale is None else rows.scale[row],
        )
        is_real = np.isin(rows.literal >> 1, list(problem.continuous)).astype(np.int64)
        is_real = (segment_sums(is_real, rows.start)[row] > 0) | (scale != 1)
        rows = replace(
            rows,
            literal=np.where(rows.literal < 2 * count, 0, 2 * len(row)).astype(np.int32)
            + rows.literal,
        )
        unequal, equal = (select_rows(rows, each) for each in parts)
        first, second, third = np.split(np.arange(len(row)), [len(unequal), len(own)])
        factor = -self._signs * scale
        unequal = with_last_term(unequal, 2 * added[first], factor[first])
        for each in (second, third):
            equal = with_last_term(equal, 2 * added[each], factor[each])
        rest = select_rows(rows, np.setdiff1d(np.flatnonzero(rows.weight == HARD), own))
        reals = dict.fromkeys(added[is_real].tolist(), (0, math.inf))
        self.problem = replace(
            problem, names=[*problem.names, *(f"change#{each}" for each in added.tolist())],
            lower=np.append(problem.lower, np.where(is_real, -NO_BOUND, 0)),
            upper=np.append(problem.upper, np.full(len(row), NO_BOUND)),
            continuous={**problem.continuous, **reals},
            rows=join_rows([unequal, equal, rest]), lines=(),
            objective=Objective((2 * added).astype(np.int32), np.ones(len(row), np.int64)),
        )  # fmt: skip

    def changes(self, values: Exact) -> dict[str, int | float]:
        """Return the change of each row's side that a solution needs, by the row's name."""
        found, amounts = defaultdict[str, Rational](int), values[len(values) - len(self._names) :]
        for name, sign, amount in zip(
            self._names, self._signs.tolist(), amounts.tolist(), strict=True
        ):
            found[name] += sign * amount
        return {
            name: plain(change) for name, change in found.items() if abs(float(change)) > _NOISE
        }
