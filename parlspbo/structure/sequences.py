"""What schedules, circuits and packings have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.definitions import Definitions

_MOSTLY = 0.9


@dataclass(frozen=True, eq=False, kw_only=True)
class Sequences(ABC):
    """A part of a program that follows from the order of some nodes. It may be a wrong guess."""

    mip: Mip  # with the same variables as the program, and the defined ones in no row
    definitions: tuple[Definitions, ...]

    @property
    @abstractmethod
    def binaries(self) -> I64:
        """The variables that state the order."""

    @property
    @abstractmethod
    def computed(self) -> I64:
        """The times, loads or flows that follow from those."""

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """The binary variables of a share of the nodes, which lie together in a solution."""

    @property
    def unpriced(self) -> I64:
        """The computed variables whose costs its search does not follow."""
        return self.computed[self.mip.cost[self.computed] < 0]  # they are made as low as can be

    @property
    def pays_to_wait(self) -> bool:
        """Whether the best times of an order can lie past its earliest ones."""
        return False

    @property
    def is_blurred(self) -> bool:
        """Whether it looks as if presolve has fixed a node's variables, and so hidden the node."""
        return False

    @cached_property
    def is_known(self) -> np.ndarray:
        """Which variables an order gives a value."""
        known: list[np.ndarray] = [self.binaries, self.computed]
        known += [each.variable for each in self.definitions]
        return np.isin(np.arange(self.mip.num_variables), np.concatenate(known))

    @cached_property
    def is_dominant(self) -> bool:
        """Whether it is nearly all of the program, so that its own search sees the true cost."""
        cost, is_known = self.mip.cost, self.is_known
        is_seen = is_known.copy()
        is_seen[self.unpriced] = False
        is_priced = abs(cost[is_seen]).sum() >= _MOSTLY * abs(cost).sum()
        return bool(is_priced and is_known.mean() >= _MOSTLY)

    def with_definitions(self, values: F64) -> F64:
        for each in reversed(self.definitions):
            each.fill(values)
        return values
