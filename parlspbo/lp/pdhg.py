"""Solves an LP roughly by restarted PDHG, with two sparse products a step, on the CPU or a GPU.

Scaling, restarts and the primal weight follow PDLP (Applegate et al., 2021). The steps are those
of the reflected Halpern iteration (Lu and Yang, 2024), which needs no line search.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.lp.sparse import HOST, Device
from parlspbo.mip.mip import Mip

CHECK_STEPS = 20  # between two tests for a restart
_RUIZ_ROUNDS, _RUIZ_TERMS, _EQUILIBRATED = 10, 1e7, 1.2  # at most; in all rounds; a factor
_POWER_STEPS, _STEP = 20, 0.98
# An epoch ends once its residual has fallen to the first share, or to the second and then risen,
# or once it has lasted for the third share of all steps.
_SUFFICIENT, _NECESSARY, _ARTIFICIAL = 0.2, 0.8, 0.36
_SMOOTHING, _MOST_WEIGHT = 0.5, 1e12  # of the primal weight
_DIVERGED = 1e50  # the iterates of an infeasible or unbounded LP grow without end


def _norm(vector: Any) -> float:
    return math.sqrt(float((vector * vector).sum()))


def _scales(mip: Mip) -> tuple[F64, F64, F64]:
    """Return factors on the rows and the columns, and the entries that they give.

    Ruiz's equilibration comes first. Pock and Chambolle's then brings the norm to at most 1.
    """
    entry, lengths = mip.coefficient.astype(float), np.diff(mip.start)
    by_row, by_column = np.ones(mip.num_rows), np.ones(mip.num_variables)

    def divide_by_roots(combine: np.ufunc) -> float:
        size, rows, columns = abs(entry), np.zeros(len(by_row)), np.zeros(len(by_column))
        rows[lengths > 0] = combine.reduceat(size, mip.start[:-1][lengths > 0])
        combine.at(columns, mip.variable, size)
        rows, columns = (np.where(each > 0, each, 1) ** -0.5 for each in (rows, columns))
        entry[:] *= np.repeat(rows, lengths)
        entry[:] *= columns[mip.variable]
        by_row[:] *= rows
        by_column[:] *= columns
        return max(rows.max(initial=1), columns.max(initial=1))

    for turn in range(min(_RUIZ_ROUNDS, 1 + int(_RUIZ_TERMS / (1 + mip.nonzeros)))):
        if divide_by_roots(np.maximum) ** 2 < _EQUILIBRATED and turn:
            break
    divide_by_roots(np.add)
    return by_row, by_column, entry


@dataclass
class _Half:
    """The primal or the dual half of the iteration, in scaled units and on the device."""

    scale: Any  # the LP's own values are these times `scale`
    lower: Any  # of the variables, or of the rows' activities
    upper: Any
    point: Any = None
    anchor: Any = None  # where the epoch began
    result: Any = None  # of the last PDHG step, before it is averaged, and so within bounds

    def restart(self, point: Any) -> None:
        self.point = self.anchor = self.result = point

    def average(self, reflected: Any, pull: float) -> None:
        """Move to a reflected point, pulled towards the anchor. The array is taken over."""
        reflected -= self.anchor
        reflected *= 1 - pull
        reflected += self.anchor
        self.point = reflected


class Pdhg:
    """The iteration on a MIP's LP relaxation, which can stop after any step.

    `error` is the largest of the relative primal residual, dual residual and gap, as PDLP has them.
    """

    def __init__(self, mip: Mip, device: Device = HOST) -> None:
        self._device, self._xp, upload = device, device.arrays, device.upload
        by_row, by_column, entry = _scales(mip)
        self._matrix, self._transpose = device.matrices(
            mip.start, mip.variable, entry, mip.num_variables
        )
        sides = mip.rhs * by_row, (mip.rhs + mip.width) * by_row
        self._cost = upload(mip.cost * by_column)
        self._primal = _Half(
            *map(upload, (by_column, mip.lower / by_column, mip.upper / by_column))
        )
        self._dual = _Half(upload(by_row), *map(upload, sides))
        self._sizes = 1 + _norm(mip.rhs * 1.0), 1 + _norm(mip.cost * 1.0)
        self._step = _STEP / self._matrix_norm()
        self.steps = 0
        pull, push = _norm(self._cost), _norm(sides[0])
        self.start(
            np.zeros(mip.num_variables),
            np.zeros(mip.num_rows),
            pull / push if pull and push else 1.0,
        )

    def _matrix_norm(self) -> float:
        """Estimate the scaled matrix's norm by the power method, and rather too high."""
        vector, norm = self._device.upload(np.random.default_rng(0).random(len(self._cost))), 1.0
        for _ in range(_POWER_STEPS):
            vector = self._transpose @ (self._matrix @ (vector / (_norm(vector) or 1)))
            norm = math.sqrt(_norm(vector))
        return min(1.0, 1.1 * norm) or 1.0

    def start(self, point: F64, multiplier: F64, weight: float) -> None:
        """Begin again from an iterate, with a primal weight."""
        primal, dual, upload = self._primal, self._dual, self._device.upload
        primal.restart(self._within(upload(point) / primal.scale, primal))
        dual.restart(upload(multiplier) / dual.scale)
        self.weight, self.error = weight, math.inf
        self.has_diverged = False
        self._age = self._since_start = 0
        self._first_residual = self._last_residual = math.inf

    def copy(self) -> "Pdhg":
        """Return another iteration at the same point, which shares the matrix."""
        other = copy.copy(self)
        other._primal, other._dual = copy.copy(self._primal), copy.copy(self._dual)
        return other

    def set_bounds(self, lower: F64, upper: F64) -> None:
        """Change the variables' bounds, and go on from the present iterate."""
        primal, upload = self._primal, self._device.upload
        primal.lower, primal.upper = upload(lower) / primal.scale, upload(upper) / primal.scale
        self.start(self.point, self.multiplier, self.weight)

    @property
    def point(self) -> F64:
        """The primal iterate, which is within the bounds up to rounding."""
        return self._device.download(self._primal.result * self._primal.scale)

    @property
    def multiplier(self) -> F64:
        """The dual iterate: a multiplier for each row."""
        return self._device.download(self._dual.result * self._dual.scale)

    def _within(self, values: Any, half: _Half) -> Any:
        clipped = self._xp.maximum(values, half.lower)
        return self._xp.minimum(clipped, half.upper, out=clipped)

    def _take_step(self, is_measured: bool) -> float:
        """Take one step. If `is_measured`, return its length in the norm in which it contracts."""
        primal, dual = self._primal, self._dual
        forward, backward = self._step / self.weight, self._step * self.weight
        moved = self._transpose @ dual.point
        moved -= self._cost
        moved *= forward
        moved += primal.point
        primal.result = self._within(moved, primal)
        stride = primal.result - primal.point
        ahead = primal.result + stride
        activity = self._matrix @ ahead
        activity -= dual.point / backward
        dual.result = self._within(activity, dual)
        dual.result -= activity
        dual.result *= backward
        rise, length = dual.result - dual.point, 0.0
        if is_measured:
            coupling = 2 * float((rise * (self._matrix @ stride)).sum())
            length = _norm(stride) ** 2 / forward + _norm(rise) ** 2 / backward + coupling
        rise += dual.result
        primal.average(ahead, 1 / (self._age + 2))
        dual.average(rise, 1 / (self._age + 2))
        self._age += 1
        return math.sqrt(max(0.0, length))

    def _restart(self) -> None:
        """Begin an epoch, with the primal weight nearer to the ratio of the two halves' moves."""
        primal, dual = (_norm(each.result - each.anchor) for each in (self._primal, self._dual))
        if min(primal, dual) > 1e-12:
            weight = self.weight * (dual / primal / self.weight) ** _SMOOTHING
            self.weight = min(_MOST_WEIGHT, max(1 / _MOST_WEIGHT, weight))
        self.has_diverged = not primal + dual < _DIVERGED
        for half in (self._primal, self._dual):
            half.restart(half.result)
        self._age, self._last_residual = 0, math.inf

    def _relative_error(self) -> float:
        xp, primal, dual = self._xp, self._primal, self._dual
        activity = self._matrix @ primal.result
        missed = (activity - self._within(activity, dual)) / dual.scale
        reduced = self._cost - self._transpose @ dual.result
        ends = xp.where(reduced > 0, primal.lower, primal.upper)
        is_open = xp.isinf(ends)
        sides = xp.where(dual.result < 0, dual.upper, dual.lower)
        bound = float((sides * dual.result).sum() + (xp.where(is_open, 0, ends) * reduced).sum())
        cost = float((self._cost * primal.result).sum())
        return max(
            _norm(missed) / self._sizes[0],
            _norm(xp.where(is_open, reduced, 0) / primal.scale) / self._sizes[1],
            abs(cost - bound) / (1 + abs(cost) + abs(bound)),
        )

    def advance(self, steps: int, tolerance: float = 0.0) -> int:
        """Take about so many steps, or fewer if the error falls so far. Return their number."""
        before = self.steps
        while self.steps < before + steps and self.error > tolerance and not self.has_diverged:
            for step in range(1, CHECK_STEPS + 1):
                residual = self._take_step(not self._age or step == CHECK_STEPS)
                if self._age == 1:
                    self._first_residual = residual
            self.steps = self.steps + CHECK_STEPS
            self._since_start = self._since_start + CHECK_STEPS
            first, last, self._last_residual = self._first_residual, self._last_residual, residual
            is_long = self._age >= _ARTIFICIAL * self._since_start
            if residual <= _SUFFICIENT * first or last < residual <= _NECESSARY * first or is_long:
                self._restart()
            if not self._age or self.steps >= before + steps:
                self.error = self._relative_error()
        return self.steps - before
