"""Annealing of the decisions in a model whose cost lies on variables that they determine."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan, View
from parlspbo.strategies.common.episodes import Episodes, Steps
from parlspbo.strategies.common.integer_bits import bits_for
from parlspbo.strategies.common.schedule import Throttle, cooling_seconds, countdown
from parlspbo.strategies.common.slices import SLICE_TICKS

if TYPE_CHECKING:
    from parlspbo.search.jump.integer_anneal import MoveAnnealing

_HOT, _COLD = 0.08, 5e-4  # shares of the uphill moves that pass
_DETERMINED = 0.9  # of the cost, where it plainly fits
_FITTING, _ELSEWHERE = Plan(weight=4, delay=0.3, fades=False), Plan(weight=0.2, delay=0.5, boost=8)
_FIRST_SECONDS, _LAST_SHARES = 0.1, (0.85, 0.125)  # on even and odd workers
_SUBMITTING_SHARE = 0.05  # of the time, at most


class IntegerAnneal(Episodes):
    name = "move_anneal"
    tick = 1.6
    share = share(name, 4.0, "annealing of integers and groups", tuned=False)
    form = View.INTEGER
    kernels = ("parlspbo.search.jump.integer_anneal", "parlspbo.search.groups")

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        assert context.job.integers
        program = context.job.integers.program
        if program.direction.all() or not program.cost.any():
            return None
        cost = abs(program.cost) * (program.upper - program.lower)
        fits = cost[program.direction != 0].sum() > _DETERMINED * cost.sum()
        return _FITTING if fits and context.is_steady else _ELSEWHERE

    @cached_property
    def _state(self) -> "MoveAnnealing":
        from parlspbo.search.jump.integer_anneal import make_move_annealing
        from parlspbo.search.jump.state import make_jump

        assert self.context.job.integers
        program = self.context.job.integers.program
        return make_move_annealing(make_jump(program, self.context.draw_seed(), math.inf))

    def episode(self) -> Steps:
        from parlspbo.search.jump import integer_anneal

        context, state, view = self.context, self._state, self.context.job.integers
        assert view
        own, bits, program = state.jump, context.closest_bits(), view.program
        zeros = np.clip(0, program.lower, program.upper)
        integer_anneal.load(state, zeros if bits is None else view.values(bits))
        context.charge(4 * program.nonzeros)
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

        view = self.context.job.integers
        if view and self.episodes and (own := self._state.jump).has_news:
            own.has_news = False
            self.context.submit_checked(bits_for(self.context, view, own.best))
            if not view.program.is_exact:
                jump.recount(own)
