"""The LP of a 0-1 instance, by HiGHS's simplex."""

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.solvers.highs_model import HighsModel, Status
from parlspbo.views.bits import Instance
from parlspbo.views.ranged import as_mip, ranged_rows


def optimal_vertex(
    instance: Instance, seconds: float, repeatable: bool
) -> tuple[tuple[F64, F64] | None, float]:
    """The optimum and a multiplier for each row, if found in time; and the counted seconds."""
    model = HighsModel(as_mip(instance), {"presolve": "off"}, is_relaxed=True)
    status, counted = model.solve_lp(seconds, repeatable)
    if status != Status.kOptimal:
        return None, counted
    rows, dual, multiplier = ranged_rows(instance), model.multipliers(), np.zeros(instance.num_rows)
    multiplier[rows.mirror[rows.is_equal]] = -dual[rows.is_equal]
    multiplier[rows.row] = dual
    return (model.values(), multiplier), counted
