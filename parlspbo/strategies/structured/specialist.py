"""The base class of strategies that anneal one structure of a 0-1 problem, ignoring other rows."""

import math
from typing import Any

from parlspbo.jit.layout import I8
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan
from parlspbo.strategies.local.annealing import Annealing

_PATIENCE = 2  # coolings for which its assignments may stay infeasible
_FULL_SECONDS, _LEAST_DEMAND = 10.0, 0.03


class Specialist(Annealing):
    """Anneals one structure, and stops if its assignments keep violating the other rows."""

    state: Any  # of the kernel, in this cooling

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._broken_since: int | None = None  # the episode since which it has been infeasible
        self.submitted = math.inf  # the kernel's cost at the last submission

    @staticmethod
    def plan_for(has_other_rows: bool) -> Plan:
        """Plan most of the time, or little if there are other rows, which may make it useless."""
        return Plan(weight=0.5) if has_other_rows else Plan(fades=False, leads=True)

    def is_ready(self) -> bool:
        return self._broken_since is None or self.episodes - self._broken_since < _PATIENCE

    def demand(self) -> float:
        """Leave ever more of a complete-search worker's time to the LP and the subsolvers."""
        context = self.context
        if context.is_local_worker:
            return 1.0
        return max(_LEAST_DEMAND, (_FULL_SECONDS / max(_FULL_SECONDS, context.now())) ** 4)

    def best_bits(self) -> I8:
        """Return the kernel's best assignment as values of the instance's variables."""
        raise NotImplementedError

    @property
    def has_news(self) -> bool:
        return self.state.best_cost < self.submitted

    def submit_best(self) -> None:
        self.submitted = self.state.best_cost
        if self.context.submit(self.best_bits()):
            self._broken_since = None
        elif self._broken_since is None:
            self._broken_since = self.episodes
