"""What the writers share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from parlspbo.instance.linearise import Linear
from parlspbo.model import numbers
from parlspbo.model.assemble import join_rows, select_rows
from parlspbo.model.numbers import Exact
from parlspbo.model.problem import Problem, Relation, Rows, offsets


def each_row(rows: Rows) -> Iterator[tuple[list[tuple[int, int]], int, int]]:
    """Each row's (coefficient, literal) pairs, relation and right side."""
    pairs = list(zip(rows.coefficient.tolist(), rows.literal.tolist(), strict=True))
    start = rows.start.tolist()
    for i, (relation, rhs) in enumerate(
        zip(rows.relation.tolist(), rows.rhs.tolist(), strict=True)
    ):
        yield pairs[start[i] : start[i + 1]], relation, rhs


def merged_terms(
    start: NDArray[np.int64], literal: NDArray[np.int32], coefficient: Exact
) -> tuple[NDArray[np.int64], NDArray[np.int32], Exact, Exact]:
    """Sums in which each variable stands once and plain, and the constant that each leaves."""
    negated = (literal & 1).astype(np.int64)
    constants = numbers.segment_sums(coefficient * negated, start)
    owner = np.repeat(np.arange(len(start) - 1), np.diff(start))
    key = owner << 32 | literal >> 1
    order = np.argsort(key, kind="stable")
    distinct, first = np.unique(key[order], return_index=True)
    signed = (coefficient * (1 - 2 * negated))[order]
    summed = numbers.segment_sums(signed, np.append(first, len(order)))
    distinct, summed = distinct[summed != 0], summed[summed != 0]
    lengths = np.bincount(distinct >> 32, minlength=len(start) - 1)
    return offsets(lengths), (2 * (distinct & 0xFFFFFFFF)).astype(np.int32), summed, constants


def without_negations(rows: Rows) -> Rows:
    start, literal, coefficient, left = merged_terms(rows.start, rows.literal, rows.coefficient)
    rhs = numbers.add(rows.rhs, -left)
    return replace(rows, start=start, literal=literal, coefficient=coefficient, rhs=rhs)


def costs_by_variable(linear: Linear) -> tuple[NDArray[np.int32], Exact, int]:
    whole = np.array([0, len(linear.literal)])
    _, literal, cost, left = merged_terms(whole, linear.literal, linear.coefficient)
    return literal >> 1, cost, linear.constant + int(left[0])


def positive_rows(rows: Rows) -> Rows:
    """`>=` and `=` rows as `>=` rows with positive coefficients, less those that always hold."""
    mirror = select_rows(rows, np.flatnonzero(rows.relation == Relation.EQ))
    mirror = replace(mirror, coefficient=-mirror.coefficient, rhs=-mirror.rhs)
    rows = without_negations(join_rows([rows, mirror]))
    lowest = numbers.segment_sums(np.minimum(rows.coefficient, 0), rows.start)
    rows = replace(
        rows,
        literal=rows.literal ^ (rows.coefficient < 0),
        coefficient=abs(rows.coefficient),
        relation=np.full(len(rows), Relation.GE, np.int8),
        rhs=numbers.add(rows.rhs, -lowest),
    )
    return select_rows(rows, np.flatnonzero(rows.rhs > 0))


def legend(problem: Problem, linear: Linear, shift: int = 0) -> Iterator[str]:
    """Comments that lead from a numbered file back to the user's objective and names."""
    objective, encoding = problem.objective, linear.encoding
    if objective and (objective.maximise or objective.scale != 1 or shift):
        yield f"original objective = {objective.sign} * (value {shift:+d}) / {objective.scale}"
    for v, name in enumerate(problem.names):
        if not encoding.is_plain[v]:
            span = slice(encoding.start[v], encoding.start[v + 1])
            bits = zip(encoding.weight[span], encoding.bit[span], strict=True)
            yield f"{name} = {problem.lower[v]} " + " ".join(f"+{w} x{b + 1}" for w, b in bits)
        elif name != f"x{v + 1}":
            yield f"{name} = x{v + 1}"
