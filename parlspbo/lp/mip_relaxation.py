"""The LP relaxation of a MIP by HiGHS, with the bound that its multipliers prove."""

import math

import highspy
import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.lp.lagrangian import lagrangian_bound
from parlspbo.mip.mip import Mip
from parlspbo.solvers.highs_model import HighsModel, Status


class MipRelaxation:
    """A MIP's LP relaxation. `point`, `reduced_cost` and `bound` are set once `solve` succeeds."""

    def __init__(self, mip: Mip) -> None:
        self.model = HighsModel(mip, {}, is_relaxed=True)
        self.counted = 0.0
        self.is_hopeless = False
        self.point = self.reduced_cost = np.zeros(0)
        self.bound = -math.inf
        self.method, self.seconds = "simplex", 0.0  # the algorithm that solved it, and its time

    def solve(self, seconds: float, repeatable: bool, method: str = "simplex") -> bool:
        """Work on the LP for so many seconds, and say whether it is solved."""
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

    def basis_codes(self) -> I8:
        """Return the status of each column and then each row in the optimal basis."""
        statuses = [*self.basis.col_status, *self.basis.row_status]
        return np.array([each.value for each in statuses], np.int8)

    def start_from(self, codes: I8) -> None:
        """Take the basis that `basis_codes` gave in another process, so that solving is quick."""
        basis, count = highspy.HighsBasis(), self.model.mip.num_variables
        statuses = list(map(highspy.HighsBasisStatus, codes.tolist()))
        basis.col_status, basis.row_status, basis.valid = statuses[:count], statuses[count:], True
        self.model.solver.setBasis(basis)

    def copy(self) -> HighsModel:
        """Return another solver of the same LP, at its optimum."""
        model = HighsModel(self.model.mip, {"presolve": "off"}, is_relaxed=True)
        model.solver.setBasis(self.basis)
        return model
