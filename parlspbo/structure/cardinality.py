"""Finds the rows that choose exactly, or at most, a number of their literals."""

import numpy as np

from parlspbo.jit.layout import F64, I32, I64
from parlspbo.mip.mip import Mip
from parlspbo.system.segments import spans
from parlspbo.views.bits import Instance
from parlspbo.views.equalities import mirrors

_GROUPED_SHARE, _MOST_NONZEROS = 0.5, 2_000_000


def cardinality_rows(mip: Mip, may_join: np.ndarray) -> tuple[I64, I32, F64]:
    """The rows, their literals row after row, and how many each chooses.

    Exactly-one rows come first, and then the longest.
    """
    variable, coefficient = mip.variable, mip.coefficient
    is_binary = mip.is_binary & (mip.lower < mip.upper) & may_join
    lengths, negative = np.diff(mip.start), mip.sums(coefficient < 0)
    is_unit = mip.sums((abs(coefficient) == 1) & is_binary[variable]) == lengths
    true, is_equal = mip.rhs + negative, mip.width == 0
    is_turned = 2 * true > lengths
    capacity = np.where(is_turned, lengths - true, true)
    is_limit = is_turned & np.isinf(mip.width)
    rows = np.flatnonzero(is_unit & (capacity > 0) & (capacity % 1 == 0) & (is_equal | is_limit))
    is_choice = is_equal[rows] & (capacity[rows] == 1)
    rows = rows[np.lexsort((np.where(is_choice, 0, -lengths[rows]), ~is_choice))]
    terms = spans(mip.start[rows], lengths[rows])
    negated = (coefficient[terms] < 0) ^ np.repeat(is_turned[rows], lengths[rows])
    return rows, (2 * variable[terms] + negated).astype(np.int32), capacity[rows]


def is_mostly_grouped(instance: Instance) -> bool:
    """Whether most variables stand in just one or two exactly-one rows."""
    if not instance.num_rows or instance.nonzeros > _MOST_NONZEROS:
        return False
    is_group = (mirrors(instance) >= 0) & (instance.degree == 1)
    terms = np.repeat(is_group, np.diff(instance.row_start))
    counts = np.bincount(instance.literal[terms] >> 1, minlength=instance.num_variables)
    return bool(np.mean((counts == 1) | (counts == 2)) > _GROUPED_SHARE)
