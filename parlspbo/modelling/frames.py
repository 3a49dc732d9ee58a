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


def _goes_by_label(given: Any, what: str, owner: Any, keys: Sequence[Any]) -> bool:
    """Whether a Series is to be read by these keys. Raises ValueError if that is unclear."""
    if is_labelled(owner) and given.index.equals(owner.index):  # a column beside the owner's
        return False
    known, labels = sum(key in given.index for key in keys), list(given.index)
    is_unlabelled = labels == list(range(len(labels)))
    if known == 0 or labels == list(keys) or (is_unlabelled and known < len(keys)):
        return False
    if (
        known < len(keys)
        or not given.index.is_unique
        or (is_unlabelled and len(labels) == len(keys))
    ):
        raise ValueError(
            f"it is unclear whether this Series gives each {what} by label or in order; "
            "pass its to_dict() or its to_numpy()"
        )
    return True


def aligned(
    given: Any, what: str, owner: Any, keys: Sequence[Any] | None, shape: tuple[int, ...]
) -> list[Any]:
    """One of the given things for each entry of `owner`, which has this shape and perhaps keys.

    A dict is read by the keys, and so is a Series that they label. All else is read in order.
    """
    if is_labelled(given) and is_labelled(owner) and given.ndim == owner.ndim == 2:
        given = given.loc[owner.index, owner.columns]
    is_series = is_labelled(given) and given.ndim == 1
    if isinstance(given, Mapping) or (
        is_series and keys and _goes_by_label(given, what, owner, keys)
    ):
        keys = range(math.prod(shape)) if keys is None else keys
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
    keys: list[Any] | None = [place[0] if len(place) == 1 else place for place, _ in entries]
    if is_labelled(owner) and owner.ndim == 1:
        keys = list(owner.index)
    elif not isinstance(owner, Mapping) and not isinstance(given, Mapping):
        keys = None
    shape = getattr(owner, "shape", None) or ()
    return aligned(
        given,
        what,
        owner,
        keys,
        shape if math.prod(shape) == len(entries) and shape else (len(entries),),
    )
