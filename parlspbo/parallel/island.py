"""One island: a group of processes, kept alive in a Dask worker between the client's visits."""

import pickle
import threading
import time
import zlib
from dataclasses import dataclass, replace

from parlspbo.evaluate.gpu import chosen_gpu
from parlspbo.jit.building import ensure_compiled
from parlspbo.mip.packing import Entry
from parlspbo.parallel.worker_group import Progress, WorkerGroup
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.own_service import with_gpu
from parlspbo.solvers.claims import Claims
from parlspbo.system import machine
from parlspbo.system.errors import InputError

LEASE_SECONDS = 3.0  # an island that nobody visits for this long ends itself
_STAGNANT_SHARE = 0.15


@dataclass(frozen=True)
class IslandSettings:
    """The seed, limits and device of one island, which differ from those of the others."""

    seed: int
    workers: int
    seconds: float
    max_flips: int | None
    assumptions: tuple[int, ...]
    device: str
    is_isolated: bool  # never takes an immigrant as its own best
    turn: int = 0  # among the islands of its machine, which take its GPUs in turn


@dataclass(frozen=True)
class Report:
    """An island's answer to a visit: its progress, its best solution and its notes."""

    progress: Progress
    best: Entry | None  # only if it is new
    notes: list[str]


class _Island:
    """A worker group on one host of a cluster, which ends itself if the client stops visiting."""

    def __init__(self, key: str, job: Job, settings: IslandSettings) -> None:
        self.key, self.settings = key, settings
        self.lock, self.notes = threading.Lock(), list[str]()
        workers = min(settings.workers, machine.usable_cores())
        try:
            gpu = chosen_gpu(settings.device, settings.turn)
        except InputError as error:
            gpu, self.notes = None, [f"{error}; going on with the CPU"]
        own = replace(
            job,
            shared=job.new_state(workers),
            workers=workers,
            seed=settings.seed,
            deadline=time.monotonic() + settings.seconds,
            max_flips=settings.max_flips,
            assumptions=settings.assumptions,
        )
        self.group = WorkerGroup(with_gpu(own, gpu, settings.device), self.notes.append)
        self.born = self.visited = self.improved = time.monotonic()
        self.told: tuple[int, int] | None = None
        self.immigrant: Entry | None = None
        _islands[key] = self  # before the watch begins, which lasts as long as this entry
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        """Supervise the workers until the island is closed or its lease runs out."""
        while self.key in _islands and time.monotonic() < self.visited + LEASE_SECONDS:
            with self.lock:
                self.group.poll()
            time.sleep(0.1)
        self.close()

    def close(self) -> None:
        """Stop the island's workers, unless that has been done."""
        with self.lock:
            if _islands.pop(self.key, None):
                self.group.close()

    def migrate(self, immigrant: Entry | None, claims: Claims) -> Report:
        """Take in another island's solution and the shared bounds, and return a report.

        An immigrant joins the pool at once, but becomes the best only when the island stalls.
        """
        now, shared = time.monotonic(), self.group.shared
        self.visited = now
        shared.bounds.adopt(shared.coordinator_id, claims)
        best = shared.records.best()
        if best and (self.told is None or best.key < self.told):
            self.told, self.improved = best.key, now
        else:
            best = None
        if immigrant and immigrant.violated:
            shared.give(immigrant)
        elif immigrant:
            self.immigrant = immigrant
            shared.offer(shared.coordinator_id, immigrant)
        stalled = now - self.improved > _STAGNANT_SHARE * (now - self.born)
        if self.immigrant and stalled and not self.settings.is_isolated:
            shared.record(shared.coordinator_id, self.immigrant)
            self.told = min(self.told or self.immigrant.key, self.immigrant.key)
            self.immigrant = None
        notes, self.notes[:] = list(self.notes), []
        with self.lock:
            return Report(self.group.poll(), best, notes)


_islands: dict[str, _Island] = {}


def start(key: str, packed_job: bytes, settings: IslandSettings) -> Report | None:
    """Start an island on this host from a compressed job, and return its first report."""
    ensure_compiled()
    _Island(key, pickle.loads(zlib.decompress(packed_job)), settings)
    return visit(key, None, Claims(), False)


def visit(key: str, immigrant: Entry | None, claims: Claims, last: bool) -> Report | None:
    """Exchange solutions and bounds with an island; None if it has ended."""
    if not (island := _islands.get(key)):
        return None
    if last:
        island.close()
    return island.migrate(immigrant, claims)
