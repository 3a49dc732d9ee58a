"""Coolings of growing length, each from the best solution known."""

from functools import cached_property

from parlspbo.mip.packing import NO_COST
from parlspbo.parameters.spec import share
from parlspbo.portfolio.bit_context import BitContext
from parlspbo.portfolio.strategy import Strategy
from parlspbo.strategies.common.cooling import CHAIN_LENGTH, COLDEST, HOTTEST, Cooling

_FIRST_TICKS, _TICKS_A_NONZERO, _GROWTH = 3e6, 4, 2.0


class Anneal(Strategy[BitContext]):
    name = "anneal"
    share = share(name, 0.5, "annealing by compound moves")
    specs = (CHAIN_LENGTH, HOTTEST, COLDEST)

    def __init__(self, context: BitContext) -> None:
        super().__init__(context)
        self._length = _FIRST_TICKS + _TICKS_A_NONZERO * context.instance.nonzeros

    @cached_property
    def _cooling(self) -> Cooling:
        return Cooling(self.context)

    def is_ready(self) -> bool:
        return self.context.shared.best_cost() < NO_COST

    def work(self, seconds: float) -> None:
        context, cooling, end = self.context, self._cooling, self.context.now() + seconds
        while context.now() < end and not context.is_over():
            if cooling.is_cold:
                if (best := context.best()) is None:
                    return
                self._length *= _GROWTH
                cooling.begin(best, self._length)
            cooling.runner.run_slice()
            if cooling.is_cold:
                cooling.runner.submit_latest()
