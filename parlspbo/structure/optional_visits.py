"""Detection of the visits that routes may leave out, and of the budget on each route's length."""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.cardinality import is_exactly_one
from parlspbo.structure.differences import ranges_by

_NEARLY_ALL = 0.8  # of a vehicle's arcs, which a budget holds
_CLOSE = 1e-9


@dataclass(frozen=True)
class Skipping:
    """Which nodes need no visit, and what limits the length of a route."""

    is_optional: np.ndarray  # by node
    length: F64  # by variable
    longest: F64  # by vehicle; infinite with no budget


def _is_required(mip: Mip, nodes: I64, count: int) -> np.ndarray:
    """Mark the nodes that an exactly-one row leaves or enters."""
    rows, is_required = mip.with_rows(is_exactly_one(mip)), np.zeros(count + 1, bool)
    for end in nodes:
        least, most = ranges_by(rows.owners, end[rows.variable], rows.num_rows)
        is_required[least[least == most].astype(int)] = True
    return is_required


def skipping_of(mip: Mip, arc: I64, nodes: I64) -> Skipping:
    """Return the optional visits and the budgets of routes with these arcs; see `Circuit`."""
    length, longest = np.zeros(mip.num_variables), np.full(len(arc), np.inf)
    is_odd = (mip.coefficient > 0) | ~mip.is_binary[mip.variable]
    is_limit = (mip.width > 0) & (mip.sums(is_odd) == 0)
    least, most = ranges_by(mip.owners, mip.coefficient, mip.num_rows)
    for vehicle, own in enumerate(arc):
        held = mip.sums(np.isin(mip.variable, own))
        fits = is_limit & (least < most) & (held >= _NEARLY_ALL * (own >= 0).sum())
        for row in np.flatnonzero(fits & (held >= _NEARLY_ALL * np.diff(mip.start)))[:1].tolist():
            terms = slice(*mip.start[row : row + 2])
            length[mip.variable[terms]] = mip.coefficient[terms] / least[row]
            longest[vehicle] = mip.rhs[row] / least[row] + _CLOSE
    return Skipping(~_is_required(mip, nodes, arc.shape[1] - 1), length, longest)
