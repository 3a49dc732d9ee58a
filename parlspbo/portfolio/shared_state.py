"""All that the processes of one search share. Each entry has one writer."""

from enum import IntEnum

import numpy as np

from parlspbo.exact.calls import SolverCalls
from parlspbo.exact.claims import SharedBounds
from parlspbo.pool.shared_solutions import SharedSolutions

MOST_STRATEGIES = 32


class Phase(IntEnum):
    STARTING = 0
    WORKING = 1
    FINISHED = 2


class SharedState(SharedSolutions):
    def __init__(self, count: int, workers: int, pool_size: int) -> None:
        super().__init__(count, workers, pool_size)
        writers, by_strategy = self.writers, (self.writers, MOST_STRATEGIES)
        self.flips, self.restarts, self.ratio_changes, self.phase, self.pid = (
            np.zeros(writers, np.int64) for _ in range(5)
        )
        self.bounds, self.calls = SharedBounds(writers), SolverCalls(writers)
        self.seconds = np.zeros(by_strategy)
        self.wins = np.zeros(by_strategy, np.int64)  # turns that beat the best of all
        self.rewards = np.zeros(by_strategy)  # the same, each by its size
        self.winning_cost = np.full(writers, -1)  # of its last win, and the strategy behind that
        self.winner = np.zeros(writers, np.int64)
        self.began = np.zeros(writers)  # on the monotonic clock, as is the next
        self.due = np.zeros(writers)  # when an outside call counts as hung; 0 outside one
        self.stop = np.zeros(1, np.int64)  # written by the coordinator

    def best_bound(self) -> int:
        """No solution costs less. NO_COST says that there is none."""
        return self.bounds.claims().bound(self.best_cost())
