"""Annealing of the decisions in a model whose cost lies on variables that they determine."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.parameters.spec import share
from parlspbo.portfolio.mip_context import MipContext
from parlspbo.portfolio.strategy import Plan, View
from parlspbo.search.jump.program import directions
from parlspbo.strategies.common.episodes import Episodes, Steps
from parlspbo.strategies.common.schedule import Throttle, cooling_seconds, countdown
from parlspbo.strategies.common.slices import SLICE_TICKS

if TYPE_CHECKING:
    from parlspbo.search.jump.integer_anneal import MoveAnnealing

_HOT, _COLD = 0.08, 5e-4  # shares of the uphill moves that pass
_WIDEST = 1e9  # range of a variable with no bound
_DETERMINED = 0.9  # of the cost, where it plainly fits
_FITTING, _ELSEWHERE = Plan(weight=4, delay=0.3, fades=False), Plan(weight=0.2, delay=0.5, boost=8)
_FIRST_SECONDS, _LAST_SHARES = 0.1, (0.85, 0.125)  # on even and odd workers
_SUBMITTING_SHARE = 0.05  # of the time, at most


class IntegerAnneal(Episodes[MipContext]):
    name = "move_anneal"
    tick = 1.6
    share = share(name, 4.0, "annealing of integers and groups", tuned=False)
    view = View.MIP
    kernels = ("parlspbo.search.jump.integer_anneal", "parlspbo.search.groups")

    @classmethod
    def plan(cls, context: MipContext) -> Plan | None:
        mip, direction = context.mip, directions(context.mip)
        is_hard = ~mip.is_integer & (direction == 0)  # its steps are of whole numbers
        if direction.all() or not mip.cost.any() or is_hard.any() or mip.squares:
            return None
        cost = abs(mip.cost) * np.minimum(mip.upper - mip.lower, _WIDEST)
        fits = cost[direction != 0].sum() > _DETERMINED * cost.sum()
        return _FITTING if fits and context.is_steady else _ELSEWHERE

    @cached_property
    def _state(self) -> "MoveAnnealing":
        from parlspbo.search.jump.integer_anneal import make_move_annealing
        from parlspbo.search.jump.state import make_jump

        return make_move_annealing(make_jump(self.context.mip, self.context.draw_seed(), math.inf))

    def episode(self) -> Steps:
        from parlspbo.search.jump import integer_anneal

        context, state, mip = self.context, self._state, self.context.mip
        own, values = state.jump, context.closest()
        integer_anneal.load(state, np.clip(0, mip.lower, mip.upper) if values is None else values)
        context.charge(4 * mip.nonzeros)
        length = cooling_seconds(
            context, self.episodes, _FIRST_SECONDS, _LAST_SHARES[not context.is_steady]
        )
        self.episodes, throttle = self.episodes + 1, Throttle(context, _SUBMITTING_SHARE)
        for rest in countdown(context, length):
            state.acceptance, ticks, steps = _COLD * (_HOT / _COLD) ** rest, own.ticks, own.steps
            integer_anneal.run_moves(state, context.draw_noise(), SLICE_TICKS, context.flips_left())
            context.charge(own.ticks - ticks, own.steps - steps)
            if own.has_news and throttle.is_due:
                with throttle.timing():
                    self.finish()
            yield
        self.finish()

    def finish(self) -> None:
        from parlspbo.search.jump import jump

        if self.episodes and (own := self._state.jump).has_news:
            own.has_news = False
            self.context.submit(own.program.with_determined(own.best))
            jump.recount(own)
