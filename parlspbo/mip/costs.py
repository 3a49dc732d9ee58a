"""Rounds costs that are too wide to search."""

from parlspbo.model import numbers
from parlspbo.model.numbers import Exact

ROUNDED_BITS = 48  # of their sum; doubles hold that exactly, and CP-SAT may prove it


def rounding_unit(*costs: Exact) -> int:
    """What to divide costs by, given the most that each can add. Round down, so bounds hold."""
    return max(1, sum(numbers.total(abs(each)) for each in costs) >> ROUNDED_BITS)
