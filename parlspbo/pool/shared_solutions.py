"""The solutions that workers, the service and the coordinator exchange in shared memory."""

import numpy as np

from parlspbo.mip.packing import Entry, words_for
from parlspbo.pool.slots import SolutionSlots

OFFERS = 4
OFFSPRING = 4
_STARTS, _KEPT = 16, 2
_NEARLY = 3  # times the fewest violated rows so far; so nothing, once there is a solution


class SharedSolutions:
    """The slots of all writers: the workers by number, then the service and the coordinator."""

    def __init__(self, count: int, workers: int, pool_size: int, words: int | None = None) -> None:
        """Allocate slots for solutions of `count` bits, or of `words` words for a general MIP."""
        self.service_id, self.coordinator_id, self.writers = workers, workers + 1, workers + 2
        count, words = (count, words_for(count)) if words is None else (0, words)
        # Written by each:
        self.records = SolutionSlots(2 * self.writers, words)  # its best, and the one before
        self.offers = SolutionSlots(OFFERS * self.writers, words)  # for the pool
        self.lineages = SolutionSlots(self.writers, words)  # its lineage's best, under that number
        self.kept = SolutionSlots(_KEPT * self.writers, words)  # see `keep`
        # Written by the coordinator:
        self.starts = SolutionSlots(_STARTS, words)  # infeasible ones, for the workers to repair
        # Written by the service:
        self.members = SolutionSlots(pool_size, words)
        self.offspring = SolutionSlots(OFFSPRING, words)
        self.polarity = np.ones(count, np.float32)
        self.crossings = np.zeros(1, np.int64)  # crossovers that improved the incumbent
        self.population_wins = np.zeros(1, np.int64)  # population launches that improved it
        self.device_fault = np.zeros(200, np.uint8)

    def record(self, writer: int, entry: Entry) -> None:
        """Keep an entry if it is the best that the writer has had."""
        slots, first = self.records, 2 * writer
        last = first + 1 if slots.serial[first + 1] > slots.serial[first] else first
        if not slots.serial[last] or entry.key < (slots.violated[last], slots.cost[last]):
            slots.push(entry, writer, 2)

    def submit(self, writer: int, entry: Entry) -> None:
        """Record an entry. Offer it to the pool if it is feasible, and keep it if nearly so."""
        self.record(writer, entry)
        if not entry.violated:
            self.offer(writer, entry)
        elif (best := self.records.best_key()) and entry.violated <= _NEARLY * best[0]:
            self.keep(writer, entry)

    def keep(self, writer: int, entry: Entry) -> None:
        """Keep the result of a lineage, or a nearly feasible assignment, to start others from.

        Unlike the pool's members, these are not driven out by the variants of a better solution.
        """
        self.kept.push(entry, writer, _KEPT)

    def offer(self, writer: int, entry: Entry) -> None:
        """Queue a solution for the pool, in place of the writer's oldest offer."""
        self.offers.push(entry, writer, OFFERS)

    def give(self, entry: Entry) -> None:
        """Take an assignment from outside: a solution for the pool, or else a start to repair."""
        self.starts.push(entry) if entry.violated else self.submit(self.coordinator_id, entry)

    def fill(self, entries: list[Entry]) -> None:
        """Take many such assignments before the search begins, and make the best the pool."""
        for entry in reversed(entries):
            self.give(entry)
        solutions = sorted((each for each in entries if not each.violated), key=lambda e: e.cost)
        for slot, entry in enumerate(solutions[: len(self.members.serial)]):
            self.members.put(slot, entry, slot + 1)

    def void(self, entry: Entry) -> None:
        """Drop the records with the cost of an entry that failed the exact check.

        They would otherwise keep valid solutions from being recorded.
        """
        slots = self.records
        slots.serial[(slots.cost == entry.cost) & (slots.violated == 0)] = 0

    def best_cost(self) -> int:
        """Return the shared cost of the best feasible record, or NO_COST."""
        return int(self.records.costs().min())

    def best_cost_of(self, writer: int) -> int:
        """Return the shared cost of one writer's best feasible record, or NO_COST."""
        return int(self.records.costs()[2 * writer : 2 * writer + 2].min())
