"""What all strategies of one worker share: the job, a clock, a flip budget and the exchange."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from parlspbo.evaluate.backend import pack
from parlspbo.jit.layout import I8
from parlspbo.parameters import Parameters
from parlspbo.pool.claims import Source
from parlspbo.pool.exchange import Entry, Exchange
from parlspbo.presolve.instance import Instance, is_feasible
from parlspbo.presolve.propagation import Propagator, make_propagator
from parlspbo.search.relaxation import Relaxation
from parlspbo.search.state import NO_COST

TICKS_A_SECOND = 1.2e8  # the nominal rate, which turns ticks into time where runs must repeat
UNLIMITED = 1 << 60
NO_LITERAL = -1


def must_repeat(workers: int, max_flips: int | None) -> bool:
    """Such a run may not depend on the clock."""
    return workers == 1 and max_flips is not None


@dataclass
class Job:
    """The same for every seat."""

    instance: Instance
    exchange: Exchange
    parameters: Parameters
    workers: int
    seed: int
    deadline: float = math.inf  # on the monotonic clock
    max_flips: int | None = None
    target: int = -1
    cost_unit: int = 1
    assumptions: tuple[int, ...] = ()  # a literal for each seat
    start: I8 | None = None
    gpu: int | None = None
    unmerged: Instance | None = None  # the same problem, with its cliques as binary clauses
    zero: int = 0  # the cost at which the user's objective is 0

    @property
    def repeatable(self) -> bool:
        return must_repeat(self.workers, self.max_flips)

    @property
    def lone(self) -> bool:
        """The only worker is its own service."""
        return self.workers == 1 and (self.gpu is None or self.repeatable)


class Strategy(Protocol):
    def is_ready(self) -> bool: ...

    def work(self, seconds: float) -> None:
        """Take one turn of about this length, or longer if the work cannot be cut."""


class Desk:
    def __init__(self, job: Job, seat: int) -> None:
        self.job, self.seat = job, seat
        self.instance, self.exchange, self.parameters = job.instance, job.exchange, job.parameters
        # A replaced worker must not walk the path of the one before it.
        self.random = np.random.default_rng([job.seed, seat, int(job.exchange.flips[seat])])
        self.between_slices: Callable[[], None] = lambda: None
        self.improvements = 0  # of the best of all seats, made here
        self.saved = 0  # by those among them that followed a solution
        self._born, self._nominal = time.monotonic(), 0.0
        self._seen_offspring = np.zeros_like(job.exchange.offspring.serial)
        self._latest: Entry | None = None  # the last one here that equalled the best
        self._relaxation: Relaxation | None = None
        self._dearest = int(job.instance.cost.sum())
        self._quota = UNLIMITED
        if job.max_flips is not None:
            self._quota = min(UNLIMITED, (job.max_flips + job.workers - 1 - seat) // job.workers)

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
        best, bound = self.exchange.best_cost(), self.exchange.best_bound()
        if best == NO_COST:
            return 1.0
        from_zero = max(abs(best - self.job.zero), abs(bound - self.job.zero))
        return min(1.0, (best - bound) / max(1, min(best, self._dearest - bound, from_zero)))

    def draw_seed(self) -> int:
        return int(self.random.integers(2**31 - 1))

    def now(self) -> float:
        return self._nominal if self.job.repeatable else time.monotonic() - self._born

    def seconds_left(self) -> float:
        return math.inf if self.job.repeatable else self.job.deadline - time.monotonic()

    def flips_left(self) -> int:
        return self._quota - int(self.exchange.flips[self.seat])

    def charge(self, ticks: float, flips: int = 0) -> None:
        self._nominal += ticks / TICKS_A_SECOND
        self.exchange.flips[self.seat] += flips

    def is_over(self) -> bool:
        exchange = self.exchange
        if exchange.stop[0] or self.flips_left() <= 0:
            return True
        best = exchange.best_cost()
        return best <= max(self.job.target, exchange.bounds.claims().bound(best))

    def best_bits(self) -> I8 | None:
        """The best solution of all seats."""
        best = self.exchange.records.best()
        if best and self._latest and self._latest.key == best.key:
            best = self._latest
        return best.bits(self.instance.num_variables) if best and not best.violated else None

    def closest_bits(self) -> I8 | None:
        """The best solution, or without one the assignment that breaks the fewest rows."""
        best = self.exchange.records.best()
        return best.bits(self.instance.num_variables) if best else None

    def fresh_offspring(self) -> I8 | None:
        """One that the service has bred since the last call."""
        fresh = self.exchange.offspring.news(self._seen_offspring)
        return (
            fresh[self.random.integers(len(fresh))].bits(self.instance.num_variables)
            if fresh
            else None
        )

    def post(self, bits: I8, cost: int, violated: int = 0) -> None:
        known = self.exchange.records.best()
        self.improvements += (
            not known or violated < known.violated or (not violated and cost < known.cost)
        )
        if known and not known.violated + violated:
            self.saved += max(0, known.cost - cost)
        entry = Entry(cost, violated, pack(bits))
        if known and entry.key == known.key:
            self._latest = entry
        self.exchange.post(self.seat, entry)

    def post_checked(self, bits: I8) -> None:
        if is_feasible(self.instance, bits):
            self.post(bits, self.instance.cost_of(bits))

    def prove(self, bound: int, sources: Source) -> None:
        """`bound` holds for the whole instance, if the sources are right."""
        self.exchange.bounds.claim(self.seat, sources, NO_COST if bound > self._dearest else bound)

    def trusts(self, source: Source) -> bool:
        return source not in self.exchange.bounds.claims().refuted(self.exchange.best_cost())

    def may_call(self, solver: Source, nonzeros: int = 0) -> bool:
        return self.exchange.calls.allows(solver, nonzeros)

    @contextmanager
    def inside(self, solver: Source, seconds: float, nonzeros: int) -> Iterator[None]:
        """Tells the coordinator whom to blame, and from when on, if this worker hangs or dies."""
        exchange, loading = self.exchange, 2 + 5e-6 * self.instance.nonzeros
        exchange.calls.nonzeros[self.seat], exchange.calls.solver[self.seat] = nonzeros, solver
        patience = 60 + 20 * seconds if self.job.repeatable else 1.5 * seconds
        exchange.due[self.seat] = time.monotonic() + patience + loading
        yield
        exchange.due[self.seat] = exchange.calls.solver[self.seat] = 0
        self._nominal += seconds
