"""Whole assignments built by propagation, for rows that no walk gets to hold together."""

import numpy as np

from parlspbo.mip.packing import NO_COST
from parlspbo.parameters.spec import share
from parlspbo.portfolio.bit_context import BitContext
from parlspbo.portfolio.strategy import Plan, Strategy
from parlspbo.search.weighting.starts import propagated

_TICKS_A_DIVE = 6000  # of Python
_DELAY = 0.5  # by then the walk has solved most instances


class Dive(Strategy[BitContext]):
    """Builds whole assignments by propagation.

    Variables that occur most are decided first, so those that they define are computed.
    """

    name = "dive"
    share = share(name, 0.7, "assignments built by propagation, while none is feasible")

    def __init__(self, context: BitContext) -> None:
        super().__init__(context)
        self._has_solved, self._fewest = False, context.instance.num_rows

    @classmethod
    def plan(cls, context: BitContext) -> Plan:
        return Plan(delay=_DELAY)

    def is_ready(self) -> bool:
        return self._has_solved or self.context.shared.best_cost() == NO_COST

    def work(self, seconds: float) -> None:
        context, end = self.context, self.context.now() + seconds
        count, state = context.instance.num_variables, context.propagator
        occurrences = context.instance.variable_occurrences
        noise, ones = context.random.choice([0.2, 0.2, 3]), context.random.choice([0.5, 0.5, 0, 1])
        while context.now() < end and not context.is_over():
            before = state.ticks
            order = np.argsort(-occurrences * (1 + noise * context.random.random(count)))
            bits = propagated(state, order, context.random.random(count) < ones)
            context.charge(state.ticks - before + context.instance.nonzeros + _TICKS_A_DIVE, 1)
            violated = int(np.count_nonzero(state.room < 0))
            if violated < self._fewest or not violated:
                improvements, self._fewest = context.improvements, violated
                context.submit(bits, context.instance.cost_of(bits), violated)
                self._has_solved |= not violated and context.improvements > improvements
