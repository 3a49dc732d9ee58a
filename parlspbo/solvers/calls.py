"""Tracks which subsolver each worker is calling, and limits the calls after crashes."""

import math

import numpy as np

from parlspbo.solvers.claims import ALL_SOURCES, Source

MOST_FAULTS = 3
_SMALL_CALL = 10_000  # nonzeros; a fault below this says nothing about size
_LEAST_PENALTY = 20.0  # seconds for which a fault counts, beside as many as came before it


class SolverCalls:
    """Each worker's current subsolver call, and each subsolver's faults and size limit."""

    def __init__(self, workers: int) -> None:
        # Written by each worker; `solver` is 0 outside a call.
        self.solver, self.nonzeros = np.zeros(workers, np.int64), np.zeros(workers, np.int64)
        # Written by the coordinator, for each solver.
        self._faults = np.zeros(ALL_SOURCES + 1, np.int64)
        self._pardon_at = np.zeros(ALL_SOURCES + 1)
        self._largest = np.full(
            (ALL_SOURCES + 1, MOST_FAULTS + 1), math.inf
        )  # after so many faults
        self._largest[:, MOST_FAULTS] = -1

    def allows(self, solver: Source, nonzeros: int = 0) -> bool:
        """Say whether earlier faults still allow a call of this size."""
        return bool(nonzeros <= self._largest[int(solver), self._faults[int(solver)]])

    def blame(self, worker: int, seconds: float = 0.0) -> str:
        """Count a worker's death, so far into the search, as a fault of its subsolver.

        Returns a note on what follows.
        """
        solver, nonzeros = int(self.solver[worker]), int(self.nonzeros[worker])
        count, largest = int(self._faults[solver]) + 1, self._largest[solver]
        self._pardon_at[solver] = 2 * seconds + _LEAST_PENALTY
        if count < MOST_FAULTS:
            largest[count] = min(largest[count - 1], max(_SMALL_CALL, nonzeros // 2))
        self._faults[solver] = min(count, MOST_FAULTS)
        if count >= MOST_FAULTS:
            return "going on without it"
        return "going on with smaller parts of the problem"

    def pardon(self, seconds: float) -> None:
        """Take back a solver's last fault, each time that the search has doubled without one."""
        is_due = (self._faults > 0) & (self._pardon_at <= seconds)
        self._faults[is_due] -= 1
        self._pardon_at[is_due] = 2 * seconds
