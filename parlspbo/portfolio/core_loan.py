"""Lends some workers' cores to another's subsolver, so that its threads stay within `-j`."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

BORROWER = 5  # the first worker whose role is to prove
_FIRST_LENDER, _FEWEST_WORKERS = 8, 12
_WORKERS_A_THREAD, _MOST_THREADS = 4, 8  # neither subsolver gains much from more
_NAP, _GRACE = 0.005, 0.05  # seconds; lenders stay parked so long between two calls


class CoreLoan:
    """The flags by which lenders park between their turns while the borrower's subsolver runs."""

    def __init__(self, workers: int) -> None:
        threads = min(_MOST_THREADS, workers // _WORKERS_A_THREAD)
        self.threads = threads if workers >= _FEWEST_WORKERS else 1
        self._lenders = [_FIRST_LENDER + 2 * each for each in range(self.threads - 1)]
        self._until = np.zeros(1)  # on the monotonic clock; written by the borrower
        self._is_parked = np.zeros(workers, np.int64)

    @property
    def _is_wanted(self) -> bool:
        return bool(time.monotonic() < self._until[0])

    @contextmanager
    def borrowed(self, is_over: Callable[[], bool]) -> Iterator[None]:
        """Wait until all lenders have parked, and keep them parked for the length of a call."""
        self._until[0] = math.inf
        try:
            while not (self._is_parked[self._lenders].all() or is_over()):
                time.sleep(_NAP)
            yield
        finally:
            self._until[0] = time.monotonic() + _GRACE

    def lend(self, worker: int, is_over: Callable[[], bool]) -> None:
        """Park a worker for as long as its core is wanted."""
        # The outer loop sees a request that came while the flag was being lowered.
        while worker in self._lenders and self._is_wanted and not is_over():
            self._is_parked[worker] = 1
            while self._is_wanted and not is_over():
                time.sleep(_NAP)
            self._is_parked[worker] = 0

    def leave(self, worker: int) -> None:
        """Give up the core of a worker that has finished."""
        self._is_parked[worker] = 1

    def reset(self, worker: int) -> None:
        """Clear what an earlier process has left under this worker's number."""
        self._is_parked[worker : worker + 1] = 0
        if worker == BORROWER:
            self._until[0] = 0
