"""LP diving, which finds solutions where equalities keep local search from finding any."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.parameters.spec import share
from parlspbo.portfolio.completion import (
    submit_found,
)
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Form, Plan, Strategy
from parlspbo.portfolio.worker_clock import TICKS_A_SECOND
from parlspbo.solvers.claims import Source
from parlspbo.strategies.relaxation.lp import wants_rounding
from parlspbo.structure.assignment import as_assignment
from parlspbo.structure.partitioning import as_partitioning
from parlspbo.views.equalities import mirrors

if TYPE_CHECKING:
    from parlspbo.lp.dive import Diver

_MOST_VARIABLES, _MOST_ROWS = 20_000, 2000  # past these, a 0-1 problem's first LP takes too long
_PIVOTS = 1500  # the most simplex iterations in one step
_OPENING = 3.0
_EQUALITIES = 0.5  # the least share of a 0-1 problem's rows that must belong to equalities
# Shares of the fractional variables that one step rounds.
_HASTE, _MIP_HASTES = 0.05, (0.25, 0.05, 0.1)
_ON_MIP = Plan(weight=0.7, urgency=6, opening=0.7)


class LpDive(Strategy):
    """Dives with HiGHS's simplex: rounds some fractional variables, solves again, and repeats."""

    name = "lp_dive"
    tick = 1.5
    form = Form.EITHER
    share = share(name, 2.0, "dives in HiGHS's simplex", "exact")
    calls_solver = suits_local_workers = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._noise, self._dives = np.ones(context.mip.num_variables), 0

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        if not context.has_bits:
            return _ON_MIP if wants_rounding(context) else None
        instance = context.instance
        if (
            not (context.is_complete_worker and context.is_wide)
            or instance.num_variables > _MOST_VARIABLES
        ):
            return None
        if instance.num_rows > _MOST_ROWS or (mirrors(instance) >= 0).mean() < _EQUALITIES:
            return None
        structures = context.derived(as_assignment), context.derived(as_partitioning)
        # Specialised searches do better there.
        if any(own and not own.has_other_rows for own in structures):
            return None
        return Plan(weight=context.parameters.wide_boost, opening=_OPENING)

    @cached_property
    def _diver(self) -> "Diver":
        from parlspbo.lp.dive import Diver
        from parlspbo.solvers.highs_model import HighsModel

        if self.context.relaxation:
            return Diver(self.context.relaxation.copy())
        return Diver(HighsModel(self.context.mip, {"presolve": "off"}, is_relaxed=True))

    def is_ready(self) -> bool:
        context = self.context
        has_start = context.has_bits or context.relaxation is not None
        return has_start and context.may_call(Source.HIGHS, context.nonzeros)

    def work(self, seconds: float) -> None:
        context, end = self.context, self.context.now() + seconds
        while context.now() < end and not context.is_over():
            cutoff, haste = context.best_cost() - 0.5, _HASTE
            if not context.has_bits:
                cutoff, haste = context.best_cost(), _MIP_HASTES[self._dives % len(_MIP_HASTES)]
            with context.inside(Source.HIGHS, 0, context.mip.nonzeros, patience=5):
                diver = self._diver
                before = diver.seconds
                if not diver.step(
                    _PIVOTS, cutoff, self._noise, haste, partial(submit_found, context)
                ):
                    spread, self._dives = context.random.choice([0.1, 0.3, 0.6]), self._dives + 1
                    self._noise = context.random.uniform(1 - spread, 1, context.mip.num_variables)
                    diver.restart()
            context.charge(TICKS_A_SECOND * (diver.seconds - before), 1)
