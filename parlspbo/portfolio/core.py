"""Local search and pricing in the core of the LP relaxation."""

import math
from functools import cached_property

import numpy as np

from parlspbo.pool.claims import Source
from parlspbo.portfolio import neighbourhoods
from parlspbo.portfolio.desk import TICKS_A_SECOND, Desk
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.slices import SLICE_TICKS
from parlspbo.portfolio.variation import luby
from parlspbo.presolve.equalities import mirrors
from parlspbo.search import reshape
from parlspbo.search.dense import as_dense

_LP_STEPS, _LP_TICKS = (300, 1000), 6e7  # how much work makes the LP worth following
_PAIRED_VARIABLES = 70  # a core that pairs of flips search well


def advance_relaxation(desk: Desk, seconds: float) -> bool:
    """Work on the LP if it still needs it; says whether it can guide by now."""
    relaxation, end = desk.relaxation, desk.now() + seconds
    while not relaxation.converged and desk.now() < end and not desk.is_over():
        steps = 1 + SLICE_TICKS // relaxation.ticks_a_step
        relaxation.advance(steps)
        desk.charge(steps * relaxation.ticks_a_step + 10_000)
        desk.prove(relaxation.bound, Source.LP)
    enough = np.clip(_LP_TICKS / relaxation.ticks_a_step, *_LP_STEPS)
    return relaxation.converged or bool(relaxation.steps >= enough)


class Core(Episodes):
    """Searches the variables that the LP is least sure of, under its reduced costs."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._width = 3.5  # in fractional variables

    @cached_property
    def _tight(self) -> np.ndarray:
        return mirrors(self.desk.instance) >= 0

    def episode(self) -> Steps:
        desk, relaxation = self.desk, self.desk.relaxation
        if not advance_relaxation(desk, 30 * relaxation.ticks_a_step / TICKS_A_SECOND + 0.002):
            return
        share = neighbourhoods.fractional_share(desk)
        self._width = max(1.5, min(1 / share, self._width * (0.85 if self.was_feasible else 1.5)))
        best = desk.best_bits() if desk.random.random() < 0.5 else None
        values = neighbourhoods.lp_core(desk, best, min(1.0, share * self._width))
        cost = reshape.priced_costs(desk.instance, relaxation.multiplier, self._tight)
        if not (part := self.cut(values, cost)):
            return
        rounded = relaxation.point > desk.random.uniform(0.3, 0.7, len(values))
        start, shares = part.project(rounded.astype(np.int8)), desk.parameters
        if shares.pairs_share and self.episodes % 2 and (dense := as_dense(part.instance)):
            self._width *= 1.4 if len(dense.movers) < _PAIRED_VARIABLES else 1
            yield from self.pair(part, dense, start, 1000 * luby(self.episodes))
        elif self.episodes % 3 and shares.pricing_share:
            yield from self.price(part, 300 * luby(self.episodes))
        else:
            yield from self.walk(part, start, 300 * math.sqrt(self.episodes))
