"""The base class of the structures that are recognised in a MIP, such as schedules and networks."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.definitions import Definitions

_MOSTLY = 0.9


@dataclass(frozen=True, eq=False, kw_only=True)
class Structure(ABC):
    """A structure in a MIP whose variables follow from an order or paths. It may be misread."""

    mip: Mip  # has the original's variables, with the defined ones substituted out
    definitions: tuple[Definitions, ...]

    @property
    @abstractmethod
    def binaries(self) -> I64:
        """The indices of the variables, mostly binary ones, that encode an order or paths."""

    @property
    @abstractmethod
    def computed(self) -> I64:
        """The indices of the variables that follow from those, such as times, loads or flows."""

    @abstractmethod
    def describe(self) -> str:
        """Return a phrase for the log that names the structure and its size."""

    @abstractmethod
    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """Return the binaries to free in an LNS step: those of a share `size` of nearby nodes."""

    @property
    def unpriced(self) -> I64:
        """The indices of the computed variables whose costs the structure's search ignores."""
        return self.computed[self.mip.cost[self.computed] < 0]  # the search keeps them low

    @property
    def pays_to_wait(self) -> bool:
        """Whether the best times for an order can be later than its earliest ones."""
        return False

    @property
    def is_blurred(self) -> bool:
        """Whether presolve seems to have hidden a node by fixing its variables."""
        return False

    @cached_property
    def is_known(self) -> np.ndarray:
        """A mask of the variables whose values follow from an order."""
        known: list[np.ndarray] = [self.binaries, self.computed]
        known += [each.variable for each in self.definitions]
        return np.isin(np.arange(self.mip.num_variables), np.concatenate(known))

    @cached_property
    def is_dominant(self) -> bool:
        """Whether the structure covers nearly all variables and nearly all of the cost."""
        cost, is_known = self.mip.cost, self.is_known
        is_seen = is_known.copy()
        is_seen[self.unpriced] = False
        is_priced = abs(cost[is_seen]).sum() >= _MOSTLY * abs(cost).sum()
        return bool(is_priced and is_known.mean() >= _MOSTLY)

    def with_definitions(self, values: F64) -> F64:
        """Compute the substituted variables in `values` in place, and return `values`."""
        for each in reversed(self.definitions):
            each.fill(values)
        return values
