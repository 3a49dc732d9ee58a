"""A dive in HiGHS's simplex: round the most nearly whole variables up, and solve the LP again."""

from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.program import Program
from parlspbo.solvers.highs import empty_solver, pivot_seconds, scaled_numbers

_WHOLE = 1e-5
_MOST_BACKTRACKS = 12


@dataclass
class _Decision:
    variables: np.ndarray
    lower: F64  # before it
    upper: F64
    has_other_side: bool


class Diver:
    """It keeps its basis, so a dive can pause after any step. Nothing that it says is a bound."""

    def __init__(self, program: Program) -> None:
        self._program, self._numbers = program, scaled_numbers(program)
        self._solver = empty_solver({"presolve": "off"})
        self._numbers.load(self._solver, program, whole=False)
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._decisions: list[_Decision] = []
        self._root: highspy.HighsBasis | None = None
        self._backtracks, self.seconds = 0, 0.0  # the latter counted

    def _bound(self, variables: np.ndarray, lower: F64, upper: F64) -> None:
        self._lower[variables], self._upper[variables] = lower, upper
        unit, columns = self._numbers.unit[variables], variables.astype(np.int32)
        self._solver.changeColsBounds(len(columns), columns, lower / unit, upper / unit)

    def restart(self) -> None:
        while self._decisions:
            last = self._decisions.pop()
            self._bound(last.variables, last.lower, last.upper)
        self._backtracks = 0
        if self._root:
            self._solver.setBasis(self._root)

    def _backtrack(self) -> bool:
        """Take the other side of the last lone decision. A batch is only undone."""
        self._backtracks += 1
        while self._decisions and self._backtracks <= _MOST_BACKTRACKS:
            last = self._decisions.pop()
            floor = self._lower[last.variables] - 1
            self._bound(last.variables, last.lower, floor if last.has_other_side else last.upper)
            if last.has_other_side:
                self._decisions.append(_Decision(last.variables, last.lower, last.upper, False))
            if last.has_other_side or len(last.variables) > 1:
                return True
        return False

    def _round(self, values: F64, noise: F64, haste: float) -> bool:
        fraction = values % 1
        is_open = (np.minimum(fraction, 1 - fraction) > _WHOLE) & (self._program.is_continuous == 0)
        if not len(order := np.flatnonzero(is_open)):
            return False
        order = order[np.argsort(-fraction[order] * noise[order])]
        batch = order[: int(haste * len(order)) >> 2 * self._backtracks]
        chosen = np.union1d(order[:1], batch[fraction[batch] > 0.5])
        lower, upper = self._lower[chosen], self._upper[chosen]
        self._decisions.append(_Decision(chosen, lower, upper, len(chosen) == 1))
        self._bound(chosen, np.ceil(values[chosen]), upper)
        return True

    def step(
        self, pivots: int, ceiling: float, noise: F64, haste: float, found: Callable[[F64], None]
    ) -> bool:
        """False once the dive has ended. `haste` is the share of the fractions rounded at once."""
        solver, known, own = self._solver, highspy.HighsModelStatus, self._numbers
        solver.setOptionValue("simplex_iteration_limit", pivots)
        solver.run()
        info, status = solver.getInfo(), solver.getModelStatus()
        each = pivot_seconds(solver.getNumRow(), solver.getNumNz())
        self.seconds += each * (10 + info.simplex_iteration_count)
        if status != known.kOptimal:
            return status == known.kIterationLimit or self._backtrack()
        self._root = self._root or solver.getBasis()
        if self._decisions and info.objective_function_value > ceiling * own.scale:
            return self._backtrack()
        if self._round(values := solver.getSolution().col_value * own.unit, noise, haste):
            return True
        found(np.rint(values))
        return self._backtrack()
