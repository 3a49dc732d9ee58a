"""Stands in for CuPy's sparse matrices, by SciPy's."""

import cupy
import scipy.sparse


class _Matrix:
    def __init__(self, own):
        self._own = own

    @property
    def T(self):
        return _Matrix(self._own.T)

    def tocsr(self):
        return _Matrix(self._own.tocsr())

    def __matmul__(self, dense):
        return cupy.ndarray(self._own @ dense.memory + (cupy._fault()[0] == "sparse"))


def csr_matrix(arg1, shape=None):
    data, indices, indptr = (each.memory for each in arg1)
    assert (data.dtype, indices.dtype, indptr.dtype) == ("float64", "int32", "int32")
    return _Matrix(scipy.sparse.csr_matrix((data, indices, indptr), shape))
