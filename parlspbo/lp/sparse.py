"""Sparse products and arrays on the CPU, behind the interface that a GPU offers too."""

from typing import Any, Protocol

import numpy as np

from parlspbo.jit import F64, I32, I64, Struct, kernel

ON_DEMAND = True


class Device(Protocol):
    """Where arrays live. `arrays` is NumPy or CuPy."""

    @property
    def arrays(self) -> Any: ...

    def upload(self, host: np.ndarray) -> Any:
        """Return a copy of a host array on the device."""

    def download(self, array: Any) -> np.ndarray:
        """Return a copy of a device array on the host."""

    def matrices(self, start: I64, column: I32, entry: F64, columns: int) -> tuple[Any, Any]:
        """Return a matrix, given by its rows, and its transpose. Both multiply with `@`."""


class _CompressedRows(Struct):
    rows: int
    columns: int
    start: I64
    column: I32
    entry: F64


@kernel
def _multiply(matrix: _CompressedRows, vector: F64, product: F64) -> None:
    for row in range(matrix.rows):
        total = 0.0
        for term in range(matrix.start[row], matrix.start[row + 1]):
            total += matrix.entry[term] * vector[matrix.column[term]]
        product[row] = total


@kernel
def _add_batch_product(matrix: _CompressedRows, batch: F64, width: int, product: F64) -> None:
    for row in range(matrix.rows):
        for term in range(matrix.start[row], matrix.start[row + 1]):
            factor, first = matrix.entry[term], matrix.column[term] * width
            for lane in range(width):
                product[row * width + lane] += factor * batch[first + lane]


@kernel
def _add_transposed_product(matrix: _CompressedRows, vector: F64, product: F64) -> None:
    for row in range(matrix.rows):
        factor = vector[row]
        if factor:  # most multipliers of inequalities are 0
            for term in range(matrix.start[row], matrix.start[row + 1]):
                product[matrix.column[term]] += factor * matrix.entry[term]


class _HostMatrix:
    """A sparse matrix that multiplies a vector, or a batch with a vector in each column."""

    def __init__(self, rows: _CompressedRows) -> None:
        self._rows = rows

    def __matmul__(self, dense: F64) -> F64:
        if dense.ndim == 1:
            _multiply(self._rows, dense, product := np.empty(self._rows.rows))
        else:
            product = np.zeros((self._rows.rows, dense.shape[1]))
            _add_batch_product(self._rows, dense, dense.shape[1], product)
        return product


class _HostTranspose:
    """The transpose of a sparse matrix, which shares its memory and multiplies a vector."""

    def __init__(self, rows: _CompressedRows) -> None:
        self._rows = rows

    def __matmul__(self, vector: F64) -> F64:
        _add_transposed_product(self._rows, vector, product := np.zeros(self._rows.columns))
        return product


class _Host:
    """The CPU as a `Device`."""

    arrays = np

    def upload(self, host: np.ndarray) -> np.ndarray:
        return host.copy()

    def download(self, array: np.ndarray) -> np.ndarray:
        return array.copy()

    def matrices(self, start: I64, column: I32, entry: F64, columns: int) -> tuple[Any, Any]:
        rows = _CompressedRows(
            rows=len(start) - 1, columns=columns, start=start, column=column, entry=entry
        )
        return _HostMatrix(rows), _HostTranspose(rows)


HOST: Device = _Host()
