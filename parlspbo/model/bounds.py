"""Finite bounds for integer variables, from their rows where none was stated."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.problem import Relation, Rows

Bound = int | float  # a float only where it is infinite
LARGEST_BOUND = 2**61


class Unbounded(Exception):
    def __init__(self, variable: int, name: str, side: str) -> None:
        super().__init__(
            f"integer variable {name} has no {side} bound, and its rows imply none; "
            "give it one within ±2^61"
        )
        self.variable = variable


def _tighten(terms: list[tuple[int, int]], rhs: int, lower: list[Bound], upper: list[Bound]) -> int:
    """Bound the open variables of `Σ a·x ≥ rhs`; returns how many sides that closed."""
    highest = [upper[x] if a > 0 else lower[x] for a, x in terms]
    endless = [i for i, bound in enumerate(highest) if math.isinf(bound)]
    if len(endless) > 1:
        return 0
    reach = [0 if math.isinf(b) else a * int(b) for (a, _), b in zip(terms, highest, strict=True)]
    spare, closed = sum(reach) - rhs, 0
    for i in endless or range(len(terms)):
        a, x = terms[i]
        need = reach[i] - spare
        side, bound = (lower, -(-need // a)) if a > 0 else (upper, need // a)
        if abs(bound) <= LARGEST_BOUND:
            closed += math.isinf(side[x])
            side[x] = max(side[x], bound) if a > 0 else min(side[x], bound)
    return closed


def finite_bounds(
    names: Sequence[str], rows: Rows, stated_lower: Sequence[Bound], stated_upper: Sequence[Bound]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Stated bounds are kept. Rows hold plain variables and only `>=`, `<=` and `=`."""
    lower = [b if b >= -LARGEST_BOUND else -math.inf for b in stated_lower]
    upper = [b if b <= LARGEST_BOUND else math.inf for b in stated_upper]
    for x, name in enumerate(names):
        if lower[x] > LARGEST_BOUND or upper[x] < -LARGEST_BOUND:
            raise Unbounded(x, name, "usable")
    no_lower, no_upper = np.isinf(np.array(lower, float)), np.isinf(np.array(upper, float))
    kept_lower, kept_upper = list(lower), list(upper)
    touching = np.flatnonzero((no_lower | no_upper)[rows.literal >> 1])
    inequalities = []
    for row in np.unique(np.searchsorted(rows.start, touching, side="right") - 1).tolist():
        span = slice(rows.start[row], rows.start[row + 1])
        pairs = zip(rows.coefficient[span].tolist(), rows.literal[span].tolist(), strict=True)
        terms = [(a, literal >> 1) for a, literal in pairs if a]
        if rows.relation[row] != Relation.LE:
            inequalities.append((terms, int(rows.rhs[row])))
        if rows.relation[row] != Relation.GE:
            inequalities.append(([(-a, x) for a, x in terms], -int(rows.rhs[row])))
    while sum(_tighten(terms, rhs, lower, upper) for terms, rhs in inequalities):
        pass
    for x in np.flatnonzero(no_lower | no_upper).tolist():
        if math.isinf(lower[x]) or math.isinf(upper[x]):
            raise Unbounded(x, names[x], "lower" if math.isinf(lower[x]) else "upper")
        # An implied bound must not cross a stated one: the rows themselves are what fails then.
        if no_lower[x]:
            kept_lower[x] = min(lower[x], upper[x] if no_upper[x] else kept_upper[x])
        if no_upper[x]:
            kept_upper[x] = max(upper[x], kept_lower[x])
    return np.array(kept_lower, np.int64), np.array(kept_upper, np.int64)
