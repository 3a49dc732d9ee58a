"""Where searches leave solutions for each other: plain arrays, each entry with one writer.

Nothing is locked. A reader copies a slot and checks its sum, so it skips one that is half written,
whether its writer is still busy or died.
"""

import zlib
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from parlspbo.evaluate.backend import unpack, words_for
from parlspbo.jit.layout import I8, I64
from parlspbo.pool.calls import SolverCalls
from parlspbo.pool.claims import SharedBounds
from parlspbo.search.state import NO_COST

_OFFERS = 4
OFFSPRING = 4
STRATEGIES = (
    "walk",
    "variant",
    "dive",
    "anneal",
    "focus",
    "core",
    "pricing",
    "pairs",
    "cpsat",
    "highs",
    "neighbourhood",
    "lp_neighbourhood",
)


@dataclass(frozen=True)
class Entry:
    cost: int
    violated: int  # rows; 0 for a solution
    packed: I64

    @property
    def key(self) -> tuple[int, int]:
        return self.violated, self.cost

    def bits(self, count: int) -> I8:
        return unpack(self.packed, count)


def _seal(entry: Entry) -> int:
    return zlib.crc32(entry.packed.data, zlib.crc32(repr(entry.key).encode()))


class Shelf:
    def __init__(self, slots: int, words: int) -> None:
        self.serial, self.cost, self.violated, self.seal = (
            np.zeros(slots, np.int64) for _ in range(4)
        )
        self.packed = np.zeros((slots, words), np.int64)

    def put(self, slot: int, entry: Entry, serial: int) -> None:
        self.serial[slot] = 0
        self.packed[slot] = entry.packed
        self.cost[slot], self.violated[slot] = entry.cost, entry.violated
        self.seal[slot] = _seal(entry)
        self.serial[slot] = serial

    def push(self, entry: Entry, writer: int = 0, depth: int | None = None) -> None:
        """Overwrite the oldest of the `depth` slots that belong to a writer."""
        depth = depth or len(self.serial)
        own = self.serial[writer * depth : (writer + 1) * depth]
        self.put(writer * depth + int(own.argmin()), entry, int(own.max()) + 1)

    def get(self, slot: int) -> Entry | None:
        entry = Entry(int(self.cost[slot]), int(self.violated[slot]), self.packed[slot].copy())
        return entry if self.serial[slot] and self.seal[slot] == _seal(entry) else None

    def news(self, seen: I64) -> list[Entry]:
        """What changed since `seen`, which is brought up to date."""
        serial = self.serial.copy()
        found = [self.get(slot) for slot in np.flatnonzero(serial != seen).tolist()]
        seen[:] = serial
        return [entry for entry in found if entry]

    def best(self) -> Entry | None:
        for slot in np.lexsort((self.cost, self.violated, self.serial == 0))[:4].tolist():
            if entry := self.get(slot):
                return entry
        return None

    def costs(self) -> I64:
        """NO_COST for a slot without a solution."""
        return np.where((self.serial > 0) & (self.violated == 0), self.cost, NO_COST)


class Phase(IntEnum):
    STARTING = 0
    WORKING = 1
    FINISHED = 2


class Exchange:
    """Each worker has a seat. The last two are the service's and the coordinator's."""

    def __init__(self, count: int, workers: int, pool_size: int) -> None:
        self.service_seat, self.coordinator_seat = workers, workers + 1
        seats, words = workers + 2, words_for(count)
        # Written by the holder of each seat:
        self.records = Shelf(2 * seats, words)  # its best so far, and the one before
        self.offers = Shelf(_OFFERS * seats, words)  # for the pool
        self.flips, self.restarts, self.ratio_changes, self.phase, self.pid = (
            np.zeros(seats, np.int64) for _ in range(5)
        )
        self.bounds, self.calls = SharedBounds(seats), SolverCalls(seats)
        self.seconds = np.zeros((seats, len(STRATEGIES)))
        self.wins = np.zeros((seats, len(STRATEGIES)), np.int64)  # turns that beat the best of all
        self.rewards = np.zeros((seats, len(STRATEGIES)))  # the same, each by its size
        self.began = np.zeros(seats)  # on the monotonic clock, as is the next
        self.due = np.zeros(seats)  # when an outside call counts as hung; 0 outside one
        # Written by the service:
        self.members = Shelf(pool_size, words)
        self.offspring = Shelf(OFFSPRING, words)
        self.polarity = np.ones(count, np.float32)
        self.device_fault = np.zeros(200, np.uint8)
        # Written by the coordinator:
        self.stop = np.zeros(1, np.int64)

    def record(self, seat: int, entry: Entry) -> None:
        """Keep an entry if it is the best that the seat has had."""
        shelf = self.records
        last = 2 * seat + int(shelf.serial[2 * seat + 1] > shelf.serial[2 * seat])
        if not shelf.serial[last] or entry.key < (shelf.violated[last], shelf.cost[last]):
            shelf.push(entry, seat, 2)

    def post(self, seat: int, entry: Entry) -> None:
        self.record(seat, entry)
        if not entry.violated:
            self.offer(seat, entry)

    def offer(self, seat: int, entry: Entry) -> None:
        self.offers.push(entry, seat, _OFFERS)

    def best_cost(self) -> int:
        return int(self.records.costs().min())

    def best_bound(self) -> int:
        """No solution costs less. NO_COST says that there is none."""
        return self.bounds.claims().bound(self.best_cost())
