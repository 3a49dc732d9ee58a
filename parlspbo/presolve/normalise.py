"""From a linear problem to its first instance. Rows too wide for int64 are narrowed in Python."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from parlspbo.errors import Unsupported
from parlspbo.model import numbers
from parlspbo.model.linearise import NO_ROW, Linear
from parlspbo.model.numbers import INT64_MAX
from parlspbo.model.problem import Problem, Relation, Rows, offsets
from parlspbo.presolve.reduction import FlatRows, Infeasible, Reduction, reduce_rows
from parlspbo.presolve.tidy import AT_LEAST, DROPPED, EQUAL

_ROUNDED_BITS = 50
_TOO_WIDE = "does not fit 64 bits, even after saturation and division by common factors"


def _wide_rows(rows: Rows) -> np.ndarray:
    reach = numbers.magnitude(rows.coefficient) * int(rows.lengths.max(initial=0))
    if reach + numbers.magnitude(rows.rhs) <= INT64_MAX:
        return np.zeros(len(rows), bool)
    sums = numbers.add(numbers.segment_sums(abs(rows.coefficient), rows.start), abs(rows.rhs))
    return np.asarray(sums > INT64_MAX, bool)


def _narrow(rows: Rows, row: int, sign: int) -> tuple[dict[int, int], int]:
    """One side of a row as coefficients by literal, and a degree."""
    span, net = slice(rows.start[row], rows.start[row + 1]), Counter[int]()
    degree = sign * int(rows.rhs[row])
    for literal, a in zip(
        rows.literal[span].tolist(), rows.coefficient[span].tolist(), strict=True
    ):
        net[literal & ~1] += -sign * a if literal & 1 else sign * a
        degree -= sign * a * (literal & 1)
    degree -= sum(a for a in net.values() if a < 0)
    if degree <= 0:
        return {}, 0
    kept = {literal + (a < 0): min(abs(a), degree) for literal, a in net.items() if a}
    if sum(kept.values()) < degree:
        return {}, 1
    divisor = math.gcd(*(a for a in kept.values() if a < degree)) or degree
    return {literal: -(-a // divisor) for literal, a in kept.items()}, -(-degree // divisor)


def _label(problem: Problem, origin: int) -> str:
    return "the top cost" if origin == NO_ROW else problem.rows.label(origin)


def _flat_rows(problem: Problem, linear: Linear) -> tuple[FlatRows, np.ndarray, np.ndarray]:
    """The rows in int64, with the sense and the origin of each."""
    rows = linear.rows
    sense = np.where(rows.relation == Relation.EQ, EQUAL, AT_LEAST).astype(np.int8)
    if not (wide := _wide_rows(rows)).any():
        coefficient, rhs = (a.astype(np.int64, copy=False) for a in (rows.coefficient, rows.rhs))
        return FlatRows(rows.start, rows.literal, coefficient, rhs), sense, linear.origin
    sides = [(row, sign) for row in np.flatnonzero(wide).tolist() for sign in (1, -1)[: sense[row]]]
    narrowed = [_narrow(rows, row, sign) for row, sign in sides]
    for (row, _), (kept, _) in zip(sides, narrowed, strict=True):
        if sum(kept.values()) > INT64_MAX:
            raise Unsupported(f"the sum of {_label(problem, linear.origin[row])} {_TOO_WIDE}")
    fitting = np.where(np.repeat(wide, rows.lengths), 0, rows.coefficient).astype(np.int64)
    flat = FlatRows(rows.start, rows.literal, fitting, np.where(wide, 0, rows.rhs).astype(np.int64))
    added = FlatRows(
        offsets([len(kept) for kept, _ in narrowed]),
        np.array([literal for kept, _ in narrowed for literal in kept], np.int32),
        np.array([a for kept, _ in narrowed for a in kept.values()], np.int64),
        np.array([degree for _, degree in narrowed], np.int64),
    )
    sense[wide] = DROPPED
    sense = np.append(sense, np.full(len(sides), AT_LEAST, np.int8))
    return flat.plus(added), sense, np.append(linear.origin, linear.origin[[r for r, _ in sides]])


def _costs(linear: Linear, has_decimals: bool) -> tuple[np.ndarray, int, int]:
    """The cost of each variable over their common factor, that factor, and the constant.

    Decimals printed from doubles can need 25 digits and more. The search then sees them rounded
    down, which keeps every bound true; the checker still gives each solution its exact value.
    """
    coefficient, negated = linear.coefficient, linear.literal & 1 == 1
    fits = numbers.total(abs(coefficient)) <= INT64_MAX
    cost = np.zeros(linear.num_variables, np.int64 if fits else object)
    signed = np.where(negated, -coefficient, coefficient).astype(cost.dtype)
    np.add.at(cost, linear.literal >> 1, signed)
    unit = 1 if fits else max(1, math.gcd(*cost.tolist()))
    if numbers.total(abs(cost // unit)) >= INT64_MAX:
        if not has_decimals:
            raise Unsupported(f"the sum of the objective {_TOO_WIDE}")
        unit = numbers.total(abs(cost)) >> _ROUNDED_BITS
    constant = linear.constant + numbers.total(coefficient[negated])
    return (cost // unit).astype(np.int64), unit, constant


def normalise(problem: Problem, linear: Linear) -> Reduction:
    """Raises Unsupported, or Infeasible with the user's row."""
    rows, sense, origin = _flat_rows(problem, linear)
    cost, unit, constant = _costs(linear, bool(problem.objective and problem.objective.scale > 1))
    try:
        reduced = reduce_rows(rows, sense, cost, 2 * np.arange(len(cost), dtype=np.int32))
    except Infeasible as proof:
        row = int(origin[proof.row])
        raise Infeasible(None if row == NO_ROW else row) from None
    return replace(reduced, offset=constant + unit * reduced.offset, unit=unit * reduced.unit)
