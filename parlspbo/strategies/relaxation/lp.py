"""Helpers for the strategies that an LP relaxation guides."""

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.lp.lagrangian import DualValue
from parlspbo.mip.mip import Mip
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.rough_lp import RoughLp, should_iterate
from parlspbo.portfolio.shared_state import SETTLING_WORKER


def is_general_mip(context: Context) -> bool:
    """Say whether this is a linear MIP with integers, and neither bits nor mere sequences."""
    job, mip = context.job, context.mip
    return bool(not (job.is_binary or job.is_structured or mip.squares) and mip.is_decision.any())


def wants_rounding(context: Context) -> bool:
    """Say whether this worker should run the rounding and diving heuristics on a general MIP."""
    return context.is_local_worker and is_general_mip(context)


def _share_fixings(context: Context) -> None:
    """Publish the reduced-cost fixings. Other workers use them only to search, never to prove."""
    best, iterate = context.best() if context.worker == SETTLING_WORKER else None, context.iterate
    if best is not None and len(best) == len(context.shared.settled):
        dual = DualValue(float(iterate.value[0]), 0.0, iterate.reduced_cost)
        context.shared.settled[:] = dual.settled(context.instance.cost_of(best)) * (1 + best)


def advance_relaxation(context: Context, seconds: float) -> bool:
    """Sharpen the rough LP of bits, if that is this worker's job, and say if it can guide a search.

    Its reduced-cost fixings are shared with the other workers.
    """
    if should_iterate(context):
        RoughLp.of(context).advance(context, seconds)
    _share_fixings(context)
    return bool(context.iterate.is_usable[0])


def priced_costs(mip: Mip, multiplier: F64) -> np.ndarray:
    """Return the scaled costs of a 0-1 MIP, reduced by the LP's duals of its equalities.

    Solutions keep their order, while a flip changes the cost far less. The duals are rounded to
    integers first, so that the order is kept exactly.
    """
    if not (is_equality := mip.width == 0).any():
        return mip.cost
    price = np.repeat(multiplier * is_equality, np.diff(mip.start))
    reach = float(mip.cost.sum()) + float((abs(price) + 1) @ abs(mip.coefficient))
    if not (scale := min(1024, int(2.0**61 / (1 + reach)))):
        return mip.cost
    cost = mip.cost * scale
    np.subtract.at(cost, mip.variable, np.rint(price * scale).astype(np.int64) * mip.coefficient)
    return cost
