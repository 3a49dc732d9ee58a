"""Wedelin's heuristic as a strategy."""

import numpy as np

from parlspbo.portfolio import neighbourhoods
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.variation import luby
from parlspbo.presolve.propagation import UNSET


class Pricer(Episodes):
    """Pricing runs on the whole instance and, by turns, on what some choices of the best leave."""

    def episode(self) -> Steps:
        desk, best = self.desk, self.desk.best_bits()
        values = np.full(desk.instance.num_variables, UNSET, np.int8)
        if best is not None and self.episodes % 3 == 2:
            values = neighbourhoods.choices(desk, best, desk.random.uniform(0.2, 0.7))
        if part := self.cut(values, desk.instance.cost):
            yield from self.price(part, 120 * luby(1 + self.episodes // 2))
