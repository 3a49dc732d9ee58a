"""What a strategy gets from its worker: a view of the problem, a clock and the shared solutions."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from parlspbo.jit.building import missing
from parlspbo.jit.layout import F32, I8
from parlspbo.mip.mip import Mip
from parlspbo.mip.packing import NO_COST, Entry, pack
from parlspbo.pool.crossover import crossed
from parlspbo.portfolio.core_loan import BORROWER
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.learnt import LearntValues
from parlspbo.portfolio.shared_lp import SharedIterate
from parlspbo.portfolio.worker_clock import TICKS_A_SECOND, WorkerClock
from parlspbo.search.noise import NOISE, draw_noise
from parlspbo.solvers.claims import Source
from parlspbo.views.bits import Instance
from parlspbo.views.propagation import Propagator, make_propagator
from parlspbo.views.view import BitView, ConvertedView, View, native_view

if TYPE_CHECKING:
    from parlspbo.lp.mip_relaxation import MipRelaxation

T = TypeVar("T")
CLOSE_GAP = 0.005  # at which a proof is in sight
_MOST_THREADED = 1_000_000  # nonzeros; each thread of a subsolver copies the problem
_USUAL_SECONDS = 10  # the time limit for which the strategies state their seconds


@dataclass
class _Lineage:
    """The state of one search in a worker, its main one or a restart, which its views share."""

    seen_offspring: np.ndarray
    outer: "Context | None" = None  # of a restart: the search that gets its improvements
    seconds: float = math.inf  # that a restart expects to run
    origin: float = 0.0  # on the worker's clock
    paused_at: float = 0.0
    improvements: int = 0
    saved: int = 0
    strategy: int = 0  # whose turn it is
    latest: Entry | None = None  # the last solution here that equalled the best


def _own_iterate(problem: Any) -> SharedIterate:
    return SharedIterate(problem.num_variables, problem.num_rows)


class Context:
    """A strategy's access to its worker. Points and costs are those of its `view`."""

    def __init__(self, job: Job, worker: int) -> None:
        self.job, self.worker = job, worker
        self.shared, self.parameters = job.shared, job.parameters
        self.native = native_view(job.mip)
        self.view: View = self.native
        # A replaced worker must not walk the path of the one before it.
        self.random = np.random.default_rng([job.seed, worker, int(job.shared.flips[worker])])
        self.between_slices: Callable[[], None] = lambda: None
        self.strategies: Sequence[Any] = ()  # the classes among which its scheduler chooses
        self.clock = clock = WorkerClock(job, worker, self.nonzeros)
        self.charge, self.flips_left, self.is_over = clock.charge, clock.flips_left, clock.is_over
        self.may_call, self.inside = clock.may_call, clock.inside
        self.learnt = LearntValues(job.shared.learnt, job.learnt, worker)
        self._lineage = _Lineage(np.zeros_like(job.shared.offspring.serial))

    def seen_as(self, view: ConvertedView) -> "Context":
        """Return a context for the same search in another view, with its start converted."""
        other, job = copy.copy(self), self.job
        start = job.start if job.start is None or (own := self.closest()) is None else own
        start, zeros = (None if p is None else view.from_native(p) for p in (start, job.zeros))
        other.view, other.job = view, replace(job, start=start, zeros=zeros)
        return other

    def restarted(self, seconds: float, start: np.ndarray | None = None) -> "Context":
        """Return a context that has no solution yet, and passes its improvements on to this one.

        Its clock starts at 0 and runs only from `resume` to `pause`, for about so many seconds.
        """
        fresh, shared, seed = copy.copy(self), self.job.new_state(1), self.draw_seed()
        shared.lp, shared.iterate = self.shared.lp, self.shared.iterate
        shared.stop, fresh.parameters = self.shared.stop, replace(self.parameters, offspring=False)
        fresh.job = replace(
            self.job, shared=shared, parameters=fresh.parameters, workers=1, seed=seed, start=start,
            assumptions=(), learnt={},
        )  # fmt: skip
        fresh.worker, fresh.shared, fresh.random = 0, shared, np.random.default_rng([seed, 0, 0])
        fresh.learnt = self.learnt.read_only()
        fresh.view, fresh.between_slices = self.native, lambda: None
        fresh._lineage = _Lineage(shared.offspring.serial.copy(), self, seconds, self.clock.now())
        return fresh

    def pause(self) -> None:
        """Stop the clock of a restart."""
        self._lineage.paused_at = self.now()

    def resume(self) -> None:
        """Let the clock of a restart run on from where it was paused."""
        self._lineage.origin = self.clock.now() - self._lineage.paused_at

    def now(self) -> float:
        """Return the seconds that this search has run: counted ones, where runs must repeat."""
        return self.clock.now() - self._lineage.origin

    def seconds_left(self) -> float:
        """Return the seconds for which to plan: to the limit, or less within a restart."""
        planned = self._lineage.seconds
        return min(self.clock.seconds_left(), max(planned - self.now(), planned / 2))

    @property
    def stretch(self) -> float:
        """The factor on openings and trials: the root of how much longer this run is than usual.

        It is 1 with no limit, where only the lengths that follow the time so far can grow.
        """
        limit = self.now() + self.seconds_left()
        return math.sqrt(max(1.0, limit / _USUAL_SECONDS)) if limit < math.inf else 1.0

    @property
    def haste(self) -> float:
        """How many times as fast as two workers these get through what comes before a delay."""
        return max(1.0, self.job.workers / 2)

    def charge_seconds(self, seconds: float) -> None:
        """Count work that is given in nominal seconds."""
        self.charge(seconds * TICKS_A_SECOND)

    def begin_turn(self, strategy: int, tick: float) -> None:
        """Credit what follows to this strategy, and count its ticks at this rate."""
        self._lineage.strategy, self.clock.tick = strategy, tick
        self.shared.running[self.worker] = strategy

    @property
    def improvements(self) -> int:
        """How often this worker has improved the best solution of all workers."""
        return self._lineage.improvements

    @property
    def saved(self) -> int:
        """By how much this worker's improvements have lowered the shared cost in all."""
        return self._lineage.saved

    @property
    def is_alone(self) -> bool:
        """Whether this is the only worker."""
        return self.job.workers == 1

    @property
    def is_local_worker(self) -> bool:
        """Whether this is a local-search worker: an even one, which never stops that search."""
        return self.worker % 2 == 0

    @property
    def is_complete_worker(self) -> bool:
        """Whether this is a complete-search worker, which gives subsolvers the whole problem.

        Odd workers are, and so is a lone one.
        """
        return not self.is_local_worker or self.is_alone

    @property
    def threads(self) -> int:
        """How many threads a subsolver gets here for the whole problem; see `CoreLoan`."""
        may_borrow = self.worker == BORROWER and not self.job.repeatable
        return self.shared.loan.threads if may_borrow and self.nonzeros <= _MOST_THREADED else 1

    def cores_for(self, threads: int) -> AbstractContextManager[None]:
        """Hold the cores for a subsolver's threads, for the length of a `with` block."""
        return self.shared.loan.borrowed(self.is_over) if threads > 1 else nullcontext()

    @property
    def mip(self) -> Mip:
        """The problem as a MIP over this view's variables."""
        return self.view.mip

    @property
    def has_bits(self) -> bool:
        """Whether this view is one of bits, and so has an `instance`."""
        return isinstance(self.view, BitView)

    @property
    def instance(self) -> Instance:
        """The problem as normalised rows over literals; only in a view of bits."""
        return self.view.problem

    @property
    def nonzeros(self) -> int:
        """The number of terms in this view's rows."""
        return self.view.problem.nonzeros

    @property
    def is_wide(self) -> bool:
        """Whether columns outnumber rows two to one. The LP then says much about the solution."""
        return self.view.problem.num_variables > 2 * self.view.problem.num_rows

    def derived(self, function: Callable[[Any], T]) -> T:
        """Return `function(view.problem)`, which is computed only once in each worker."""
        if function not in (cache := self.view.cache):
            cache[function] = function(self.view.problem)
        return cache[function]

    @property
    def propagator(self) -> Propagator:
        """The unit propagator of a view of bits. All strategies share it, so restart it first."""
        return self.derived(make_propagator)

    @property
    def relaxation(self) -> "MipRelaxation | None":
        """The LP relaxation of this view, once HiGHS has solved it in this worker."""
        return self.view.cache.get("relaxation")

    @relaxation.setter
    def relaxation(self, solved: "MipRelaxation") -> None:
        self.view.cache["relaxation"] = solved

    @property
    def iterate(self) -> SharedIterate:
        """The rough LP's iterate in this view. Only that of the native view is shared."""
        is_shared = self.view is self.native and len(self.shared.iterate.point)
        return self.shared.iterate if is_shared else self.derived(_own_iterate)

    def awaits(self, kernels: Iterable[str]) -> bool:
        """Say whether any of these kernel modules is still being compiled."""
        later = self.job.later_kernels
        return bool(later and missing(name for name in kernels if name in later))

    def draw_seed(self) -> int:
        """Draw a seed for a kernel or a subsolver from this worker's generator."""
        return int(self.random.integers(2**31 - 1))

    def draw_noise(self) -> F32:
        """Draw a table of random acceptance thresholds for an annealing kernel."""
        self.charge(NOISE)
        return draw_noise(self.random)

    @property
    def has_solution(self) -> bool:
        """Whether any worker has found a feasible solution."""
        return self.shared.best_cost() < NO_COST

    def best_cost(self) -> float:
        """Return the cost of the best solution of all workers, or infinity if there is none."""
        best = self.shared.best_cost()
        return math.inf if best == NO_COST else self.view.own_cost(best)

    def gap(self) -> float:
        """Return the relative distance between the best cost and the bound, from 0 to 1.

        It is held against the user's zero, or an end of the range of costs if that is nearer.
        """
        job, best, bound = self.job, self.shared.best_cost(), self.shared.best_bound()
        if best == NO_COST:
            return 1.0
        if not job.mip.is_integral:
            high, low = (self.native.own_cost(each) - job.zero for each in (best, bound))
            return min(1.0, (high - low) / max(1e-9, abs(high), abs(low))) if bound else 1.0
        from_zero = max(abs(best - job.zero), abs(bound - job.zero))
        return min(1.0, (best - bound) / max(1, min(best, self.native.dearest - bound, from_zero)))

    def is_open_to_proof(self) -> bool:
        """Say whether there is no solution yet, or a bound lies close to the best one."""
        return not self.has_solution or self.gap() < CLOSE_GAP

    def best(self) -> np.ndarray | None:
        """Return a copy of the best solution of all workers, or None if there is none."""
        best, latest = self.shared.records.best(), self._lineage.latest
        if best and latest and latest.key == best.key:
            best = latest
        return self.view.point(best) if best and not best.violated else None

    def closest(self) -> np.ndarray | None:
        """Return the best solution, or without one the assignment that violates the fewest rows."""
        best = self.shared.records.best()
        return self.view.point(best) if best else None

    def drawn_start(self) -> np.ndarray | None:
        """Return the best solution, or without one any of the nearly feasible assignments."""
        if self.has_solution or not (kept := self.shared.kept.entries()):
            return self.closest()
        return self.view.point(kept[self.random.integers(len(kept))])

    def fresh_offspring(self) -> np.ndarray | None:
        """Return an assignment that the service has bred since the last call, if there is one."""
        fresh = self.shared.offspring.news(self._lineage.seen_offspring)
        return self.view.point(fresh[self.random.integers(len(fresh))]) if fresh else None

    def crossed(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Combine two solutions by partition crossover into one that is no worse than either."""
        self.charge(self.view.evaluation_ticks + getattr(self.view.problem, "num_pairs", 0))
        return crossed(self.view.problem, first, second)

    def submit(self, point: np.ndarray) -> bool:
        """Evaluate an assignment, share it with all workers, and say whether it is feasible."""
        entry = self.view.entry(point)
        self.charge(self.view.evaluation_ticks)
        self._share(entry)
        return not entry.violated

    def submit_evaluated(self, bits: I8, cost: int, violated: int = 0) -> None:
        """Share bits whose cost and number of violated rows a kernel already knows."""
        if self.view is not self.native:
            self.submit(bits)
        else:
            self._share(Entry(cost, violated, pack(bits)))

    def _share(self, entry: Entry) -> None:
        """Publish an entry, and credit the running strategy if it beats those of all workers."""
        own, known = self._lineage, self.shared.records.best()
        cost, violated = entry.cost, entry.violated
        if not known or violated < known.violated or (not violated and cost < known.cost):
            own.improvements += 1
            self.shared.winner[self.worker] = own.strategy
            self.shared.winning_cost[self.worker] = -1 if violated else cost
        if known and not known.violated + violated:
            own.saved += max(0, known.cost - cost)
        if known and entry.key == known.key:
            own.latest = entry
        self.shared.submit(self.worker, entry)
        if own.outer and cost < own.outer.shared.best_cost():
            own.outer._share(entry)

    def prove(self, bound: float, sources: Source) -> None:
        """Claim that no solution costs less than `bound` in this view; infinity refutes."""
        if bound > -math.inf:
            self.claim(NO_COST if bound == math.inf else self.view.shared_cost(bound), sources)

    def claim(self, bound: int, sources: Source) -> None:
        """Claim that no solution has a shared cost under `bound`, if the sources are right."""
        own = NO_COST if bound > self.native.dearest else max(0, bound)
        self.shared.bounds.claim(self.worker, sources, own)

    def trusts(self, source: Source) -> bool:
        """Say whether no solution has contradicted a bound from this source."""
        return source not in self.shared.bounds.claims().refuted(self.shared.best_cost())
