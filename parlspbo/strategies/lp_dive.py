"""Dives in the LP, which find solutions where equalities keep local search from any."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import TICKS_A_SECOND, Context
from parlspbo.portfolio.strategy import Plan, Strategy
from parlspbo.solvers.claims import Source
from parlspbo.views.equalities import mirrors
from parlspbo.views.integers import IntegerView, view_of_bits

if TYPE_CHECKING:
    from parlspbo.lp.dive import Diver

_MOST_VARIABLES, _MOST_ROWS = 20_000, 2000  # past these, the first LP alone takes too long
_PIVOTS = 1500  # of a step, at most
_OPENING = 3.0
_EQUALITIES = 0.5  # of the rows, at least
_HASTE = 0.05  # the share of the fractions that a step rounds


class LpDive(Strategy):
    name = "lp_dive"
    tick = 1.5
    share = share(name, 2.0, "dives in HiGHS's simplex", "exact", tuned=False)
    calls_solver = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._noise = np.ones(context.instance.num_variables)

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        instance = context.instance
        if context.has_integers or not instance.is_wide or instance.num_variables > _MOST_VARIABLES:
            return None
        if instance.num_rows > _MOST_ROWS or (mirrors(instance) >= 0).mean() < _EQUALITIES:
            return None
        return Plan(weight=context.parameters.wide_boost, opening=_OPENING, yields=True)

    @cached_property
    def _view(self) -> IntegerView:
        return view_of_bits(self.context.instance)

    @cached_property
    def _diver(self) -> "Diver":
        from parlspbo.lp.dive import Diver

        return Diver(self._view.program)

    def is_ready(self) -> bool:
        return self.context.may_call(Source.HIGHS, self.context.instance.nonzeros)

    def _found(self, values: F64) -> None:
        self.context.submit_checked(values.astype(np.int8))

    def work(self, seconds: float) -> None:
        context, end = self.context, self.context.now() + seconds
        program = self._view.program
        while context.now() < end and not context.is_over():
            with context.inside(Source.HIGHS, 0, program.nonzeros, patience=5):
                diver = self._diver
                before = diver.seconds
                if not diver.step(
                    _PIVOTS, context.shared.best_cost() - 0.5, self._noise, _HASTE, self._found
                ):
                    spread = context.random.choice([0.1, 0.3, 0.6])
                    self._noise = context.random.uniform(1 - spread, 1, program.num_variables)
                    diver.restart()
            context.charge(TICKS_A_SECOND * (diver.seconds - before), 1)
