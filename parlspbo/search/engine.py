"""The interface through which a strategy runs the search of a recognised structure."""

from abc import ABC, abstractmethod

from parlspbo.jit.layout import F32, F64
from parlspbo.search.sequences.side_rows import RowChoice


class Engine(ABC):
    """An annealer for a structure found in a MIP, which takes and returns the MIP's values.

    Its costs leave out the variables that are outside the structure.
    """

    hot: float  # the first and the last temperature of a cooling
    cold: float
    rows: RowChoice | None = None  # the side rows, if it can heed any

    @abstractmethod
    def load(self, values: F64 | None) -> None:
        """Start from an assignment, which may violate rows, or build one if `values` is None."""

    @abstractmethod
    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Anneal at a temperature for about `ticks` ticks, and return the ticks and steps used."""

    @property
    @abstractmethod
    def has_news(self) -> bool:
        """Whether the best assignment has changed since the last `take_best`."""

    @abstractmethod
    def take_best(self) -> F64:
        """Return the best assignment as values of the MIP's variables, and clear `has_news`."""

    def heed_rows(self) -> None:
        """Penalise the side rows now chosen in `rows`, and forget the best assignment."""
        raise NotImplementedError
