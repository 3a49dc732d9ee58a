"""A model's rows, which can be looked up and removed by name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from parlspbo.model.numbers import Rational
from parlspbo.model.problem import ALWAYS
from parlspbo.modelling.expressions import Constraint


class NamedRow(NamedTuple):
    """A constraint as a model stores it: with its name, its weight if soft, and its indicator."""

    constraint: Constraint
    name: str
    family: str  # the name under which it was added, perhaps with others
    weight: Rational | None
    condition: int = ALWAYS  # the literal without which it need not hold


def key_text(key: Any) -> str:
    """Write a key as it stands between the brackets of a name, which cannot hold a space."""
    text = ",".join(map(key_text, key)) if isinstance(key, tuple) else str(key)
    return "_".join(text.split())


def flattened(given: Any, place: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield the indices and the value of each entry of nested arrays, dicts and the like."""
    if isinstance(given, Constraint | str) or not isinstance(given, Iterable):
        yield place, given
    elif type(given).__module__.startswith("pandas"):
        if (entries := np.asarray(given)).dtype == bool and entries.size:
            raise TypeError(
                "these are booleans, not rows: pandas keeps only the truth of == and !=. Compare "
                "the entries one by one, as in (total == 1 for total in totals)"
            )
        yield from flattened(entries, place)
    elif isinstance(given, np.ndarray):
        for index, each in zip(np.ndindex(given.shape), given.flat, strict=True):
            yield from flattened(each, place + index)
    else:
        for key, each in given.items() if isinstance(given, Mapping) else enumerate(given):
            yield from flattened(each, (*place, key))


class RowTable:
    """A model's rows in the order of their addition, with an index that is built on demand."""

    def __init__(self) -> None:
        self._rows: list[NamedRow | None] = []
        self._places: dict[str | Constraint, list[int]] = {}
        self._indexed = self._removed = 0

    def __iter__(self) -> Iterator[NamedRow]:
        return filter(None, self._rows)

    def __len__(self) -> int:
        return len(self._rows) - self._removed

    def extend(self, rows: list[NamedRow]) -> None:
        """Append rows."""
        self._rows += rows

    def find(self, key: str | Constraint) -> dict[int, NamedRow]:
        """Return, by position, the rows with this name, family or constraint. Raises KeyError."""
        for place in range(self._indexed, len(self._rows)):
            if row := self._rows[place]:
                keys: tuple[str | Constraint, ...] = (
                    row.constraint,
                    *{row.name, row.family} - {""},
                )
                for each in keys:
                    self._places.setdefault(each, []).append(place)
        self._indexed = len(self._rows)
        found = {at: row for at in self._places.get(key, ()) if (row := self._rows[at])}
        if not found:
            raise KeyError(f"the model has no row {key!r}")
        return found

    def named(self, name: str) -> list[NamedRow]:
        """Return the rows that have this name, or were added together under it."""
        return list(self.find(name).values())

    def replace(self, rows: Mapping[int, Constraint]) -> None:
        """Put new constraints at these positions. The old ones still find their rows."""
        for place, constraint in rows.items():
            own = self._rows[place]
            assert own
            self._rows[place] = own._replace(constraint=constraint)
            self._places.setdefault(constraint, []).append(place)

    def remove(self, keys: Iterable[str | Constraint]) -> None:
        """Remove rows by name or constraint. If one is missing, raise KeyError and remove none."""
        for place in {place for key in keys for place in self.find(key)}:
            self._rows[place], self._removed = None, self._removed + 1
