"""One island: a team of processes, kept alive in a Dask worker between the client's visits."""

import pickle
import threading
import time
import zlib
from dataclasses import dataclass, replace

from parlspbo import machine
from parlspbo.errors import InputError
from parlspbo.evaluate.gpu import chosen_gpu
from parlspbo.jit.loader import ensure_compiled
from parlspbo.parallel.team import Tally, Team
from parlspbo.pool.claims import Claims
from parlspbo.pool.exchange import Entry, Exchange
from parlspbo.portfolio.desk import Job

LEASE_SECONDS = 3.0  # an island that nobody visits for this long ends itself
_STAGNANT_SHARE = 0.15


@dataclass(frozen=True)
class Charter:
    """What sets one island apart from the others."""

    seed: int
    workers: int
    seconds: float
    max_flips: int | None
    assumptions: tuple[int, ...]
    device: str
    is_stubborn: bool  # never takes an immigrant as its own best


@dataclass(frozen=True)
class Report:
    tally: Tally
    best: Entry | None  # only if it is new
    notes: list[str]


class _Island:
    def __init__(self, key: str, job: Job, charter: Charter) -> None:
        self.key, self.charter = key, charter
        self.lock, self.notes = threading.Lock(), list[str]()
        workers = min(charter.workers, machine.usable_cores())
        try:
            gpu = chosen_gpu(charter.device)
        except InputError as error:
            gpu, self.notes = None, [f"{error}; going on with the CPU"]
        own = replace(
            job,
            exchange=Exchange(job.instance.num_variables, workers, job.parameters.pool_size),
            workers=workers,
            seed=charter.seed,
            deadline=time.monotonic() + charter.seconds,
            max_flips=charter.max_flips,
            assumptions=charter.assumptions,
            gpu=gpu,
        )
        self.team = Team(own, self.notes.append)
        self.born = self.visited = self.improved = time.monotonic()
        self.told: tuple[int, int] | None = None
        self.immigrant: Entry | None = None
        _islands[key] = self  # before the watch begins, which lasts as long as this entry
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while self.key in _islands and time.monotonic() < self.visited + LEASE_SECONDS:
            with self.lock:
                self.team.poll()
            time.sleep(0.1)
        self.close()

    def close(self) -> None:
        with self.lock:
            if _islands.pop(self.key, None):
                self.team.close()

    def trade(self, immigrant: Entry | None, claims: Claims) -> Report:
        """An immigrant joins the pool at once, but becomes the best only when the island stalls."""
        now, exchange = time.monotonic(), self.team.exchange
        self.visited = now
        exchange.bounds.adopt(exchange.coordinator_seat, claims)
        best = exchange.records.best()
        if best and (self.told is None or best.key < self.told):
            self.told, self.improved = best.key, now
        else:
            best = None
        if immigrant:
            self.immigrant = immigrant
            exchange.offer(exchange.coordinator_seat, immigrant)
        stalled = now - self.improved > _STAGNANT_SHARE * (now - self.born)
        if self.immigrant and stalled and not self.charter.is_stubborn:
            exchange.record(exchange.coordinator_seat, self.immigrant)
            self.told, self.immigrant = (
                min(self.told or self.immigrant.key, self.immigrant.key),
                None,
            )
        notes, self.notes[:] = list(self.notes), []
        with self.lock:
            return Report(self.team.poll(), best, notes)


_islands: dict[str, _Island] = {}


def found(key: str, packed_job: bytes, charter: Charter) -> Report | None:
    ensure_compiled()
    _Island(key, pickle.loads(zlib.decompress(packed_job)), charter)
    return visit(key, None, Claims(), False)


def visit(key: str, immigrant: Entry | None, claims: Claims, last: bool) -> Report | None:
    """None if the island has ended."""
    if not (island := _islands.get(key)):
        return None
    if last:
        island.close()
    return island.trade(immigrant, claims)
