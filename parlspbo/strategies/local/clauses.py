"""probSAT as a strategy, for a first solution of clauses that look random."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan, Strategy
from parlspbo.strategies.local.slices import SLICE_TICKS
from parlspbo.system.errors import Infeasible
from parlspbo.views.bits import BINARY, KINDS, Instance
from parlspbo.views.reduction import Reduction, substitute

if TYPE_CHECKING:
    from parlspbo.search.probsat import ClauseWalk

_UNIFORM = 0.9  # the share of clauses of one length, in a formula that looks random


def without_second_rails(instance: Instance) -> Reduction:
    """Undo a dual-rail encoding, which has a variable for each literal, and drop the cost.

    If a literal occurs only in one binary clause, it is replaced by the negation of the other
    literal there. That keeps the instance feasible, but may lose its cheap solutions.
    """
    first = instance.column_start[BINARY:-1:KINDS]
    is_lone = (instance.occurrences == 1) & (instance.column_start[BINARY + 1 :: KINDS] > first)
    lone = np.flatnonzero(is_lone)
    other = instance.column_partner[first[lone]]
    lone, other = lone[other >> 1 < lone >> 1], other[other >> 1 < lone >> 1]
    is_free = ~np.isin(other >> 1, lone >> 1)
    image = 2 * np.arange(instance.num_variables, dtype=np.int32)
    image[lone[is_free] >> 1] = other[is_free] ^ 1 ^ lone[is_free] & 1
    return substitute(instance.rows_alone(), image)


class Clauses(Strategy):
    """Runs probSAT on clauses that nearly all have one length, until there is a solution."""

    name = "clauses"
    share = share(name, 25.0, "probSAT, on clauses with no solution yet")
    kernels = ("parlspbo.search.probsat",)

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        instance = context.instance
        lengths = np.bincount(np.diff(instance.row_start), minlength=4)
        if instance.degree.max() > 1 or not lengths[3:].any():
            return None
        is_uniform = lengths[3:].max() > _UNIFORM * (
            lengths.sum() - min(lengths[2], len(instance.cost))
        )
        return Plan(fades=False) if is_uniform else None

    @cached_property
    def _part(self) -> Reduction:
        instance = self.context.instance
        try:
            return without_second_rails(instance)
        except Infeasible:  # proving that is left to a complete solver
            return Reduction(instance, 2 * np.arange(instance.num_variables, dtype=np.int32))

    @cached_property
    def _state(self) -> "ClauseWalk":
        from parlspbo.search.probsat import make_clause_walk

        instance, context = self._part.instance, self.context
        bits = context.random.integers(0, 2, instance.num_variables, np.int8)
        return make_clause_walk(instance, bits, context.draw_seed())

    def is_ready(self) -> bool:
        return not self.context.has_solution

    def work(self, seconds: float) -> None:
        from parlspbo.search.probsat import run_clauses

        context, state, end = self.context, self._state, self.context.now() + seconds
        while state.num_broken and context.now() < end and not context.is_over():
            ticks, steps = state.ticks, state.steps
            run_clauses(state, SLICE_TICKS, context.flips_left())
            context.charge(state.ticks - ticks, state.steps - steps)
        if not state.num_broken:
            context.submit(self._part.expand(state.value))
