"""The BOUNDS section of MPS."""

import math
from collections.abc import Callable

from parlspbo.model.column_model import Column, ColumnModel
from parlspbo.model.problem import Side

_LOWER_OF: dict[str, Side] = {"BV": 0, "FR": -math.inf, "MI": -math.inf}
_UPPER_OF: dict[str, Side] = {"BV": 1, "FR": math.inf, "PL": math.inf}


class BoundsReader:
    """Sets the bounds of a sheet's columns, line by line. Its methods raise ValueError."""

    def __init__(
        self, sheet: ColumnModel, column_of: dict[str, int], parse: Callable[[str], Side]
    ) -> None:
        self._sheet, self._column_of, self._parse = sheet, column_of, parse
        self._set_of: dict[tuple[str, str], str] = {}  # by column and side, the set that gave it
        self._bounded: set[str] = set()
        self._only_bounded: list[str] = []
        self._remarks: dict[str, str] = {}  # the first of each kind

    def _fields(self, kind: str, rest: list[str]) -> tuple[list[str], Side]:
        """Split the words after a bound's kind into its names and its value."""
        if kind in ("UP", "LO", "FX", "UI", "LI") and len(rest) in (2, 3):
            return rest[:-1], self._parse(rest[-1])
        if kind in ("BV", "FR", "MI", "PL") and 1 <= len(rest) <= 3:
            is_unnamed = rest[0] in self._column_of and rest[-1] not in self._column_of
            return rest[:1] if len(rest) == 2 and is_unnamed else rest[:2], math.nan
        if kind in ("SC", "SI") and 2 <= len(rest) <= 3:
            has_value = len(rest) == 3 or rest[-1] not in self._column_of
            return (rest[:-1], self._parse(rest[-1])) if has_value else (rest, math.inf)
        raise ValueError("expected a bound's kind (such as UP or BV), set, column and value")

    def _column(self, name: str, line: int) -> Column:
        if name not in self._column_of:
            self._only_bounded.append(name)
            self._column_of[name] = len(self._column_of)
            self._sheet.columns.append(Column(name, line))
        return self._sheet.columns[self._column_of[name]]

    def _set(self, column: Column, side: str, value: Side, kind: str, own: str, line: int) -> None:
        """Set one side. Solvers differ on one that is given twice, so that gets a remark."""
        first, old = self._set_of.get((column.name, side)), getattr(column, side)
        self._set_of.setdefault((column.name, side), own)
        if first is not None and old != value:
            if kind == "BV":
                value, rule = (max if side == "lower" else min)(old, value), "both hold"
            elif first != own:
                value, rule = old, f"that of the second set, {own}, is skipped"
            else:
                rule = "the last counts"
            remark = f"line {line}: {column.name} has two {side} bounds; {rule}"
            self._remarks.setdefault(rule, remark)
        setattr(column, side, value)

    def read_line(self, words: list[str], line: int) -> None:
        names, value = self._fields(kind := words[0].upper(), words[1:])
        column, own = self._column(names[-1], line), "".join(names[:-1])
        if kind in ("SC", "SI"):
            column.is_semi = True
            if not value:
                remark = f"line {line}: {column.name} has the upper bound 0; for none, write 1e30"
                self._remarks.setdefault(kind, remark)
        if kind in ("UP", "UI") and value < 0 and column.name not in self._bounded:
            column.lower = -math.inf
        self._bounded.add(column.name)
        column.is_integer |= kind in ("BV", "UI", "LI", "SI")
        if kind not in ("UP", "UI", "PL", "SC", "SI"):
            self._set(column, "lower", _LOWER_OF.get(kind, value), kind, own, line)
        if kind not in ("LO", "LI", "MI"):
            self._set(column, "upper", _UPPER_OF.get(kind, value), kind, own, line)

    def finish(self) -> None:
        for column in self._sheet.columns:
            # As in SCIP and HiGHS, a marked column with no bound is binary.
            if column.is_integer and column.name not in self._bounded:
                column.upper = 1
        if lone := self._only_bounded:
            note = f"{len(lone)} column(s), such as {lone[0]}, stand in BOUNDS but not in COLUMNS"
            self._sheet.notes.append(note)
        self._sheet.notes += list(self._remarks.values())[:4]
