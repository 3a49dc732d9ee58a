"""Runs one search: starts it, checks what it finds, weighs its claims, and ends it on time."""

import math
import time
from dataclasses import replace

import numpy as np

from parlspbo.jit.building import ensure_compiled
from parlspbo.mip.packing import NO_COST, pack
from parlspbo.model.numbers import Exact
from parlspbo.parallel import processes
from parlspbo.parallel.counted_group import CountedGroup
from parlspbo.parallel.worker_group import Progress, Searchers, WorkerGroup
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.job import Job
from parlspbo.run.in_process import InProcessSearch
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.preparation import Preparation
from parlspbo.run.result import Status
from parlspbo.search.weighting.starts import closest_assignment
from parlspbo.solvers import trust
from parlspbo.solvers.claims import Claims, Source
from parlspbo.strategies.registry import kernels_for
from parlspbo.views.bits import is_feasible

_LEAST_SEARCH, _STARTING_GRACE = 0.05, 0.35  # workers that start late get a moment all the same
_CHECK_SHARE = 0.015  # of a core, for checking and reporting solutions
# When a box of our choosing is first reviewed: a share of the time left, and seconds at most.
_REVIEW_SHARE, _LONGEST_REVIEW = 0.5, 30.0
_SETTLED = 0.3  # of the search, with no gain; before that a box may not be what holds it back
_LEAST_ROUND = 1.0  # seconds, without which a larger box is not worth a new start
_SLOW_START_NONZEROS = 10**6  # from here on, a first solution can take the search seconds


class Coordinator:
    def __init__(
        self, incumbent: Incumbent, options: Options, preparation: Preparation, job: Job
    ) -> None:
        self._incumbent, self._options, self._preparation = incumbent, options, preparation
        self._job, self._proves = job, not preparation.formulation.boxed
        # Of earlier searches. Their claims were of other instances, perhaps of a box.
        self._before = incumbent.progress = replace(incumbent.progress, claims=Claims())
        self._checked = self._closest = Entry(NO_COST, 1 << 62, np.zeros(0, np.int64))
        self._withdrawn, self._improved_at = Source(0), 0.0
        self._earlier = incumbent.bound  # from a search with coarser costs

    def search(self) -> None:
        incumbent, count = self._incumbent, self._job.instance.num_variables
        self._take_presolved_bound()
        is_solved = not self._job.instance.num_rows and not self._job.couplings
        if is_solved:
            incumbent.offer(self._preparation.values(np.zeros(count, np.int8)), "presolve")
        if is_solved or incumbent.is_done:
            return
        job = self._job
        if job.start is not None and is_feasible(job.instance, job.start):
            entry = Entry(job.instance.cost_of(job.start), 0, pack(job.start))
            job.shared.submit(job.shared.coordinator_id, entry)
        if job.zeros is not None:  # not shared, since polishing it would starve better starts
            incumbent.offer(self._preparation.values(job.zeros), "the zeros")
        if self._options.cluster is None and InProcessSearch.suits(job) and self._settle_here():
            if not incumbent.best:
                incumbent.explain(self._preparation.values(closest_assignment(job.instance)))
            return
        incumbent.clock.begin("starting the workers")
        searchers = self._start()
        try:
            parameters = self._options.parameters
            for remark in trust.remarks() if parameters.exact and parameters.portfolio else ():
                incumbent.note(remark)
            self._offer_majority()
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
        if not incumbent.best and self._ran_out_early():
            incumbent.note(incumbent.clock.account())
        if not incumbent.best and len(self._closest.packed):
            incumbent.explain(self._values(self._closest))

    @property
    def _sees_too_little(self) -> bool:
        """Whether huge costs, which the best solution rules out, hide the others by rounding."""
        best = self._incumbent.best
        return best is not None and self._preparation.could_be_finer(best[0])

    def _offer_majority(self) -> None:
        """Each variable as most of its rows want it, which satisfies any covering. Not shared."""
        instance, incumbent = self._job.instance, self._incumbent
        is_wanted = self._options.parameters.portfolio and not incumbent.best
        if is_wanted and instance.nonzeros >= _SLOW_START_NONZEROS:
            occurrences = instance.occurrences
            bits = (occurrences[::2] > occurrences[1::2]).astype(np.int8)
            if is_feasible(instance, bits):
                incumbent.offer(self._preparation.values(bits), "the majority")

    def _settle_here(self) -> bool:
        """Whether branch and bound has left nothing for workers to do."""
        incumbent, small = self._incumbent, InProcessSearch(self._job)
        incumbent.clock.begin("branching")
        for _ in small.slices():
            is_finished = self._poll(small).finished
            self._collect(small)
            if incumbent.is_done or (is_finished and not self._withdrawn) or self._sees_too_little:
                return True
            if incumbent.clock.is_late:
                return bool(incumbent.best)
            processes.warm_up(self._job.workers)
        self._before = incumbent.progress
        return False

    def _start(self) -> Searchers:
        job, options, preparation = self._job, self._options, self._preparation
        ensure_compiled(kernels_for(job))
        job.deadline = self._incumbent.clock.deadline  # compiling has moved it
        if options.cluster is not None:
            from parlspbo.parallel.cluster import ClusterSearch

            return ClusterSearch(options.cluster, job, options.device, self._incumbent.note)
        group = (CountedGroup if job.meetings else WorkerGroup)(job, self._incumbent.note)
        # Only the shared copy of the instance need stay in memory.
        self._job = group.job
        preparation.reduction = replace(preparation.reduction, instance=group.job.instance)
        return group

    def _ran_out_early(self) -> bool:
        incumbent, progress = self._incumbent, self._incumbent.progress
        is_late = incumbent.clock.is_late and not incumbent.verdict
        return is_late and (progress.seconds < 4 * _LEAST_SEARCH or not progress.flips)

    def _poll(self, searchers: Searchers) -> Progress:
        own = searchers.poll()
        self._incumbent.progress = own.after(self._before)
        return own

    def _box_seems_small(self) -> bool:
        if not len(self._checked.packed):  # one that is far too small is soon refuted
            return self._incumbent.progress.seconds > _LONGEST_REVIEW / 2
        if time.monotonic() - self._improved_at < _SETTLED * self._incumbent.progress.seconds:
            return False
        bits = self._checked.bits(self._job.instance.num_variables)
        return self._preparation.formulation.touches_box(self._preparation.own_values(bits))

    def _watch(self, searchers: Searchers) -> None:
        incumbent, clock = self._incumbent, self._incumbent.clock
        began = next_check = time.monotonic()
        review = math.inf
        if not self._proves and not self._job.repeatable:
            review = began + min(_LONGEST_REVIEW, _REVIEW_SHARE * (clock.deadline - began))
        while not incumbent.is_done and not self._sees_too_little:
            progress = self._poll(searchers)
            is_starting = progress.seconds < min(_LEAST_SEARCH, clock.limit / 2)
            now = time.monotonic()
            if progress.finished or now >= clock.deadline + _STARTING_GRACE * is_starting:
                return
            if now >= review:
                self._collect(searchers)
                if clock.deadline - now > _LEAST_ROUND and self._box_seems_small():
                    return
                review = now + (now - began)
            if now >= next_check:
                busy = time.thread_time()
                self._collect(searchers)
                affordable = (time.thread_time() - busy) / _CHECK_SHARE
                next_check = now + min(1.0, affordable, (now - began) / 4)
            pause = min(0.025, 0.001 + (now - began) / 10, clock.deadline - time.monotonic())
            time.sleep(max(0.001, pause))

    def _lead(self, group: CountedGroup) -> None:
        """Solutions are checked at fixed meetings, so a target or a gap ends each run alike."""
        incumbent, next_check = self._incumbent, 0.0
        while not (incumbent.is_done or incumbent.clock.is_late or self._sees_too_little):
            has_met, progress = group.meet(), self._poll(group)
            if progress.finished:
                return
            if not has_met:
                time.sleep(0.001)
            elif progress.work >= next_check:
                self._collect(group)
                next_check = min(progress.work + 1, 1.2 * progress.work)

    def _values(self, entry: Entry) -> Exact:
        return self._preparation.values(entry.bits(self._job.instance.num_variables))

    def _collect(self, searchers: Searchers) -> None:
        incumbent = self._incumbent
        for entry in sorted(searchers.news(), key=lambda entry: entry.key):
            if entry.violated and entry.key < self._closest.key:
                self._closest, incumbent.num_violated = entry, entry.violated
            if not entry.violated and entry.key < self._checked.key:
                if incumbent.offer(self._values(entry), searchers.finder(entry)) is None:
                    incumbent.note("a worker's solution failed the exact check, and was dropped")
                else:
                    self._checked, self._improved_at = entry, time.monotonic()
        for entry in searchers.others() if self._options.keep > 1 else ():
            if incumbent.archive.wants(self._preparation.user_cost(entry.cost)):
                incumbent.offer(self._values(entry), "the pool")
        self._take_presolved_bound()
        if self._proves and incumbent.trusts_presolve:
            self._weigh_claims(searchers)

    def _take_presolved_bound(self) -> None:
        if self._proves:
            self._incumbent.take_presolved_bound(self._preparation.presolved_bound)

    def _weigh_claims(self, searchers: Searchers) -> None:
        incumbent, preparation = self._incumbent, self._preparation
        claims, cost = incumbent.progress.claims, NO_COST
        if incumbent.best:
            cost = preparation.search_cost(incumbent.best[0])
        fresh = claims.refuted(cost) & ~self._withdrawn
        self._withdrawn |= fresh
        searchers.withdraw(fresh)
        for title in fresh.titles:
            incumbent.note(f"a checked solution contradicts {title}; its claims no longer count")
        if (bound := replace(claims, withdrawn=self._withdrawn).bound(cost)) < NO_COST:
            known = () if self._withdrawn or self._earlier is None else (self._earlier,)
            incumbent.bound = max(preparation.user_cost(bound), preparation.presolved_bound, *known)
        else:
            incumbent.verdict = Status.UNSATISFIABLE
