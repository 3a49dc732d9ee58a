"""What all strategies of one worker share: the job, a clock, a flip budget and shared state."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from parlspbo.jit.building import missing
from parlspbo.jit.layout import F32
from parlspbo.mip.packing import NO_COST
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.job import Job
from parlspbo.search.noise import NOISE, draw_noise
from parlspbo.solvers.claims import Source
from parlspbo.system import machine

TICKS_A_SECOND = 1.2e8  # the nominal rate, which turns ticks into time where runs must repeat
UNLIMITED = 1 << 60
_CLOSE = 0.005  # a gap at which a proof is in sight
_IMPORT_SECONDS, _LOADING_SECONDS = 2, 5e-6  # of an outside solver; the latter for each nonzero


@dataclass
class _Tally:
    """A worker's clock and credits, which all of its views share."""

    improvements: int = 0
    saved: int = 0
    nominal_seconds: float = 0.0
    strategy: int = 0  # whose turn it is
    tick: float = 1.0
    meet: Callable[[float], float] = lambda _: math.inf  # gives the time of the next meeting
    next_meeting: float = 0.0
    latest: Entry | None = None  # the last one here that equalled the best


class Context(ABC):
    """What a strategy may ask of its worker. There is one for each view of the problem."""

    def __init__(self, job: Job, worker: int) -> None:
        self.job, self.worker = job, worker
        self.shared, self.parameters = job.shared, job.parameters
        # A replaced worker must not walk the path of the one before it.
        self.random = np.random.default_rng([job.seed, worker, int(job.shared.flips[worker])])
        self.between_slices: Callable[[], None] = lambda: None
        self._tally, self._born = _Tally(), time.monotonic()
        self._quota = UNLIMITED
        if job.max_flips is not None:
            self._quota = min(UNLIMITED, (job.max_flips + job.workers - 1 - worker) // job.workers)

    def join(self, other: "Context") -> None:
        """Become another view for the worker of `other`."""
        self._tally, self._born, self.random = other._tally, other._born, other.random
        self.between_slices = other.between_slices

    @property
    def improvements(self) -> int:
        """How often this worker has improved the best of all."""
        return self._tally.improvements

    @property
    def saved(self) -> int:
        """By how much those improvements have lowered the shared cost."""
        return self._tally.saved

    def begin_turn(self, strategy: int, tick: float) -> None:
        self._tally.strategy, self._tally.tick = strategy, tick
        self.shared.running[self.worker] = strategy

    def join_meetings(self, meet: Callable[[float], float], now: float) -> None:
        self._tally.meet, self._tally.nominal_seconds = meet, now

    @property
    def is_alone(self) -> bool:
        return self.job.workers == 1

    @property
    def is_steady(self) -> bool:
        """Whether this is an even worker, which never stops its local search."""
        return self.worker % 2 == 0

    @property
    def explores(self) -> bool:
        """Whether this worker owns the outside solvers: an odd one, or a lone one."""
        return not self.is_steady or self.is_alone

    @property
    @abstractmethod
    def nonzeros(self) -> int: ...

    @property
    @abstractmethod
    def is_wide(self) -> bool:
        """Whether columns outnumber rows two to one. The LP then says much about the solution."""

    @abstractmethod
    def point_of(self, entry: Entry) -> np.ndarray:
        """A shared solution in this view's variables."""

    def gap(self) -> float:
        """The relative distance between the best cost and the bound, from 0 to 1.

        It is held against the user's zero, or an end of the range of costs if that is nearer.
        """
        job, best, bound = self.job, self.shared.best_cost(), self.shared.best_bound()
        if best == NO_COST:
            return 1.0
        if job.layout and job.mip and not job.mip.is_whole:
            high, low = (job.layout.cost(each) - job.zero for each in (best, bound))
            return min(1.0, (high - low) / max(1e-9, abs(high), abs(low))) if bound else 1.0
        from_zero = max(abs(best - job.zero), abs(bound - job.zero))
        return min(1.0, (best - bound) / max(1, min(best, job.dearest - bound, from_zero)))

    @property
    def has_solution(self) -> bool:
        return self.shared.best_cost() < NO_COST

    def is_open_to_proof(self) -> bool:
        """Whether there is no solution yet, or a bound lies close to the best."""
        return self.shared.best_cost() == NO_COST or self.gap() < _CLOSE

    def awaits(self, kernels: Iterable[str]) -> bool:
        """Whether any of these modules is still being compiled."""
        later = self.job.later_kernels
        return bool(later and missing(name for name in kernels if name in later))

    def draw_seed(self) -> int:
        return int(self.random.integers(2**31 - 1))

    def draw_noise(self) -> F32:
        self.charge(NOISE)
        return draw_noise(self.random)

    def now(self) -> float:
        return self._tally.nominal_seconds if self.job.repeatable else time.monotonic() - self._born

    def seconds_left(self) -> float:
        job = self.job
        return job.work - self.now() if job.repeatable else job.deadline - time.monotonic()

    def flips_left(self) -> int:
        return self._quota - int(self.shared.flips[self.worker])

    def charge(self, ticks: float, flips: int = 0) -> None:
        tally = self._tally
        tally.nominal_seconds += ticks * tally.tick / TICKS_A_SECOND
        self.shared.flips[self.worker] += flips
        if (
            tally.nominal_seconds >= tally.next_meeting
            and not self.shared.calls.solver[self.worker]
        ):
            tally.next_meeting = tally.meet(tally.nominal_seconds)

    def charge_seconds(self, seconds: float) -> None:
        self.charge(seconds * TICKS_A_SECOND)

    def is_over(self) -> bool:
        shared = self.shared
        if shared.stop[0] or self.flips_left() <= 0 or self._tally.nominal_seconds >= self.job.work:
            return True
        best = shared.best_cost()
        return best <= max(self.job.target, shared.bounds.claims().bound(best))

    def best(self) -> np.ndarray | None:
        """The best solution of all workers."""
        best = self.shared.records.best()
        if best and self._tally.latest and self._tally.latest.key == best.key:
            best = self._tally.latest
        return self.point_of(best) if best and not best.violated else None

    def closest(self) -> np.ndarray | None:
        """The best solution, or without one the assignment that breaks the fewest rows."""
        best = self.shared.records.best()
        return self.point_of(best) if best else None

    def share(self, entry: Entry) -> None:
        """Pass an assignment on to the others, and credit the strategy if it beats them all."""
        known, cost, violated = self.shared.records.best(), entry.cost, entry.violated
        if not known or violated < known.violated or (not violated and cost < known.cost):
            self._tally.improvements += 1
            self.shared.winner[self.worker] = self._tally.strategy
            self.shared.winning_cost[self.worker] = -1 if violated else cost
        if known and not known.violated + violated:
            self._tally.saved += max(0, known.cost - cost)
        if known and entry.key == known.key:
            self._tally.latest = entry
        self.shared.submit(self.worker, entry)

    def claim(self, bound: int, sources: Source) -> None:
        """Say that no solution has a shared cost under `bound`, if the sources are right."""
        self.shared.bounds.claim(
            self.worker, sources, NO_COST if bound > self.job.dearest else bound
        )

    def trusts(self, source: Source) -> bool:
        return source not in self.shared.bounds.claims().refuted(self.shared.best_cost())

    def may_call(self, solver: Source, nonzeros: int = 0) -> bool:
        return self.shared.calls.allows(solver, nonzeros)

    @property
    def _loading_seconds(self) -> float:
        return _IMPORT_SECONDS + _LOADING_SECONDS * self.nonzeros

    def expect_return(self, seconds: float) -> None:
        """Say, from inside an outside solver, how soon it should have returned."""
        if self.shared.calls.solver[self.worker]:
            self.shared.due[self.worker] = time.monotonic() + seconds + self._loading_seconds

    @contextmanager
    def inside(
        self, solver: Source, seconds: float, nonzeros: int, patience: float = 0
    ) -> Iterator[None]:
        """Tell the coordinator whom to blame, and from when on, if this worker hangs or dies."""
        shared, worker = self.shared, self.worker
        before = shared.due[worker], shared.calls.solver[worker]
        shared.calls.nonzeros[worker], shared.calls.solver[worker] = nonzeros, solver
        patience += 60 + 20 * seconds if self.job.repeatable else 1.5 * seconds
        crowding = max(1, self.job.workers / machine.usable_cores()) if self.job.meetings else 1
        shared.due[worker] = time.monotonic() + (patience + self._loading_seconds) * crowding
        yield
        shared.due[worker], shared.calls.solver[worker] = before
