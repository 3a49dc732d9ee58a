"""Recovers a quadratic objective from its linearisation.

The cost of a gate with two inputs is a quadratic in them, and its rows can be dropped.
"""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit import I8
from parlspbo.structure.gates import FREE, GATE, Gates, evaluate, no_gates, peel
from parlspbo.views.bits import Instance
from parlspbo.views.propagation import UNSET
from parlspbo.views.quadratic import Polynomial
from parlspbo.views.reduction import Reduction, image_of, substitute
from parlspbo.views.tidy import AT_LEAST, DROPPED

_LEAST_SHARE = 2 / 3  # of the rows must be dropped, or the instance is better searched as linear
_LEAST_GATES = 50  # fewer are better left to an exact solver
_MOST_SOFT_ROWS = 0.03  # for each gate
_WIDEST = 2**57


@dataclass(frozen=True)
class Extraction:
    """The rows that remain, without a cost, and the cost as a polynomial."""

    rows: Reduction
    goal: Polynomial
    gates: Gates


def _has_longer_soft_rows(instance: Instance, gates: Gates) -> bool:
    """Say whether many soft rows are not gates, as in a circuit. Weighting then beats annealing."""
    is_indicator = (instance.variable_occurrences == 1) & (instance.cost > 0)
    left = np.count_nonzero(is_indicator & (gates.role == FREE))
    return bool(left > max(_LEAST_GATES, _MOST_SOFT_ROWS * gates.count))


def extract_products(instance: Instance, least: int = _LEAST_GATES) -> Extraction | None:
    """Replace gates by a quadratic cost; None unless at least `least` of them hold most rows."""
    short = np.count_nonzero(np.diff(instance.row_start) <= 3)
    if short < max(least, _LEAST_SHARE * instance.num_rows) or instance.dearest > _WIDEST:
        return None
    if np.count_nonzero(np.diff(instance.row_start) == 3) < least:
        return None
    peel(instance, gates := no_gates(instance, is_nested=False))
    found, others = gates.output[: gates.count], np.flatnonzero(gates.role != GATE)
    sense = np.where(gates.is_open, AT_LEAST, DROPPED).astype(np.int8)
    if len(found) < least or np.count_nonzero(sense == DROPPED) < _LEAST_SHARE * instance.num_rows:
        return None
    if _has_longer_soft_rows(instance, gates):
        return None
    neither, first, second, both = (
        instance.cost[found] * (gates.table[: gates.count] >> p & 1) for p in range(4)
    )
    inputs = 2 * gates.inputs[:, 0], 2 * gates.inputs[:, 1]
    goal = Polynomial(
        np.concatenate([2 * others, *inputs]).astype(np.int32),
        np.concatenate([instance.cost[others], first - neither, second - neither]),
        inputs[0],
        inputs[1],
        both - first - second + neither,
        int(neither.sum()),
    )
    image = image_of(np.where(gates.role == GATE, 0, UNSET).astype(np.int8))
    return Extraction(substitute(instance.rows_alone(), image, sense), goal, gates)


@dataclass(frozen=True, kw_only=True)
class GatedReduction(Reduction):
    """A reduction that recomputes the gates in postsolve. `image` refers to `outer`'s instance."""

    outer: Reduction
    gates: Gates

    @staticmethod
    def of(outer: Reduction, gates: Gates, inner: Reduction) -> "GatedReduction":
        """Compose `outer`, the removal of the gates, and `inner`."""
        offset, unit = outer.outer_cost(inner.offset), outer.unit * inner.unit
        return GatedReduction(inner.instance, inner.image, offset, unit, outer=outer, gates=gates)

    def expand(self, bits: I8) -> I8:
        evaluate(self.gates, 0, self.gates.count, own := super().expand(bits))
        return self.outer.expand(own)

    def project(self, outer: I8) -> I8:
        return super().project(self.outer.project(outer))
