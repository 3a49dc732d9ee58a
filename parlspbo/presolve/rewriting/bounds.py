"""Derives bounds for variables from the rows, the cost and a cutoff, or else chooses a box."""

import math

import numpy as np

from parlspbo.model.numbers import Exact
from parlspbo.model.problem import ALWAYS, LARGEST_BOUND, Relation, Side
from parlspbo.presolve.rewriting.bound_kernel import BITS, LIMITS, NEEDS, SELECTS, Bounds, derive
from parlspbo.presolve.rewriting.specials import selected_by
from parlspbo.presolve.rewriting.working_model import COST, NO_ROW, WorkingModel
from parlspbo.system.segments import offsets

_SMALLEST_BOX = 15
_WIDE_FACTOR = 2**24  # range above which a factor of a product gets a box
_UNUSABLE = 10**150  # a row with a larger number gives no bound


def _floats(values: Exact) -> np.ndarray:
    return (
        np.clip(values, -_UNUSABLE, _UNUSABLE).astype(float)
        if values.dtype == object
        else values * 1.0
    )


class BoundTightener:
    """Tightens a working model's bounds, and gives artificial ones to columns that need them.

    `determined` lists the columns whose values follow from the others. `needed` marks the columns
    that `close` must bound.
    """

    def __init__(self, model: WorkingModel, determined: list[int], needed: np.ndarray) -> None:
        self._needed = needed
        self._model, rows, count = model, model.rows, len(model.lower)
        self._is_determined = model.mask(determined)
        self._columns, self._owners = model.columns, model.owners.astype(np.int32)
        self._coefficient, self._rhs = _floats(rows.coefficient), _floats(rows.rhs)
        self._rhs[self._owners[abs(self._coefficient) >= _UNUSABLE]] = math.nan
        self._rhs[abs(self._rhs) >= _UNUSABLE] = math.nan
        self._order = np.argsort(self._columns, kind="stable")
        self._column_start = offsets(np.bincount(self._columns, minlength=count))
        self._selects = self._selecting_terms()
        self._may_change = self._allowed_changes()

    def _selecting_terms(self) -> np.ndarray:
        """Mark the result's terms in the conditional rows of each min, max, abs or piecewise."""
        rows, found = self._model.rows, np.zeros(len(self._columns), bool)
        assert rows.origin is not None
        groups: dict[int, list[int]] = {}
        for row in np.flatnonzero((rows.origin < NO_ROW) & (rows.condition != ALWAYS)).tolist():
            if (column := selected_by(self._model, origin := int(rows.origin[row]))) is not None:
                own = np.flatnonzero(self._columns[rows.start[row] : rows.start[row + 1]] == column)
                groups.setdefault(origin, []).append(rows.start[row] + own[0] if len(own) else -1)
        for terms in groups.values():
            found[terms] |= min(terms) >= 0
        return found

    def _allowed_changes(self) -> np.ndarray:
        """Return by side the arguments that may tighten it.

        NEEDS holds unless lowering the side raises the cost, or has effects beyond its rows.
        """
        model, rows, problem = self._model, self._model.rows, self._model.problem
        may = np.full((len(model.lower), 2), LIMITS | NEEDS, np.uint8)
        priced = slice(0, rows.start[1])
        may[self._columns[priced], (rows.coefficient[priced] > 0).astype(int)] = LIMITS
        may[problem.products.literal >> 1] = may[model.squared] = LIMITS
        may[self._columns[rows.relation[self._owners] == Relation.NE]] = LIMITS
        may[self._columns[self._selects]] |= SELECTS
        ends = zip(model.lower, model.upper, strict=True)
        may[[low >= 0 and high <= 1 for low, high in ends]] = 0
        may[problem.num_variables : problem.num_variables + len(problem.products)] = 0
        return may.ravel()

    def _roles(self, has_cutoff: bool) -> np.ndarray:
        rows, owners = self._model.rows, self._owners
        at_least = np.isin(rows.relation, (Relation.GE, Relation.EQ))[owners]
        at_most = np.isin(rows.relation, (Relation.LE, Relation.EQ))[owners]
        binds, is_cost = np.asarray(rows.condition == ALWAYS)[owners], rows.relation[owners] == COST
        roles = np.zeros(len(owners), np.uint8)
        for negated, positive in enumerate((self._coefficient > 0, self._coefficient < 0)):
            above = np.where(positive, at_most, at_least)
            below = np.where(positive, at_least, at_most)
            above |= is_cost & positive & has_cutoff
            role = LIMITS * (above & binds) + NEEDS * below + SELECTS * self._selects
            roles |= role.astype(np.uint8) << BITS * negated
        return roles

    def tighten(self, lower: list[Side], upper: list[Side], cutoff: int | None) -> None:
        """Tighten the bounds in place. They keep an optimum, if one costs at most `cutoff`."""
        self._model.bound_products(lower, upper)
        rows, count, rhs = self._model.rows, len(lower), self._rhs.copy()
        rhs[0] = rhs[0] if math.isnan(rhs[0]) else float(int(rows.rhs[0]) + (cutoff or 0))
        before = np.stack([np.array(upper, float), -np.array(lower, float)], axis=1).ravel()
        wide = np.isfinite(before) & ((abs(before) >= 2.0**53) | (np.floor(before) != before))
        least = np.where(wide, np.nextafter(-before, math.inf), -before)[np.arange(2 * count) ^ 1]
        before[wide] = np.nextafter(before[wide], math.inf)
        bounds = Bounds(
            num_rows=len(rows),
            num_columns=count,
            start=rows.start,
            column=self._columns,
            owner=self._owners,
            coefficient=self._coefficient,
            rhs=rhs,
            role=self._roles(cutoff is not None),
            column_start=self._column_start,
            column_term=self._order,
            high=before.copy(),
            least=least,
            is_real=self._model.mask(self._model.real).astype(np.uint8),
            may_change=self._may_change,
            reach=np.empty(2 * len(rows)),
            size=np.empty(2 * len(rows)),
            endless=np.empty(2 * len(rows), np.int32),
            cursor=np.empty(4 * count, np.int64),
            highest=np.empty(4 * count),
            queue=np.empty(2 * count, np.int32),
            proposed=np.full(2 * count, math.inf),
        )
        derive(bounds)
        usable = np.repeat(self._is_determined, 2) | (abs(bounds.high) <= LARGEST_BOUND)
        for side in np.flatnonzero((bounds.high < before) & usable).tolist():
            column, high = side >> 1, math.ceil(bounds.high[side])
            if side & 1:
                lower[column] = max(lower[column], -high)
            else:
                upper[column] = min(upper[column], high)
        self._model.bound_products(lower, upper)

    def _open(self, lower: list[Side], upper: list[Side]) -> np.ndarray:
        is_open = np.isinf(np.array(lower, float)) | np.isinf(np.array(upper, float))
        first = self._model.problem.num_variables
        is_open[first : first + len(self._model.problem.products)] = False
        return is_open & self._needed

    def close(
        self, lower: list[Side], upper: list[Side], cutoff: int | None, growth: int
    ) -> dict[int, tuple[int, ...]]:
        """Bound every needed column in place, and return the artificial bounds, by column.

        `growth` multiplies their size. Decision variables are boxed first, since the variables that
        they determine then get their bounds by propagation.
        """
        chosen: dict[int, tuple[int, ...]] = {}
        self.tighten(lower, upper, cutoff)
        self._box_wide_factors(lower, upper, growth, chosen)
        for eligible in (~self._is_determined, self._is_determined):
            if not (columns := np.flatnonzero(self._open(lower, upper) & eligible).tolist()):
                continue
            sizes = self._typical_sizes()
            for column in columns:
                size, low, high = growth * int(sizes[column]), lower[column], upper[column]
                size = size if self._is_determined[column] else min(size, LARGEST_BOUND // 2)
                ends = (int(min(high, 0)) - size, int(max(low, 0)) + size)
                lower[column], upper[column] = (
                    max(low, ends[0]) if low == -math.inf else low,
                    ends[1] if high == math.inf else high,
                )
                chosen[column] = tuple(
                    e for e, old in zip(ends, (low, high), strict=True) if isinstance(old, float)
                )
            self.tighten(lower, upper, None)
        return chosen

    def _box_wide_factors(
        self, lower: list[Side], upper: list[Side], growth: int, chosen: dict[int, tuple[int, ...]]
    ) -> None:
        """Give artificial bounds to the factors of products that have huge ranges.

        A bound such as 2**53 stands for none, and its square would dwarf every other cost.
        """
        factors = np.unique(self._model.problem.products.literal >> 1).tolist()
        if not (wide := [c for c in factors if _WIDE_FACTOR < upper[c] - lower[c] < math.inf]):
            return
        sizes = self._typical_sizes()
        for column in wide:
            size, low, high = growth * int(sizes[column]), lower[column], upper[column]
            centre = int(min(high, max(low, 0)))
            lower[column], upper[column] = max(low, centre - size), min(high, centre + size)
            if ends := tuple(end for end in (centre - size, centre + size) if low < end < high):
                chosen[column] = ends
        self.tighten(lower, upper, None)

    def _typical_sizes(self) -> np.ndarray:
        """Return twice the value at which each column alone matches its rows' largest numbers."""
        largest = np.nan_to_num(abs(self._rhs))
        np.maximum.at(largest, self._owners, abs(self._coefficient))
        largest[0], sizes = 0, np.full(len(self._model.lower), float(_SMALLEST_BOX))
        np.maximum.at(sizes, self._columns, 2 * largest[self._owners] / abs(self._coefficient))
        return sizes
