"""The search over pairs of flips as a strategy, for instances of few and dense rows."""

import numpy as np

from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.slices import SLICE_TICKS
from parlspbo.portfolio.variation import luby
from parlspbo.search.dense import Dense
from parlspbo.search.pairs import make_pairs, run_pairs

_BASE_STEPS = 2000


class Exchanger(Episodes):
    def __init__(self, desk: Desk, dense: Dense) -> None:
        super().__init__(desk)
        self._dense = dense

    def is_ready(self) -> bool:
        return True

    def episode(self) -> Steps:
        desk, dense, best = self.desk, self._dense, self.desk.best_bits()
        self.episodes += 1
        if best is None or self.episodes % 2:
            best = desk.random.integers(0, 2, dense.count, np.int8)
        state = make_pairs(dense, best[dense.movers], desk.random)
        while state.steps < _BASE_STEPS * luby(self.episodes):
            ticks, steps, cost = state.ticks, state.steps, state.best_cost
            run_pairs(state, SLICE_TICKS, desk.flips_left())
            desk.charge(state.ticks - ticks, state.steps - steps)
            if state.best_cost < cost:
                desk.post_checked(dense.completed(state.best))
            yield
