"""Turns CVXPY's second-order cones into quadratic rows, which may hold discrete variables."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from parlspbo.adapters.transfer import Transfer
from parlspbo.model.numbers import Rational, rational, simplest
from parlspbo.system.errors import InputError, listed

CONSTANT = -1  # the column of an affine function's constant
Affine = dict[int, Rational]  # coefficients by column
_NOISE = 1e-9  # relative, of a sum of squares in floating point


def affine(rows: Any, sides: np.ndarray, row: int) -> Affine:
    """Return the affine function `sides[row] - rows[row] @ x`, in exact numbers."""
    span = slice(rows.indptr[row], rows.indptr[row + 1])
    pairs = zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True)
    own = {column: -rational(value) for column, value in pairs if value}
    return own | {CONSTANT: rational(sides[row])}


def _squares(transfer: Transfer, signed: Iterable[tuple[int, Affine]]) -> tuple[list[Any], Any]:
    """Multiply out a sum of signed squares of affine functions, into terms and a constant.

    Functions of the same columns are multiplied as one matrix of integers, which is far faster.
    """
    groups, unit = defaultdict[tuple[int, ...], list[tuple[int, Affine]]](list), 1
    for sign, own in signed:
        transfer.check_time()
        groups[tuple(sorted(own))].append((sign, own))
        unit = math.lcm(unit, *{a.denominator for a in own.values()})
    total: Any = Counter()
    for columns, members in groups.items():
        matrix = np.empty((len(members), len(columns)), object)
        for row, (_, own) in enumerate(members):
            transfer.check_time()
            matrix[row] = [own[c].numerator * (unit // own[c].denominator) for c in columns]
        signs = np.array([sign for sign, _ in members], object)
        for at, first in enumerate(columns):
            transfer.check_time()
            for second, a in zip(columns[at:], signs * matrix[:, at] @ matrix[:, at:], strict=True):
                total[first, second] += a if first == second else 2 * a
    factors = {}
    for pair, a in total.items():
        transfer.check_time()
        factors[tuple(c for c in pair if c != CONSTANT)] = simplest(Fraction(a, unit**2))
    return transfer.polynomial(factors)


@dataclass(frozen=True)
class Cone:
    """A second-order cone: `radius` is at least the Euclidean norm of `sides - rows @ x`."""

    name: str
    radius: Affine
    rows: Any
    sides: np.ndarray

    @property
    def helper(self) -> int | None:
        """The column that alone makes up the radius, as CVXPY's variable for a norm does."""
        own = {column: a for column, a in self.radius.items() if a}
        return next(iter(own)) if list(own.values()) == [1] and CONSTANT not in own else None

    def limited_by(self, room: Affine) -> "Cone":
        """Return the cone whose radius is the most that the row `room >= 0` allows the helper."""
        helper = self.helper
        assert helper is not None
        factor = -Fraction(room[helper])
        return replace(self, radius={c: a / factor for c, a in room.items() if c != helper})

    def refuse_continuous(self, transfer: Transfer) -> None:
        """Raise InputError if the cone's row would hold the square of a continuous variable.

        It takes linear time, where multiplying a dense cone out takes cubic time.
        """
        columns = transfer.sheet.columns
        held, place = np.unique(self.rows.indices, return_inverse=True)
        names = [
            columns[c].name
            for c, size in zip(held.tolist(), np.bincount(place, self.rows.data**2), strict=True)
            if not columns[c].is_integer
            and columns[c].lower != columns[c].upper
            and size > (1 + _NOISE) * self.radius.get(c, 0) ** 2  # else the squares may cancel
        ]
        if names:
            raise InputError(
                f"cannot take the continuous {listed(names)}: a quadratic constraint holds it. "
                "Continuous variables can be multiplied only in a convex quadratic objective"
            )

    def _entries(self) -> Iterator[tuple[int, Affine]]:
        """Yield each entry under the norm, with the sign of its square."""
        return ((1, affine(self.rows, self.sides, row)) for row in range(len(self.sides)))

    def add_as_rows(self, transfer: Transfer) -> None:
        """Add the cone as two rows: the radius is not negative, and its square is large enough."""
        terms = [(column, a) for column, a in self.radius.items() if column != CONSTANT]
        transfer.row(self.name, terms, self.radius[CONSTANT], 0, None)
        signed = itertools.chain([(-1, self.radius)], self._entries())
        transfer.row(self.name, *_squares(transfer, signed), None, 0)

    def add_as_objective(self, transfer: Transfer) -> None:
        """Set the square of the norm as the objective to minimise."""
        transfer.objective(*_squares(transfer, self._entries()), False)

    def norm(self, values: np.ndarray) -> float:
        """Return the norm at these values of the columns."""
        return math.hypot(*(self.sides - self.rows @ values))
