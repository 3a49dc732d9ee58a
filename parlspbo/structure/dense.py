"""A small 0-1 instance as a dense matrix, with penalised slacks turned into prices on rows.

Such a slack is an *error term*: bits that occur in one row alone, can add up to every value in
their range, and cost in proportion to their coefficients. Its value follows from the other
variables, so it is not searched.
"""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.views.bits import Instance
from parlspbo.views.encoding import bits_for_sum, reaches_every_sum
from parlspbo.views.ranged import ranged_rows

SHORT, OVER = 0, 1  # the two ways to violate a row
_LEAST_BITS = 3
_MOST_ROWS, _MOST_VARIABLES, _MOST_WORK = 40, 1500, 2e6  # work is pairs times rows


@dataclass(frozen=True)
class ErrorTerm:
    """A binary-encoded slack that absorbs violation on one side of a row, at a price per unit."""

    row: int
    side: int
    variables: I64  # by falling amount
    amounts: I64
    price: float  # of a unit


@dataclass(frozen=True)
class Dense:
    """A small instance as a dense matrix of the searched variables, with its error terms."""

    count: int  # the number of the instance's variables
    movers: I64  # the variables outside the error terms
    matrix: I64  # movers by rows
    lower: I64
    is_equal: np.ndarray
    cost: F64
    error_terms: list[ErrorTerm]

    def completed(self, values: I8) -> I8:
        """Return the full assignment: the searched `values`, and the error terms' bits."""
        bits, excess = np.zeros(self.count, np.int8), values @ self.matrix - self.lower
        bits[self.movers] = values
        for error_term in self.error_terms:
            need = int(excess[error_term.row]) * (1 if error_term.side == OVER else -1)
            bits[error_term.variables] = bits_for_sum(error_term.amounts, need)
        return bits


def _error_term(row: int, side: int, amounts: I64, cost: I64) -> ErrorTerm | None:
    """Return the error term of a row's side, or None. `amounts` is positive where a bit helps."""
    variables = np.flatnonzero((amounts > 0) & (cost > 0))
    variables = variables[np.argsort(-amounts[variables], kind="stable")]
    if len(variables) < _LEAST_BITS:
        return None
    amounts, prices = amounts[variables], cost[variables] / amounts[variables]
    if not reaches_every_sum(amounts) or prices.min() < prices.max():
        return None
    return ErrorTerm(row, side, variables, amounts, float(prices[0]))


def as_dense(instance: Instance) -> Dense | None:
    """Return the instance's dense form, or None if it is too large or every coefficient is 1."""
    count = instance.num_variables
    if instance.num_rows > 2 * _MOST_ROWS or count > _MOST_VARIABLES:
        return None
    if instance.coefficient.max(initial=1) == 1:
        return None
    rows = ranged_rows(instance)
    matrix = np.zeros((count, len(rows.lower)), np.int64)
    row_of_term = np.repeat(np.arange(len(rows.lower)), np.diff(rows.start))
    matrix[rows.variable, row_of_term] = rows.coefficient
    alone = matrix * (np.count_nonzero(matrix, axis=1) == 1)[:, None]
    found = [
        _error_term(row, side, alone[:, row] * sign, instance.cost)
        for row, is_equal in enumerate(rows.is_equal.tolist())
        for side, sign in ((SHORT, 1), (OVER, -1))
        if is_equal or side == SHORT
    ]
    error_terms, moves = [error_term for error_term in found if error_term], np.ones(count, bool)
    for error_term in error_terms:
        moves[error_term.variables] = False
    movers = np.flatnonzero(moves)
    if not 0 < len(movers) ** 2 * len(rows.lower) <= 2 * _MOST_WORK:
        return None
    cost = instance.cost[movers].astype(float)
    return Dense(count, movers, matrix[movers], rows.lower, rows.is_equal, cost, error_terms)
