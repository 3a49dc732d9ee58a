"""The interface of batch evaluation, under which all back ends give identical integer results.

A solution is *packed* as 64 variables a word. A batch is *sliced* as 64 candidates a word:
candidate `c` is bit `c % 64` of `batch[c // 64, variable]`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from parlspbo.jit.layout import ELEMENTS, I32, I64
from parlspbo.mip.packing import words_for
from parlspbo.model import numbers
from parlspbo.views.bits import Instance

LANES = 64
POLARITY_ONE = 1_000_000  # polarity is kept in millionths
CROSSOVER, PATH, POLARITY = 0, 1, 2
CERTAIN = 1 << 16


@dataclass(frozen=True)
class Recipes:
    """The instructions for breeding each candidate from two pool members, where those differ.

    CROSSOVER takes runs of neighbouring variables from `second`, and PATH single ones, each with
    chance `share / CERTAIN`. POLARITY draws the value by the variable's polarity.
    """

    kind: I32
    first: I32
    second: I32
    share: I32
    seed: int


@dataclass(frozen=True)
class Weighting:
    """Row weights for violation: a row short by `d` counts `weight * ceil(d / 2**shift)`.

    `shift` is 0, and the count exact, unless the sum over all rows could pass 2**62.
    """

    weight: I64
    shift: int
    price: I64  # 1 + a variable's cost in sixteenths of the mean; used to rank repairs

    @staticmethod
    def of(instance: Instance, weight: I64 | None = None) -> "Weighting":
        """Return an instance's weighting, by default inverse to each row's mean coefficient."""
        if weight is None:
            sums = numbers.segment_sums(instance.coefficient, instance.row_start.astype(np.int64))
            weight = np.maximum(
                1, 64 * np.diff(instance.row_start).astype(np.int64) // sums.clip(1)
            )
        worst = numbers.total(numbers.multiply(weight, instance.degree))
        price = np.minimum(1 + np.ceil(16 * (instance.cost / instance.mean_cost)), 1 << 20).astype(
            np.int64
        )
        return Weighting(weight, max(0, worst.bit_length() - 62), price)


@dataclass(frozen=True)
class Design:
    """The kernels and array layout of a population of one kind of search on one instance.

    The CUDA kernels and their parameters have the same names.
    """

    state: Any  # the Struct class of the population
    start: Any
    run: Any
    common: dict[str, Any]  # numbers, and arrays that all members read
    lengths: dict[str, int]  # of each member's part in the other arrays
    terms: int  # the terms that one pass over the instance visits

    def dtype(self, field: str) -> np.dtype[Any]:
        """Return the element type of one of the state's arrays."""
        return ELEMENTS[self.state._fields[field]]

    @property
    def member_bytes(self) -> int:
        """The memory that one member of the population needs, in bytes."""
        return sum(self.dtype(field).itemsize * length for field, length in self.lengths.items())


class Backend(ABC):
    """A device that breeds, evaluates and repairs batches of 0-1 candidates, and runs searches.

    It holds `capacity` packed pool members, one batch and one population. Any method may raise
    MemoryError.
    """

    name: str
    resident_searches = 1  # that it runs at the same time

    def __init__(self, instance: Instance, capacity: int, weighting: Weighting) -> None:
        self.instance, self.capacity, self.weighting = instance, capacity, weighting
        self.words = words_for(instance.num_variables)
        self.size = 0  # of the batch

    @property
    def groups(self) -> int:
        """The number of groups of 64 candidates in the batch."""
        return words_for(self.size)

    @abstractmethod
    def store(self, slot: int, packed: I64) -> None:
        """Store a packed solution as the pool member in `slot`."""

    @abstractmethod
    def distances(self, packed: I64, count: int) -> I64:
        """Return the Hamming distance from `packed` to each of the first `count` members."""

    @abstractmethod
    def ranks(self, keys: I64) -> I64:
        """Return each key's rank: one more than the number of smaller keys."""

    @abstractmethod
    def polarise(self, slot: int, step: int, bound: int) -> I32:
        """Move each variable's polarity by `step` towards a member's value, and return them all.

        Polarities are offsets from neutral, clipped to `±bound`.
        """

    @abstractmethod
    def largest_batch(self) -> int:
        """Return the largest number of candidates that a batch may hold."""

    @abstractmethod
    def load(self, packed: I64) -> None:
        """Replace the batch with these packed candidates."""

    @abstractmethod
    def breed(self, recipes: Recipes, polarity_bound: int) -> None:
        """Replace the batch with offspring of the members, one for each recipe."""

    @abstractmethod
    def measure(self) -> tuple[I64, I64]:
        """Return each candidate's cost and weighted violation."""

    @abstractmethod
    def flip_scores(self) -> I64:
        """Return how much flipping `v` lowers candidate `c`'s violation, at `[c//64, v, c%64]`."""

    @abstractmethod
    def repair(self) -> None:
        """Repair the batch by one greedy round, which flips many variables at once.

        A flip is wanted if it lowers the violation, or saves cost and leaves the violation as it
        is. It is made unless a better one shares a row whose slack is under twice its largest term.
        """

    @abstractmethod
    def extract(self, candidates: I32) -> I64:
        """Return the given candidates of the batch, packed."""

    @abstractmethod
    def free_bytes(self) -> int:
        """Return the bytes available for a new population, which replaces the present one."""

    @abstractmethod
    def populate(self, design: Design, values: dict[str, Any]) -> None:
        """Start a search from each candidate of the batch. `values` gives further fields."""

    @abstractmethod
    def advance(self, last_tick: int) -> I64:
        """Run every search up to `last_tick`, and return the least cost that each has seen."""

    @abstractmethod
    def best_of(self, search: int) -> I64:
        """Return the best assignment of one search, packed."""

    @abstractmethod
    def retire(self) -> None:
        """End the searches, and make a batch of their best assignments."""
