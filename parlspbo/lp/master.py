"""The restricted master LP of a Dantzig-Wolfe decomposition."""

import highspy
import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.blocks import FREE, NO_BLOCK, Blocks

_PENALTY = 30  # cost of a unit of violation, as a multiple of the largest cost
_PRIMAL_SIMPLEX, _MOST_PIVOTS = 4, 5000
_CALL_SECONDS = 2e-4
_SECONDS_A_NONZERO = 2e-8
_PIVOT_SECONDS = 1e-5
_PIVOT_SECONDS_A_NONZERO = 1.5e-9


class Master:
    """The restricted master LP, which takes a convex combination of each block's known solutions.

    Its rows are the linking rows, then a convexity row for each block. Its columns are the
    variables outside the blocks, penalised artificial variables, and then the blocks' solutions.
    Its value is not a valid bound.
    """

    def __init__(self, mip: Mip, blocks: Blocks) -> None:
        self._mip, self._links, count = mip, mip.with_rows(blocks.of_row == NO_BLOCK), blocks.count
        self.members = [np.flatnonzero(blocks.of_variable == each) for each in range(count)]
        self._outside = np.flatnonzero(blocks.of_variable == NO_BLOCK)
        self._term_block = blocks.of_variable[self._links.variable]
        self._terms = [np.flatnonzero(self._term_block == each) for each in range(count)]
        self._solver, self._scale = highspy.Highs(), float(abs(mip.cost).max()) or 1.0
        options = {"output_flag": False, "threads": 1, "presolve": "off"}
        options |= {"simplex_strategy": _PRIMAL_SIMPLEX, "simplex_iteration_limit": _MOST_PIVOTS}
        for name, value in options.items():
            self._solver.setOptionValue(name, value)
        self._add_rows_and_outside_columns()
        self._first = self._solver.getNumCol()
        # For each solution: its block, and its values, padded to the size of the largest block.
        self._block = np.zeros(0, np.int64)
        self._bits = np.zeros((0, max(map(len, self.members))), np.int8)
        self._places = np.zeros((count, self._bits.shape[1]), np.int64)
        self._is_place = np.arange(self._bits.shape[1]) < np.array([[len(m)] for m in self.members])
        self._places[self._is_place] = np.concatenate(self.members)
        self._weights, self._duals = np.zeros(self._first), np.zeros(self._solver.getNumRow())
        self._reduced = np.zeros(0)
        self.value = self.seconds = 0.0  # `seconds` are counted ones

    def _add_rows_and_outside_columns(self) -> None:
        mip, links, own, solver = self._mip, self._links, self._outside, self._solver
        ones, none = np.ones(len(self.members)), np.zeros(0, np.int32)
        low, high = np.append(links.rhs, ones), np.append(links.rhs + links.width, ones)
        solver.addRows(len(low), low, high, 0, none, none, np.zeros(0))
        terms = links.by_column[1][self._term_block[links.by_column[1]] == NO_BLOCK]
        start = np.searchsorted(links.variable[terms], own).astype(np.int32)
        entries = links.owners[terms].astype(np.int32), links.coefficient[terms].astype(float)
        cost = mip.cost[own] / self._scale
        solver.addCols(len(own), cost, mip.lower[own], mip.upper[own], len(terms), start, *entries)
        capped = np.flatnonzero(np.isfinite(links.width))
        rows = np.append(np.arange(len(low)), capped).astype(np.int32)
        signs, count = np.repeat([1.0, -1.0], [len(low), len(capped)]), len(rows)
        cost = _PENALTY * np.where((rows < links.num_rows), 1.0, 1 + links.num_rows)
        bounds = np.zeros(count), np.full(count, np.inf)
        solver.addCols(count, cost, *bounds, count, np.arange(count, dtype=np.int32), rows, signs)

    def add(self, blocks: I64, values: I8) -> None:
        """Add a column for each of these blocks: its part of the assignment `values`."""
        links, count = self._links, len(blocks)
        terms = np.concatenate([self._terms[each] for each in blocks])
        column = np.repeat(np.arange(count), [len(self._terms[each]) for each in blocks])
        height = links.num_rows + len(self.members)
        amounts = links.coefficient[terms] * values[links.variable[terms]]
        dense = np.bincount(column * height + links.owners[terms], amounts, count * height).astype(
            float
        )
        dense[np.arange(count) * height + links.num_rows + blocks] = 1
        entries, bits = np.flatnonzero(dense), values[self._places[blocks]] * self._is_place[blocks]
        start = np.searchsorted(entries, np.arange(count) * height).astype(np.int32)
        cost = (self._mip.cost[self._places[blocks]] * bits).sum(axis=1) / self._scale
        bounds = (np.zeros(count), np.full(count, np.inf))
        rows = (entries % height).astype(np.int32)
        self._solver.addCols(count, cost, *bounds, len(entries), start, rows, dense[entries])
        self._block, self._bits = np.append(self._block, blocks), np.vstack([self._bits, bits])

    def restrict(self, fixed: I8) -> None:
        """Allow only the solutions that agree with these values, where they are not FREE."""
        wanted = np.where(self._is_place, fixed[self._places], FREE)[self._block]
        upper = np.where((wanted == 1 - self._bits).any(axis=1), 0, np.inf)
        columns = np.arange(len(upper), dtype=np.int32) + self._first
        self._solver.changeColsBounds(len(upper), columns, np.zeros(len(upper)), upper)

    def solve(self) -> None:
        """Reoptimise by the primal simplex method, up to a pivot limit, and update `value`."""
        solver = self._solver
        solver.run()
        solution, info, size = solver.getSolution(), solver.getInfo(), solver.getNumNz()
        each = _PIVOT_SECONDS + _PIVOT_SECONDS_A_NONZERO * size
        self.seconds += (
            _CALL_SECONDS + _SECONDS_A_NONZERO * size + each * max(0, info.simplex_iteration_count)
        )
        self._weights, self._duals = np.array(solution.col_value), np.array(solution.row_dual)
        self._reduced = np.array(solution.col_dual)[self._first :]
        self.value = info.objective_function_value * self._scale

    def prices(self) -> tuple[F64, F64]:
        """Return the pricing costs, and for each block the cost under which a column improves."""
        duals, count = self._duals * self._scale, self._links.num_rows
        return self._links.reduced_costs(duals[:count]), duals[count:] - 1e-6 * self._scale

    def point(self) -> F64:
        """Return the last LP solution, in the MIP's variables."""
        weights = self._weights[self._first :]
        used = np.flatnonzero(weights > 1e-9)
        amounts = (self._bits[used] * weights[used, None]).ravel()
        places = self._places[self._block[used]].ravel()
        point = np.bincount(places, amounts, self._mip.num_variables).astype(float)
        point[self._outside] = self._weights[: len(self._outside)]
        return point

    def forget(self, kept: int) -> None:
        """Delete nonbasic columns beyond the `kept` best by reduced cost, once twice that exist."""
        if len(self._reduced) <= 2 * kept:
            return
        is_basic = (
            np.array(self._solver.getBasis().col_status)[self._first :]
            == highspy.HighsBasisStatus.kBasic
        )
        gone = np.argsort(abs(self._reduced), kind="stable")[kept:]
        gone = np.sort(gone[~is_basic[gone]])
        self._solver.deleteCols(len(gone), (gone + self._first).astype(np.int32))
        self._block, self._bits = np.delete(self._block, gone), np.delete(self._bits, gone, axis=0)
