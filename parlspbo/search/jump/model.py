"""A MIP in the form that the jump search reads: rows `Σ a·x ≥ rhs` or `= rhs`, in doubles.

Row 0 holds the negated cost. A *determined* variable follows from the others; see `determined`.
"""

import numpy as np

from parlspbo.jit import F64, I8, I32, I64, Struct, inline
from parlspbo.mip.mip import Mip
from parlspbo.search.jump.determined import NO_VARIABLE, find_determined
from parlspbo.system.segments import offsets, spans

_FARTHEST = 1e9  # stands in for an infinite bound


class JumpModel(Struct):
    """A MIP with finite bounds, one-sided rows or equalities, and the negated cost as row 0."""

    num_variables: int
    num_rows: int
    lower: F64
    upper: F64
    cost: F64
    is_integer: I8
    direction: I8  # 0 for a decision; of a determined variable, 1 if it is best low, else -1
    is_forced: I8  # its defining rows leave it no other value
    depth: I32  # in the graph of definitions
    defines: I32  # by row: a determined variable, or NO_VARIABLE
    relief: F64  # by row: what one step of that variable adds to the excess
    settling: I64  # the defining rows, by the depths of their variables
    start: I64
    variable: I32
    coefficient: F64
    rhs: F64
    is_equal: I8
    is_integral: bool
    tolerance: float

    @property
    def owners(self) -> I64:
        """The row of each term."""
        return np.repeat(np.arange(self.num_rows), np.diff(self.start))

    def sums(self, terms: np.ndarray) -> F64:
        """Return each row's sum of `terms`, which has an entry for each nonzero."""
        return np.bincount(self.owners, terms, self.num_rows).astype(float)

    def excess(self, values: F64) -> F64:
        """Return each row's activity at `values` minus its right-hand side."""
        return self.sums(self.coefficient * values[self.variable]) - self.rhs

    def with_determined(self, values: F64) -> F64:
        """Return `values` with each determined variable set to its best feasible value."""
        values, turned = values.astype(float), np.where(self.direction > 0, self.lower, -self.upper)
        settled = np.flatnonzero(self.direction)
        values[settled] = (turned * self.direction)[settled]
        depths = self.depth[self.defines[self.settling]]
        for rows in np.split(self.settling, np.flatnonzero(np.diff(depths)) + 1):
            own, lengths = self.defines[rows], self.start[rows + 1] - self.start[rows]
            held = spans(self.start[rows], lengths)
            is_other = self.variable[held] != np.repeat(own, lengths)
            rest = self.coefficient[held] * np.where(is_other, values[self.variable[held]], 0)
            lack = self.rhs[rows] - np.add.reduceat(rest, offsets(lengths)[:-1])
            need = lack / self.relief[rows]
            need = np.where(self.is_integer[own], np.ceil(need - self.tolerance), need)
            np.maximum.at(turned, own, need)
            values[own] = (turned[own] * self.direction[own]).clip(self.lower[own], self.upper[own])
        return values


@inline
def terms(model: JumpModel, row: int) -> range:
    """Return the range of a row's nonzeros."""
    return range(model.start[row], model.start[row + 1])


def make_jump_model(mip: Mip) -> JumpModel:
    """Convert a MIP for the jump search: put the cost first, and split each ranged row in two."""
    priced, lengths = np.flatnonzero(mip.cost), np.diff(mip.start)
    ranged = np.flatnonzero((mip.width > 0) & np.isfinite(mip.width))
    upper_terms = spans(mip.start[ranged], lengths[ranged])
    variables = priced, mip.variable, mip.variable[upper_terms]
    coefficients = -mip.cost[priced], mip.coefficient, -mip.coefficient[upper_terms]
    found, padding = find_determined(mip), (1, len(ranged))
    is_defining = found.defines[mip.owners] == mip.variable
    defining = np.flatnonzero(found.defines != NO_VARIABLE)
    return JumpModel(
        num_variables=mip.num_variables,
        num_rows=1 + mip.num_rows + len(ranged),
        lower=np.where(np.isinf(mip.lower), np.minimum(0, mip.upper) - _FARTHEST, mip.lower),
        upper=np.where(np.isinf(mip.upper), np.maximum(0, mip.lower) + _FARTHEST, mip.upper),
        cost=mip.cost.astype(float),
        is_integer=mip.is_integer.astype(np.int8),
        direction=found.direction,
        is_forced=found.is_forced.astype(np.int8),
        depth=found.depth.astype(np.int32),
        defines=np.pad(found.defines, padding, constant_values=NO_VARIABLE).astype(np.int32),
        relief=np.pad(mip.sums(abs(mip.coefficient) * is_defining), padding),
        settling=1 + defining[np.argsort(found.depth[found.defines[defining]], kind="stable")],
        start=offsets(np.concatenate([[len(priced)], lengths, lengths[ranged]])),
        variable=np.concatenate(variables).astype(np.int32),
        coefficient=np.concatenate(coefficients).astype(float),
        rhs=np.concatenate([[0.0], mip.rhs, -(mip.rhs + mip.width)[ranged]]),
        is_equal=np.pad(mip.width == 0, padding).astype(np.int8),
        is_integral=mip.is_integral,
        tolerance=mip.tolerance / 4,
    )
