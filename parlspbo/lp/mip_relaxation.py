"""The LP relaxation of a program, by HiGHS."""

import math

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip
from parlspbo.solvers.highs_model import HighsModel, Status

_DUAL_NOISE = 1e-7  # of the largest cost; a reduced cost below it counts as 0 where no bound is


def lagrangian_bound(mip: Mip, multiplier: F64) -> tuple[float, F64]:
    """The bound that any multipliers of the rows prove, and the reduced costs.

    For a whole program it holds whatever rounding has done.
    """
    price = np.where(np.isinf(mip.width), np.maximum(multiplier, 0), multiplier)
    amounts = price[mip.owners] * mip.coefficient
    reduced = mip.reduced_costs(price)
    ends = np.where(reduced > 0, mip.lower, mip.upper)
    is_noise = np.isinf(ends) & (abs(reduced) <= _DUAL_NOISE * abs(mip.cost).max(initial=0))
    ends = np.where(is_noise | (reduced == 0), 0, ends)
    sides = mip.rhs + np.where(price < 0, mip.width, 0)
    size = abs(price) @ abs(sides) + (abs(mip.cost) + mip.counts(abs(amounts))) @ abs(ends)
    if mip.is_whole:  # a reduced cost near 0 may have the wrong sign
        size += (abs(mip.cost) + mip.counts(abs(amounts))) @ (mip.upper - mip.lower)
    bound = (
        price @ sides + reduced @ ends - size * (mip.num_rows + mip.num_variables + 8) * 2.0**-52
    )
    if not math.isfinite(bound):
        return -math.inf, reduced
    return math.ceil(bound) if mip.is_whole else bound - _DUAL_NOISE * abs(bound), reduced


class MipRelaxation:
    """A program's LP. It has `point`, `reduced_cost` and `bound` once `solve` returns True."""

    def __init__(self, mip: Mip) -> None:
        self.model, self.counted, self.is_hopeless = (
            HighsModel(mip, {}, is_relaxed=True),
            0.0,
            False,
        )
        self.point = self.reduced_cost = np.zeros(0)
        self.bound = -math.inf
        self.method, self.seconds = "simplex", 0.0  # that solved it

    def solve(self, seconds: float, repeatable: bool, method: str = "simplex") -> bool:
        model = self.model
        self.method = "simplex" if repeatable else method
        model.set({"solver": self.method})
        status, self.counted = model.solve_lp(seconds, repeatable)
        model.set({"solver": "simplex"})
        if status != Status.kOptimal:
            self.is_hopeless = status not in (Status.kTimeLimit, Status.kIterationLimit)
            return False
        self.point, self.basis = model.values(), model.solver.getBasis()
        self.bound, self.reduced_cost = lagrangian_bound(model.mip, model.multipliers())
        return True

    def copy(self) -> HighsModel:
        """Another solver of the same LP, at its optimum."""
        model = HighsModel(self.model.mip, {"presolve": "off"}, is_relaxed=True)
        model.solver.setBasis(self.basis)
        return model
