"""A run's time limit, and where its time has gone."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    def __init__(self, began: float, limit: float) -> None:
        self.began, self.limit = began, limit  # the first on the monotonic clock
        self.kept_back = 0.0  # for handing a solution over, once there is one
        self.is_stopped = self.is_paused = False
        self._since = [("starting", 0.0)]

    @property
    def deadline(self) -> float:
        return self.began + self.limit - min(self.kept_back, self.limit / 2)

    @property
    def is_late(self) -> bool:
        return not self.is_paused and time.monotonic() >= self.deadline

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For compiling, which is not charged."""
        since, self.is_paused = time.monotonic(), True
        try:
            yield
        finally:
            self.began, self.is_paused = self.began + time.monotonic() - since, False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @property
    def current(self) -> str:
        return "compiling" if self.is_paused else self._since[-1][0]

    def begin(self, name: str) -> None:
        self._since.append((name, self.elapsed))

    def account(self) -> str:
        ends = [since for _, since in self._since[1:]] + [self.elapsed]
        spent = (
            f"{name} {end - since:.1f} s"
            for (name, since), end in zip(self._since, ends, strict=False)
        )
        return f"the search had almost no time; it went to: {', '.join(spent)}"
