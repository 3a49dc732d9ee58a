"""A weighting search that gives way to one with other settings once it stagnates."""

from parlspbo.parameters import Parameters
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.variation import luby, varied
from parlspbo.portfolio.walk import Walk

_BASE_TICKS, _TICKS_A_NONZERO = 1e7, 200


class Variants:
    def __init__(self, desk: Desk) -> None:
        self.desk, self._tries = desk, 1
        self._proven: list[Parameters] = []  # settings that have beaten the best of all
        self._walk = Walk(desk, varied(desk.parameters, desk.random))

    def is_ready(self) -> bool:
        return True

    def work(self, seconds: float) -> None:
        desk, end = self.desk, self.desk.now() + seconds
        while desk.now() < end and not desk.is_over():
            improvements, walk = desk.improvements, self._walk
            walk.work(0)
            if desk.improvements > improvements and self._tries > 1:
                self._proven = [walk.parameters]
            patience = (_BASE_TICKS + _TICKS_A_NONZERO * desk.instance.nonzeros) * luby(self._tries)
            if walk.runner.search.ticks - walk.runner.improved_at > max(
                patience, walk.runner.improved_at
            ):
                self._replace()

    def _replace(self) -> None:
        desk = self.desk
        self._tries += 1
        again = self._proven and desk.random.random() < 0.4
        parameters = self._proven[0] if again else varied(desk.parameters, desk.random)
        start = None
        if desk.random.random() < 0.7:
            child = desk.fresh_offspring() if desk.random.random() < 0.5 else None
            start = desk.best_bits() if child is None else child
        self._walk = Walk(desk, parameters, start=start, merged=desk.random.random() < 0.5)
