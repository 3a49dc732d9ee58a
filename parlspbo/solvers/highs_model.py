"""States a program for HiGHS, in numbers of a size that it handles."""

import math
from typing import Any

import highspy
import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip
from parlspbo.solvers import trust

_PIVOT_SECONDS, _PIVOT_SECONDS_A_NONZERO = 4e-5, 4e-9  # where runs must repeat
NONZEROS_A_ROW = 10  # what a row costs it, beside its terms
_LARGEST_ENTRY = 2.0**24  # it works badly far above this, and refuses entries from 1e15
_USUAL_ENTRY = 2.0**10  # of a row that was scaled up to whole numbers, and is scaled back
Status = highspy.HighsModelStatus


def pivot_seconds(mip: Mip) -> float:
    return _PIVOT_SECONDS + _PIVOT_SECONDS_A_NONZERO * (
        mip.nonzeros + NONZEROS_A_ROW * mip.num_rows
    )


def _powers_of_two(sizes: F64) -> F64:
    return np.ldexp(1.0, np.maximum(0, np.frexp(sizes)[1] - 1))


class HighsModel:
    """A loaded solver. An implied integer is continuous again, in a unit that suits its rows."""

    def __init__(self, mip: Mip, options: dict[str, Any], is_relaxed: bool = False) -> None:
        self.mip, self.solver = mip, highspy.Highs()
        self.set({"output_flag": False, "threads": 1, **options})
        self._choose_scales()
        self.has_integers = not is_relaxed and bool(mip.is_decision.any())
        entries = mip.coefficient * self.unit[mip.variable] * self.by_row[mip.owners]
        cost, rhs = mip.cost * self.unit * self.scale, mip.rhs * self.by_row
        ends = mip.lower / self.unit, mip.upper / self.unit
        self.is_usual = trust.floats_are_usual(entries, cost, rhs, *ends)
        kinds = (mip.is_decision & self.has_integers).astype(np.int32)
        self.solver.passModel(
            mip.num_variables, mip.num_rows, mip.nonzeros, int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize), 0.0, cost, *ends, rhs, rhs + mip.width * self.by_row,
            mip.start, mip.variable, entries, kinds,
        )  # fmt: skip
        if mip.squares:
            self._pass_squares()

    def _pass_squares(self) -> None:
        """Give HiGHS the convex cost: the lower triangle of twice the form, by columns."""
        own, count = self.mip.squares, self.mip.num_variables
        low, high = np.minimum(own.first, own.second), np.maximum(own.first, own.second)
        keys, place = np.unique(low.astype(np.int64) * count + high, return_inverse=True)
        entries = np.bincount(place, own.weight * np.where(low == high, 2, 1) * self.scale)
        start = np.searchsorted(keys, np.arange(count + 1) * count).astype(np.int32)
        shape = int(highspy.HessianFormat.kTriangular)
        self.solver.passHessian(
            count, len(keys), shape, start, (keys % count).astype(np.int32), entries
        )

    def _choose_scales(self) -> None:
        mip, largest = self.mip, np.ones(self.mip.num_rows)
        was_scaled = mip.is_whole and not mip.is_binary.all() and not trust.floats_are_exact(mip)
        self.unit, sizes = np.ones(mip.num_variables), abs(mip.coefficient).astype(float)
        if was_scaled and mip.is_implied.any():
            unit = np.full(mip.num_variables, math.inf)
            np.maximum.at(largest, mip.owners, sizes * mip.is_decision[mip.variable])
            np.minimum.at(unit, mip.variable, largest[mip.owners] / sizes)
            is_kept = mip.is_decision | np.isinf(unit)
            self.unit = _powers_of_two(np.where(is_kept, 1, unit / _USUAL_ENTRY))
        np.maximum.at(largest, mip.owners, sizes * self.unit[mip.variable])
        self.by_row = 1 / _powers_of_two(largest / (_USUAL_ENTRY if was_scaled else _LARGEST_ENTRY))
        dearest = float(abs(np.append(mip.cost * self.unit, mip.squares.weight)).max(initial=0))
        self.scale = 1 / float(_powers_of_two(np.array(dearest / _LARGEST_ENTRY)))
        if 0 < dearest < 1 or mip.squares:  # its tolerances are absolute
            self.scale = 2.0 ** -math.frexp(dearest)[1]

    def set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self.solver.setOptionValue(name, value)

    def values(self, own: Any = None) -> F64:
        """Values in the program's units: those of a callback, or else the solver's last ones."""
        return np.asarray(self.solver.getSolution().col_value if own is None else own) * self.unit

    def multipliers(self) -> F64:
        return np.asarray(self.solver.getSolution().row_dual) * self.by_row / self.scale

    def set_bounds(self, variables: np.ndarray, lower: F64, upper: F64) -> None:
        unit, columns = self.unit[variables], variables.astype(np.int32)
        self.solver.changeColsBounds(len(columns), columns, lower / unit, upper / unit)

    def set_cost(self, cost: F64) -> None:
        columns = np.arange(len(cost), dtype=np.int32)
        self.solver.changeColsCost(len(cost), columns, cost * self.unit * self.scale)

    def set_sides(self, rhs: F64) -> None:
        rows, upper = np.arange(len(rhs), dtype=np.int32), rhs + self.mip.width
        self.solver.changeRowsBounds(len(rhs), rows, rhs * self.by_row, upper * self.by_row)

    def solve_lp(self, seconds: float, repeatable: bool) -> tuple[Any, float]:
        """Go on from the last basis. Returns the status, and the counted seconds."""
        each = pivot_seconds(self.mip)
        if repeatable:
            pivots = int(min(2**30, seconds / each)) + 1
            self.set({"simplex_iteration_limit": pivots, "qp_iteration_limit": pivots})
        else:  # its clock runs on from one call to the next
            self.set({"time_limit": self.solver.getRunTime() + seconds})
        self.solver.run()
        info = self.solver.getInfo()
        steps = max(0, info.simplex_iteration_count) + max(0, info.qp_iteration_count)
        return self.solver.getModelStatus(), each * (10 + steps)
