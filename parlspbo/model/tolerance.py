"""The tolerance on rows that hold a fraction. `>`, `<` and `!=` never get one.

A row's sum is whole in its own scale, so the widened row is again a row of integers.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from parlspbo.model import numbers
from parlspbo.model.assemble import select_rows
from parlspbo.model.numbers import Exact, Rational
from parlspbo.model.problem import Problem, Relation, Rows
from parlspbo.system.errors import InputError

DEFAULT = Fraction(1, 10**6)


def as_tolerance(given: Any) -> Rational:
    try:
        value = numbers.parse_number(given) if isinstance(given, str) else numbers.rational(given)
    except ValueError:
        value = -1
    if value < 0:
        raise InputError(f"the tolerance must be a finite number, 0 or more, not {given!r}")
    return value


def allowances(rows: Rows, tolerance: Rational) -> Exact | None:
    """By how much each row may be missed, in its own scale; None if none may."""
    if rows.scale is None or numbers.magnitude(rows.scale) * tolerance < 1:
        return None
    scaled = rows.scale.astype(object) * tolerance.numerator // tolerance.denominator
    return numbers.exact_array(scaled * ((rows.scale > 1) & (rows.relation <= Relation.EQ)))


def widened(problem: Problem, tolerance: Rational) -> Problem:
    """The same solutions and costs as the checker's under this tolerance, with exact rows."""
    if (allowance := allowances(problem.rows, tolerance)) is None:
        return problem
    split = np.flatnonzero((problem.rows.relation == Relation.EQ) & (allowance > 0))
    chosen = np.append(np.arange(problem.num_rows), split)
    rows = select_rows(problem.rows, chosen, labelled=True)
    rows.relation[split], rows.relation[problem.num_rows :] = Relation.GE, Relation.LE
    outward = allowance[chosen] * np.where(rows.relation == Relation.LE, 1, -1)
    return replace(problem, rows=replace(rows, rhs=numbers.add(rows.rhs, outward)))
