"""The primal simplex method in exact fractions, for small LPs too badly scaled for doubles."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from parlspbo.solvers.task import LpStatus

MOST_CELLS = 40_000  # of a tableau
_CELL_SECONDS, _BIT_SECONDS = 3e-6, 1e-8  # counted, for each fraction that is updated
_STALL = 10  # degenerate steps, after which Bland's rule prevents a cycle


def decimals(values: np.ndarray) -> np.ndarray:
    """Return the shortest decimal of each double, which is most often what the user wrote."""
    own = [Fraction(repr(each)) if math.isfinite(each) else each for each in values.tolist()]
    return np.array(own, object)


class RationalSimplex:
    """Minimises `cost·x` under bounds on `x` and on `matrix·x`, always from its last basis.

    Its variables are the columns, and then the sums of the rows. With `rounding`, each number may
    be off by that share, so infeasibility that so small an error explains is ignored.
    """

    def __init__(self, matrix: np.ndarray, cost: np.ndarray, rounding: float = 0.0) -> None:
        rows, count = matrix.shape
        self._sizes = abs(matrix if rounding else 0 * matrix).astype(float)
        self._rounding = rounding
        # Each basic variable, and then the cost, as a sum of the others.
        self._tableau = np.vstack([matrix, cost])
        self._basic, self._others = np.arange(count, count + rows), np.arange(count)
        self.values = np.full(count + rows, Fraction(0), object)
        self._lower = self._upper = self.values.copy()
        self.counted, self._stalled = 0.0, 0  # seconds and steps

    def set_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Set the bounds of all variables: fractions, or infinite floats."""
        self._lower, self._upper = lower.copy(), upper.copy()
        for place, own in enumerate(self._others.tolist()):
            if step := min(max(self.values[own], lower[own]), upper[own]) - self.values[own]:
                self._move(place, step)

    def _move(self, place: int, step: Fraction) -> None:
        rows = np.flatnonzero(self._tableau[:-1, place])
        self.values[self._others[place]] += step
        self.values[self._basic[rows]] += self._tableau[rows, place] * step

    def _pivot(self, row: int, place: int) -> None:
        tableau, pivot = self._tableau, Fraction(self._tableau[row, place])
        column, own = tableau[:, place].copy(), np.flatnonzero(tableau[row])
        tableau[:, place], tableau[row, place], column[row] = 0, -1, 0
        tableau[row, own] /= -pivot
        rows = np.flatnonzero(column)
        tableau[np.ix_(rows, own)] += np.outer(column[rows], tableau[row, own])
        self._basic[row], self._others[place] = self._others[place], self._basic[row]
        each = _CELL_SECONDS + _BIT_SECONDS * pivot.denominator.bit_length()
        self.counted += each * len(rows) * len(own)

    def _entering(self, slope: np.ndarray) -> int | None:
        """Return the place of a variable whose move lowers a sum with this slope."""
        own = self._others
        rises = (slope < 0) & (self.values[own] < self._upper[own])
        places = np.flatnonzero(rises | (slope > 0) & (self.values[own] > self._lower[own]))
        if not len(places):
            return None
        return places[np.argmin(own[places] if self._stalled > _STALL else -abs(slope[places]))]

    def _room(self, variable: int, rate: Fraction) -> Any:
        """Return the step at which a variable that moves at this rate next meets a bound."""
        value, near, far = self.values[variable], self._lower[variable], self._upper[variable]
        near, far = (near, far) if rate > 0 else (far, near)
        end = near if (value < near if rate > 0 else value > near) else far
        return math.inf if isinstance(end, float) or (room := (end - value) / rate) < 0 else room

    def _step(self, place: int, sign: int) -> bool:
        """Move a variable until a bound stops it, and return False if none does."""
        rates, own = self._tableau[:-1, place], self._others[place]
        limits = [(self._room(own, Fraction(sign)), -1, -1)]
        for row in np.flatnonzero(rates).tolist():
            limits.append((self._room(self._basic[row], sign * rates[row]), self._basic[row], row))
        length, _, row = min(limits)
        if length == math.inf:
            return False
        self._stalled = 0 if length else self._stalled + 1
        self._move(place, sign * length)
        if row >= 0:
            self._pivot(row, place)
        return True

    def _magnitudes(self) -> np.ndarray:
        """Return the size of each column's value, and then of each row's terms."""
        sizes = abs(self.values[: len(self._others)]).astype(float)
        return np.append(sizes, self._sizes @ sizes)

    def _error(self, slope: np.ndarray, basic: np.ndarray) -> float:
        """Return by how much rounded data can move a sum of these basic variables."""
        if not self._rounding:
            return 0.0
        sizes = self._magnitudes()
        return self._rounding * (
            abs(slope).astype(float) @ sizes[self._others] + sizes[basic].sum()
        )

    def _forgives(self, slope: np.ndarray, broken: np.ndarray) -> bool:
        """Widen the violated bounds if rounding explains the violation; say whether it does."""
        values = self.values[broken]
        lower = np.minimum(self._lower[broken], values)
        upper = np.maximum(self._upper[broken], values)
        miss = abs(np.clip(values, self._lower[broken], self._upper[broken]) - values).sum()
        if is_noise := miss <= self._error(slope, broken):
            self._lower[broken], self._upper[broken] = lower, upper
        return is_noise

    def solve(self, seconds: float) -> LpStatus:
        """Pivot for so many counted seconds at most. A further call goes on from there."""
        end = self.counted + seconds
        while self.counted < end:
            self.counted += 10 * _CELL_SECONDS * len(self.values)
            own = self._basic
            above, below = self.values[own] > self._upper[own], self.values[own] < self._lower[own]
            rows, broken = self._tableau[:-1], own[above | below]
            slope = rows[above].sum(0) - rows[below].sum(0) if len(broken) else self._tableau[-1]
            if (place := self._entering(slope)) is not None:
                if not self._step(place, 1 if slope[place] < 0 else -1):
                    return LpStatus.UNBOUNDED
            elif not len(broken):
                return LpStatus.OPTIMAL
            elif not self._forgives(slope, broken):
                return LpStatus.INFEASIBLE
        return LpStatus.UNFINISHED

    @property
    def cost(self) -> Fraction:
        """The cost of the present values."""
        return self._tableau[-1] @ self.values[self._others]

    @property
    def bound(self) -> float:
        """A lower bound after an optimal solve: the cost, less the error of rounded data."""
        return float(self.cost) - self._error(self._tableau[-1], self._basic[:0])
