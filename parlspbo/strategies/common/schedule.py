"""A strategy's timing: the lengths of its coolings, and how often it submits."""

from collections.abc import Iterator
from contextlib import contextmanager

from parlspbo.portfolio.context import Context

_GROWTH = 4
_SHORT = 1 / 8  # of the time left; a cooling that would be longer is the last


def cooling_seconds(context: Context, done: int, first: float, last_share: float) -> float:
    """The length of the next cooling.

    Short ones give early answers. The last gets a share of the time left, and does best.
    """
    length, left = first * _GROWTH ** min(30, done), context.seconds_left()
    return max(first, last_share * left) if length > _SHORT * left else length


def countdown(context: Context, seconds: float) -> Iterator[float]:
    """The share of the time that is still to come. It runs on during other strategies' turns."""
    end = context.now() + seconds
    while (rest := (end - context.now()) / seconds) > 0:
        yield rest


class Throttle:
    """Keeps a chore within a share of the time."""

    def __init__(self, context: Context, share: float) -> None:
        self._context, self._share, self._next = context, share, 0.0

    @property
    def is_due(self) -> bool:
        return self._context.now() > self._next

    @contextmanager
    def timing(self) -> Iterator[None]:
        began = self._context.now()
        yield
        self._next = began + (self._context.now() - began) / self._share
