"""Slots for solutions in shared memory: plain arrays, each entry with one writer.

Nothing is locked. A reader copies a slot and verifies its checksum, so it skips one that is half
written, whether its writer is still busy or died.
"""

import zlib

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.mip.packing import NO_COST, Entry


def _seal(entry: Entry) -> int:
    return zlib.crc32(entry.packed.data, zlib.crc32(repr(entry.key).encode()))


class SolutionSlots:
    """A fixed number of packed solutions, each with a checksum and a serial number, 0 if empty."""

    def __init__(self, slots: int, words: int) -> None:
        self.serial, self.cost, self.violated, self.seal = (
            np.zeros(slots, np.int64) for _ in range(4)
        )
        self.packed = np.zeros((slots, words), np.int64)

    def take(self, other: "SolutionSlots", span: slice = slice(None)) -> None:
        """Copy these slots from others that nobody is writing. Only changed solutions are moved."""
        differs = (self.seal != other.seal) | (self.serial != other.serial)
        for slot in np.arange(len(differs))[span][differs[span]].tolist():
            self.packed[slot] = other.packed[slot]
        for name in ("serial", "cost", "violated", "seal"):
            getattr(self, name)[span] = getattr(other, name)[span]

    def put(self, slot: int, entry: Entry, serial: int) -> None:
        """Write an entry to a slot, which reads as empty until the write is complete."""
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
        """Return a copy of a slot's entry; None if it is empty or half written."""
        if not self.serial[slot]:
            return None
        entry = Entry(int(self.cost[slot]), int(self.violated[slot]), self.packed[slot].copy())
        return entry if self.serial[slot] and self.seal[slot] == _seal(entry) else None

    def news(self, seen: I64) -> list[Entry]:
        """Return the entries written since the serial numbers `seen`, and update `seen`."""
        serial = self.serial.copy()
        found = [self.get(slot) for slot in np.flatnonzero(serial != seen).tolist()]
        seen[:] = serial
        return [entry for entry in found if entry]

    def entries(self) -> list[Entry]:
        """Return every entry that can be read, each only once."""
        slots = np.flatnonzero(self.serial)
        distinct = slots[np.unique(self.seal[slots], return_index=True)[1]]
        return [entry for slot in distinct.tolist() if (entry := self.get(slot))]

    def best(self) -> Entry | None:
        """Return the entry with the fewest violated rows, then least cost; None if none is read."""
        for slot in np.lexsort((self.cost, self.violated, self.serial == 0))[:4].tolist():
            if entry := self.get(slot):
                return entry
        return None

    def best_key(self) -> tuple[int, int] | None:
        """Return the key of the best entry without copying it, or None if there is none."""
        slot = np.lexsort((self.cost, self.violated, self.serial == 0))[0]
        return (int(self.violated[slot]), int(self.cost[slot])) if self.serial[slot] else None

    def costs(self) -> I64:
        """Return each slot's cost, or NO_COST if it holds no feasible solution."""
        return np.where((self.serial > 0) & (self.violated == 0), self.cost, NO_COST)
