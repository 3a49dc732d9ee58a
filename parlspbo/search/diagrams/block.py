"""Optimisation of one block of binaries by a decision diagram that adds long rows lazily."""

import math

import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.search.diagrams.diagram import NOISE, conjoined, unconstrained
from parlspbo.search.diagrams.paths import LeftOutRows, Path, cheapest_path

_SHORT = 0.3  # share of the variables that a row may span to be added at the start
_MOSTLY = 0.7  # least share of short rows in a block that suits a diagram
_MOST_TICKS = 3e7  # work limit for adding the short rows, and for the long ones in one search
_PATIENCE = 2  # unfinished path searches before a side row is added to the diagram
_CALL_TICKS = 2000  # the overhead of one call from Python


class TooTangled(Exception):
    """Raised when no variable order is found in which a block's diagram stays small."""


def _spans(is_term: np.ndarray) -> tuple[I64, I64]:
    """Return the first and the last column of each row."""
    return is_term.argmax(axis=1), is_term.shape[1] - 1 - is_term[:, ::-1].argmax(axis=1)


def narrow_order(is_term: np.ndarray) -> I64:
    """Return a variable order in which rows span few columns: as given, or by Fiedler vector."""
    weighted = is_term / is_term.sum(axis=1, keepdims=True) ** 1.5
    links = weighted.T @ weighted
    spectral = np.argsort(
        np.linalg.eigh(np.diag(links.sum(axis=0)) - links)[1][:, 1], kind="stable"
    )
    orders = np.arange(len(links)), spectral
    return min(orders, key=lambda order: -np.subtract(*_spans(is_term[:, order])).sum())


class Block:
    """A minimiser of linear costs over the 0-1 solutions of `low <= matrix @ bits <= high`.

    The constructor may raise TooTangled. `ticks` counts all of its work.
    """

    def __init__(self, matrix: F64, low: F64, high: F64, most_nodes: int) -> None:
        self._order, count = narrow_order(matrix != 0), matrix.shape[1]
        self._matrix = np.ascontiguousarray(matrix[:, self._order])
        self._low = low
        self._high = high
        self._diagram, self._most_nodes = unconstrained(count), most_nodes
        self._is_left_out, self._was_tried = np.ones(len(low), bool), np.zeros(len(low), bool)
        self.ticks, self._failures = count**3 // 20 + 20_000, 0
        first, last = _spans(self._matrix != 0)
        is_short, rows = last - first <= _SHORT * count, np.lexsort((-first, last))
        if is_short.mean() < _MOSTLY:
            raise TooTangled
        for row in rows[is_short[rows]].tolist():
            self._take_in(row)
            if self._is_left_out[row] or self.ticks > _MOST_TICKS:
                raise TooTangled
        self._prepare_search()

    def _take_in(self, row: int) -> None:
        larger, ticks = conjoined(self._diagram, self._matrix[row], self._low[row], self._high[row])
        self.ticks, self._was_tried[row] = self.ticks + ticks + _CALL_TICKS, True
        if larger and larger.num_nodes <= self._most_nodes:
            self._diagram, self._is_left_out[row] = larger, False

    def _prepare_search(self) -> None:
        rows, layers = np.flatnonzero(self._is_left_out), len(self._order) + 1
        terms = np.ascontiguousarray(self._matrix[rows].T)
        most, least = (
            own.sum(axis=0) - own.cumsum(axis=0) for own in (terms.clip(0), terms.clip(max=0))
        )
        self._rows = LeftOutRows(
            count=len(rows),
            coefficient=terms,
            lowest=self._low[rows] - most - NOISE,
            highest=self._high[rows] - least + NOISE,
            total=np.zeros(len(rows)),
            refusals=np.zeros(len(rows), np.int64),
        )
        value, tries, best = np.zeros((3, layers), np.int8)
        self._path = Path(
            distance=np.empty(self._diagram.num_nodes),
            node=np.zeros(layers, np.int32),
            spent=np.zeros(layers),
            value=value,
            tries=tries,
            best=best,
        )

    def _grow(self) -> bool:
        """Add the row that has cut off most paths. Return False if all such rows were tried."""
        rows = np.flatnonzero(self._is_left_out)
        refusals, self._failures = self._rows.refusals * ~self._was_tried[rows], 0
        if refusals.any():
            self._take_in(rows[refusals.argmax()])
            self._prepare_search()
        return bool(refusals.any())

    def cheapest(self, cost: F64) -> I8 | None:
        """Return the cheapest solution found under `cost`, or None.

        It is optimal unless the path search was cut short by rows left out of the diagram.
        """
        last_tick = self.ticks + _MOST_TICKS
        while True:
            value = cheapest_path(self._diagram, self._rows, self._path, cost[self._order])
            self.ticks += self._path.ticks + _CALL_TICKS
            self._failures += not self._path.is_cheapest
            is_good = self._failures < _PATIENCE and value < math.inf
            if is_good or self.ticks > last_tick or not self._grow():
                break
        bits = np.empty(len(self._order), np.int8)
        bits[self._order] = self._path.best[:-1]
        return bits if value < math.inf else None
