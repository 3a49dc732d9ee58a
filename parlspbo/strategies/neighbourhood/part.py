"""Cuts a part out of the problem: what is left of it once some variables are fixed."""

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.mip.mip import Mip, Restriction
from parlspbo.portfolio.context import Context
from parlspbo.solvers.claims import Source
from parlspbo.views.propagation import UNSET
from parlspbo.views.reduction import FlatRows, Reduction, image_of, reduce_rows
from parlspbo.views.tidy import AT_LEAST

Part = Reduction | Restriction  # of bits, and of values; both expand, project and convert costs
_TICKS_A_NONZERO, _TICKS = 4, 50_000


def with_shared_fixings(context: Context, fixings: F64) -> F64:
    """Add the reduced-cost fixings that a worker has shared. A part so cut proves nothing."""
    settled = context.shared.settled
    if len(fixings) != len(settled) or not context.trusts(Source.LP):
        return fixings
    return np.where(np.isnan(fixings) & (settled > 0), settled - 1, fixings)


def cut(context: Context, fixings: F64, cost: np.ndarray | None = None) -> Part:
    """Return the problem that is left with the variables fixed that are not NaN in `fixings`.

    On bits, `cost` may replace the instance's. Raises Infeasible.
    """
    is_free = np.isnan(fixings)
    context.charge(_TICKS_A_NONZERO * context.view.evaluation_ticks + _TICKS)
    if not context.has_bits:
        return context.mip.fixing(fixings, ~is_free)
    instance = context.instance
    values: I8 = np.where(is_free, UNSET, fixings).astype(np.int8)
    sense = np.full(instance.num_rows, AT_LEAST, np.int8)
    cost = instance.cost if cost is None else cost
    return reduce_rows(FlatRows.of(instance), sense, cost, image_of(values))


def cut_auxiliary(context: Context, mip: Mip, fixings: F64) -> Restriction:
    """Return what the fixings leave of a MIP that has the problem's variables, and perhaps more.

    Raises Infeasible.
    """
    context.charge(_TICKS_A_NONZERO * (4 * mip.nonzeros) + _TICKS)
    fixings = np.pad(fixings, (0, mip.num_variables - len(fixings)), constant_values=np.nan)
    return mip.fixing(fixings, ~np.isnan(fixings))
