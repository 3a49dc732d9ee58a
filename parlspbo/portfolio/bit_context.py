"""The context of strategies that search bits."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.lp.relaxation import Relaxation
from parlspbo.mip.packing import pack
from parlspbo.pool.crossover import crossed
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.shared_state import SETTLING_WORKER
from parlspbo.solvers.claims import Source
from parlspbo.views.bits import Instance, is_feasible
from parlspbo.views.propagation import UNSET, Propagator, make_propagator

T = TypeVar("T")


class BitContext(Context):
    """The context of strategies that flip bits. Its costs are the instance's."""

    def __init__(self, job: Job, worker: int) -> None:
        super().__init__(job, worker)
        self.instance, self._seen_offspring = (
            job.instance,
            np.zeros_like(job.shared.offspring.serial),
        )
        self._relaxation: Relaxation | None = None
        self._structures: dict[Callable[[Instance], Any], Any] = {}

    @property
    def nonzeros(self) -> int:
        return self.instance.nonzeros

    @property
    def is_wide(self) -> bool:
        return self.instance.is_wide

    def point_of(self, entry: Entry) -> I8:
        return entry.bits(self.instance.num_variables)

    def shared_cost(self, cost: int) -> int:
        return cost

    def submit(self, bits: I8, cost: int, violated: int = 0) -> None:
        self.share(Entry(cost, violated, pack(bits)))

    def prove(self, bound: int, sources: Source) -> None:
        """Claim a bound on the cost of the whole instance."""
        self.claim(self.shared_cost(bound), sources)

    @cached_property
    def propagator(self) -> Propagator:
        return make_propagator(self.instance)

    @property
    def relaxation(self) -> Relaxation:
        self._relaxation = self._relaxation or Relaxation(self.instance)
        return self._relaxation

    @property
    def has_relaxation(self) -> bool:
        return self._relaxation is not None

    def recognised(self, structure: Callable[[Instance], T]) -> T:
        """What a function makes of the instance, worked out once."""
        if structure not in self._structures:
            self._structures[structure] = structure(self.instance)
        return self._structures[structure]

    def fresh_offspring(self) -> I8 | None:
        """A solution that the service has bred since the last call, if any."""
        fresh = self.shared.offspring.news(self._seen_offspring)
        return self.point_of(fresh[self.random.integers(len(fresh))]) if fresh else None

    def submit_checked(self, bits: I8) -> bool:
        """Share an assignment if it is a solution, and say whether it is."""
        if is_solution := is_feasible(self.instance, bits):
            self.submit(bits, self.instance.cost_of(bits))
        return is_solution

    def crossed(self, first: I8, second: I8) -> I8:
        """Cross two solutions into one that is no worse than either."""
        self.charge(self.instance.nonzeros + getattr(self.instance, "num_pairs", 0))
        return crossed(self.instance, first, second)

    def share_fixings(self) -> None:
        """Share what its LP has fixed. Others use that only to search, never to prove."""
        best = self.best() if self.worker == SETTLING_WORKER else None
        if best is not None and len(best) == len(self.shared.settled):
            is_settled = self.relaxation.settled(self.instance.cost_of(best))
            self.shared.settled[:] = is_settled * (1 + best)

    def with_fixings(self, values: I8) -> I8:
        settled = self.shared.settled
        if len(values) != len(settled) or not self.trusts(Source.LP):
            return values
        return np.where(values == UNSET, settled - np.int8(1), values)
