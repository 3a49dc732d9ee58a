"""Smaller or better-shaped copies of an instance, for a search to work in."""

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.lp.relaxation import Relaxation
from parlspbo.views.bits import Instance
from parlspbo.views.propagation import Propagator, assume, literals_of, restart
from parlspbo.views.reduction import FlatRows, Reduction, image_of, reduce_rows
from parlspbo.views.tidy import AT_LEAST


def priced_costs(instance: Instance, multiplier: F64, tight: np.ndarray) -> np.ndarray:
    """Costs less the prices of the equalities: the same order of solutions, with far smaller steps.

    Prices are made whole first, so that this holds exactly.
    """
    lengths = np.diff(instance.row_start)
    signed = instance.coefficient * (1 - 2 * (instance.literal & 1))
    price = np.repeat(multiplier * tight, lengths)
    reach = (
        float(instance.cost.sum())
        + float(price @ abs(signed))
        + float(abs(signed).sum(dtype=float))
    )
    scale = min(1024, int(2.0**61 / (1 + reach)))
    if not tight.any() or not scale:
        return instance.cost
    cost = instance.cost * scale
    np.subtract.at(cost, instance.literal >> 1, np.rint(price * scale).astype(np.int64) * signed)
    return cost


def by_certainty(
    relaxation: Relaxation, random: np.random.Generator, noise: float
) -> tuple[np.ndarray, I8]:
    """Variables from the surest in the LP to the least sure, and the value that it leans to."""
    point, reduced = relaxation.point, relaxation.reduced_cost
    lean = (point > 0.5).astype(np.int8)
    doubt = np.minimum(point, 1 - point)
    margin = np.where(lean, -reduced, reduced) * np.exp(noise * random.standard_normal(len(lean)))
    return np.argsort(np.where(doubt > 1e-3, doubt, -np.maximum(margin, 0)), kind="stable"), lean


def fix_in_order(state: Propagator, order: np.ndarray, values: I8, keep: int) -> I8:
    """Fix variables in turn, with all that they force, until only `keep` are left."""
    restart(state)
    assume(state, literals_of(order, values), len(order), keep)
    return state.value


def restricted(instance: Instance, values: I8, cost: np.ndarray) -> Reduction:
    sense = np.full(instance.num_rows, AT_LEAST, np.int8)
    return reduce_rows(FlatRows.of(instance), sense, cost, image_of(values))
