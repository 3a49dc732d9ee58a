"""Simulated annealing of the integer variables of a MIP, as a strategy."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Form, Plan
from parlspbo.search.jump.determined import find_determined
from parlspbo.strategies.local.annealing import Annealing
from parlspbo.strategies.local.slices import SLICE_TICKS

if TYPE_CHECKING:
    from parlspbo.search.jump.integer_anneal import MoveAnnealing

_HOT, _COLD = 0.08, 5e-4  # shares of the uphill moves accepted, at the start and at the end
_WIDEST = 1e9  # the range assumed for an unbounded variable
_DETERMINED = 0.9  # the share of the cost on determined variables above which it gets more time
_FITTING, _ELSEWHERE = Plan(weight=4, delay=0.3, fades=False), Plan(weight=0.2, delay=0.5)


class IntegerAnneal(Annealing):
    """Anneals a MIP's integers. It suits a cost on variables that they determine, like slacks."""

    name = "move_anneal"
    tick = 1.6
    share = share(name, 4.0, "annealing of integers and groups")
    form = Form.MIP
    kernels = ("parlspbo.search.jump.integer_anneal", "parlspbo.search.groups")
    first_seconds = 0.1

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        mip = context.mip
        if not mip.is_integer[mip.variable[np.repeat(mip.width == 0, np.diff(mip.start))]].all():
            return None  # as below, but at a fraction of the cost
        direction = find_determined(mip).direction
        is_hard = ~mip.is_integer & (direction == 0)  # the kernel takes only integral steps
        if direction.all() or not mip.cost.any() or is_hard.any() or mip.squares:
            return None
        cost = abs(mip.cost) * np.minimum(mip.upper - mip.lower, _WIDEST)
        fits = cost[direction != 0].sum() > _DETERMINED * cost.sum()
        return _FITTING if fits and context.is_local_worker else _ELSEWHERE

    @cached_property
    def _state(self) -> "MoveAnnealing":
        from parlspbo.search.jump.integer_anneal import make_move_annealing
        from parlspbo.search.jump.state import make_jump

        return make_move_annealing(make_jump(self.context.mip, self.context.draw_seed(), math.inf))

    def begin_cooling(self) -> bool:
        from parlspbo.search.jump import integer_anneal

        mip, values = self.context.mip, self.context.closest()
        start = np.clip(0, mip.lower, mip.upper) if values is None else values
        integer_anneal.load(self._state, start.astype(float))
        self.context.charge(4 * mip.nonzeros)
        return True

    def cool(self, rest: float) -> None:
        from parlspbo.search.jump import integer_anneal

        context, state, own = self.context, self._state, self._state.jump
        state.acceptance, ticks, steps = _COLD * (_HOT / _COLD) ** rest, own.ticks, own.steps
        integer_anneal.run_moves(state, context.draw_noise(), SLICE_TICKS, context.flips_left())
        context.charge(own.ticks - ticks, own.steps - steps)

    @property
    def has_news(self) -> bool:
        return self._state.jump.has_news

    def submit_best(self) -> None:
        from parlspbo.search.jump import jump

        own = self._state.jump
        own.has_news = False
        self.context.submit(own.model.with_determined(own.best))
        jump.recount(own)
