"""The islands of workers, whose members search one lineage together, and where a new one starts."""

import numpy as np

from parlspbo.mip.packing import Entry
from parlspbo.pool.shared_solutions import SharedSolutions
from parlspbo.search.spread import Graph, nearest

_ISLAND_SIZE = 4
_TAKEN = 0.3, 0.5  # the range of the share of their differences that a child takes from a partner


def island_of(worker: int, workers: int) -> range:
    """Return the workers on this one's island: two are alone, two share one, and then four each."""
    size = _ISLAND_SIZE if worker >= _ISLAND_SIZE else 2 if worker >= 2 else 1
    first = worker - worker % size
    return range(first, min(first + size, workers))


class IslandLink:
    """One worker's exchange with its island. A lineage's number is the serial of its slots."""

    def __init__(self, shared: SharedSolutions, worker: int) -> None:
        self._slots, self._worker = shared.lineages, worker
        self._mates = list(island_of(worker, shared.service_id))
        self._number = 0

    @property
    def _latest(self) -> int:
        return int(self._slots.serial[self._mates].max())

    @property
    def is_behind(self) -> bool:
        """Whether another worker of the island has begun a later lineage."""
        return self._latest > self._number

    def begin(self) -> Entry | None:
        """Join the island's later lineage and return its best, or else begin a new lineage."""
        self._number = self._latest if self.is_behind else self._number + 1
        return self.best()

    def best(self) -> Entry | None:
        """Return the best assignment that the island's workers have shown of this lineage."""
        slots = self._slots
        shown = (slots.get(mate) for mate in self._mates if slots.serial[mate] == self._number)
        return min(filter(None, shown), key=lambda entry: entry.key, default=None)

    def show(self, entry: Entry) -> None:
        """Let the island see this worker's best assignment of the lineage."""
        self._slots.put(self._worker, entry, self._number)


def recombined(
    graph: Graph, first: np.ndarray, partner: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Return `first` with its partner's values in one region. The child may need a repair."""
    child, differs = first.copy(), first != partner
    if differs.any():
        order = nearest(graph, int(random.choice(np.flatnonzero(differs))), len(first), random)
        order = order[differs[order]]
        taken = order[: int(random.uniform(*_TAKEN) * len(order)) + 1]
        child[taken] = partner[taken]
    return child
