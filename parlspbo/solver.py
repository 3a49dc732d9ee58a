"""Private. One solve from problem to result: the only place that wires the parts together."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parlspbo.errors import Unsupported
from parlspbo.evaluate.backend import pack
from parlspbo.formats.solution import Assignment
from parlspbo.jit.layout import I8, I64
from parlspbo.ledger import Ledger
from parlspbo.model.linearise import linearise
from parlspbo.model.numbers import Rational
from parlspbo.model.problem import Problem
from parlspbo.model.tolerance import DEFAULT, widened
from parlspbo.model.unused import UsedPart
from parlspbo.parallel.team import Searchers, Team
from parlspbo.parameters import Parameters
from parlspbo.pool.claims import Source
from parlspbo.pool.exchange import Entry, Exchange
from parlspbo.portfolio.desk import Job, must_repeat
from parlspbo.portfolio.starts import closest_assignment, completed, draw_assumptions
from parlspbo.presolve.instance import is_feasible
from parlspbo.presolve.normalise import normalise
from parlspbo.presolve.passes import presolve, unmerged
from parlspbo.presolve.propagation import UNSET
from parlspbo.presolve.reduction import Infeasible, Reduction
from parlspbo.result import Result, Status
from parlspbo.search.state import NO_COST
from parlspbo.stages import Stages

_PRESOLVE_SHARE = 0.06
_CLUSTER_ASSUMPTIONS = 33
_LEAST_SEARCH, _STARTING_GRACE = 0.05, 0.35
_CHECK_SHARE = 0.015  # of a core, for checking and reporting solutions


@dataclass
class Options:
    parameters: Parameters = field(default_factory=Parameters)
    time_limit: float = 60.0
    workers: int = 1
    seed: int = 0
    max_flips: int | None = None
    target: Rational | None = None
    start: Assignment | None = None
    gpu: int | None = None
    cluster: Any = None  # a Dask client; `workers` is then the most for each island
    device: str = "auto"  # for the islands, which each find their own GPU
    tolerance: Rational = DEFAULT
    on_improvement: Callable[[Result], object] = lambda _: None  # True stops the search
    on_note: Callable[[str], None] = lambda _: None


class Run:
    """`execute` does the work. Other threads may set `stop` and read `ledger`."""

    def __init__(
        self, problem: Problem, options: Options, began: float, stages: Stages | None = None
    ) -> None:
        self.stages = stages or Stages(began)
        self.stages.begin("rewriting")
        part, start = UsedPart(problem), options.start
        self.problem, self.options = part.problem, options
        self.ledger = Ledger(part, options.tolerance, began, options.on_note)
        self.stop = False
        self.closing_seconds = 0.0  # kept back from the time limit once there is a solution
        self._start = start and Assignment(part.select(start.values), part.select(start.known))
        self._target = None
        if options.target is not None and problem.objective:
            self._target = problem.objective.cost(options.target)
        self._checked = self._closest = Entry(NO_COST, 1 << 62, np.zeros(0, np.int64))
        self._withdrawn, self._trusts_presolve = Source(0), True

    @property
    def deadline(self) -> float:
        kept = min(self.closing_seconds, self.options.time_limit / 2) if self.ledger.best else 0
        return self.ledger.began + self.options.time_limit - kept

    def execute(self) -> Result:
        if self._start and self._start.known.all():
            self._offer(self._start.values)
        try:
            if not self._is_done():
                self._search(self._reduce())
        except Unsupported as cause:
            self.ledger.verdict = Status.UNSUPPORTED
            self.ledger.note(str(cause))
        except Infeasible as proof:
            if self.ledger.best:
                self._withdraw_presolve()
            else:
                self.ledger.verdict = Status.UNSATISFIABLE
                if proof.row is not None:
                    self.ledger.note(f"{self._widened.rows.label(proof.row)} can never hold")
        self.ledger.note_tolerance()
        return self.ledger.result()

    def _is_done(self) -> bool:
        best = self.ledger.best
        reached = best is not None and self._target is not None and best[0] <= self._target
        return self.stop or reached or self.ledger.is_optimal

    def _offer(self, values: I64) -> bool | None:
        improved = self.ledger.offer(values)
        if improved and self.options.on_improvement(self.ledger.result()) is True:
            self.stop = True
        return improved

    def _reduce(self) -> Job:
        options, parameters = self.options, self.options.parameters
        self._widened = widened(self.problem, options.tolerance)
        linear = linearise(self._widened)
        self._encoding, reduction = linear.encoding, normalise(self._widened, linear)
        start = self._complete_start(reduction, linear.num_variables)
        del linear
        self.stages.begin("presolving")
        seconds = min(_PRESOLVE_SHARE * options.time_limit, (self.deadline - time.monotonic()) / 2)
        repeatable = must_repeat(options.workers, options.max_flips)
        assumptions: tuple[int, ...] = ()
        try:
            self._reduction = presolve(reduction, parameters, math.inf if repeatable else seconds)
            if parameters.assume or options.cluster:
                seats = _CLUSTER_ASSUMPTIONS if options.cluster else options.workers
                self._reduction, assumptions = draw_assumptions(
                    self._reduction, seats, options.seed
                )
            loose = unmerged(reduction, self._reduction) if parameters.presolve else None
        except Infeasible:
            self._explain_conflict(reduction)
            raise
        reduction = self._reduction
        if self.ledger.best and self.ledger.best[0] < reduction.offset:
            self._withdraw_presolve()
        else:
            self.ledger.bound = reduction.offset
        instance = reduction.instance
        return Job(
            instance,
            Exchange(
                instance.num_variables,
                1 if options.cluster else options.workers,
                parameters.pool_size,
            ),
            parameters,
            options.workers,
            options.seed,
            self.deadline,
            options.max_flips,
            -1 if self._target is None else min(NO_COST - 1, reduction.inner_cost(self._target)),
            reduction.unit,
            assumptions,
            None if start is None else reduction.project(start),
            options.gpu,
            loose,
            reduction.inner_cost(0),
        )

    def _complete_start(self, reduction: Reduction, count: int) -> I8 | None:
        """The start with all its helper variables, which may well make it a solution."""
        if not (start := self._start):
            return None
        partial = np.full(count, UNSET, np.int8)
        partial[: self._encoding.num_bits] = self._encoding.encode(start.values, start.known)
        bits = reduction.expand(completed(reduction.instance, reduction.project(partial)))
        self._offer(self._encoding.decode(bits))
        return bits

    def _explain_conflict(self, reduction: Reduction) -> None:
        self.ledger.explain(
            self._encoding.decode(reduction.expand(closest_assignment(reduction.instance)))
        )

    def _values(self, bits: I8) -> I64:
        return self._encoding.decode(self._reduction.expand(bits))

    def _searchers(self, job: Job) -> Searchers:
        if job.start is not None and is_feasible(job.instance, job.start):
            entry = Entry(job.instance.cost_of(job.start), 0, pack(job.start))
            job.exchange.post(job.exchange.coordinator_seat, entry)
        if self.options.cluster:
            from parlspbo.parallel.cluster import Archipelago

            return Archipelago(self.options.cluster, job, self.options.device, self.ledger.note)
        team = Team(job, self.ledger.note)
        # Only the shared copy of the instance need stay in memory.
        self._reduction = replace(self._reduction, instance=team.job.instance)
        return team

    def _search(self, job: Job) -> None:
        if not job.instance.num_rows:
            self._offer(self._values(np.zeros(job.instance.num_variables, np.int8)))
        if not job.instance.num_rows or self._is_done():
            return
        self.stages.begin("starting the workers")
        searchers = self._searchers(job)
        del job
        try:
            self._coordinate(searchers)
            self._collect(searchers)  # before closing, which may outlast a caller's patience
        finally:
            searchers.close()
        self.ledger.tally = searchers.poll()
        self._collect(searchers)
        count = self._reduction.instance.num_variables
        if not self.ledger.best and self._ran_out_early():
            self.ledger.note(self.stages.account())
        if not self.ledger.best and len(self._closest.packed):
            self.ledger.explain(self._values(self._closest.bits(count)))

    def _ran_out_early(self) -> bool:
        is_late = time.monotonic() >= self.deadline and not self.ledger.verdict
        tally = self.ledger.tally
        return is_late and (tally.seconds < 4 * _LEAST_SEARCH or not tally.flips)

    def _coordinate(self, searchers: Searchers) -> None:
        began = next_check = time.monotonic()
        while not self._is_done() and not self.ledger.verdict:
            tally = self.ledger.tally = searchers.poll()
            # Workers that start late get a moment all the same.
            is_starting = tally.seconds < min(_LEAST_SEARCH, self.options.time_limit / 2)
            if (now := time.monotonic()) >= self.deadline + _STARTING_GRACE * is_starting:
                return
            if tally.finished:
                return
            if now >= next_check:
                busy = time.thread_time()
                self._collect(searchers)
                next_check = now + min(
                    1.0, (time.thread_time() - busy) / _CHECK_SHARE, (now - began) / 4
                )
            pause = min(0.025, 0.001 + (now - began) / 10, self.deadline - time.monotonic())
            time.sleep(max(0.001, pause))

    def _collect(self, searchers: Searchers) -> None:
        ledger, reduction = self.ledger, self._reduction
        for entry in sorted(searchers.news(), key=lambda entry: entry.key):
            if entry.violated and entry.key < self._closest.key:
                self._closest, ledger.num_violated = entry, entry.violated
            if not entry.violated and entry.key < self._checked.key:
                if self._offer(self._values(entry.bits(reduction.instance.num_variables))) is None:
                    ledger.note("a worker's solution failed the exact check, and was dropped")
                else:
                    self._checked = entry
        self._weigh_claims(searchers)

    def _withdraw_presolve(self) -> None:
        self._trusts_presolve, self.ledger.bound = False, None
        self.ledger.note("a checked solution contradicts presolve; no bound counts in this run")

    def _weigh_claims(self, searchers: Searchers) -> None:
        """Every bound is of the presolved instance, so none outlives a fault of presolve."""
        ledger, claims = self.ledger, self.ledger.tally.claims
        cost = NO_COST
        if ledger.best:
            cost = min(NO_COST - 1, self._reduction.inner_cost(ledger.best[0]))
        if cost < 0 and self._trusts_presolve:
            self._withdraw_presolve()
        if not self._trusts_presolve:
            return
        fresh = claims.refuted(cost) & ~self._withdrawn
        self._withdrawn |= fresh
        searchers.withdraw(fresh)
        for title in fresh.titles:
            ledger.note(f"a checked solution contradicts {title}; its claims no longer count")
        if (bound := replace(claims, withdrawn=self._withdrawn).bound(cost)) < NO_COST:
            ledger.bound = self._reduction.outer_cost(bound)
        else:
            ledger.verdict = Status.UNSATISFIABLE
