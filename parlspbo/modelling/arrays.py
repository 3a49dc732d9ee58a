"""Builds a problem from NumPy or SciPy arrays, given as to `scipy.optimize.milp`."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from parlspbo.model.assemble import Ratios
from parlspbo.model.column_model import OBJECTIVE_ROW, Column, ColumnModel, Range
from parlspbo.model.numbers import as_array, rational
from parlspbo.model.problem import Problem, Side
from parlspbo.system.collection import without_collection
from parlspbo.system.errors import InputError

# Defaults that can be told from the same values given by a caller.
_BINARY, _INTEGRAL = tuple(range(2)), np.int64(1)
_NO_BOUNDS = (
    "no bounds were given, so each variable lies from 0 to 1 and integers are binary; "
    "for milp's default, pass bounds=(0, math.inf)"
)


def _sides(values: Any, count: int, what: str, absent: Side = math.inf) -> list[Side]:
    """Return `count` exact bounds from one number or an array, with `absent` in place of None."""
    array = as_array(values)
    if array.ndim > 1 or array.size not in (1, count):
        raise InputError(f"{what} must be one number or {count}, not of shape {array.shape}")
    sides = [
        absent if v is None else float(v) if v in (math.inf, -math.inf) else rational(v)
        for v in (array.ravel().tolist() if array.dtype == float else array.ravel())
    ]
    return sides if len(sides) == count else sides * count


def _entries(matrix: Any, count: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Return a matrix's height, and the rows, columns and values of its nonzeros."""
    if hasattr(matrix, "tocoo"):
        matrix = matrix.tocoo()
        row, column, value = matrix.row, matrix.col, matrix.data
    else:
        matrix = np.atleast_2d(as_array(matrix))
        row, column = np.nonzero(matrix)[:2]
        value = matrix[row, column]
    if matrix.shape[1:] != (count,):
        raise InputError(f"a matrix must have {count} columns, not the shape {matrix.shape}")
    return matrix.shape[0], row.astype(np.int64), column.astype(np.int64), value


def _triples(constraints: Any) -> list[tuple[Any, Any, Any]]:
    """Return the constraints, in any form that `milp` takes, as a list of `(A, lb, ub)`."""

    def is_one(given: Any) -> bool:
        """Tell whether this is a single constraint, and not a sequence of them."""
        return hasattr(given, "lb") or (
            isinstance(given, tuple) and len(given) == 3 and not hasattr(given[0], "lb")
            and not (isinstance(given[0], tuple) and len(given[0]) == 3 and np.ndim(given[0][0]))
        )  # fmt: skip

    listed = [] if constraints is None else [constraints] if is_one(constraints) else constraints
    triples = [(c.A, c.lb, c.ub) if hasattr(c, "A") else c for c in listed]
    if not all(isinstance(each, tuple) and len(each) == 3 for each in triples):
        raise InputError("constraints must be LinearConstraints, or tuples (A, lb, ub)")
    return triples


@without_collection()
def from_arrays(
    c: Any,
    *,
    constraints: Any = None,
    bounds: Any = _BINARY,
    integrality: Any = _INTEGRAL,
    maximise: bool = False,
    names: Sequence[str] | None = None,
) -> Problem:
    """Build the problem of minimising `c @ x` subject to `lb <= A @ x <= ub`.

    `constraints` is a `LinearConstraint`, a tuple `(A, lb, ub)`, or a list of them; `bounds` is a
    `Bounds` or a pair. Unlike `milp`, variables are binary by default. `integrality` is 0 for
    continuous, 1 for integer, 2 for semi-continuous and 3 for semi-integer.
    """
    cost, sheet = as_array(c).ravel(), ColumnModel("", maximise=maximise)
    count = len(cost)
    if bounds is _BINARY and integrality is not _INTEGRAL:
        sheet.notes.append(_NO_BOUNDS)
        warnings.warn(_NO_BOUNDS, stacklevel=3)
    names = [f"x{i + 1}" for i in range(count)] if names is None else list(names)
    if len(set(names)) != count or len(names) != count:
        raise InputError(f"expected {count} different names")
    pair = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds or (0, math.inf)
    kinds = _sides(integrality, count, "integrality", 0)
    if not set(kinds) <= {0, 1, 2, 3}:
        raise InputError("integrality must be 0, 1, 2 or 3")
    limits = (_sides(pair[0], count, "a bound", -math.inf), _sides(pair[1], count, "a bound"))
    sheet.columns = [
        Column(name, 0, kind % 2 == 1, lower, upper, kind > 1)
        for name, kind, lower, upper in zip(names, kinds, *limits, strict=True)
    ]
    rows = [np.full(count, OBJECTIVE_ROW)]
    columns = [np.arange(count)]
    values = [Ratios.of_array(cost)]
    for matrix, lower, upper in _triples(constraints):
        height, row, column, value = _entries(matrix, count)
        rows.append(row + len(sheet.ranges))
        columns.append(column)
        values.append(Ratios.of_array(value))
        sides = zip(
            _sides(lower, height, "lb", -math.inf), _sides(upper, height, "ub"), strict=True
        )
        sheet.ranges += [Range(str(i), 0, *both) for i, both in enumerate(sides, len(sheet.ranges))]
    return sheet.problem(np.concatenate(rows), np.concatenate(columns), Ratios.joined(values))
