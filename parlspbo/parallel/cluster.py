"""The client's side of a cluster solve: one island a Dask worker, joined in a ring.

Each visit is one Dask task that carries at most one solution each way, so an island's traffic
does not depend on how many there are. A thread makes the visits: nothing that a dead host or
scheduler does can hold the coordinator up.
"""

import pickle
import queue
import threading
import time
import uuid
import warnings
import zlib
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from parlspbo.mip.packing import Entry
from parlspbo.parallel import hosts, island
from parlspbo.parallel.worker_group import Progress
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.search.weighting.starts import NO_LITERAL
from parlspbo.solvers.claims import Claims, Source

_VISIT_PAUSE, _HOSTS_PAUSE, _PARTING_SECONDS = 0.25, 1.0, 0.6
_ISOLATED_ONE_IN = 4
_MOST_FAULTS = 3


def turn_on_machine(address: str, addresses: list[str]) -> int:
    """Count the Dask workers that share this one's machine and come before it in the list."""
    before = addresses[: addresses.index(address)]
    return [each.rpartition(":")[0] for each in before].count(address.rpartition(":")[0])


@dataclass
class _IslandLink:
    """The client's record of one island: its host, pending call, progress and best solution."""

    host: str
    threads: int
    call: Any  # the one that is under way, or None
    key: str = ""  # empty until the host's version is known
    progress: Progress = Progress()
    best: Entry | None = None
    given: Entry | None = None
    heard: float = 0.0
    is_over: bool = False


class ClusterSearch:
    """A search on a Dask cluster, which passes solutions and bounds around a ring of islands."""

    def __init__(self, client: Any, job: Job, device: str, notify: Callable[[str], None]) -> None:
        self._client, self._job, self._device, self._notify = client, job, device, notify
        self._links: list[_IslandLink] = []
        self._news: queue.SimpleQueue[Entry] = queue.SimpleQueue()
        self._closing, self._lost = threading.Event(), False
        self._faults = Counter[str]()  # by address
        self._withdrawn, self._offered = Source(0), deque[Entry]()
        self._started = self._first_count = 0
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def poll(self) -> Progress:
        """Return the progress of all islands together, as they last reported it."""
        progresses, statistics = [link.progress for link in self._links], Counter[str]()
        for progress in progresses:
            statistics.update(progress.statistics)
        working = [link.progress.finished for link in self._links if not link.is_over]
        return Progress(
            sum(progress.flips for progress in progresses),
            Claims.merged([Claims(withdrawn=self._withdrawn), *(t.claims for t in progresses)]),
            max((progress.seconds for progress in progresses), default=0.0),
            self._lost or (bool(working) and all(working)),
            {**statistics, "islands": self._started},
            any(progress.may_be_unbounded for progress in progresses),
            impasse=max((progress.impasse for progress in progresses), default=0),
        )

    def news(self) -> list[Entry]:
        """Return the best solutions that islands have reported since the last call."""
        return [self._news.get() for _ in range(self._news.qsize())]

    def others(self) -> list[Entry]:
        """Return no further solutions, since pools stay on their islands."""
        return []

    def finder(self, entry: Entry) -> str:
        """Name the source of a solution, which here is always an island."""
        return "an island"

    def withdraw(self, sources: Source) -> None:
        """Stop trusting the bounds from these sources, on all islands."""
        self._withdrawn |= sources

    def void(self, entry: Entry) -> None:
        """Do nothing, since islands keep their records."""

    def give(self, entry: Entry) -> None:
        """Send an assignment from outside to the island that is visited next."""
        self._offered.append(entry)

    def close(self) -> None:
        """Stop the islands, and wait briefly for their last reports."""
        self._closing.set()
        self._thread.join(_PARTING_SECONDS + 0.1)

    def _run(self) -> None:
        """Send the job to the cluster, and visit the islands until the search is closed."""
        try:
            lean = replace(self._job, shared=SharedState(0, 0, 0))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # As a task's result it is sent once, and hosts fetch it from each other.
                self._packed = self._client.submit(
                    bytes, zlib.compress(pickle.dumps(lean), 1), pure=False
                )
            counted = 0.0
            while not self._closing.is_set():
                if self._client.status != "running":
                    raise ConnectionError("the connection closed")
                if time.monotonic() > counted + _HOSTS_PAUSE:
                    self._update_hosts()
                    counted = time.monotonic()
                self._make_rounds()
                self._closing.wait(0.02)
            self._stop_islands()
        except Exception as error:  # whatever became of the scheduler, the best so far stands
            self._notify(
                f"lost the scheduler ({error or type(error).__name__}); ending with the best so far"
            )
            self._lost = True

    def _update_hosts(self) -> None:
        """Drop the islands of hosts that have gone, and begin to set one up on each new host."""
        present = self._client.nthreads()
        self._first_count = self._first_count or len(present)
        for link in self._links:
            if link.host not in present and not link.is_over:
                self._notify(f"the host {link.host} has gone")
                link.is_over, link.call = True, None
        # Whoever comes back at an address that was empty starts with a clean record.
        self._faults = Counter({host: n for host, n in self._faults.items() if host in present})
        taken = {link.host for link in self._links if not link.is_over}
        taken |= {host for host, count in self._faults.items() if count >= _MOST_FAULTS}
        for host in sorted(present.keys() - taken):
            self._links.append(
                _IslandLink(host, present[host], hosts.ask_version(self._client, host))
            )

    def _make_rounds(self) -> None:
        """Take each island's answer, or send it its neighbour's best solution if a visit is due."""
        ring = [link for link in self._links if not link.is_over]
        claims, now = self.poll().claims, time.monotonic()
        for before, link in zip(ring[-1:] + ring[:-1], ring, strict=True):
            if link.call is not None and link.call.done():
                self._receive(link)
            elif link.call is None and now > link.heard + _VISIT_PAUSE:
                migrant = (
                    before.best if before is not link and before.best is not link.given else None
                )
                if self._offered:
                    migrant = self._offered.popleft()
                else:
                    link.given = before.best
                link.call = hosts.on_host(
                    self._client, link.host, island.visit, link.key, migrant, claims, False
                )

    def _receive(self, link: _IslandLink) -> None:
        """Handle a host's finished call: its version, its island's report, or its failure."""
        call, link.call, link.heard = link.call, None, time.monotonic()
        if not link.key:
            if fault := hosts.version_fault(link.host, call):
                self._notify(fault)
                link.is_over, self._faults[link.host] = True, _MOST_FAULTS
            else:
                self._start_island(link)
            return
        try:
            report = call.result(timeout=1)
        except Exception as error:  # a host's trouble costs only its own work
            if call.status == "error":
                self._notify(f"the host {link.host} failed: {error!r}")
                link.is_over = True
                self._faults[link.host] += 1
            return
        if report:
            self._take(link, report)
        elif not self._closing.is_set():  # restarted between two counts, or cut off for too long
            self._notify(f"the host {link.host} has gone, and come back without its island")
            link.is_over = True

    def _take(self, link: _IslandLink, report: island.Report) -> None:
        """Record an island's report: its new solution, progress and notes."""
        if report.best:
            self._news.put(report.best)
            link.best = link.best if report.best.violated else report.best
        link.progress = report.progress
        for note in report.notes:
            self._notify(f"{link.host}: {note}")

    def _start_island(self, link: _IslandLink) -> None:
        """Start an island on a host, with its own seed, assumptions and share of the flips."""
        job, number = self._job, self._started
        self._started, link.key = number + 1, uuid.uuid4().hex
        workers, literals = min(link.threads, job.workers), job.assumptions[1:] or (NO_LITERAL,)
        own = [
            literals[(number * workers + worker - 1) % len(literals)] for worker in range(workers)
        ]
        flips = job.max_flips
        if flips is not None:
            flips = (
                (flips + self._first_count - 1 - number)
                // self._first_count
                * (number < self._first_count)
            )
        settings = island.IslandSettings(
            job.seed + 1_000_003 * number,
            workers,
            job.deadline - time.monotonic(),
            flips,
            tuple(own if number else [NO_LITERAL, *own[1:]]),
            self._device,
            number % _ISOLATED_ONE_IN == _ISOLATED_ONE_IN - 1,
            turn_on_machine(link.host, [each.host for each in self._links if not each.is_over]),
        )
        link.call = hosts.on_host(
            self._client, link.host, island.start, link.key, self._packed, settings
        )

    def _stop_islands(self) -> None:
        """Tell all islands to end. One that this does not reach ends with its lease."""
        end, asked = time.monotonic() + _PARTING_SECONDS, set[str]()
        waiting = [link for link in self._links if link.key and not link.is_over]
        while waiting and time.monotonic() < end:
            for link in waiting:
                if link.call is not None and link.call.done():
                    self._receive(link)
                if link.call is None and link.key not in asked:
                    asked.add(link.key)
                    link.call = hosts.on_host(
                        self._client, link.host, island.visit, link.key, None, Claims(), True
                    )
            waiting = [link for link in waiting if link.call is not None]
            time.sleep(0.005)
