"""The root LP's exact and rough solutions, each of which one process writes and all read."""

import numpy as np

from parlspbo.jit.layout import F64, I8

LP_WORKER = 0


class SharedLp:
    """An LP's optimal point, reduced costs and basis. They are valid once `seconds` is above 0."""

    def __init__(self, columns: int, rows: int) -> None:
        self.point, self.reduced_cost = np.zeros(columns), np.zeros(columns)
        self.basis = np.zeros(columns + rows, np.int8)  # HiGHS's status of each column and row
        self.seconds = np.zeros(1)  # that its solve took

    @property
    def is_solved(self) -> bool:
        """Whether the solution has been written."""
        return bool(self.seconds[0])

    @property
    def arrays(self) -> list[np.ndarray]:
        """All arrays, in the order in which to copy them."""
        return [self.point, self.reduced_cost, self.basis, self.seconds]

    def write(self, point: F64, reduced_cost: F64, basis: I8, seconds: float) -> None:
        """Publish a solution, unless there is one."""
        if not self.is_solved and len(point) == len(self.point):
            self.point[:], self.reduced_cost[:], self.basis[:] = point, reduced_cost, basis
            self.seconds[0] = max(seconds, 1e-6)


class SharedIterate:
    """The latest iterate of the rough LP. A reader may see parts of two, so it proves nothing.

    Only the multipliers can, since any give a valid bound once their reduced costs are recomputed.
    """

    def __init__(self, columns: int, rows: int) -> None:
        self.point, self.reduced_cost = np.zeros(columns), np.zeros(columns)
        self.multiplier = np.zeros(rows)
        self.value, self.weight = np.zeros(1), np.ones(1)  # the dual value and the primal weight
        self.steps = np.zeros(1, np.int64)
        self.is_usable = np.zeros(1, bool)  # it has come far enough to guide a search
        self.is_final = np.zeros(1, bool)  # it has converged, diverged or been given up
        self.is_served = np.zeros(1, bool)  # the service iterates on a GPU, so no worker need

    def take(self, other: "SharedIterate") -> None:
        """Copy another iterate, if that has come further."""
        if other.steps[0] > self.steps[0]:
            for name, array in vars(self).items():
                array[:] = getattr(other, name)
