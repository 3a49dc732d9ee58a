"""A worker's clock and budget, and the watch on its calls of a subsolver."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from parlspbo.portfolio.job import Job
from parlspbo.solvers.claims import Source
from parlspbo.system import machine

TICKS_A_SECOND = 1.2e8  # the nominal rate, which turns ticks into time where runs must repeat
_UNLIMITED = 1 << 60
_IMPORT_SECONDS, _LOADING_SECONDS = 2, 5e-6  # of a subsolver; the latter for each nonzero


class WorkerClock:
    """Measures a worker's time, real or counted, and says when it must stop.

    There is one in each worker, which all of its views and restarts share.
    """

    def __init__(self, job: Job, worker: int, nonzeros: int) -> None:
        self._job, self._worker, self._shared = job, worker, job.shared
        self._born, self._counted_seconds = time.monotonic(), 0.0
        self._loading_seconds = _IMPORT_SECONDS + _LOADING_SECONDS * nonzeros
        self._meet: Callable[[float], float] = lambda _: math.inf
        self._next_meeting, self._quota = 0.0, _UNLIMITED
        self.tick = 1.0  # what a tick of the running strategy takes, beside the nominal one
        if job.max_flips is not None:
            self._quota = min(_UNLIMITED, (job.max_flips + job.workers - 1 - worker) // job.workers)

    @property
    def place(self) -> tuple[int, int]:
        """The worker's number and the count of workers, which a restart's context does not tell."""
        return self._worker, self._job.workers

    def join_meetings(self, meet: Callable[[float], float], now: float) -> None:
        """Set the counted time, and a function that holds a meeting and says when the next is."""
        self._meet, self._counted_seconds = meet, now

    def now(self) -> float:
        """Return the seconds since the worker began: counted ones, where runs must repeat."""
        return self._counted_seconds if self._job.repeatable else time.monotonic() - self._born

    def seconds_left(self) -> float:
        """Return the seconds until the time limit, or until the limit on counted work."""
        job = self._job
        return job.work - self.now() if job.repeatable else job.deadline - time.monotonic()

    def flips_left(self) -> int:
        """Return how many flips are left of this worker's share of `max_flips`."""
        return self._quota - int(self._shared.flips[self._worker])

    def charge(self, ticks: float, flips: int = 0) -> None:
        """Count work and flips. In a counted run, workers also wait for each other here."""
        self._counted_seconds += ticks * self.tick / TICKS_A_SECOND
        self._shared.flips[self._worker] += flips
        is_due = self._counted_seconds >= self._next_meeting
        if is_due and not self._shared.calls.solver[self._worker]:
            self._next_meeting = self._meet(self._counted_seconds)

    def is_over(self) -> bool:
        """Say whether to stop: on request, at a limit, at the target, or at a proved bound."""
        shared = self._shared
        if shared.stop[0] or self.flips_left() <= 0 or self._counted_seconds >= self._job.work:
            return True
        best = shared.best_cost()
        return best <= max(self._job.target, shared.bounds.claims().bound(best))

    def may_call(self, solver: Source, nonzeros: int = 0) -> bool:
        """Say whether a subsolver's earlier faults still allow a call of this size."""
        return self._shared.calls.allows(solver, nonzeros)

    def expect_return(self, seconds: float) -> None:
        """Move the deadline of the running subsolver call, after which it counts as hung."""
        if self._shared.calls.solver[self._worker]:
            self._shared.due[self._worker] = time.monotonic() + seconds + self._loading_seconds

    @contextmanager
    def inside(
        self, solver: Source, seconds: float, nonzeros: int, patience: float = 0
    ) -> Iterator[None]:
        """Mark a call of a subsolver, so that the coordinator blames it for a hang or a crash."""
        job, shared, worker = self._job, self._shared, self._worker
        before = shared.due[worker], shared.calls.solver[worker]
        shared.calls.nonzeros[worker], shared.calls.solver[worker] = nonzeros, solver
        patience += 60 + 20 * seconds if job.repeatable else 1.5 * seconds
        crowding = max(1, job.workers / machine.usable_cores()) if job.meetings else 1
        shared.due[worker] = time.monotonic() + (patience + self._loading_seconds) * crowding
        yield
        shared.due[worker], shared.calls.solver[worker] = before
