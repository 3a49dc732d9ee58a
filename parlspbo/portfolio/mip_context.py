"""The context of strategies that search the values of a mixed-integer program."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip
from parlspbo.mip.packing import NO_COST
from parlspbo.mip.solution import SolutionLayout
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.job import Job
from parlspbo.search.spread import Graph, graph_of_mip
from parlspbo.solvers.claims import Source

if TYPE_CHECKING:
    from parlspbo.lp.completion import Completion
    from parlspbo.lp.mip_relaxation import MipRelaxation
    from parlspbo.search.fix_and_propagate import FixAndPropagate

_LEAST_COMPLETION, _COMPLETION_SHARE = 0.5, 0.3  # seconds for an LP, and of the time so far
_NOISE = 1e-9  # by which a row may be missed without leaning on the tolerance


class MipContext(Context):
    """The context of strategies that search values. Its costs are the program's."""

    def __init__(self, job: Job, worker: int) -> None:
        super().__init__(job, worker)
        self.relaxation: MipRelaxation | None = None  # once its LP is solved
        self._completed: bytes | None = None  # the integers that the LP got last
        self._has_completion = False

    @cached_property
    def mip(self) -> Mip:
        assert self.job.mip
        return self.job.mip

    @property
    def _layout(self) -> SolutionLayout:
        assert self.job.layout
        return self.job.layout

    @property
    def nonzeros(self) -> int:
        return self.mip.nonzeros

    @property
    def is_wide(self) -> bool:
        return self.mip.num_variables > 2 * self.mip.num_rows

    @cached_property
    def graph(self) -> Graph:
        return graph_of_mip(self.mip)

    @property
    def may_use_lp(self) -> bool:
        is_on = self.parameters.exact and self.parameters.portfolio
        return is_on and self.may_call(Source.HIGHS, self.nonzeros)

    @property
    def wants_rounding(self) -> bool:
        """Whether this worker builds solutions from the LP. HiGHS's own tree does so too."""
        mip = self.job.mip
        suits = mip is not None and mip.is_decision.any() and not mip.squares
        return bool(suits) and self.is_steady and not self.job.is_sequenced

    @cached_property
    def fixing(self) -> "FixAndPropagate":
        from parlspbo.search.fix_and_propagate import FixAndPropagate

        return FixAndPropagate(self.mip)

    def point_of(self, entry: Entry) -> F64:
        return self._layout.unpack(entry.packed)

    def best_cost(self) -> float:
        best = self.shared.best_cost()
        return math.inf if best == NO_COST else self._layout.cost(best)

    def submit(self, values: F64) -> bool:
        """Share an assignment, and say whether it is a solution."""
        mip, values = self.mip, self.mip.rounded(values)
        violated = int(np.count_nonzero(mip.is_broken(values)))
        self.charge(4 * mip.nonzeros + 5000)
        self.share(
            Entry(
                self._layout.shared_cost(mip.cost_of(values)), violated, self._layout.pack(values)
            )
        )
        return not violated

    @cached_property
    def completion(self) -> "Completion":
        from parlspbo.lp.completion import Completion

        return Completion(self.mip)

    def completed(self, values: F64) -> F64 | None:
        """An assignment's integers with their best continuous values, if found in time."""
        seconds = max(_LEAST_COMPLETION, _COMPLETION_SHARE * self.now())
        if self.relaxation:  # it shows what such an LP takes
            seconds = max(seconds, 1.5 * self.relaxation.seconds)
            self.completion.use(self.relaxation.method)
        seconds = min(self.seconds_left(), seconds)
        with self.inside(Source.HIGHS, seconds, self.nonzeros):
            own, counted = self.completion.complete(values, max(0.01, seconds), self.job.repeatable)
        self.charge_seconds(counted)
        return own

    def _needs_tolerance(self, values: F64) -> bool:
        return not self.mip.is_whole and bool(self.mip.is_broken(values, _NOISE).any())

    def submit_completed(self, values: F64) -> bool:
        """Share an assignment, and its integers with the continuous values of an LP.

        One that needs the tolerance is shared only if the LP finds no values that do without.
        """
        mip, values = self.mip, self.mip.rounded(values)
        if mip.is_decision.all() or not self.may_use_lp:
            return self.submit(values)
        is_plain, decisions = not self._needs_tolerance(values), values[mip.is_decision].tobytes()
        is_solution = is_plain and self.submit(values)
        if decisions != self._completed:
            completed, self._completed = self.completed(values), decisions
            self._has_completion = completed is not None and self.submit(completed)
        return self._has_completion or is_solution or (not is_plain and self.submit(values))

    def submit_found(self, values: F64) -> None:
        """Share an outside solver's solution. If it misses rows, however little, an LP mends it."""
        if self._needs_tolerance(self.mip.rounded(values)) or not self.submit(values):
            self.submit_completed(values)

    def prove(self, bound: float, sources: Source) -> None:
        """Claim a bound on the cost of the whole program."""
        if bound > -math.inf:
            own = NO_COST if bound == math.inf else self._layout.shared_cost(bound)
            self.claim(max(0, own), sources)
