"""Lines data up with variables and rows: arrays, dicts, and pandas, never imported."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np


def is_labelled(given: Any) -> bool:
    """Whether this is a Series or a DataFrame."""
    return hasattr(given, "iloc") and hasattr(given, "axes")


def mapped(table: Any, function: Callable[[Any], Any]) -> Any:
    """A Series or a DataFrame like this one, with a function of each entry."""
    return table.astype(object).map(function)


def by_label(table: Any, entries: np.ndarray) -> Any:
    """Key entries by a table's labels, so that rows are named by them; if no two are alike."""
    if entries.shape != table.shape or not all(axis.is_unique for axis in table.axes):
        return entries
    labels = table.axes[0]
    if len(table.axes) > 1:
        labels = [(row, column) for row in labels for column in table.axes[1]]
    return dict(zip(labels, entries.flat, strict=True))


def _goes_by_label(given: Any, owner: Any, keys: Sequence[Any]) -> bool:
    if not is_labelled(given) or given.ndim > 1 or type(given.index).__name__ == "RangeIndex":
        return False
    is_column_beside = is_labelled(owner) and given.index.equals(owner.index)
    return not is_column_beside and given.index.is_unique and all(key in given for key in keys)


def aligned(given: Any, what: str, owner: Any, keys: Sequence[Any], shape: tuple[int, ...]) -> Any:
    """A list with one of the given numbers for each key of `owner`, which has this shape.

    A dict is read by key, and so is a Series that the keys label. Anything else is read in order.
    """
    if isinstance(given, Mapping) or _goes_by_label(given, owner, keys):
        if missing := [key for key in keys if key not in given]:
            raise ValueError(f"there is no {what} for {missing[0]!r}")
        return [given[key] for key in keys]
    array = given if isinstance(given, np.ndarray) else np.array(given, object)
    if len(shape) == 1 and array.size == shape[0]:  # nested lists of rows have no shape
        return list(array.flat)
    try:
        return list(np.broadcast_to(array, shape).flat)
    except ValueError:
        raise ValueError(f"expected one {what} or the shape {shape}, not {array.shape}") from None


def is_scalar(given: Any) -> bool:
    return not hasattr(given, "__len__") or isinstance(given, str)


def for_each(given: Any, what: str, owner: Any, entries: Sequence[tuple[Any, Any]]) -> list[Any]:
    """One of the given things for each of the entries of `owner`."""
    if is_scalar(given):
        return [given] * len(entries)
    keys = [place[0] if len(place) == 1 else place for place, _ in entries]
    if is_labelled(owner) and owner.ndim == 1:
        keys = list(owner.index)
    shape = getattr(owner, "shape", None) or (len(entries),)
    return aligned(
        given, what, owner, keys, shape if math.prod(shape) == len(keys) else (len(keys),)
    )
