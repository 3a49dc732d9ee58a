"""Private. Where a run's time goes, to tell a user whose search never began."""

import time


class Stages:
    def __init__(self, began: float) -> None:
        self.began = began  # on the monotonic clock; moved on by time that is not charged
        self._since = [("starting", 0.0)]

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @property
    def current(self) -> str:
        return self._since[-1][0]

    def begin(self, name: str) -> None:
        self._since.append((name, self.elapsed))

    def account(self) -> str:
        ends = [since for _, since in self._since[1:]] + [self.elapsed]
        spent = (
            f"{name} {end - since:.1f} s"
            for (name, since), end in zip(self._since, ends, strict=False)
        )
        return f"the search had almost no time; it went to: {', '.join(spent)}"
