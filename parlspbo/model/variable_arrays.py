"""The arrays that `Model.binaries` returns, on which `x @ Q @ x` makes no object for each term."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from parlspbo.model.expressions import Deferred, Expression, Variable
from parlspbo.model.matrices import Form, is_large_matrix


def _numbers(array: Any) -> np.ndarray | None:
    """Of the variables, if this is a vector of binary ones of one model."""
    if not (
        isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype == object and len(array)
    ):
        return None
    if not all(type(each) is Variable and each._registry is array[0]._registry for each in array):
        return None
    codes = [each._terms[0] for each in array]
    return (
        np.array(codes, np.int32) >> 1 if all(map(array[0]._registry.is_boolean, codes)) else None
    )


class Variables(np.ndarray):
    """An array of objects like any other, but for its products with a large matrix."""

    _form: Callable[[np.ndarray], Form] | None = (
        None  # if this is such a product: with another vector
    )

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def __setitem__(self, index: Any, value: Any) -> None:
        self._form = None
        super().__setitem__(index, value)

    def _times(self, matrix: np.ndarray) -> "Variables | None":
        if (
            not is_large_matrix(matrix)
            or len(matrix) != len(self)
            or (own := _numbers(self)) is None
        ):
            return None
        matrix, variables, product = (
            matrix.copy(),
            np.array(self),
            np.empty(matrix.shape[1], object),
        )
        for column in range(len(product)):
            product[column] = Deferred(
                self[0]._registry, partial(np.dot, variables, matrix[:, column])
            )
        result = product.view(Variables)
        result._form = partial(Form.of, own, matrix)
        return result

    def _closed_by(self, other: Any) -> Expression | None:
        if not self._form or np.shape(other) != self.shape or (theirs := _numbers(other)) is None:
            return None
        if other[0]._registry is not self[0]._registry:
            return None
        return Deferred.of_form(self[0]._registry, self._form(theirs))

    def __matmul__(self, other: Any) -> Any:
        found = other._closed_by(self) if isinstance(other, Variables) else None
        for attempt in (self._closed_by, self._times):
            found = attempt(other) if found is None else found
        return np.asarray(self) @ np.asanyarray(other).view(np.ndarray) if found is None else found

    def __rmatmul__(self, other: Any) -> Any:
        found = self._times(other.T) if isinstance(other, np.ndarray) else None
        return other @ np.asarray(self) if found is None else found
