"""The NumPy arrays that a `Model` hands out. Comparing one gives an array of constraints."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from parlspbo.model.matrices import QuadraticForm, is_large_matrix
from parlspbo.model.numbers import as_array
from parlspbo.modelling import array_terms
from parlspbo.modelling.array_terms import codes_of, is_numeric
from parlspbo.modelling.deferred import Deferred
from parlspbo.modelling.expressions import Constraint, Expression
from parlspbo.modelling.frames import by_label, is_labelled
from parlspbo.system.collection import without_collection

_COMPARISONS = {np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal}
_SHOWN = 24  # entries in a `repr`


def _plain(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return as_array(given)
    return given.view(np.ndarray) if isinstance(given, Variables) else given


def _wrapped(result: Any) -> Any:
    if not isinstance(result, np.ndarray) or result.dtype != object:
        return result
    return result.view(Variables) if result.ndim else result[()]


def _binary_numbers(array: Any) -> np.ndarray | None:
    """The numbers of the variables, if this is a vector of binary ones of one model."""
    found = codes_of(array) if np.ndim(array) == 1 else None
    if not found or not all(map(found[0].is_boolean, found[1].tolist())):
        return None
    found[0].taken_as_binary.update((found[1] >> 1).tolist())
    return found[1].astype(np.int32) >> 1


def _compared(ufunc: np.ufunc, first: Any, second: Any) -> Any:
    for table in filter(is_labelled, (first, second)):
        return by_label(table, _compared(ufunc, np.asarray(first), np.asarray(second)))
    result = np.asarray(ufunc(first, second, dtype=object))
    has_rows = any(isinstance(each, Constraint) for each in result.flat)
    return result if has_rows else result.astype(bool)[()]


def _sum(array: np.ndarray, axis: Any) -> np.ndarray | None:
    axes = tuple(range(array.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    if not array.size or not axes:
        return None
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    return array_terms.summed(moved.reshape(*moved.shape[: -len(axes)], -1))


def _in_bulk(ufunc: np.ufunc, method: str, inputs: list[Any], options: dict[str, Any]) -> Any:
    """Do a sum, a comparison or a product at once; None where NumPy's own loop must do."""
    if not any(getattr(each, "dtype", None) == np.dtype(object) for each in inputs):
        return None
    if ufunc is np.add and method == "reduce":
        usual = {"axis": options.get("axis", 0), "dtype": None, "keepdims": False, "where": True}
        is_usual = all(name in usual and value is usual[name] for name, value in options.items())
        return _sum(inputs[0], usual["axis"]) if is_usual else None
    if method != "__call__" or options:
        return None
    if ufunc in _COMPARISONS:
        return _compared(ufunc, *inputs)
    for values, variables in (inputs, inputs[::-1]) if ufunc is np.multiply else ():
        if is_numeric(values) and (found := codes_of(variables)):
            return array_terms.scaled(values, found)
    return None


class Variables(np.ndarray):
    __array_priority__ = 1.0  # so that joining it with others keeps its kind
    __pandas_priority__ = Expression.__pandas_priority__
    # If this is a large matrix times variables: the form that another vector makes of it.
    _form: Callable[[np.ndarray], QuadraticForm] | None = None

    @property
    def ndim(self) -> int:
        """The number of axes; but 0 for SciPy's sparse `@`, which only then calls `__rmatmul__`."""
        is_scipy = sys._getframe(1).f_globals.get("__name__") == "scipy.sparse._base"
        return 0 if is_scipy and self.dtype == object else len(self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain, targets = list(map(_plain, inputs)), options.get("out", ())
        if targets:
            options["out"] = tuple(map(_plain, targets))
        for each in targets:
            if isinstance(each, Variables):
                each._form = None
        with without_collection():
            result = _in_bulk(ufunc, method, plain, options)
            result = getattr(ufunc, method)(*plain, **options) if result is None else result
        return targets[0] if len(targets) == 1 else _wrapped(result)

    def __setitem__(self, index: Any, value: Any) -> None:
        self._form = None
        super().__setitem__(index, value)

    def _under(self, matrix: Any) -> Any:
        """`matrix @ self`, if the one holds numbers and the other is a vector of variables."""
        is_sparse = hasattr(matrix, "tocsr")
        if self.ndim != 1 or not (is_sparse or is_numeric(matrix)) or not (found := codes_of(self)):
            return None
        matrix = matrix if is_sparse else np.asarray(matrix)
        if matrix.ndim not in (1, 2):
            return None
        with without_collection():
            if matrix.ndim == 1:
                return array_terms.matrix_times(matrix.reshape(1, -1), found)[0]
            is_square = matrix.shape == (len(self),) * 2
            if is_square and is_large_matrix(matrix) and (own := _binary_numbers(self)) is not None:
                return self._deferred(matrix.copy(), own)
            return array_terms.matrix_times(matrix, found).view(Variables)

    def _deferred(self, matrix: np.ndarray, own: np.ndarray) -> "Variables":
        """Make `matrix @ self` without its terms, since `x @ Q @ x` needs none."""
        registry = self[0]._registry

        def row(index: int) -> Expression:
            return array_terms.matrix_times(matrix[index : index + 1], (registry, 2 * own))[0]

        entries = [Deferred(registry, partial(row, index)) for index in range(len(matrix))]
        result = array_terms.objects(entries, self.shape).view(Variables)
        result._form = partial(QuadraticForm.of, own, matrix.T)
        return result

    def _closed_by(self, other: Any) -> Expression | None:
        if not self._form or getattr(other, "shape", None) != self.shape:
            return None
        if (theirs := _binary_numbers(other)) is None or other[0]._registry is not self[
            0
        ]._registry:
            return None
        return Deferred.of_form(self[0]._registry, self._form(theirs))

    def _product(self, other: Any, is_left: bool) -> Any:
        for first, second in ((self, other), (other, self)):
            if isinstance(first, Variables) and (form := first._closed_by(second)) is not None:
                return form
        is_sparse = hasattr(other, "tocsr")
        other = other if is_sparse else as_array(other)
        if other.ndim <= 2 and (found := self._under(other.T if is_left else other)) is not None:
            return found
        if is_sparse:
            return (
                _sparse_times(other.T, _plain(self).T).T if is_left else _sparse_times(other, self)
            )
        return _wrapped(_plain(self) @ other if is_left else other @ _plain(self))

    def __matmul__(self, other: Any) -> Any:
        return self._product(other, True)

    def __rmatmul__(self, other: Any) -> Any:
        return self._product(other, False)

    def __repr__(self) -> str:
        with np.printoptions(threshold=_SHOWN, edgeitems=2):
            return repr(_plain(self)).replace(", dtype=object", "")


def _sparse_times(matrix: Any, array: np.ndarray) -> Variables:
    """Multiply a sparse matrix by a vector or a matrix of expressions."""
    rows, array = matrix.tocsr(), _plain(array)
    if rows.shape[1] != len(array):
        raise ValueError(f"the shapes {rows.shape} and {array.shape} do not fit")
    result = np.zeros((rows.shape[0], *array.shape[1:]), object)
    for row in range(len(result)):
        span = slice(rows.indptr[row], rows.indptr[row + 1])
        result[row] = rows.data[span].astype(object) @ array[rows.indices[span]]
    return result.view(Variables)
