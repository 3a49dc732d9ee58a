"""Whole assignments built by propagation, for rows that no walk gets to hold together."""

import numpy as np

from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.starts import propagated
from parlspbo.search.state import NO_COST

_TICKS_A_DIVE = 6000  # of Python


class Diver:
    """Variables that occur most are decided first, so those that they define are computed."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self._has_solved = desk, False
        self._fewest = desk.instance.num_rows

    def is_ready(self) -> bool:
        return self._has_solved or self.desk.exchange.best_cost() == NO_COST

    def work(self, seconds: float) -> None:
        desk, end = self.desk, self.desk.now() + seconds
        count, state = desk.instance.num_variables, desk.propagator
        occurrences = desk.instance.occurrences.reshape(count, 2).sum(axis=1)
        noise, ones = desk.random.choice([0.2, 0.2, 3]), desk.random.choice([0.5, 0.5, 0, 1])
        while desk.now() < end and not desk.is_over():
            before = state.ticks
            order = np.argsort(-occurrences * (1 + noise * desk.random.random(count)))
            bits = propagated(state, order, desk.random.random(count) < ones)
            desk.charge(state.ticks - before + desk.instance.nonzeros + _TICKS_A_DIVE, 1)
            violated = int(np.count_nonzero(state.room < 0))
            if violated < self._fewest or not violated:
                improvements, self._fewest = desk.improvements, violated
                desk.post(bits, desk.instance.cost_of(bits), violated)
                self._has_solved |= not violated and desk.improvements > improvements
