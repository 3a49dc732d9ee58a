"""Weighted local search on a MIP by jump moves, as in Feasibility Jump, as a strategy."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.mip.mip import EXACT_SUM
from parlspbo.parameters.spec import share
from parlspbo.portfolio.completion import (
    submit_completed,
)
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Form, Plan, Strategy
from parlspbo.strategies.local.slices import SLICE_TICKS
from parlspbo.strategies.local.throttle import Throttle
from parlspbo.strategies.local.variation import luby

if TYPE_CHECKING:
    from parlspbo.search.jump.state import Jump

_BASE_TICKS, _TICKS_A_NONZERO = 2e7, 100
_OPENING, _URGENCY = 0.5, 5
_TICK = 2  # nominal ticks in one tick of the jump kernel
_BINARY_WEIGHT = 0.25  # on 0-1 problems `Walk`, which caches its scores, is many times faster
# The chance of a warm start from the best assignment: with an incumbent, and without one.
_FROM_BEST, _FROM_CLOSEST = 0.75, 0.3
_FROM_OFFSPRING = 0.25  # the chance that a warm start is an offspring of the pool instead
_SETTING_UP = 2e-6  # seconds of delay for each nonzero, so that `Walk` runs first
_QUICK_SETUP = 2.0  # seconds; on a MIP where it takes longer, `Rounding` runs first
_FIRST_SETTINGS = {"softness": 1.0, "flat": 0.5, "sample_size": 40, "tenure": 5}
_SUBMITTING_SHARE = 0.2  # the largest share of the time that submitting may take
_PROVEN_CHANCE = 0.6  # of reusing the settings that last improved the incumbent


class JumpSearch(Strategy):
    """Runs the jump search with random settings, and restarts it on a Luby schedule."""

    name = "jump"
    share = share(name, 3.0, "jumps of integers, continuous variables and groups")
    form = Form.MIP
    is_fallback = True
    kernels = ("parlspbo.search.jump.jump", "parlspbo.search.groups")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._tries, self._patience = 0, 0.0
        self._improved_at, self._throttle = 0, Throttle(context, _SUBMITTING_SHARE)
        self._settings: dict[str, float] = {}
        self._proven: dict[str, float] = {}

    @classmethod
    def plan(cls, context: Context) -> Plan:
        if context.job.is_binary:
            return Plan(weight=_BINARY_WEIGHT, delay=_SETTING_UP * context.nonzeros)
        opening = _OPENING if context.is_local_worker and not context.job.is_structured else 0.0
        delay = max(0.0, _SETTING_UP / 2 * context.nonzeros - _QUICK_SETUP)
        return Plan(
            fades=not context.mip.is_integral, urgency=_URGENCY, opening=opening, delay=delay
        )

    @cached_property
    def _state(self) -> "Jump":
        from parlspbo.search.jump.state import make_jump

        mip = self.context.mip
        if mip.squares:  # the linear part alone would mislead it, so it seeks only feasibility
            mip = replace(mip, cost=np.zeros(mip.num_variables))
        return make_jump(mip, self.context.draw_seed())

    def _draw_settings(self) -> dict[str, float]:
        random = self.context.random
        if not self._tries:
            return _FIRST_SETTINGS | {"presses": not self.context.is_local_worker}
        if self._proven and random.random() < _PROVEN_CHANCE:
            return self._proven
        softness, flat = [(0, 0), (0, 0.3), (1, 0.5), (1, 1)][random.integers(4)]
        sizes = {
            "sample_size": int(random.choice([15, 40, 120])),
            "tenure": int(random.choice([3, 10])),
        }
        return {"softness": softness, "flat": flat, "presses": bool(random.random() < 0.3), **sizes}

    def _restart(self) -> None:
        from parlspbo.search.jump import jump

        context, state, mip = self.context, self._state, self.context.mip
        self._settings, self._tries = self._draw_settings(), self._tries + 1
        for name, value in self._settings.items():
            setattr(state, name, value)
        chance = _FROM_BEST if context.has_solution else _FROM_CLOSEST
        is_warm = (
            context.random.random() < chance if self._tries > 1 else context.job.start is not None
        )
        is_bred = is_warm and self._tries > 1 and context.random.random() < _FROM_OFFSPRING
        values = context.fresh_offspring() if is_bred else None
        values = context.drawn_start() if is_warm and values is None else values
        values = context.job.start if is_warm and values is None else values
        start = np.clip(0, mip.lower, mip.upper) if values is None else values
        jump.load(state, start.astype(float))
        context.charge(4 * mip.nonzeros)
        self._improved_at = state.ticks
        self._patience = (_BASE_TICKS + _TICKS_A_NONZERO * mip.nonzeros) * luby(self._tries)

    def _submit(self) -> None:
        context, state, improvements = self.context, self._state, self.context.improvements
        with self._throttle.timing():
            submit_completed(context, state.model.with_determined(state.best))
        if context.improvements > improvements:
            self._proven = self._settings
        state.has_news = False

    def work(self, seconds: float) -> None:
        from parlspbo.search.jump import jump

        context, state, end = self.context, self._state, self.context.now() + seconds
        while context.now() < end and not context.is_over():
            if state.ticks - self._improved_at >= self._patience:
                self._restart()
            before, steps, record = state.ticks, state.steps, (state.best_violated, state.target)
            jump.run_jumps(state, SLICE_TICKS // _TICK, context.flips_left())
            context.charge(_TICK * (state.ticks - before) + 5000, state.steps - steps)
            if (state.best_violated, state.target) < record:
                self._improved_at = state.ticks
            if state.has_news and self._throttle.is_due:
                self._submit()
            context.between_slices()
        if self._tries and not (context.mip.is_integral and context.mip.widest_row < EXACT_SUM):
            jump.recount(state)

    def finish(self) -> None:
        if self._tries and self._state.has_news:
            self._submit()
