"""What all strategies of one worker share: the job, a clock, a flip budget and shared state."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from parlspbo.jit.layout import F32, I8
from parlspbo.lp.relaxation import Relaxation
from parlspbo.mip.packing import NO_COST, pack
from parlspbo.pool.crossover import crossed
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.shared_state import SETTLING_WORKER
from parlspbo.search.noise import NOISE, draw_noise
from parlspbo.solvers.claims import Source
from parlspbo.system import machine
from parlspbo.views.bits import Instance, is_feasible
from parlspbo.views.propagation import UNSET, Propagator, make_propagator

T = TypeVar("T")
TICKS_A_SECOND = 1.2e8  # the nominal rate, which turns ticks into time where runs must repeat
UNLIMITED = 1 << 60
_CLOSE = 0.005  # a gap at which a proof is in sight
_IMPORT_SECONDS, _LOADING_SECONDS = 2, 5e-6  # of an outside solver; the latter for each nonzero


@dataclass
class _Tally:
    """A worker has one, whichever form of the instance a strategy sees."""

    improvements: int = 0
    saved: int = 0
    nominal_seconds: float = 0.0
    strategy: int = 0  # whose turn it is
    tick: float = 1.0
    meet: Callable[[float], float] = lambda _: math.inf  # gives the time of the next meeting
    next_meeting: float = 0.0
    latest: Entry | None = None  # the last one here that equalled the best


class Context:
    def __init__(self, job: Job, worker: int) -> None:
        self.job, self.worker = job, worker
        self.instance, self.shared, self.parameters = job.instance, job.shared, job.parameters
        # A replaced worker must not walk the path of the one before it.
        self.random = np.random.default_rng([job.seed, worker, int(job.shared.flips[worker])])
        self.between_slices: Callable[[], None] = lambda: None
        self._tally, self._born = _Tally(), time.monotonic()
        self._seen_offspring = np.zeros_like(job.shared.offspring.serial)
        self._relaxation: Relaxation | None = None
        self._structures: dict[Callable[[Instance], Any], Any] = {}
        self._dearest = job.instance.dearest
        self._quota = UNLIMITED
        if job.max_flips is not None:
            self._quota = min(UNLIMITED, (job.max_flips + job.workers - 1 - worker) // job.workers)

    @property
    def improvements(self) -> int:
        """Of the best of all workers, made here."""
        return self._tally.improvements

    @property
    def saved(self) -> int:
        """By those improvements that followed a solution."""
        return self._tally.saved

    def begin_turn(self, strategy: int, tick: float) -> None:
        self._tally.strategy, self._tally.tick = strategy, tick
        self.shared.running[self.worker] = strategy

    def join_meetings(self, meet: Callable[[float], float], now: float) -> None:
        self._tally.meet, self._tally.nominal_seconds = meet, now

    def bits_of(self, entry: Entry) -> I8:
        return entry.bits(self.instance.num_variables)

    @property
    def has_integers(self) -> bool:
        return self.job.integers is not None and self.job.integers.has_integers

    @property
    def is_wide(self) -> bool:
        """As the instance's, but an integer counts once and not by its bits."""
        view = self.job.integers
        if not (view and view.has_integers):
            return self.instance.is_wide
        return view.program.num_variables > 2 * self.instance.num_rows

    @property
    def is_alone(self) -> bool:
        return self.job.workers == 1

    @property
    def is_steady(self) -> bool:
        """Even workers never stop flipping. Odd ones explore, and own the outside solvers."""
        return self.worker % 2 == 0

    @property
    def explores(self) -> bool:
        """A lone worker has both roles."""
        return not self.is_steady or self.is_alone

    @cached_property
    def propagator(self) -> Propagator:
        return make_propagator(self.instance)

    @property
    def relaxation(self) -> Relaxation:
        self._relaxation = self._relaxation or Relaxation(self.instance)
        return self._relaxation

    @property
    def has_relaxation(self) -> bool:
        return self._relaxation is not None

    def gap(self) -> float:
        """Between the best cost and the bound, from 0 to 1.

        It is held against the user's zero, or an end of the range of costs if that is nearer.
        """
        best, bound = self.shared.best_cost(), self.shared.best_bound()
        if best == NO_COST:
            return 1.0
        from_zero = max(abs(best - self.job.zero), abs(bound - self.job.zero))
        return min(1.0, (best - bound) / max(1, min(best, self._dearest - bound, from_zero)))

    def is_open_to_proof(self) -> bool:
        """There is no solution yet, or a bound lies close to the best."""
        return self.shared.best_cost() == NO_COST or self.gap() < _CLOSE

    def draw_seed(self) -> int:
        return int(self.random.integers(2**31 - 1))

    def draw_noise(self) -> F32:
        self.charge(NOISE)
        return draw_noise(self.random)

    def recognised(self, structure: Callable[[Instance], T]) -> T:
        """What a function makes of the instance, worked out once."""
        if structure not in self._structures:
            self._structures[structure] = structure(self.instance)
        return self._structures[structure]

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

    def best_bits(self) -> I8 | None:
        """The best solution of all workers."""
        best = self.shared.records.best()
        if best and self._tally.latest and self._tally.latest.key == best.key:
            best = self._tally.latest
        return self.bits_of(best) if best and not best.violated else None

    def closest_bits(self) -> I8 | None:
        """The best solution, or without one the assignment that breaks the fewest rows."""
        best = self.shared.records.best()
        return self.bits_of(best) if best else None

    def fresh_offspring(self) -> I8 | None:
        """One that the service has bred since the last call."""
        fresh = self.shared.offspring.news(self._seen_offspring)
        return self.bits_of(fresh[self.random.integers(len(fresh))]) if fresh else None

    def submit(self, bits: I8, cost: int, violated: int = 0) -> None:
        known = self.shared.records.best()
        if not known or violated < known.violated or (not violated and cost < known.cost):
            self._tally.improvements += 1
            self.shared.winner[self.worker] = self._tally.strategy
            self.shared.winning_cost[self.worker] = -1 if violated else cost
        if known and not known.violated + violated:
            self._tally.saved += max(0, known.cost - cost)
        entry = Entry(cost, violated, pack(bits))
        if known and entry.key == known.key:
            self._tally.latest = entry
        self.shared.submit(self.worker, entry)

    def submit_checked(self, bits: I8) -> None:
        if is_feasible(self.instance, bits):
            self.submit(bits, self.instance.cost_of(bits))

    def crossed(self, first: I8, second: I8) -> I8:
        """A solution that is no worse than either of two."""
        self.charge(self.instance.nonzeros + getattr(self.instance, "num_pairs", 0))
        return crossed(self.instance, first, second)

    def share_fixings(self) -> None:
        """Those of its LP. Others use them only to search, never to prove."""
        best = self.best_bits() if self.worker == SETTLING_WORKER else None
        if best is not None and len(best) == len(self.shared.settled):
            is_settled = self.relaxation.settled(self.instance.cost_of(best))
            self.shared.settled[:] = is_settled * (1 + best)

    def with_fixings(self, values: I8) -> I8:
        settled = self.shared.settled
        if len(values) != len(settled) or not self.trusts(Source.LP):
            return values
        return np.where(values == UNSET, settled - np.int8(1), values)

    def prove(self, bound: int, sources: Source) -> None:
        """`bound` holds for the whole instance, if the sources are right."""
        self.shared.bounds.claim(self.worker, sources, NO_COST if bound > self._dearest else bound)

    def trusts(self, source: Source) -> bool:
        return source not in self.shared.bounds.claims().refuted(self.shared.best_cost())

    def may_call(self, solver: Source, nonzeros: int = 0) -> bool:
        return self.shared.calls.allows(solver, nonzeros)

    def inside(
        self, solver: Source, seconds: float, nonzeros: int, patience: float = 0
    ) -> AbstractContextManager[None]:
        """Tells the coordinator whom to blame, and from when on, if this worker hangs or dies."""
        return self._inside(solver, seconds, nonzeros, patience)

    @contextmanager
    def _inside(
        self, solver: Source, seconds: float, nonzeros: int, patience: float
    ) -> Iterator[None]:
        shared = self.shared
        loading = _IMPORT_SECONDS + _LOADING_SECONDS * self.instance.nonzeros
        shared.calls.nonzeros[self.worker], shared.calls.solver[self.worker] = nonzeros, solver
        patience += 60 + 20 * seconds if self.job.repeatable else 1.5 * seconds
        crowding = max(1, self.job.workers / machine.usable_cores()) if self.job.meetings else 1
        shared.due[self.worker] = time.monotonic() + (patience + loading) * crowding
        yield
        shared.due[self.worker] = shared.calls.solver[self.worker] = 0
