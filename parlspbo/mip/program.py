"""An integer program in floats: minimise `cost·x` under rows `Σ a·x ≥ rhs` or `= rhs`.

Its numbers are whole, and exact while sums stay under 2**53. A *determined* variable follows from
the others: it is best at the end of its range that its cost favours, as far as its rows allow.
"""

import numpy as np

from parlspbo.jit import F64, I8, I32, I64, Struct, inline
from parlspbo.system.errors import Infeasible
from parlspbo.system.segments import offsets

_EXACT = 2.0**53


class Program(Struct):
    num_variables: int
    num_rows: int
    lower: F64
    upper: F64
    cost: F64
    direction: I8  # 0 for a decision; of a determined variable, 1 if it is best low, else -1
    is_continuous: I8  # it is determined, and its rows alone make it whole
    start: I64
    variable: I32
    coefficient: F64
    rhs: F64
    is_equal: I8

    @property
    def nonzeros(self) -> int:
        return len(self.variable)

    @property
    def owners(self) -> I64:
        """The row of each term."""
        return np.repeat(np.arange(self.num_rows), np.diff(self.start))

    @property
    def size(self) -> F64:
        """Of each variable, at most."""
        return np.maximum(abs(self.lower), abs(self.upper))

    def sums(self, terms: np.ndarray) -> F64:
        return np.bincount(self.owners, terms, self.num_rows).astype(float)

    @property
    def widest_row(self) -> float:
        reach = self.sums(abs(self.coefficient) * np.maximum(1, self.size)[self.variable])
        return float(reach.max(initial=0))

    @property
    def widest_cost(self) -> float:
        return float(abs(self.cost) @ np.maximum(1, self.size))

    @property
    def is_exact(self) -> bool:
        return 2 * max(self.widest_row, self.widest_cost) < _EXACT

    def excess(self, values: F64) -> F64:
        return self.sums(self.coefficient * values[self.variable]) - self.rhs

    def with_determined(self, values: F64) -> F64:
        """The same decisions, with each determined variable at its best."""
        turned = np.where(self.direction > 0, self.lower, -self.upper)
        terms = np.flatnonzero(self.coefficient * self.direction[self.variable] > 0)
        own = self.variable[terms]
        rise = np.ceil(-self.excess(values)[self.owners[terms]] / abs(self.coefficient[terms]))
        np.maximum.at(turned, own, values[own] * self.direction[own] + rise)
        return np.where(self.direction, turned * self.direction, values)

    def restricted(self, lower: F64, upper: F64) -> tuple["Program", I64]:
        """Over the variables that these bounds leave open, and those. Raises Infeasible."""
        is_open, rising = lower < upper, self.coefficient > 0
        ends = self.coefficient * lower[self.variable], self.coefficient * upper[self.variable]
        least, most = self.sums(np.where(rising, *ends)), self.sums(np.where(rising, *ends[::-1]))
        error = self.sums(abs(ends[0]) + abs(ends[1])) * (0 if self.is_exact else 1e-14)
        if (most + error < self.rhs).any() or (self.is_equal & (least - error > self.rhs)).any():
            raise Infeasible
        open_terms = is_open[self.variable]
        lengths = self.sums(open_terms).astype(np.int64)
        rows = (lengths > 0) & ((least < self.rhs) | (self.is_equal == 1))
        terms, kept = open_terms & rows[self.owners], np.flatnonzero(is_open)
        part = Program(
            num_variables=len(kept),
            num_rows=int(rows.sum()),
            lower=lower[kept],
            upper=upper[kept],
            cost=self.cost[kept],
            direction=self.direction[kept],
            is_continuous=self.is_continuous[kept],
            start=offsets(lengths[rows]),
            variable=(np.cumsum(is_open, dtype=np.int32) - np.int32(1))[self.variable[terms]],
            coefficient=self.coefficient[terms],
            rhs=(self.rhs - self.sums(ends[0] * ~open_terms))[rows],
            is_equal=self.is_equal[rows],
        )
        return part, kept


@inline
def terms(program: Program, row: int) -> range:
    return range(program.start[row], program.start[row + 1])


def mark_determined(program: Program) -> None:
    """Those that were continuous, and others with a cost that stand in no equality.

    A row that holds one up has no other. A binary one must even be its only costly variable, as a
    product or the indicator of a soft row is, or the rows of a covering would have fixed repairs.
    """
    variable, owners, count = program.variable, program.owners, program.num_variables
    is_known = program.is_continuous == 1
    direction = np.where(program.cost < 0, -1, 1)
    holds_up = program.coefficient * direction[variable] > 0
    has_rivals = program.sums(program.cost[variable] != 0)[owners] > 1
    is_binary = program.upper - program.lower <= 1
    barred = (program.is_equal[owners] == 1) | (holds_up & has_rivals & is_binary[variable])
    fits = (program.cost != 0) & (np.bincount(variable, barred, count) == 0)
    fits = is_known | (fits & (np.bincount(variable, holds_up, count) > 0))
    rank = np.where(is_known, 2.0, ~is_binary)
    best = np.full(program.num_rows, -1.0)
    np.maximum.at(best, owners, np.where(fits[variable] & holds_up, rank[variable], -1))
    fits &= np.bincount(variable, rank[variable] < best[owners], count) == 0
    is_crowded = holds_up & (program.sums(fits[variable])[owners] > 1)
    fits &= np.bincount(variable, is_crowded, count) == 0
    program.direction = (direction * fits).astype(np.int8)
