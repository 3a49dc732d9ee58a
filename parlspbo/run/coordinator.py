"""Runs one search: starts it, checks what it finds, weighs its claims, and ends it on time."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.jit.building import ensure_compiled, request
from parlspbo.jit.sources import essential_modules
from parlspbo.mip.packing import NO_COST, Entry, pack
from parlspbo.parallel import processes
from parlspbo.parallel.counted_group import CountedGroup
from parlspbo.parallel.worker_group import Progress, Searchers, WorkerGroup
from parlspbo.pool.shared_solutions import OFFERS
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.learnt import LearntValues
from parlspbo.run.first_answers import PRESOLVE, START, first_answers
from parlspbo.run.in_process import InProcessSearch
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options, PoolSnapshot
from parlspbo.run.preparation import Preparation
from parlspbo.search.weighting.starts import closest_assignment
from parlspbo.solvers import trust
from parlspbo.solvers.claims import Claims, Impasse, Source
from parlspbo.strategies.registry import kernels_for

_LEAST_SEARCH, _STARTING_GRACE = 0.05, 0.35  # workers that start late get a moment all the same
_CHECK_SHARE = 0.015  # of a core, for checking and reporting solutions
# When a box of our choosing is first reviewed: a share of the time left, and seconds at most.
_REVIEW_SHARE, _LONGEST_REVIEW = 0.5, 30.0
_SETTLED = 0.3  # of the search, with no gain; before that a box may not be what holds it back
_LEAST_ROUND = 1.0  # seconds, without which a larger box is not worth a new start
_LONG_RUN = 10.0  # seconds; a shorter one could end before a module is compiled, time and again
_SAME, _NOISE = Fraction(1, 10**13), Fraction(1, 10**6)  # relative, of costs in floating point
_IMPASSES = {
    Impasse.UNTRUSTED: "HiGHS's bounds and proofs do not count here: even when scaled, the numbers "
    "span too many orders of magnitude",
    Impasse.EXHAUSTED: "the search has nothing left to try, but proves nothing: the numbers span "
    "too many orders of magnitude for floating point",
}


class Coordinator:
    """The main process's side of one search: it turns the workers' news into the incumbent's."""

    def __init__(
        self, incumbent: Incumbent, options: Options, preparation: Preparation, job: Job,
        wants_restart: Callable[[], bool] = lambda: False,
    ) -> None:  # fmt: skip
        """Set it up. `wants_restart` says when the best solution allows a better formulation."""
        self._incumbent, self._options, self._preparation = incumbent, options, preparation
        self._job, self._wants_restart = job, wants_restart
        # Of earlier searches. Their claims were of other instances, perhaps of a box.
        self._before = incumbent.progress = replace(incumbent.progress, claims=Claims(), impasse=0)
        self._checked = self._closest = Entry(NO_COST, 1 << 62, np.zeros(0, np.int64))
        self._withdrawn, self._improved_at = Source(0), 0.0
        self._earlier = incumbent.bound, incumbent.is_numerical  # of a checkpoint, or coarser costs
        self.stops_if_maybe_unbounded = True  # once it has a solution

    @property
    def _proves(self) -> bool:
        best = self._incumbent.best
        return self._preparation.formulation.has_valid_bounds(best and best[0])

    def search(self, uses_workers: bool = True) -> bool:
        """Search until the problem is solved or the run is over. False if that needs workers."""
        incumbent, job = self._incumbent, self._job
        self._take_presolved_bound()
        if self._offer_first_answers() or incumbent.is_done:
            return True
        if self._options.cluster is None and InProcessSearch.suits(job):
            if self._settle_here():
                if not incumbent.best:
                    closest = pack(closest_assignment(self._preparation.view.problem))
                    incumbent.explain(self._preparation.values(Entry(0, 1, closest)))
                return True
            self._before = incumbent.progress
        if uses_workers:
            self._run_workers()
        return uses_workers

    def _offer_first_answers(self) -> bool:
        """Offer the solutions that take no search, and say if presolve has solved it all.

        Only a start is shared with the workers: polishing the others would starve better ones.
        """
        shared = self._job.shared
        for name, entry in first_answers(self._job, self._preparation.view):
            if name == START:
                shared.submit(shared.coordinator_id, entry)
            if self._offer(entry, name) and name == PRESOLVE:
                self._take_presolved_bound()
                if self._proves and self._preparation.is_numerical:
                    self._accept_numerical_optimum()
                return True
        return False

    def _run_workers(self) -> None:
        """Start the workers, follow them until the search is over, and stop them."""
        incumbent, parameters = self._incumbent, self._options.parameters
        incumbent.clock.begin("starting the workers")
        self._options.on_note(self._sizes())
        searchers = self._start()
        try:
            for remark in trust.remarks() if parameters.exact and parameters.portfolio else ():
                incumbent.note(remark)
            if isinstance(searchers, CountedGroup):
                self._lead(searchers)
            else:
                self._watch(searchers)
            self._poll(searchers)
            self._collect(searchers)  # before closing, which may outlast a caller's patience
        finally:
            searchers.close()
        self._poll(searchers)
        self._collect(searchers)
        self._options.on_pool(self._pool_snapshot, True)
        self._explain_impasse()
        if not incumbent.best and self._ran_out_early():
            incumbent.note(incumbent.clock.account())
        if not incumbent.best and len(self._closest.packed):
            incumbent.explain(self._preparation.values(self._closest))

    def _sizes(self) -> str:
        own = self._preparation.view.problem
        sizes = f"{own.num_variables} variables, {own.num_rows} rows and {own.nonzeros} nonzeros"
        return f"presolve leaves {sizes}"

    @property
    def _is_interrupted(self) -> bool:
        """Whether the run is done, or should go on with another formulation."""
        incumbent = self._incumbent
        is_suspect = self.stops_if_maybe_unbounded and incumbent.progress.may_be_unbounded
        return incumbent.is_done or (bool(incumbent.best) and (is_suspect or self._wants_restart()))

    @property
    def _is_over(self) -> bool:
        return self._is_interrupted or self._incumbent.progress.impasse == Impasse.EXHAUSTED

    def _explain_impasse(self) -> None:
        impasse = Impasse(self._incumbent.progress.impasse)
        if impasse and self._proves and not self._is_interrupted:
            self._incumbent.note(_IMPASSES[impasse])

    def _settle_here(self) -> bool:
        """Run branch and bound in this process, and say whether workers have nothing left to do."""
        incumbent, own = self._incumbent, self._preparation
        is_late = own.implied_bits() if own.formulation.problem.implied else None
        small = InProcessSearch(self._job, is_late, own.formulation.rounds_continuous)
        incumbent.clock.begin("branching")
        for _ in small.slices():
            is_finished = self._poll(small).finished
            self._collect(small)
            if self._is_over or (is_finished and not self._withdrawn):
                return True
            if incumbent.clock.is_late:
                return bool(incumbent.best)
            processes.warm_up(self._job.workers)
        return False

    def _compile(self) -> None:
        """Wait for the kernels to be compiled; in a long run, only for those needed first."""
        job, (first, later) = self._job, kernels_for(self._job)
        is_long = self._incumbent.clock.limit >= _LONG_RUN and not job.repeatable
        if is_long and self._options.cluster is None:
            ensure_compiled(first)
            job.later_kernels = tuple(request(later))
        else:
            ensure_compiled([*first, *later, *essential_modules()])

    def _start(self) -> Searchers:
        job, options, preparation = self._job, self._options, self._preparation
        self._compile()
        job.deadline = self._incumbent.clock.deadline  # compiling has moved it
        if options.cluster is not None:
            from parlspbo.parallel.cluster import ClusterSearch

            return ClusterSearch(options.cluster, job, options.device, self._incumbent.note)
        self._fill_pool()
        group = (CountedGroup if job.meetings else WorkerGroup)(job, self._incumbent.note)
        self._job = group.job
        preparation.adopt(group.job)
        return group

    def _fill_pool(self) -> None:
        """Begin the pool with the starts, and with the saved members that presolve still allows."""
        incumbent = self._incumbent
        members, incumbent.earlier_pool = map(self._preparation.entry, incumbent.earlier_pool), []
        starts = self._further_starts(len(incumbent.further_starts))
        self._job.shared.fill(starts + [each for each in members if not each.violated])

    def _ran_out_early(self) -> bool:
        incumbent, progress = self._incumbent, self._incumbent.progress
        is_late = incumbent.clock.is_late and not incumbent.verdict
        return is_late and (progress.seconds < 4 * _LEAST_SEARCH or not progress.flips)

    def _poll(self, searchers: Searchers) -> Progress:
        own = searchers.poll()
        self._incumbent.progress = own.after(self._before)
        self._options.on_poll(self._incumbent.result)
        if not isinstance(searchers, InProcessSearch):
            for entry in self._further_starts(OFFERS):
                searchers.give(entry)
            self._options.on_pool(self._pool_snapshot, False)
        return own

    def _further_starts(self, most: int) -> list[Entry]:
        """Take up to so many of the starts that wait for a search, as shared solutions."""
        waiting = self._incumbent.further_starts
        taken, waiting[:most] = waiting[:most], []
        return [self._preparation.entry(start) for start in taken]

    def _pool_snapshot(self) -> PoolSnapshot:
        own, job = self._preparation, self._job
        kept = [entry for entry in job.shared.kept.entries() if not entry.violated]
        members = job.shared.members.entries() + kept
        learnt = LearntValues(job.shared.learnt, job.learnt, None).known()
        return PoolSnapshot(members, lambda each: own.stack.restore(own.view.point(each)), learnt)

    def _box_seems_small(self) -> bool:
        """Say whether the bounds that we chose for open variables seem to hold the search back."""
        if not len(self._checked.packed):  # one that is far too small is soon refuted
            return self._incumbent.progress.seconds > _LONGEST_REVIEW / 2
        if time.monotonic() - self._improved_at < _SETTLED * self._incumbent.progress.seconds:
            return False
        own = self._preparation
        return own.formulation.touches_box(
            own.stack.restore(own.view.point(self._checked), down_to=1)
        )

    def _watch(self, searchers: Searchers) -> None:
        """Poll the workers and check their solutions, until the deadline or another end."""
        clock = self._incumbent.clock
        began = next_check = time.monotonic()
        review, slowest = math.inf, 0.0  # the latter of the checks, for which time is kept
        if self._preparation.formulation.boxed and not self._job.repeatable:
            review = began + min(_LONGEST_REVIEW, _REVIEW_SHARE * (clock.deadline - began))
        while not self._is_over:
            progress = self._poll(searchers)
            is_starting = progress.seconds < min(_LEAST_SEARCH, clock.limit / 2)
            now = time.monotonic()
            end = clock.deadline + _STARTING_GRACE if is_starting else clock.deadline - slowest
            if progress.finished or now >= end:
                return
            if now >= review:
                self._collect(searchers)
                if clock.deadline - now > _LEAST_ROUND and self._box_seems_small():
                    return
                review = now + (now - began)
            if now >= next_check:
                busy = time.thread_time()
                self._collect(searchers)
                slowest = max(slowest, spent := time.thread_time() - busy)
                affordable = spent / _CHECK_SHARE
                next_check = now + max(10 * spent, min(1.0, affordable, (now - began) / 4))
            pause = min(0.025, 0.001 + (now - began) / 10, clock.deadline - time.monotonic())
            time.sleep(max(0.001, pause))

    def _lead(self, group: CountedGroup) -> None:
        """Hold the meetings of a counted run until it ends.

        Solutions are checked at fixed meetings, so a target or a gap ends each run alike.
        """
        incumbent, next_check = self._incumbent, 0.0
        while not self._is_over and not incumbent.clock.is_late:
            has_met, progress = group.meet(), self._poll(group)
            if progress.finished:
                return
            if not has_met:
                time.sleep(0.001)
            elif progress.work >= next_check:
                self._collect(group)
                next_check = min(progress.work + 1, 1.2 * progress.work)

    def _offer(self, entry: Entry, found_by: str) -> bool:
        """Check a solution exactly, and say whether it is one."""
        incumbent, own = self._incumbent, self._preparation
        if own.is_numerical and incumbent.best and self._options.keep == 1:
            # Checking floats is slow, and a gain within their noise would only add to the misses.
            known = incumbent.best[0]
            if entry.cost > own.shared_cost(known - abs(Fraction(known)) * _SAME):
                return True
        return incumbent.offer(own.values(entry), found_by) is not None

    def _collect(self, searchers: Searchers) -> None:
        """Check the new solutions exactly, and pass them and the bounds to the incumbent."""
        incumbent, own = self._incumbent, self._preparation
        for entry in sorted(searchers.news(), key=lambda entry: entry.key):
            if entry.violated and entry.key < self._closest.key:
                self._closest, incumbent.num_violated = entry, entry.violated
            if not entry.violated and entry.key < self._checked.key:
                if self._offer(entry, searchers.finder(entry)):
                    self._checked, self._improved_at = entry, time.monotonic()
                else:
                    incumbent.note("a worker's solution failed the exact check, and was dropped")
                    searchers.void(entry)
        for entry in searchers.others() if self._options.keep > 1 else ():
            if (cost := own.user_cost(entry.cost)) is not None and incumbent.archive.wants(cost):
                incumbent.offer(own.values(entry), "the pool")
        self._take_presolved_bound()
        if self._proves and incumbent.trusts_presolve:
            self._weigh_claims(searchers)

    def _take_presolved_bound(self) -> None:
        own = self._preparation
        if self._proves and (bound := own.presolved_bound) is not None:
            self._incumbent.take_presolved_bound(bound, own.is_numerical)

    def _accept_numerical_optimum(self) -> None:
        if best := self._incumbent.best:
            self._incumbent.take_bound(best[0], True)

    @property
    def _cost_unit(self) -> Fraction:
        """The size under which the noise of a cost is absolute: 1, unless all costs are smaller."""
        return Fraction(min(1.0, abs(self._job.mip.cost).max(initial=0) or 1.0))

    def _meets(self, bound: int) -> bool:
        """Say whether a floating-point problem's best solution reaches the bound, up to noise."""
        own, best = self._preparation, self._incumbent.best
        if not (own.is_numerical and best):
            return False
        is_met = not self._checked.violated and self._checked.cost <= bound
        return is_met and (bool(self._job.mip.squares) or own.meets(best[0], bound, _NOISE))

    def _weigh_claims(self, searchers: Searchers) -> None:
        """Withdraw the bounds that a checked solution contradicts, and take the best other one."""
        incumbent, own = self._incumbent, self._preparation
        claims, cost = incumbent.progress.claims, NO_COST
        if best := incumbent.best:
            cost = own.shared_cost(best[0])
            if own.is_numerical:  # a solution may undercut a bound by its noise
                inner = own.stack.inner_cost(best[0])
                noise = max(self._cost_unit, abs(inner)) * _NOISE
                cost = own.shared_cost(own.stack.outer_cost(inner + noise))
        fresh = claims.refuted(cost) & ~self._withdrawn
        self._withdrawn |= fresh
        searchers.withdraw(fresh)
        for title in fresh.titles:
            incumbent.note(f"a checked solution contradicts {title}; its claims no longer count")
        bound = replace(claims, withdrawn=self._withdrawn).bound(cost)
        exact = replace(claims, withdrawn=self._withdrawn | Source.FLOATS).bound(cost)
        is_numerical = own.is_numerical or exact < bound
        if bound == NO_COST:
            incumbent.refute(None, is_numerical)
        elif self._meets(bound):
            self._accept_numerical_optimum()
        else:
            known = [(own.presolved_bound, own.is_numerical), (own.user_cost(bound), is_numerical)]
            earlier = self._earlier[0]
            is_undercut = bool(best and earlier is not None and best[0] < earlier)
            known += [] if self._withdrawn or is_undercut else [self._earlier]
            usable = [(value, kind) for value, kind in known if value is not None]
            incumbent.bound = None
            if usable:
                incumbent.take_bound(*max(usable, key=lambda each: (each[0], not each[1])))
