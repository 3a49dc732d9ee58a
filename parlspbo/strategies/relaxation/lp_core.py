"""Heuristics on the core problem: the variables that the LP relaxation leaves in doubt."""

import math

import numpy as np

from parlspbo.parameters.spec import share
from parlspbo.portfolio import rough_lp
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.episodes import Steps
from parlspbo.portfolio.strategy import Plan
from parlspbo.portfolio.worker_clock import TICKS_A_SECOND
from parlspbo.strategies.local.variation import luby
from parlspbo.strategies.neighbourhood import selection
from parlspbo.strategies.neighbourhood.engines import (
    PAIRS,
    PRICING,
    PartEpisodes,
)
from parlspbo.strategies.relaxation.lp import advance_relaxation, priced_costs
from parlspbo.structure.dense import as_dense

_PAIRED_VARIABLES = 70  # the size of a core that the tabu search over pairs handles well
_WIDE_DELAY = 0.2  # seconds, for `Walk` to find a first solution
_LP_SECONDS = 1.2  # about what the LP needs before its core is worth searching
_ELSEWHERE = Plan(delay=0.4)


class LpCore(PartEpisodes):
    """Fixes variables as RENS or RINS does, and searches the rest under the LP's reduced costs."""

    name = "core"
    tick = 0.85
    share = share(name, 1.0, "the LP, and local search in its core")
    kernels = (rough_lp.KERNELS, PRICING.module, PAIRS.module)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._width = 3.5  # the core's size, as a multiple of the fractional variables

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        """Favour wide instances. Without subsolvers, local-search workers open with `Wedelin`."""
        if not context.is_wide:
            return _ELSEWHERE if context.is_complete_worker else None
        opens = context.is_complete_worker or context.parameters.exact
        weight = context.parameters.wide_boost
        return Plan(weight=weight, delay=_WIDE_DELAY, opening=_LP_SECONDS * opens, fades=False)

    def is_ready(self) -> bool:
        return bool(self.context.iterate.is_usable[0]) or rough_lp.should_iterate(self.context)

    def episode(self) -> Steps:
        context = self.context
        seconds = 30 * rough_lp.step_ticks(context) / TICKS_A_SECOND + 0.002
        if not advance_relaxation(context, seconds):
            return
        fractional = selection.fractional_share(context)
        self._width = max(
            1.5, min(1 / fractional, self._width * (0.85 if self.was_feasible else 1.5))
        )
        best = context.best() if context.random.random() < 0.5 else None
        size = min(1.0, fractional * self._width)
        values = (
            selection.rens(context, None, size)
            if best is None
            else selection.rins(context, best, size)
        )
        cost = priced_costs(context.mip, rough_lp.multipliers(context))
        if not (part := self.cut(values, cost)):
            return
        rounded = context.iterate.point > context.random.uniform(0.3, 0.7, len(values))
        start, shares = part.project(rounded.astype(np.int8)), context.parameters
        if shares[PAIRS.share] and self.episodes % 2 and (dense := as_dense(part.instance)):
            self._width *= 1.4 if len(dense.movers) < _PAIRED_VARIABLES else 1
            yield from self.pair(part, dense, start, 1000 * luby(self.episodes))
        elif self.episodes % 3 and shares[PRICING.share]:
            yield from self.price(part, 300 * luby(self.episodes))
        else:
            yield from self.walk(part, start, 300 * math.sqrt(self.episodes))
