"""The engine that anneals a rectangle packing and converts it to a MIP's values."""

import math

import numpy as np

from parlspbo.jit import F32, F64, table
from parlspbo.jit.random import Random
from parlspbo.search.engine import Engine
from parlspbo.search.sequences import skyline
from parlspbo.search.sequences.side_rows import RowChoice, adapt_weights, side_rows
from parlspbo.structure.disjunctions import NONE
from parlspbo.structure.rectangles import Rectangles

_HOT, _COLD = 0.12, 0.005  # as shares of the cost of a mean rectangle's height
_SIDE_TERMS = 2000


class PackingEngine(Engine):
    """An annealer for the rectangle packing found in a MIP, which places by a skyline heuristic."""

    rows: RowChoice

    def __init__(self, structure: Rectangles, seed: int) -> None:
        self._structure, across, along = structure, structure.across, structure.along
        count, cost = len(along.size), np.append(np.maximum(0, structure.mip.cost), 0)
        self._corner = np.append(across.corner, along.corner)
        self._origin = np.repeat([across.lower.min(), along.lower.min()], count)
        own = table(skyline.Rectangle, count)
        own.width[:], own.height[:] = across.size, along.size
        own.least_x[:], own.least_y[:] = np.split(
            np.append(across.lower, along.lower) - self._origin, 2
        )
        own.most_x[:], own.most_y[:] = np.split(
            np.append(across.upper, along.upper) - self._origin, 2
        )
        widest = max(across.size.max(), min(across.size.sum(), (own.most_x + own.width).max()))
        self._packing = packing = skyline.Packing(
            count=count, rectangles=own, waiting=np.empty(count, np.int32), width=widest,
            order=np.argsort(-across.size - along.size, kind="stable").astype(np.int32),
            corner=np.empty(2 * count), best_corner=np.empty(2 * count),
            level_start=np.empty(count + 2), level_height=np.empty(count + 2),
            least_width=across.size.max(), most_width=widest, area=across.size @ along.size,
            width_price=cost[across.extent], height_price=cost[along.extent] or 1.0,
            random=Random(state=seed),
        )  # fmt: skip
        if packing.width_price:
            square = math.sqrt(packing.area * packing.height_price / packing.width_price)
            packing.width = min(widest, max(packing.least_width, math.ceil(square)))
        unit, packing.outside_price = packing.height_price * along.size.mean(), packing.height_price
        self.hot, self.cold = _HOT * unit, _COLD * unit
        is_seen = np.isin(np.arange(structure.mip.num_variables), self._corner)
        self.rows = RowChoice(structure.mip, is_seen, _SIDE_TERMS)
        self.heed_rows()

    def heed_rows(self) -> None:
        """Penalise the side rows now chosen, and forget the best packing."""
        packing, rows = self._packing, self.rows.chosen
        place = np.zeros(rows.num_variables + 1, np.int32)
        place[self._corner] = np.arange(len(self._corner))
        packing.term_start, packing.term_corner = rows.start, place[rows.variable]
        packing.term_factor = rows.coefficient.astype(float)
        typical = np.full(rows.num_variables, self._structure.along.size.mean())
        packing.side = side = side_rows(rows, self.hot / _HOT, typical)
        constant = rows.sums(rows.coefficient * self._origin[packing.term_corner])
        side.least[:], side.most[:] = side.least - constant, side.most - constant
        packing.best_cost, packing.has_news = math.inf, False

    def load(self, values: F64 | None) -> None:
        """Order the rectangles by their positions in `values`, bottom first, if any are given."""
        if values is not None:
            x, y = np.split(np.append(values, 0)[self._corner], 2)
            self._packing.order = np.lexsort((x, y)).astype(np.int32)

    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Anneal at a temperature for about `ticks` ticks, and return the ticks and steps used."""
        packing = self._packing
        packing.temperature, packing.ticks, packing.steps = temperature, 0, 0
        skyline.anneal(packing, noise, ticks)
        if packing.side.count:
            adapt_weights(packing.side)
        return packing.ticks, packing.steps

    @property
    def has_news(self) -> bool:
        """Whether the best packing has changed since the last `take_best`."""
        return self._packing.has_news

    def take_best(self) -> F64:
        """Return the best packing as values of the MIP's variables, and clear `has_news`."""
        structure, mip, self._packing.has_news = self._structure, self._structure.mip, False
        values = np.append(np.clip(0, mip.lower, mip.upper), 0)
        values[self._corner] = self._packing.best_corner + self._origin
        for axis in (structure.across, structure.along):
            if axis.extent != NONE:
                values[axis.extent] = max(mip.lower[axis.extent], *values[axis.corner] + axis.reach)
        structure.choose_separations(values)
        return values[:-1]
