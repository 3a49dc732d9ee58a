"""Annealing of a set partitioning, in coolings of growing length."""

import math
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.parameters.spec import share
from parlspbo.portfolio.bit_context import BitContext
from parlspbo.portfolio.strategy import Plan
from parlspbo.strategies.common.episodes import Steps
from parlspbo.strategies.common.schedule import cooling_seconds, countdown
from parlspbo.strategies.common.slices import SLICE_TICKS
from parlspbo.strategies.common.specialist import Specialist
from parlspbo.structure.partitioning import as_partitioning

_PRICE_STEPS = 700
_FIRST_SECONDS, _LAST_SHARES = 0.2, (0.85, 0.4)  # on even and odd workers
_USUAL_RANKS = (0.5, 3)  # times the rows: the reduced costs of these columns give the scale
_HEATS, _COOLING = (0.8, 1.6), 0.5  # in that scale, and the factor by which a temperature falls
# Prices rise faster or slower, so that the open rows fall from this share to none before the end.
_OPEN, _TAIL, _RESPONSE, _RELENTING = 0.1, 0.2, 30, 3
_SLOWEST, _FIRST_RISE, _FASTEST = 1e-4, 0.02, 1.0
_LIVES = 20  # of a rise, in one cooling


class SetPartitioning(Specialist):
    name = "columns"
    tick = 1.5
    share = share(name, 60.0, "annealing of a set partitioning", tuned=False)
    kernels = ("parlspbo.search.set_partitioning", "parlspbo.lp.volume")

    def __init__(self, context: BitContext) -> None:
        super().__init__(context)
        partitioning = context.recognised(as_partitioning)
        assert partitioning
        self._own = partitioning

    @classmethod
    def plan(cls, context: BitContext) -> Plan | None:
        own = context.recognised(as_partitioning)
        return cls.plan_for(own.has_other_rows) if own else None

    @cached_property
    def _price(self) -> F64:
        from parlspbo.lp import volume

        self.context.charge(_PRICE_STEPS * len(self._own.row) / 3)
        return volume.prices(self._own, _PRICE_STEPS)

    @cached_property
    def _usual(self) -> float:
        reduced = np.sort(self._own.reduced_costs(self._price))
        low, high = (min(len(reduced) - 1, int(rank * len(self._price))) for rank in _USUAL_RANKS)
        return max(float(reduced[high] - reduced[low]), 0.01 * self.context.instance.mean_cost)

    def episode(self) -> Steps:
        from parlspbo.search import set_partitioning

        context, own, random = self.context, self._own, self.context.random
        state = set_partitioning.make_columns(own, self._price, context.draw_seed())
        context.charge(20 * len(own.row))
        state.rise, state.skew = _FIRST_RISE, 2 + (context.worker + self.episodes) % 2
        hot, before, submitted = self._usual * random.uniform(*_HEATS), 1.0, math.inf
        length = cooling_seconds(
            context, self.episodes, _FIRST_SECONDS, _LAST_SHARES[not context.is_steady]
        )
        self.episodes += 1
        for rest in countdown(context, length):
            state.temperature = hot * _COOLING ** (1 - rest)
            ticks, steps, moves = state.ticks, state.steps, state.moves
            set_partitioning.run_columns(
                state, context.draw_noise(), SLICE_TICKS, context.flips_left()
            )
            context.charge(state.ticks - ticks, state.steps - steps)
            is_behind = state.num_open > _OPEN * state.num_rows * max(0.0, rest - _TAIL)
            pace, before = min(0.02, before - rest), rest
            factor = math.exp(_RESPONSE * pace * (1 if is_behind else -_RELENTING))
            state.rise = min(_FASTEST, max(_SLOWEST, state.rise * factor))
            state.fading = min(
                0.1, _LIVES * pace * set_partitioning.PERIOD / max(1, state.moves - moves)
            )
            if state.best_cost < submitted:
                submitted = state.best_cost
                self.submit(own.bits(state.best[state.best != set_partitioning.NO_COLUMN]))
            yield
