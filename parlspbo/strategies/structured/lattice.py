"""Lattice reduction as a strategy, for a few dense equalities such as those of a market split."""

from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import I8, I64
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.strategy import Plan
from parlspbo.structure.dense import OVER, SHORT
from parlspbo.structure.equations import as_equations

if TYPE_CHECKING:
    from parlspbo.search.lattice.cube_search import CubeSearch

_SPARE = 10  # free variables beyond the digits that the rows decide, so that solutions abound
_BLOCK, _TOURS = 20, 4
_LEAST_TICKS, _EFFORT = 1e6, 2  # for an enumeration; and times what its reduction took
_MARGINS, _MARGIN_STEP = (-2.0, 4.0), 0.25  # of the pruning, in standard deviations
_MOST_POINTS = 200  # of one try
_MOST_REDUCTION = 2e9  # ticks, after which rounding errors must have made it cycle


class LatticeSearch(Episodes):
    """Looks for bits that meet the equalities: in turn exactly, and with less error than the best.

    Where there are more variables than the rows can decide, the others keep their best values.
    """

    name = "lattice"
    tick = 0.7
    share = share(name, 60.0, "lattice reduction, where a few dense rows must be met exactly")
    kernels = ("parlspbo.search.lattice.basis", "parlspbo.search.lattice.enumeration")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        equations = context.derived(as_equations)
        assert equations
        self._equations, count = equations, len(equations.matrix)
        sizes = (size for size in range(_SPARE, count) if size >= equations.digits(size) + _SPARE)
        self._size = next(sizes, count)
        self._search: CubeSearch | None = None
        self._margins = {False: 0.0, True: 0.0}  # by whether a try allows errors

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        if not (own := context.derived(as_equations)):
            return None
        has_other_rows = len(own.side) < len(own.dense.lower)  # which its points may break
        return Plan(weight=0.1) if has_other_rows else Plan(fades=False, leads=True)

    def _allowed_errors(self, base: I8) -> tuple[I64, I64]:
        """Share out less than the base's error: how far each row may be short, and how far over."""
        own, random = self._equations, self.context.random
        is_allowed = np.isfinite(own.price)
        errors, rows = np.zeros(len(own.side), np.int64), np.flatnonzero(is_allowed.any(axis=1))
        if self.episodes % 2 and len(rows):
            total = max(0, own.miss(base) - 1)
            total = total if total <= len(rows) else total // 2
            errors[rows] = random.multinomial(total, np.ones(len(rows)) / len(rows))
        return errors * is_allowed[:, SHORT], errors * is_allowed[:, OVER]

    def _charged(self, search: "CubeSearch", since: int) -> int:
        self.context.charge(search.basis.ticks - since, 1)
        return search.basis.ticks

    def episode(self) -> Steps:
        from parlspbo.search.lattice.cube_search import CubeSearch

        context, own, self.episodes = self.context, self._equations, self.episodes + 1
        count, known = len(own.matrix), context.closest()
        base = (
            context.random.integers(0, 2, count, np.int8)
            if known is None
            else known[own.dense.movers]
        )
        free = np.sort(context.random.permutation(count)[: self._size])
        if self._search is None or self._size < count or not self._search.is_exact:
            self._search = CubeSearch(own.matrix[free], context.random)
        search, (short, over) = self._search, self._allowed_errors(base)
        base[free] = 0
        side = own.side - base @ own.matrix
        search.aim_at(side - short, side + over)
        began = ticks = search.basis.ticks
        for _ in search.reduce(_BLOCK, _TOURS):
            if (ticks := self._charged(search, ticks)) > began + _MOST_REDUCTION:
                self._search = None
                return
            yield
        allowance = max(_LEAST_TICKS, _EFFORT * (ticks - began))
        yield from self._enumerate(search, base, free, bool((short + over).any()), allowance)

    def _enumerate(
        self, search: "CubeSearch", base: I8, free: I64, has_errors: bool, allowance: float
    ) -> Steps:
        """Submit the points of one pruned tree, and size the next tree to the allowance."""
        context, dense = self.context, self._equations.dense
        began = ticks = search.basis.ticks
        points, margin = 0, self._margins[has_errors]
        for bits in search.points(margin):
            ticks = self._charged(search, ticks)
            if bits is not None:
                base[free], points = bits, points + 1
                context.submit(dense.completed(base))
            yield
            if ticks > began + 3 * allowance or points == _MOST_POINTS:
                break
        is_small = ticks < began + allowance and points < _MOST_POINTS
        margin += _MARGIN_STEP if is_small else -_MARGIN_STEP
        self._margins[has_errors] = float(np.clip(margin, *_MARGINS))
