"""What a strategy asks of a search in sequences."""

from abc import ABC, abstractmethod

from parlspbo.jit.layout import F32, F64
from parlspbo.search.sequences.side_rows import RowChoice


class Engine(ABC):
    """It reads and gives the values of a program. Its costs leave out what it cannot see."""

    hot: float  # the first and the last temperature of a cooling
    cold: float
    rows: RowChoice

    @abstractmethod
    def load(self, values: F64 | None) -> None:
        """Go on from an assignment, which may break rows, or else build one."""

    @abstractmethod
    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Search for about so many ticks. Returns the ticks and the steps that it took."""

    @property
    @abstractmethod
    def has_news(self) -> bool:
        """Whether its best assignment has changed since it was taken."""

    @abstractmethod
    def take_best(self) -> F64: ...

    @abstractmethod
    def heed_rows(self) -> None:
        """Take in the rows that are chosen by now, and forget the best assignment."""
