"""The service of a mixed-integer program: it keeps the pool, and crosses its newcomers."""

import time
from typing import Any

from parlspbo.mip.mip import Mip
from parlspbo.mip.solution import SolutionLayout
from parlspbo.pool.crossover import crossed_values
from parlspbo.pool.members import Pool
from parlspbo.pool.service import NEWCOMERS, Service
from parlspbo.pool.slots import Entry

_SECONDS_A_TERM = 4e-8  # of a crossover, until measured, and where runs must repeat


class MipService(Service):
    """The back end holds only the bits by which solutions are compared, so it breeds nothing."""

    def __init__(self, mip: Mip, layout: SolutionLayout, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._mip, self._layout = mip, layout

    def _work(self, pool: Pool) -> None:
        newcomers = sorted(self.shared.offers.news(self.seen), key=lambda entry: entry.cost)
        for entry in newcomers[:NEWCOMERS]:
            self._admit(pool, entry)
        mip, layout, estimate = self._mip, self._layout, _SECONDS_A_TERM * self._mip.nonzeros
        for entry in newcomers:
            best, began = self._best_to_cross(estimate), time.thread_time()
            if not best or entry.cost == best.cost:
                continue
            child = crossed_values(mip, layout.unpack(best.packed), layout.unpack(entry.packed))
            cost = layout.shared_cost(mip.cost_of(child))
            if cost < best.cost and not mip.is_broken(child).any():
                self.shared.record(
                    self.shared.service_id, own := Entry(cost, 0, layout.pack(child))
                )
                self._admit(pool, own)
                self.shared.crossings[0] += 1
            self._crossing_seconds += time.thread_time() - began if self.measured else estimate
