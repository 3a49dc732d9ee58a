"""Wedelin's heuristic as a strategy."""

from dataclasses import replace

import numpy as np

from parlspbo.instance.propagation import UNSET
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan
from parlspbo.strategies.common import neighbourhoods
from parlspbo.strategies.common.episodes import Episodes, Steps
from parlspbo.strategies.common.variation import luby

_WIDE_OPENING = 0.5  # on steady workers; the others open with the LP
_RUN_SECONDS, _SECONDS_A_NONZERO, _LONGEST_RUN = 0.1, 6e-6, 1.0  # what a first run takes
# Elsewhere it wins rarely, but then by much, so a win multiplies its share.
_EXPLORING = Plan(weight=0.6, delay=0.15, boost=15)
_STEADY = Plan(weight=0.2, delay=1, boost=30)


class Pricing(Episodes):
    """Pricing runs on the whole instance and, by turns, on what some choices of the best leave."""

    name = "pricing"
    tick = 1.7
    share = share(name, 0.5, "Wedelin's pricing heuristic")

    @classmethod
    def plan(cls, context: Context) -> Plan:
        """It leads on wide instances. Elsewhere it gets one early run to show its worth."""
        if context.is_wide:
            opening = _WIDE_OPENING * context.is_steady
            return Plan(weight=context.parameters.wide_boost, opening=opening, fades=False)
        one_run = min(_LONGEST_RUN, _RUN_SECONDS + _SECONDS_A_NONZERO * context.instance.nonzeros)
        return replace(_EXPLORING, opening=one_run) if context.explores else _STEADY

    def episode(self) -> Steps:
        context, best = self.context, self.context.best_bits()
        values = np.full(context.instance.num_variables, UNSET, np.int8)
        if best is not None and self.episodes % 3 == 2:
            values = neighbourhoods.choices(context, best, context.random.uniform(0.2, 0.7))
        if part := self.cut(values, context.instance.cost):
            yield from self.price(part, 120 * luby(1 + self.episodes // 2))
