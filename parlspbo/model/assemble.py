"""Builds rows and objectives from rational numbers, scaling each to integers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from parlspbo.model import numbers
from parlspbo.model.numbers import Exact, Rational, exact_array
from parlspbo.model.problem import HARD, Objective, Rows, offsets, spans


@dataclass(frozen=True)
class Ratios:
    """An array of rationals."""

    numerator: Exact
    denominator: Exact

    @staticmethod
    def of(values: Sequence[Rational]) -> "Ratios":
        if set(map(type, values)) <= {int}:
            return Ratios(exact_array(cast(Sequence[int], values)), np.ones(len(values), np.int64))
        tops, bottoms = [v.numerator for v in values], [v.denominator for v in values]
        return Ratios(exact_array(tops), exact_array(bottoms))

    def __getitem__(self, chosen: Any) -> "Ratios":
        return Ratios(self.numerator[chosen], self.denominator[chosen])

    def times(self, multiple: Exact) -> Exact:
        """Each value times a multiple of its denominator."""
        return exact_array(numbers.multiply(self.numerator, multiple // self.denominator))


def scaled_rows(
    start: NDArray[np.int64], literal: Any, coefficient: Ratios, relation: Any, rhs: Ratios
) -> Rows:
    """Hard rows, each multiplied by the least number that makes it whole."""
    scale = rhs.denominator.astype(object)
    fractional = np.flatnonzero(coefficient.denominator != 1)
    owners = np.searchsorted(start, fractional, side="right") - 1
    np.lcm.at(scale, owners, coefficient.denominator[fractional].astype(object))
    scale = exact_array(scale)
    return Rows(
        start,
        np.asarray(literal, np.int32),
        coefficient.times(np.repeat(scale, np.diff(start))),
        np.asarray(relation, np.int8),
        rhs.times(scale),
        np.full(len(scale), HARD, np.int64),
        scale=scale,
    )


def scaled_objective(
    literal: Any, coefficient: Ratios, constant: Rational, maximise: bool, denominator: int = 1
) -> Objective:
    """`denominator` is that of the soft rows' weights, which share the objective's scale."""
    scale = math.lcm(denominator, constant.denominator, *set(coefficient.denominator.tolist()))
    whole = coefficient.times(exact_array([scale]))
    return Objective(np.asarray(literal, np.int32), whole, int(constant * scale), scale, maximise)


def hard_rows(lengths: Any, literal: Any, coefficient: Any, relation: Any, rhs: Any) -> Rows:
    """Rows of integers. A scalar coefficient, relation or right side serves every row."""

    def spread(values: Any, count: int) -> Exact:
        return np.array(np.broadcast_to(exact_array(np.atleast_1d(values)), count))

    count = len(lengths)
    return Rows(
        offsets(lengths),
        np.asarray(literal, np.int32),
        spread(coefficient, len(literal)),
        spread(relation, count).astype(np.int8),
        spread(rhs, count),
        np.full(count, HARD, np.int64),
    )


def select_rows(rows: Rows, chosen: NDArray[np.int64], labelled: bool = False) -> Rows:
    """Some of the rows. Unless `labelled`, they lose their names, lines and scales."""
    lengths = rows.lengths[chosen]
    terms = spans(rows.start[chosen], lengths)
    selected = Rows(
        offsets(lengths),
        rows.literal[terms],
        rows.coefficient[terms],
        rows.relation[chosen],
        rows.rhs[chosen],
        rows.weight[chosen],
    )
    if not labelled:
        return selected
    return replace(
        selected,
        line=None if rows.line is None else rows.line[chosen],
        names=rows.names and [rows.names[row] for row in chosen.tolist()],
        scale=None if rows.scale is None else rows.scale[chosen],
    )


def join_rows(parts: Sequence[Rows]) -> Rows:
    """The rows of all parts, without their labels."""
    fields = ("literal", "coefficient", "relation", "rhs", "weight")
    joined: dict[str, Any] = {f: np.concatenate([getattr(p, f) for p in parts]) for f in fields}
    return Rows(offsets(np.concatenate([part.lengths for part in parts])), **joined)


def with_last_term(rows: Rows, literal: Any, coefficient: Exact) -> Rows:
    """Every row with one more term."""
    ends = rows.start[1:]
    kind = np.result_type(rows.coefficient, coefficient)
    return replace(
        rows,
        start=rows.start + np.arange(len(rows) + 1),
        literal=np.insert(rows.literal, ends, literal),
        coefficient=np.insert(rows.coefficient.astype(kind), ends, coefficient),
    )
