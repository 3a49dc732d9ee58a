"""The processes of one search on this machine: starts them, watches them, and replaces them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from parlspbo.mip.packing import Entry
from parlspbo.parallel import processes
from parlspbo.parallel.memory_guard import MemoryGuard
from parlspbo.parallel.processes import OUT_OF_MEMORY, Process
from parlspbo.parallel.shared import Shared
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.shared_state import Phase
from parlspbo.solvers.claims import Claims, Source
from parlspbo.strategies.registry import STRATEGIES

_SERVICE_DELAY = 0.15  # easy problems end before the pool matters, and workers start sooner
_CHECK_PAUSE = 0.1
_PARTING_SECONDS, _GPU_PARTING_SECONDS = 0.04, 0.15  # the latter outlasts a batch
_ASLEEP_SECONDS = 2.0
_MOST_FAILURES = 3


@dataclass(frozen=True)
class Progress:
    """The state of a search: the effort spent, the bounds claimed, and whether it has ended."""

    flips: int = 0
    claims: Claims = field(default_factory=Claims)
    seconds: float = 0.0  # since the first worker began
    finished: bool = False
    statistics: dict[str, float] = field(default_factory=dict)  # all of them add up over hosts
    may_be_unbounded: bool = False  # HiGHS suspects so
    work: float = 0.0  # counted seconds of each worker, where that is the limit
    impasse: int = 0  # the gravest `Impasse` of any worker

    def after(self, earlier: "Progress") -> "Progress":
        """Return this progress with the effort of an earlier search added."""
        names = {**earlier.statistics, **self.statistics}
        summed = {n: self.statistics.get(n, 0) + earlier.statistics.get(n, 0) for n in names}
        flips, seconds = self.flips + earlier.flips, self.seconds + earlier.seconds
        return replace(
            self, flips=flips, seconds=seconds, statistics=summed, work=self.work + earlier.work
        )


class Searchers(Protocol):
    """The interface by which the coordinator follows a search, here or on a cluster."""

    def poll(self) -> Progress:
        """Supervise the search, and return its progress so far."""

    def news(self) -> list[Entry]:
        """Return the new best assignments since the last call, feasible or not."""

    def others(self) -> list[Entry]:
        """Return the solutions offered to the pool, or added to it, since the last call."""

    def finder(self, entry: Entry) -> str:
        """Name the strategy or other source that found a best assignment."""

    def withdraw(self, sources: Source) -> None:
        """Stop trusting the bounds from these sources, which a solution has contradicted."""

    def void(self, entry: Entry) -> None:
        """Drop a reported solution that has failed the exact check."""

    def give(self, entry: Entry) -> None:
        """Hand the workers an assignment from outside, which they repair if it is infeasible."""

    def close(self) -> None:
        """End the search, and release its processes."""


class WorkerGroup:
    """The worker processes of one search on this machine, over one job in shared memory.

    Making it starts them. A worker that dies or hangs is replaced.
    """

    def __init__(self, job: Job, notify: Callable[[str], None]) -> None:
        self._shared_job, self._notify = Shared(job), notify
        self.job: Job = self._shared_job.handle.open()
        self.shared = self.job.shared
        self._seen, self._seen_offers, self._seen_members = (
            0 * slots.serial
            for slots in (job.shared.records, job.shared.offers, job.shared.members)
        )
        self._gpu, self._failures, self._fault_told = job.gpu, 0, False
        self._deaths, self._born = 0, time.monotonic()
        self._checked, self._excused_until = time.monotonic(), 0.0
        self._has_given_up, self._guard = False, MemoryGuard(job.parameters.exact_memory)
        self._processes: dict[int, Process] = {}
        self._niceness = processes.niceness_for(job.workers)
        self._wants_service = job.parameters.sharing and not job.lone
        for worker in range(job.workers):
            self._start(worker)

    def _start(self, worker: int) -> None:
        """Hand the job to a process, which then works under this worker's number."""
        shared = self.shared
        shared.phase[worker] = shared.due[worker] = shared.calls.solver[worker] = 0
        shared.running[worker] = -1
        shared.loan.reset(worker)
        for_gpu = worker == shared.service_id and self._gpu is not None
        process = self._processes[worker] = processes.take(for_gpu, self._niceness)
        process.holds_gpu = for_gpu
        process.send((self._shared_job.handle, worker, self._gpu))

    def news(self) -> list[Entry]:
        """Return the workers' new best assignments since the last call, feasible or not."""
        return self.shared.records.news(self._seen)

    def others(self) -> list[Entry]:
        """Return the solutions offered to the pool, or added to it, since the last call."""
        shared = self.shared
        return shared.offers.news(self._seen_offers) + shared.members.news(self._seen_members)

    def finder(self, entry: Entry) -> str:
        """Name the strategy that found a best assignment, or else the pool."""
        shared = self.shared
        if len(workers := np.flatnonzero(shared.winning_cost == entry.cost)):
            return STRATEGIES[shared.winner[workers[0]]].name
        return "the pool"

    def withdraw(self, sources: Source) -> None:
        """Stop trusting the bounds from these sources, in all workers."""
        self.shared.bounds.withdraw(sources)

    def void(self, entry: Entry) -> None:
        """Drop a solution that has failed the exact check, unless the run must repeat."""
        if not self.job.meetings:
            self.shared.void(entry)

    def give(self, entry: Entry) -> None:
        """Hand the workers an assignment from outside, which they repair if it is infeasible."""
        self.shared.give(entry)

    def poll(self) -> Progress:
        """Start the service when it is due, replace failed workers, and return the progress."""
        shared, now, workers = self.shared, time.monotonic(), self.job.workers
        began = min((t for t in shared.began[:workers].tolist() if t), default=now)
        if now - self._checked > _CHECK_PAUSE and not shared.stop[0]:
            if now - self._checked > _ASLEEP_SECONDS:  # Ctrl-Z, or a slow callback: nobody hung
                self._excused_until = now + 10 * _ASLEEP_SECONDS
            self._checked = now
            shared.calls.pardon(now - self._born)
            if self._wants_service and now - began > _SERVICE_DELAY:
                self._wants_service = False
                self._start(shared.service_id)
            greediest = self._guard.offender(shared.pid[shared.calls.solver != 0].tolist())
            for worker, process in list(self._processes.items()):
                self._look_after(worker, process, now, greediest)
            if shared.device_fault[0] and not self._fault_told:
                self._fall_back(shared.device_fault.tobytes().decode(errors="ignore").strip())
        return Progress(
            int(shared.flips.sum()),
            shared.bounds.claims(),
            max(0.0, now - began),
            bool((shared.phase[:workers] == Phase.FINISHED).all()),
            self._statistics(),
            bool(shared.may_be_unbounded.any()),
            impasse=int(shared.impasse.max()),
        )

    def _statistics(self) -> dict[str, float]:
        """Return the report's counters, summed over the workers."""
        shared = self.shared
        found = {
            "restarts": shared.restarts.sum().item(),
            "worker_deaths": self._deaths,
            "crossings": shared.crossings.item(),
            "population_wins": shared.population_wins.item(),
            "ratio_changes": shared.ratio_changes.sum().item(),
        }
        used = zip(
            STRATEGIES, shared.seconds.sum(0).tolist(), shared.wins.sum(0).tolist(), strict=False
        )
        for kind, seconds, wins in used:
            if seconds:
                found |= {f"{kind.name}_seconds": round(seconds, 3), f"{kind.name}_wins": wins}
        return found

    def _fall_back(self, cause: str) -> None:
        """Move the pool's service to the CPU after a GPU failure, and say so."""
        self._gpu, self._fault_told = None, True
        self._notify(f"the GPU service failed ({cause}); going on with the CPU")

    def _tell_of_end(self, worker: int, code: int | None) -> None:
        """Report that a process has died with this exit code, or with None that it hung."""
        who = "the pool's service"
        if worker != self.shared.service_id:
            who = f"worker {worker}"
            if self.shared.phase[worker] == Phase.WORKING and self.shared.running[worker] >= 0:
                who += f", in the strategy {STRATEGIES[self.shared.running[worker]].name},"
        self._notify(f"{who} {'hung' if code is None else f'died ({processes.cause_of(code)})'}")

    def _look_after(self, worker: int, process: Process, now: float, greediest: int | None) -> None:
        """Replace a worker that has died, hung or taken too much memory, and report it.

        The search ends if workers keep failing.
        """
        shared, code = self.shared, process.exit_code()
        inside = Source(int(shared.calls.solver[worker]))
        if shared.phase[worker] == Phase.FINISHED:
            return
        if code is not None:
            cause = "died"
        elif 0 < shared.due[worker] < now > self._excused_until:
            cause = "hung"
        elif inside and shared.pid[worker] == greediest:
            cause = "took too much memory"
        else:
            return
        process.reap()
        self._deaths += code is not None
        if worker == shared.service_id and self._gpu is not None:
            self._fall_back(f"it {cause}")
        elif inside:
            advice = "raise exact_memory" if "memory" in cause else "--no-exact leaves it out"
            measure = shared.calls.blame(worker, now - self._born)
            outcome = f"{measure}. No solution is lost; if it recurs, {advice}"
            self._notify(f"{inside.titles[0]} {cause}; {outcome}")
        else:
            self._tell_of_end(worker, code)
        if not inside and code in (1, OUT_OF_MEMORY):
            self._failures += 1
            if self._failures > _MOST_FAILURES * len(self._processes):
                trouble = "running out of memory" if code == OUT_OF_MEMORY else "failing"
                self._notify(f"workers keep {trouble}; stopping. Try fewer workers")
                shared.phase[:], self._has_given_up = Phase.FINISHED, True
                return
        self._start(worker)

    def close(self) -> None:
        """Stop the search. Keep the processes that finish at once as idle, and kill the others.

        Nothing is lost, since their solutions are in shared memory.
        """
        shared = self.shared
        shared.stop[0] = 1
        patience = _PARTING_SECONDS if self._gpu is None else _GPU_PARTING_SECONDS
        end, workers = time.monotonic() + patience, list(self._processes)
        while (shared.phase[workers] == Phase.WORKING).any() and time.monotonic() < end:
            time.sleep(0.0005)
        leaving = []
        for worker, process in self._processes.items():
            code = process.exit_code()
            if code is not None and shared.phase[worker] == Phase.WORKING:
                self._deaths += 1
                self._tell_of_end(worker, code)
            is_spoilt = process.holds_gpu and shared.device_fault[0]  # CUDA's errors are lasting
            if shared.phase[worker] != Phase.WORKING and not is_spoilt:
                processes.give_back(process)
            else:
                leaving.append(process)
        processes.end(leaving)
        self._processes.clear()
        self._shared_job.close()
