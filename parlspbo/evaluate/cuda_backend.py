"""The GPU back end, through CuPy. The matrix, the members and the batch stay on the device."""

from typing import Any

import numpy as np

from parlspbo.evaluate.backend import LANES, Backend, Design, Recipes, Weighting
from parlspbo.evaluate.gpu import TEAM, Gpu
from parlspbo.jit.layout import I32, I64
from parlspbo.views.bits import Instance

WINDOW = 32  # as in batch.cu
_READERS = 256
_LARGEST_BATCH = 1 << 16


class CudaBackend(Backend):
    """The back end that evaluates batches and runs populations with CUDA kernels."""

    def __init__(self, instance: Instance, capacity: int, weighting: Weighting, gpu: Gpu) -> None:
        super().__init__(instance, capacity, weighting)
        self.name, self._gpu, self.resident_searches = gpu.name, gpu, gpu.resident_teams
        self._count, self._rows = instance.num_variables, instance.num_rows
        firsts = np.arange(0, instance.nonzeros, WINDOW)
        window_row = (np.searchsorted(instance.row_start, firsts, "right") - 1).astype(np.int32)
        self._degree = gpu.upload(instance.degree)
        terms: tuple[Any, ...] = (
            instance.row_start,
            window_row,
            instance.literal,
            instance.coefficient,
        )
        self._matrix = (self._count, self._rows, *map(gpu.upload, terms), self._degree)
        self._cost, self._price = gpu.upload(instance.cost), gpu.upload(weighting.price)
        self._weights = (gpu.upload(weighting.weight), weighting.shift)
        self._members = gpu.zeros(capacity, self.words)
        self._polarity = gpu.upload(np.zeros(self._count, np.int32))
        self._batch = gpu.zeros(1, self._count)
        self._design: Design | None = None
        self._common: dict[str, Any] = {}
        self._searches: dict[str, Any] = {}

    def _threads(self, items: int) -> int:
        return self.groups * -(-items // WINDOW) * LANES

    def _over_terms(self, name: str, *arguments: Any) -> None:
        self._gpu.launch(name, self._threads(self.instance.nonzeros), *self._matrix, *arguments)

    def store(self, slot: int, packed: I64) -> None:
        """Store a packed solution as the pool member in `slot`."""
        self._gpu.upload(packed, into=self._members[slot])

    def distances(self, packed: I64, count: int) -> I64:
        """Return the Hamming distance from `packed` to each of the first `count` members."""
        gpu, readers = self._gpu, min(_READERS, self.words)
        own, distance = gpu.upload(packed), gpu.zeros(count)
        gpu.launch("hamming", count * readers, readers, self._members, self.words, own, distance)
        return gpu.download(distance)

    def ranks(self, keys: I64) -> I64:
        """Return each key's rank: one more than the number of smaller keys."""
        rank = self._gpu.zeros(len(keys))
        self._gpu.launch("rank_keys", len(keys), self._gpu.upload(keys), rank)
        return self._gpu.download(rank)

    def polarise(self, slot: int, step: int, bound: int) -> I32:
        """Move each variable's polarity by `step` towards a member's value, and return them all."""
        self._gpu.launch("polarise", self._count, self._members[slot], step, bound, self._polarity)
        return self._gpu.download(self._polarity)

    def largest_batch(self) -> int:
        """Return how many candidates fit in half of the free device memory.

        Each needs a score for each variable and two numbers for each row.
        """
        each = 8 * (self._count + 2 * self._rows + 3 * self.words + 2)
        return min(_LARGEST_BATCH, self._gpu.free_bytes() // 2 // each // LANES * LANES)

    def _slice(self, packed: Any) -> None:
        self.size = packed.shape[0]
        self._batch = self._gpu.zeros(self.groups, self._count)
        shape = (self.size, self.words, self._count)
        self._gpu.launch("slice_batch", self._batch.size, packed, *shape, self._batch)

    def load(self, packed: I64) -> None:
        """Replace the batch with these packed candidates."""
        self._slice(self._gpu.upload(packed))

    def breed(self, recipes: Recipes, polarity_bound: int) -> None:
        """Replace the batch with offspring of the members, one for each recipe."""
        gpu = self._gpu
        children = gpu.zeros(len(recipes.kind), self.words)
        plans = map(gpu.upload, (recipes.kind, recipes.first, recipes.second, recipes.share))
        gpu.launch(
            "breed", children.size, self._members, self.words, *plans,
            recipes.seed, self._polarity, polarity_bound, children,
        )  # fmt: skip
        self._slice(children)

    def _row_sums(self) -> Any:
        sums = self._gpu.zeros(self.groups, self._rows, LANES)
        self._over_terms("add_rows", self._batch, sums)
        return sums

    def _scores(self, sums: Any) -> Any:
        score = self._gpu.zeros(self.groups, self._count, LANES)
        self._over_terms("add_scores", self._batch, sums, *self._weights, score)
        return score

    def measure(self) -> tuple[I64, I64]:
        """Return each candidate's cost and weighted violation."""
        gpu, count, rows = self._gpu, self._count, self._rows
        cost, violation = gpu.zeros(self.groups * LANES), gpu.zeros(self.groups * LANES)
        gpu.launch("add_costs", self._threads(count), count, self._cost, self._batch, cost)
        gpu.launch(
            "add_violations", self._threads(rows), rows, self._degree, *self._weights,
            self._row_sums(), violation,
        )  # fmt: skip
        return gpu.download(cost)[: self.size], gpu.download(violation)[: self.size]

    def flip_scores(self) -> I64:
        """Return how much flipping `v` lowers candidate `c`'s violation, at `[c//64, v, c%64]`."""
        return self._gpu.download(self._scores(self._row_sums()))

    def repair(self) -> None:
        """Repair the batch by one greedy round of simultaneous flips."""
        gpu, sums = self._gpu, self._row_sums()
        keen = self._scores(sums)
        gpu.launch("rate_flips", keen.size, self._count, self._cost, self._price, self._batch, keen)
        keenest, lost = gpu.zeros(*sums.shape), gpu.zeros(*self._batch.shape)
        for settle in (0, 1):
            self._over_terms("contest_rows", sums, keen, settle, keenest, lost)
        gpu.launch("apply_flips", self._batch.size, keen, lost, self._batch)

    def _packed(self, candidates: I32) -> Any:
        gpu = self._gpu
        packed, chosen = gpu.zeros(len(candidates), self.words), gpu.upload(candidates)
        gpu.launch("extract", packed.size, self._batch, self._count, self.words, chosen, packed)
        return packed

    def extract(self, candidates: I32) -> I64:
        """Return the given candidates of the batch, packed."""
        return self._gpu.download(self._packed(candidates))

    def free_bytes(self) -> int:
        """Return the bytes that a population may take: half of the free device memory."""
        return self._gpu.free_bytes() // 2

    def _uploaded(self, values: dict[str, Any]) -> dict[str, Any]:
        return {n: v if isinstance(v, int) else self._gpu.upload(v) for n, v in values.items()}

    def _launch_teams(self, kernel: Any, *arguments: int) -> None:
        assert self._design
        state = (self._searches[field] for field in self._design.state._fields)
        self._gpu.launch(kernel.__name__, self.size * TEAM, *state, *arguments, block=TEAM)

    def populate(self, design: Design, values: dict[str, Any]) -> None:
        """Start a search from each candidate of the batch. `values` gives further fields."""
        self._searches = {}
        if design is not self._design:
            self._common, self._design = self._uploaded(design.common), design
        given = self._uploaded(values) | {
            "best": self._packed(np.arange(self.size, dtype=np.int32))
        }
        own = {
            field: self._gpu.zeros(self.size, length, dtype=design.dtype(field))
            for field, length in design.lengths.items()
            if field not in given
        }
        self._searches = self._common | own | given
        self._launch_teams(design.start)

    def advance(self, last_tick: int) -> I64:
        """Run every search up to `last_tick`, and return the least cost that each has seen."""
        assert self._design
        self._launch_teams(self._design.run, last_tick)
        return self._gpu.download(self._searches["best_cost"])

    def best_of(self, search: int) -> I64:
        """Return the best assignment of one search, packed."""
        return self._gpu.download(self._searches["best"][search])

    def retire(self) -> None:
        """End the searches, and make a batch of their best assignments."""
        self._slice(self._searches["best"])
        self._searches = {}
