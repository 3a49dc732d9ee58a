"""Finds the dense rows that a good solution meets exactly, or misses only by a little."""

from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.structure.dense import OVER, SHORT, Dense, as_dense
from parlspbo.views.bits import Instance

_FEWEST_DIGITS, _MOST_DIGITS = 10, 110  # binary ones; flips find the easier, and nothing the harder
_LARGEST = 2**40  # coefficient that the reduction in doubles can take
_DENSITY = 0.5


@dataclass(frozen=True)
class Equations:
    """The rows of a dense instance whose sums should equal `side`, and what a miss costs."""

    dense: Dense
    matrix: I64  # the searched variables by these rows
    side: I64
    price: F64  # by row, for a unit short and a unit over; infinite where that is not allowed

    def digits(self, count: int) -> float:
        """Return how many binary digits the rows decide, among so many free variables."""
        spread = np.sqrt((self.matrix.astype(float) ** 2).mean(axis=0) * count * np.pi / 2)
        return float(np.log2(np.maximum(1, spread)).sum())

    def describe(self) -> str:
        """Return a phrase for the log."""
        rows = "a dense equality" if len(self.side) == 1 else f"{len(self.side)} dense equalities"
        return f"{rows} over {len(self.matrix)} bits"

    def miss(self, values: I8) -> int:
        """Return by how many units in all these values of the searched variables miss the sides."""
        return int(abs(values @ self.matrix - self.side).sum())


def _slack_prices(dense: Dense) -> F64:
    """Return a price on each row's surplus, if the whole cost is made of such prices; else zeros.

    Presolve leaves that form when it removes a slack variable that has a cost.
    """
    matrix = dense.matrix.astype(float)
    prices = np.linalg.lstsq(matrix, dense.cost, rcond=None)[0]
    is_exact = np.allclose(matrix @ prices, dense.cost, rtol=1e-9, atol=1e-6)
    return prices * (is_exact and len(dense.movers) > len(dense.lower))


def _without_sparse_costs(dense: Dense) -> Dense:
    """Leave the costly variables of few rows at 0. They encode errors, as error terms do."""
    rows = np.count_nonzero(dense.matrix, axis=1)
    kept = (dense.cost == 0) | (rows >= _DENSITY * np.median(rows))
    return replace(
        dense, movers=dense.movers[kept], matrix=dense.matrix[kept], cost=dense.cost[kept]
    )


def as_equations(instance: Instance) -> Equations | None:
    """Return an instance's dense equations; None if there are none that suit a lattice."""
    if (dense := as_dense(instance)) is None:
        return None
    dense = _without_sparse_costs(dense)
    price, surplus = np.full((len(dense.lower), 2), np.inf), _slack_prices(dense)
    price[~dense.is_equal, OVER] = surplus[~dense.is_equal]
    for term in dense.error_terms:
        price[term.row, term.side] = term.price
    is_dense = np.count_nonzero(dense.matrix, axis=0) >= _DENSITY * len(dense.movers)
    rows = is_dense & (price[:, SHORT] > 1e-9) & (price[:, OVER] > 1e-9)
    if not rows.any() or abs(dense.matrix[:, rows]).max() > _LARGEST:
        return None
    own = Equations(dense, dense.matrix[:, rows], dense.lower[rows], price[rows])
    count = len(dense.movers)
    return own if _FEWEST_DIGITS <= min(count, own.digits(count)) <= _MOST_DIGITS else None
