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
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from parlspbo.parallel import hosts, island
from parlspbo.parallel.team import Tally
from parlspbo.pool.claims import Claims, Source
from parlspbo.pool.exchange import Entry, Exchange
from parlspbo.portfolio.desk import NO_LITERAL, Job

_VISIT_PAUSE, _CENSUS_PAUSE, _PARTING_SECONDS = 0.25, 1.0, 0.6
_STUBBORN_ONE_IN = 4
_MOST_FAULTS = 3


@dataclass
class _Post:
    host: str
    threads: int
    call: Any  # the one that is under way, or None
    key: str = ""  # empty until the host's version is known
    tally: Tally = Tally()
    best: Entry | None = None
    given: Entry | None = None
    heard: float = 0.0
    is_over: bool = False


class Archipelago:
    def __init__(self, client: Any, job: Job, device: str, notify: Callable[[str], None]) -> None:
        self._client, self._job, self._device, self._notify = client, job, device, notify
        self._posts: list[_Post] = []
        self._news: queue.SimpleQueue[Entry] = queue.SimpleQueue()
        self._closing, self._lost = threading.Event(), False
        self._faults = Counter[str]()  # by address
        self._withdrawn = Source(0)
        self._founded = self._first_count = 0
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def poll(self) -> Tally:
        tallies, statistics = [post.tally for post in self._posts], Counter[str]()
        for tally in tallies:
            statistics.update(tally.statistics)
        working = [post.tally.finished for post in self._posts if not post.is_over]
        return Tally(
            sum(tally.flips for tally in tallies),
            Claims.merged([Claims(withdrawn=self._withdrawn), *(t.claims for t in tallies)]),
            max((tally.seconds for tally in tallies), default=0.0),
            self._lost or (bool(working) and all(working)),
            {**statistics, "islands": self._founded},
        )

    def news(self) -> list[Entry]:
        return [self._news.get() for _ in range(self._news.qsize())]

    def withdraw(self, sources: Source) -> None:
        self._withdrawn |= sources

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_PARTING_SECONDS + 0.1)

    def _run(self) -> None:
        try:
            lean = replace(self._job, exchange=Exchange(0, 0, 0))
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
                if time.monotonic() > counted + _CENSUS_PAUSE:
                    self._census()
                    counted = time.monotonic()
                self._make_rounds()
                self._closing.wait(0.02)
            self._part()
        except Exception as error:  # whatever became of the scheduler, the best so far stands
            self._notify(
                f"lost the scheduler ({error or type(error).__name__}); ending with the best so far"
            )
            self._lost = True

    def _census(self) -> None:
        present = self._client.nthreads()
        self._first_count = self._first_count or len(present)
        for post in self._posts:
            if post.host not in present and not post.is_over:
                self._notify(f"the host {post.host} has gone")
                post.is_over, post.call = True, None
        # Whoever comes back at an address that was empty starts with a clean record.
        self._faults = Counter({host: n for host, n in self._faults.items() if host in present})
        taken = {post.host for post in self._posts if not post.is_over}
        taken |= {host for host, count in self._faults.items() if count >= _MOST_FAULTS}
        for host in sorted(present.keys() - taken):
            self._posts.append(_Post(host, present[host], hosts.ask_version(self._client, host)))

    def _make_rounds(self) -> None:
        ring = [post for post in self._posts if not post.is_over]
        claims, now = self.poll().claims, time.monotonic()
        for before, post in zip(ring[-1:] + ring[:-1], ring, strict=True):
            if post.call is not None and post.call.done():
                self._hear(post)
            elif post.call is None and now > post.heard + _VISIT_PAUSE:
                gift = before.best if before is not post and before.best is not post.given else None
                post.given = before.best
                post.call = hosts.on_host(
                    self._client, post.host, island.visit, post.key, gift, claims, False
                )

    def _hear(self, post: _Post) -> None:
        call, post.call, post.heard = post.call, None, time.monotonic()
        if not post.key:
            if fault := hosts.version_fault(post.host, call):
                self._notify(fault)
                post.is_over, self._faults[post.host] = True, _MOST_FAULTS
            else:
                self._found(post)
            return
        try:
            report = call.result(timeout=1)
        except Exception as error:  # a host's trouble costs only its own work
            if call.status == "error":
                self._notify(f"the host {post.host} failed: {error!r}")
                post.is_over = True
                self._faults[post.host] += 1
            return
        if report:
            self._take(post, report)
        elif not self._closing.is_set():  # it was cut off for longer than its lease
            post.is_over = True

    def _take(self, post: _Post, report: island.Report) -> None:
        if report.best:
            self._news.put(report.best)
            post.best = post.best if report.best.violated else report.best
        post.tally = report.tally
        for note in report.notes:
            self._notify(f"{post.host}: {note}")

    def _found(self, post: _Post) -> None:
        job, number = self._job, self._founded
        self._founded, post.key = number + 1, uuid.uuid4().hex
        workers, literals = min(post.threads, job.workers), job.assumptions[1:] or (NO_LITERAL,)
        own = [literals[(number * workers + seat - 1) % len(literals)] for seat in range(workers)]
        flips = job.max_flips
        if flips is not None:
            flips = (
                (flips + self._first_count - 1 - number)
                // self._first_count
                * (number < self._first_count)
            )
        charter = island.Charter(
            job.seed + 1_000_003 * number,
            workers,
            job.deadline - time.monotonic(),
            flips,
            tuple(own if number else [NO_LITERAL, *own[1:]]),
            self._device,
            number % _STUBBORN_ONE_IN == _STUBBORN_ONE_IN - 1,
        )
        post.call = hosts.on_host(
            self._client, post.host, island.found, post.key, self._packed, charter
        )

    def _part(self) -> None:
        """An island that this does not reach ends with its lease."""
        end, asked = time.monotonic() + _PARTING_SECONDS, set[str]()
        waiting = [post for post in self._posts if post.key and not post.is_over]
        while waiting and time.monotonic() < end:
            for post in waiting:
                if post.call is not None and post.call.done():
                    self._hear(post)
                if post.call is None and post.key not in asked:
                    asked.add(post.key)
                    post.call = hosts.on_host(
                        self._client, post.host, island.visit, post.key, None, Claims(), True
                    )
            waiting = [post for post in waiting if post.call is not None]
            time.sleep(0.005)
