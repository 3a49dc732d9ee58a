"""All that the processes of one search share. Each entry has one writer."""

import copy
from enum import IntEnum

import numpy as np

from parlspbo.pool.shared_solutions import SharedSolutions
from parlspbo.portfolio.core_loan import CoreLoan
from parlspbo.portfolio.learnt import MOST_LEARNT
from parlspbo.portfolio.shared_lp import LP_WORKER, SharedIterate, SharedLp
from parlspbo.solvers.calls import SolverCalls
from parlspbo.solvers.claims import SharedBounds

MOST_STRATEGIES = 40
SETTLING_WORKER = 1  # the first complete-search worker
_WRITERS_SLOTS, _COMMON_SLOTS = ("records", "lineages", "kept"), ("members", "offspring", "starts")


class Phase(IntEnum):
    """How far a process has come with its job."""

    STARTING = 0
    WORKING = 1
    FINISHED = 2


class SharedState(SharedSolutions):
    """The solutions, bounds, statistics and flags that one search keeps in shared memory."""

    def __init__(
        self, count: int, workers: int, pool_size: int, words: int | None = None,
        lp_shape: tuple[int, int] = (0, 0), iterate_shape: tuple[int, int] = (0, 0),
    ) -> None:  # fmt: skip
        super().__init__(count, workers, pool_size, words)
        writers, by_strategy = self.writers, (self.writers, MOST_STRATEGIES)
        self.flips, self.restarts, self.ratio_changes, self.phase, self.pid = (
            np.zeros(writers, np.int64) for _ in range(5)
        )
        self.bounds, self.calls = SharedBounds(writers), SolverCalls(writers)
        self.seconds = np.zeros(by_strategy)
        self.real_seconds = np.zeros(by_strategy)  # of the processor
        self.wins = np.zeros(by_strategy, np.int64)  # turns that beat the best of all
        self.rewards = np.zeros(by_strategy)  # the same, each by its size
        self.learnt = np.zeros((writers, MOST_LEARNT))
        self.winning_cost = np.full(writers, -1)  # of its last win, and the strategy behind that
        self.winner = np.zeros(writers, np.int64)
        self.running = np.full(writers, -1)  # the strategy whose turn it is; -1 before the first
        self.began = np.zeros(writers)  # on the monotonic clock, as is the next
        self.due = np.zeros(writers)  # when a subsolver call counts as hung; 0 outside one
        # What reduced costs have fixed: 0 for nothing, else 1 + the value. One worker writes it.
        self.settled = np.zeros(len(self.polarity), np.int8)
        self.lp, self.loan = SharedLp(*lp_shape), CoreLoan(workers)
        self.iterate = SharedIterate(*iterate_shape)
        self.may_be_unbounded = np.zeros(writers, np.int64)
        self.impasse = np.zeros(writers, np.int64)
        self.stop = np.zeros(1, np.int64)  # written by the coordinator

    def best_bound(self) -> int:
        """Return the highest bound on the shared cost that stands; NO_COST if infeasible."""
        return self.bounds.claims().bound(self.best_cost())

    def _by_writer(self) -> list[np.ndarray]:
        counts = [self.flips, self.restarts, self.ratio_changes, self.winning_cost, self.winner]
        counts += [self.may_be_unbounded, self.impasse]
        tables = [self.seconds, self.real_seconds, self.wins, self.rewards, self.bounds.highest]
        return [*counts, *tables, self.learnt]

    def _common(self) -> list[np.ndarray]:
        return [self.polarity, self.settled, self.bounds.withdrawn, *self.lp.arrays]

    def private_copy(self) -> "SharedState":
        """Return a copy of the solutions and bounds, which still shares the processes' flags."""
        own = copy.deepcopy(self)
        own.stop, own.due, own.calls, own.running = self.stop, self.due, self.calls, self.running
        return own

    def take_rows(self, other: "SharedState", writer: int) -> None:
        """Copy from another state all that one writer has written there."""
        for target, source in zip(self._by_writer(), other._by_writer(), strict=True):
            target.reshape(self.writers, -1)[writer] = source.reshape(self.writers, -1)[writer]
        for name in (*_WRITERS_SLOTS, "offers"):
            depth = len((slots := getattr(self, name)).serial) // self.writers
            slots.take(getattr(other, name), slice(writer * depth, (writer + 1) * depth))
        self.iterate.take(other.iterate)
        if writer == SETTLING_WORKER:
            self.settled[:] = other.settled
        if writer == LP_WORKER and other.lp.is_solved:
            self.lp.write(
                other.lp.point, other.lp.reduced_cost, other.lp.basis, other.lp.seconds[0]
            )

    def take_all(self, other: "SharedState") -> None:
        """Copy another state into this, but for the offers, which only the service reads."""
        ours, theirs = ([*each._by_writer(), *each._common()] for each in (self, other))
        for target, source in zip(ours, theirs, strict=True):
            target[...] = source
        self.iterate.take(other.iterate)
        for name in (*_WRITERS_SLOTS, *_COMMON_SLOTS):
            getattr(self, name).take(getattr(other, name))
