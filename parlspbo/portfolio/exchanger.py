"""The search over pairs of flips as a strategy, for instances of few and dense rows."""

import numpy as np

from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.variation import luby
from parlspbo.presolve.reduction import Reduction
from parlspbo.search.dense import Dense

_BASE_STEPS = 2000


class Exchanger(Episodes):
    def __init__(self, desk: Desk, dense: Dense) -> None:
        super().__init__(desk)
        self._dense = dense
        self._whole = Reduction(desk.instance, 2 * np.arange(dense.count, dtype=np.int32))

    def is_ready(self) -> bool:
        return True

    def episode(self) -> Steps:
        desk, dense, best = self.desk, self._dense, self.desk.best_bits()
        self.episodes += 1
        if best is None or self.episodes % 2:
            best = desk.random.integers(0, 2, dense.count, np.int8)
        yield from self.pair(self._whole, dense, best, _BASE_STEPS * luby(self.episodes))
