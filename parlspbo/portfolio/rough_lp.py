"""Sharpens a view's rough LP, and shares its iterates and bounds. One process does that for all.

That is the service where it has a GPU. On the CPU it is a worker, so that it counts towards `-j`.
"""

from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.lp.lagrangian import DualValue, box_under, implied_box
from parlspbo.lp.pdhg import CHECK_STEPS, Pdhg
from parlspbo.lp.sparse import HOST, Device
from parlspbo.portfolio.context import Context
from parlspbo.solvers.claims import Source

KERNELS = "parlspbo.lp.sparse"
_LARGE_NONZEROS = 50_000  # from here on, the simplex method may not solve a MIP's LP in time
_HIGHS_SECONDS_A_NONZERO = 1.5e-6  # the least that it needs
QUICK_LP_SECONDS, _SHORT_RUN = 3.0, 20.0
_TOLERANCE, _MOST_STEPS = 1e-6, 200_000  # either ends the iteration
_USABLE_STEPS, _USABLE_TICKS = (300, 1000), 6e7  # the work after which it can guide a search
_GROWTH = 1.15  # of the steps, between two iterates that are shared
_STEP_TICKS, _SETUP_STEPS, _SHARING_STEPS = 4000, 120, 10  # the first is Python's part


def step_ticks(context: Context) -> int:
    """Return the counted work of one PDHG step in this view."""
    own = context.view.problem
    return own.nonzeros // 5 + (own.num_rows + own.num_variables) * 2 // 3 + _STEP_TICKS


def least_lp_seconds(context: Context) -> float:
    """Return the time under which it is no use to give HiGHS this view's LP."""
    return _HIGHS_SECONDS_A_NONZERO * context.nonzeros


def tree_awaits_lp(context: Context) -> bool:
    """Say whether HiGHS's tree on a MIP starts only once its LP is known to be solvable.

    A tree that cannot solve its root blocks its worker. But the wait doubles the time for the root,
    which a short run cannot afford.
    """
    has_time = context.job.span > _SHORT_RUN or least_lp_seconds(context) > QUICK_LP_SECONDS
    return has_time and context.nonzeros > _LARGE_NONZEROS and not context.has_bits


def is_rough_lp_worker(context: Context) -> bool:
    """Say whether this worker is the one to sharpen the rough LP: 1, unless a tree may block it."""
    worker, workers = context.clock.place
    chosen = int(context.has_bits or tree_awaits_lp(context)) % workers
    return worker == chosen or context.iterate is not context.shared.iterate


def should_iterate(context: Context) -> bool:
    """Say whether the rough LP still needs sharpening, and by this worker."""
    iterate = context.iterate
    return not (iterate.is_final[0] or iterate.is_served[0]) and is_rough_lp_worker(context)


class RoughLp:
    """PDHG on a view's LP, which begins at the shared iterate."""

    def __init__(self, context: Context, device: Device = HOST) -> None:
        self._mip, iterate = context.mip, context.iterate
        self.pdhg = pdhg = Pdhg(self._mip, device)
        context.charge(_SETUP_STEPS * step_ticks(context))
        if iterate.steps[0]:
            self.catch_up(context)
        self._next_sharing: float = pdhg.steps + CHECK_STEPS

    @staticmethod
    def of(context: Context) -> "RoughLp":
        """Return this worker's own, which all its strategies in a view share."""
        if RoughLp not in (cache := context.view.cache):
            cache[RoughLp] = RoughLp(context)
        return cache[RoughLp]

    def catch_up(self, context: Context) -> None:
        """Go on from the shared iterate, if another process has taken that further."""
        if (iterate := context.iterate).steps[0] > self.pdhg.steps:
            self.pdhg.start(iterate.point, multipliers(context), float(iterate.weight[0]))
            self.pdhg.steps = int(iterate.steps[0])

    @cached_property
    def _box(self) -> tuple[F64, F64]:
        return implied_box(self._mip)

    def advance(self, context: Context, seconds: float) -> None:
        """Iterate for so long, and share the iterate whenever the steps have grown by a share."""
        pdhg, end, ticks = self.pdhg, context.now() + seconds, step_ticks(context)
        self.catch_up(context)
        while not context.iterate.is_final[0] and context.now() < end and not context.is_over():
            context.charge(ticks * pdhg.advance(CHECK_STEPS, _TOLERANCE))
            if pdhg.has_diverged:
                context.iterate.is_final[0], context.iterate.is_usable[0] = True, False
            elif pdhg.steps >= self._next_sharing or pdhg.error <= _TOLERANCE:
                self._share(context)

    def _share(self, context: Context) -> None:
        """Publish the iterate, and claim the bound that its multipliers prove."""
        mip, pdhg, iterate, ticks = self._mip, self.pdhg, context.iterate, step_ticks(context)
        box = None if mip.is_integral else box_under(mip, self._box, context.best_cost())
        dual = DualValue.of(mip, multiplier := pdhg.multiplier, box)
        iterate.point[:] = np.clip(pdhg.point, mip.lower, mip.upper)
        iterate.multiplier[: len(multiplier)], iterate.reduced_cost[:] = (
            multiplier,
            dual.reduced_cost,
        )
        iterate.value[0], iterate.weight[0] = dual.value - 2 * dual.rounding, pdhg.weight
        iterate.steps[0], iterate.is_final[0] = pdhg.steps, pdhg.error <= _TOLERANCE
        iterate.is_final |= pdhg.steps >= _MOST_STEPS
        enough = np.clip(_USABLE_TICKS / ticks, *_USABLE_STEPS)
        iterate.is_usable[0] = iterate.is_final[0] or pdhg.steps >= enough
        self._next_sharing = _GROWTH * pdhg.steps + 2 * _SHARING_STEPS
        context.prove(dual.bound(mip.is_integral), Source.LP if mip.is_integral else Source.FLOATS)
        context.charge(_SHARING_STEPS * ticks)


def multipliers(context: Context) -> F64:
    """Return a copy of the rough LP's multipliers, one for each row of `context.mip`."""
    return context.iterate.multiplier[: context.mip.num_rows].copy()
