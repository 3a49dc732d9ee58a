"""How long the coolings of a strategy are, and how far the one under way has come."""

from collections.abc import Iterator

from parlspbo.portfolio.context import Context

_GROWTH = 4
_SHORT = 1 / 8  # of the time left; a cooling that would be longer is the last


def cooling_seconds(context: Context, done: int, first: float, last_share: float) -> float:
    """Short ones give early answers. The last gets a share of the time left, and does best."""
    length, left = first * _GROWTH ** min(30, done), context.seconds_left()
    return max(first, last_share * left) if length > _SHORT * left else length


def countdown(context: Context, seconds: float) -> Iterator[float]:
    """The share of the time that is still to come. It runs on during other strategies' turns."""
    end = context.now() + seconds
    while (rest := (end - context.now()) / seconds) > 0:
        yield rest
