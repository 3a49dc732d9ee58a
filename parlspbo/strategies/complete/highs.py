"""HiGHS on the whole problem: runs of growing length on bits, and one tree on a MIP."""

from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING

from parlspbo.parameters.spec import share
from parlspbo.portfolio.completion import may_use_lp
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.rough_lp import least_lp_seconds, tree_awaits_lp
from parlspbo.portfolio.strategy import Plan
from parlspbo.solvers.claims import Source
from parlspbo.strategies.complete.full_solve import FullSolve
from parlspbo.strategies.neighbourhood.selection import has_exact_lp

if TYPE_CHECKING:
    from parlspbo.strategies.complete.tree import Tree

_SMALL, _NEAR, _PATIENCE = 5000, 0.05, 15.0  # nonzeros, gap and seconds
_WIDE_WEIGHT = 2
_DELAY = 1  # CP-SAT settles the easy problems sooner
# On a MIP it is the specialist. Its root takes seconds, and cannot always be paused.
_MIXED_WEIGHT, _INTEGRAL_WEIGHT, _LONE_WEIGHT = 150, 20, 15
_INTEGRAL_NONZEROS, _LONE_DELAY = 250_000, 0.3
# A tree keeps its share for so many seconds, and then while doubling the time cuts its gap to this.
_TRIAL_SECONDS, _CLOSING = 10.0, 0.5
_STALLED_DEMAND, _NEAR_DEMAND = 0.05, 20
# A large MIP's tree starts once the LP is solved, by a trial of so many seconds or by another
# worker. Else it waits for the longer time, since its presolve may yet make the LP easy.
_LP_TRIAL, _LP_WAIT = 0.8, 8.0


class FullHighs(FullSolve):
    """Runs HiGHS on the whole problem; on bits, early only if the instance or its gap is small."""

    name = "highs"
    tick = 0.9
    share = share(name, 1.0, "HiGHS on the whole problem", "exact")
    solver = Source.HIGHS

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._gaps = deque[tuple[float, float]]()  # seconds and gap, since half the time so far
        self._trial_seconds = max(_TRIAL_SECONDS, _TRIAL_SECONDS / 2 * context.stretch)
        self._owes_lp_trial = tree_awaits_lp(context) and bool(context.mip.is_decision.any())
        self._start = 0.0  # of the tree, unless the LP is solved sooner

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        mip = context.mip
        if context.has_bits:
            return Plan(weight=_WIDE_WEIGHT if context.is_wide else 1, delay=_DELAY)
        if mip.squares:
            return None
        if context.job.is_structured and mip.nonzeros < _SMALL and not mip.is_integral:
            return Plan(weight=_LONE_WEIGHT, delay=_LONE_DELAY, fades=False)  # none else can prove
        if context.job.is_structured or (mip.is_integral and mip.nonzeros > _INTEGRAL_NONZEROS):
            return Plan(delay=2 * _DELAY)
        if context.is_alone and mip.is_decision.any():
            return Plan(
                weight=_LONE_WEIGHT, delay=_LONE_DELAY * (mip.nonzeros > _SMALL), fades=False
            )
        is_pure = mip.is_integral and not mip.is_implied.any()
        return Plan(weight=_INTEGRAL_WEIGHT if is_pure else _MIXED_WEIGHT, fades=False, leads=True)

    @cached_property
    def _tree(self) -> "Tree":
        from parlspbo.strategies.complete.tree import Tree

        return Tree(self.context)

    def is_ready(self) -> bool:
        context = self.context
        if not context.has_bits:
            if context.threads > 1 and self.demand() < 1:  # rare turns would mostly await the cores
                return False
            if context.now() < self._start and not has_exact_lp(context):
                return False
            return not self._finished and may_use_lp(context)
        is_late = context.now() * context.haste > _PATIENCE
        hopeful = context.nonzeros < _SMALL or context.gap() < _NEAR or is_late
        return hopeful and super().is_ready()

    def demand(self) -> float:
        """Give most of a tree's time to heuristics, while its gap closes too slowly for a proof.

        On bits it is the other way round: HiGHS gets more once they have left a small gap.
        """
        context, gaps, now = self.context, self._gaps, self.context.now()
        if context.has_bits:
            return _NEAR_DEMAND if now > _TRIAL_SECONDS and context.gap() < _NEAR / 2 else 1.0
        if not context.has_solution:
            return 1.0
        if not gaps or now > 1.05 * gaps[-1][0]:
            gaps.append((now, context.gap()))
        while len(gaps) > 1 and gaps[1][0] < now / 2:
            gaps.popleft()
        is_closing = gaps[-1][1] < _CLOSING * gaps[0][1]
        return 1.0 if now < self._trial_seconds or is_closing else _STALLED_DEMAND

    def _try_lp(self) -> None:
        """Give the LP a short trial, since a tree that cannot solve it blocks this worker."""
        from parlspbo.lp.mip_relaxation import MipRelaxation

        context, stretch = self.context, self.context.stretch
        self._owes_lp_trial, self._start = False, _LP_WAIT * stretch
        if has_exact_lp(context) or least_lp_seconds(context) > (seconds := _LP_TRIAL * stretch):
            return
        began = context.now()
        with context.inside(Source.HIGHS, seconds, context.nonzeros, patience=seconds):
            is_solved = (own := MipRelaxation(context.mip)).solve(seconds, context.job.repeatable)
        context.charge_seconds(own.counted)
        if is_solved:
            context.relaxation, own.seconds = own, context.now() - began

    def work(self, seconds: float) -> None:
        if self._owes_lp_trial:
            self._try_lp()
        elif not self.context.has_bits:
            self._finished = self._tree.grow(seconds)
        else:
            self.run(hinted=True)

    def finish(self) -> None:
        if "_tree" in vars(self):
            self._tree.close()
