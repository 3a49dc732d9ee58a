"""Rows beside the structure, which a search pays for breaking.

A row joins only once a solution has broken it, so rows that the structure implies cost nothing.
"""

import numpy as np

from parlspbo.jit import F64, Struct, inline
from parlspbo.mip.mip import Mip

_SLACK = 1e-7
_RISE, _FALL = 1.15, 0.97  # of a weight, each time that its row is seen broken or not
_LIGHTEST, _HEAVIEST = 0.05, 1e3  # beside the first weight
_MOST_NEW = 50


class SideRows(Struct):
    count: int
    least: F64
    most: F64
    first_weight: F64
    weight: F64
    total: F64  # of each row's terms


@inline
def miss(rows: SideRows, row: int) -> float:
    """By how much a row is broken."""
    amount = max(rows.least[row] - rows.total[row], rows.total[row] - rows.most[row])
    return amount if amount > _SLACK else 0.0


@inline
def penalty(rows: SideRows) -> float:
    paid = 0.0
    for row in range(rows.count):
        paid += rows.weight[row] * miss(rows, row)
    return paid


def side_rows(chosen: Mip, unit: float, typical: F64) -> SideRows:
    """`typical` is a usual change of each variable. Missing a row by one such costs `unit`."""
    sizes = chosen.sums(abs(chosen.coefficient) * typical[chosen.variable])
    weight = unit * np.diff(chosen.start) / np.maximum(sizes, _SLACK)
    return SideRows(
        count=chosen.num_rows, least=chosen.rhs.copy(), most=chosen.rhs + chosen.width,
        first_weight=weight, weight=weight.copy(), total=np.zeros(chosen.num_rows),
    )  # fmt: skip


def adapt_weights(rows: SideRows) -> None:
    is_broken = (rows.total < rows.least - _SLACK) | (rows.total > rows.most + _SLACK)
    weight = rows.weight * np.where(is_broken, _RISE, _FALL)
    is_frozen = weight > _HEAVIEST * rows.first_weight  # no move uphill passes, so begin again
    rows.weight[:] = np.maximum(np.where(is_frozen, 0, weight), _LIGHTEST * rows.first_weight)


class RowChoice:
    """Chooses among the rows whose variables a search can all see, up to a number of terms."""

    def __init__(self, mip: Mip, is_seen: np.ndarray, most_terms: int) -> None:
        self._mip, self._room = mip, most_terms
        self._is_open = mip.sums(~is_seen[mip.variable]) == 0
        self._is_chosen = np.zeros(mip.num_rows, bool)

    @property
    def chosen(self) -> Mip:
        return self._mip.with_rows(self._is_chosen)

    def add_broken(self, values: F64) -> bool:
        """Choose the shortest rows that an assignment breaks, and say whether there were any."""
        rows = np.flatnonzero(self._is_open & self._mip.is_broken(values))
        lengths = np.diff(self._mip.start)[rows]
        shortest = np.argsort(lengths, kind="stable")[:_MOST_NEW]
        taken = shortest[np.cumsum(lengths[shortest]) <= self._room]
        self._is_open[rows[taken]], self._is_chosen[rows[taken]] = False, True
        self._room -= int(lengths[taken].sum())
        return len(taken) > 0
