"""Turns CVXPY's second-order cones into quadratic rows, which discrete variables can stand in."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from parlspbo.interop.transfer import Transfer
from parlspbo.model.numbers import rational

CONSTANT = None
Affine = dict[int | None, Any]  # coefficients by column


def affine(rows: Any, sides: np.ndarray, row: int) -> Affine:
    """A side less its row, in exact numbers."""
    span = slice(rows.indptr[row], rows.indptr[row + 1])
    pairs = zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True)
    own: Affine = {column: -rational(value) for column, value in pairs if value}
    return own | {CONSTANT: rational(sides[row])}


def squares(transfer: Transfer, signed: list[tuple[int, Affine]]) -> tuple[list[Any], Any]:
    """The terms and the constant of a sum of squares, each with its sign."""
    total: Any = Counter()
    for sign, own in signed:
        for (first, a), (second, b) in itertools.product(own.items(), repeat=2):
            total[tuple(sorted(c for c in (first, second) if c is not CONSTANT))] += sign * a * b
    return transfer.polynomial(total)


@dataclass
class Cone:
    """The radius is at least the length of the vector of entries."""

    radius: Affine
    entries: list[Affine]

    def __post_init__(self) -> None:
        own = {column: a for column, a in self.radius.items() if a}
        self.helper = next(iter(own)) if list(own.values()) == [1] else None  # that is the radius

    def limit_by(self, room: Affine) -> None:
        """Put in the helper's place the most that a row `room >= 0` allows it."""
        factor = -Fraction(room.pop(self.helper))
        self.radius = {column: a / factor for column, a in room.items()}

    def add_to(self, transfer: Transfer, name: str) -> None:
        terms = [(column, a) for column, a in self.radius.items() if column is not CONSTANT]
        transfer.row(name, terms, self.radius[CONSTANT], 0, None)
        signed = [(-1, self.radius), *((1, each) for each in self.entries)]
        transfer.row(name, *squares(transfer, signed), None, 0)

    def length(self, values: np.ndarray) -> float:
        return math.hypot(
            *(
                sum(a * (1 if c is CONSTANT else values[c]) for c, a in own.items())
                for own in self.entries
            )
        )
