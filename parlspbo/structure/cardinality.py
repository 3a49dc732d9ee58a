"""Detection of cardinality rows, which choose exactly or at most some number of literals."""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I32, I64
from parlspbo.mip.mip import Mip
from parlspbo.system.segments import spans
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.bits import Instance
from parlspbo.views.equalities import mirrors

_GROUPED_SHARE, _MOST_NONZEROS = 0.5, 2_000_000


@dataclass(frozen=True)
class CardinalityRows:
    """The cardinality rows of a MIP: the exactly-one rows first, then the rest, longest first."""

    row: I64
    length: I64
    literal: I32  # row after row
    capacity: F64
    is_exact: np.ndarray

    @property
    def is_choice(self) -> np.ndarray:
        """A mask of the exactly-one rows."""
        return self.is_exact & (self.capacity == 1)


def cardinality_rows(mip: Mip, may_join: np.ndarray | bool = True) -> CardinalityRows:
    """Return a MIP's exactly-k and at-most-k rows over the binaries that `may_join` marks."""
    variable, coefficient = mip.variable, mip.coefficient
    is_binary = mip.is_binary & (mip.lower < mip.upper) & may_join
    lengths, negative = np.diff(mip.start), mip.sums(coefficient < 0)
    is_unit = mip.sums((abs(coefficient) == 1) & is_binary[variable]) == lengths
    true, is_equal = mip.rhs + negative, mip.width == 0
    is_turned = (2 * true > lengths) | ((2 * true == lengths) & is_equal & (negative == lengths))
    capacity = np.where(is_turned, lengths - true, true)
    is_limit = is_turned & np.isinf(mip.width)
    rows = np.flatnonzero(is_unit & (capacity > 0) & (capacity % 1 == 0) & (is_equal | is_limit))
    is_choice = is_equal[rows] & (capacity[rows] == 1)
    rows = rows[np.lexsort((np.where(is_choice, 0, -lengths[rows]), ~is_choice))]
    terms = spans(mip.start[rows], lengths[rows])
    negated = (coefficient[terms] < 0) ^ np.repeat(is_turned[rows], lengths[rows])
    literal = (2 * variable[terms] + negated).astype(np.int32)
    return CardinalityRows(rows, lengths[rows], literal, capacity[rows], is_equal[rows])


def is_exactly_one(mip: Mip) -> np.ndarray:
    """Return a mask of the rows that require exactly one of their binaries, none negated."""
    own, found = cardinality_rows(mip), np.zeros(mip.num_rows, bool)
    negations = np.bincount(np.repeat(own.row, own.length), own.literal & 1, mip.num_rows)
    found[own.row[own.is_choice]] = True
    return found & (negations == 0)


def is_at_most_one(mip: Mip) -> np.ndarray:
    """Return a mask of the inequalities that allow at most one of their binaries, none negated."""
    is_odd = (mip.coefficient != -1) | ~mip.is_binary[mip.variable]
    return (mip.rhs == -1) & np.isinf(mip.width) & (mip.sums(is_odd) == 0)


def is_mostly_grouped(instance: Instance) -> bool:
    """Return whether most variables occur in one or two exactly-one rows."""
    if not instance.num_rows or instance.nonzeros > _MOST_NONZEROS:
        return False
    in_equalities = np.diff(instance.row_start)[mirrors(instance) >= 0].sum() // 2
    if in_equalities <= _GROUPED_SHARE * instance.num_variables:  # a cheap test before converting
        return False
    own = cardinality_rows(BinaryMip(instance))
    members = own.literal[np.repeat(own.is_choice, own.length)] >> 1
    counts = np.bincount(members, minlength=instance.num_variables)
    return bool(np.mean((counts == 1) | (counts == 2)) > _GROUPED_SHARE)
