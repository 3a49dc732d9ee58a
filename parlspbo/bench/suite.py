"""Loading of benchmark suites from files, folders, and tables with a `file` column."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from parlspbo.formats.registry import suffix_format
from parlspbo.model.numbers import Rational, parse_number
from parlspbo.system.errors import InputError, unknown
from parlspbo.system.text import read_text

_TABLES = (".tsv", ".csv", ".txt")
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|mean|average|median)\s*:?", re.IGNORECASE)
_NO_VALUE = ("", "-", "n/a", "na", "none")
_DESCRIPTIVE = {
    "file",
    "variables",
    "rows",
    "nonzeros",
    "floor",
    "best_known",
    "paper_parls",
    "source",
    "source_path",
}


@dataclass(frozen=True)
class Item:
    """One instance of a suite: its name, its path, and its row in the suite's table, if any."""

    name: str
    path: Path
    cells: dict[str, str] = field(default_factory=dict)
    table: str = ""
    line: int = 0

    def recorded(self, column: str) -> Rational | None:
        """Return the objective value to minimise that a column of the table records, or None."""
        text = self.cells.get(column, "")
        try:
            return None if text.lower() in _NO_VALUE else parse_number(text)
        except ValueError as error:
            raise InputError(f"column {column}: {error}", self.table, self.line) from None


def _is_summary(table: Path, cells: dict[str, str]) -> bool:
    """Return whether a row is a summary such as "Total", and not a file of that very name."""
    label = cells.get("file") or next(filter(None, cells.values()))
    return bool(_SUMMARY.fullmatch(label)) and not (table.parent / label).is_file()


def _table(path: Path) -> list[Item]:
    lines = read_text(path).split("\n")
    is_header = re.compile(r"""(?:^|[\t,;])\s*"?file"?\s*(?:$|[\t,;])""", re.IGNORECASE).search
    first = next((i for i, line in enumerate(lines) if is_header(line)), None)
    if first is None:
        raise InputError("expected a header with a column named 'file'", str(path), 1)
    reader = csv.reader(
        lines[first:], delimiter=max("\t,;", key=lines[first].count), skipinitialspace=True
    )
    items = []
    try:
        header = [name.strip().lower() for name in next(reader)]
        for row in reader:
            cells = dict(zip(header, map(str.strip, row), strict=False))
            line = first + reader.line_num
            if not any(cells.values()) or row[0].startswith("#") or _is_summary(path, cells):
                continue
            if not cells.get("file") or any(cell.strip() for cell in row[len(header) :]):
                raise InputError(
                    "this row names no file, or has more cells than the header", str(path), line
                )
            cells = dict.fromkeys(header, "") | cells
            items.append(
                Item(
                    cells["file"],
                    path.parent / cells["file"].replace("\\", "/"),
                    cells,
                    str(path),
                    line,
                )
            )
    except csv.Error as error:
        raise InputError(str(error), str(path), first + reader.line_num) from None
    return items


def load(paths: Sequence[Path]) -> list[Item]:
    """Return the instances that the given files, folders and suite tables name."""
    items: dict[str, Item] = {}
    for path in paths:
        if path.is_dir():
            files = sorted(
                each for each in path.rglob("*") if each.is_file() and suffix_format(each)
            )
            found = [Item(each.relative_to(path).as_posix(), each) for each in files]
        else:
            found = _table(path) if path.suffix.lower() in _TABLES else [Item(path.name, path)]
        if not found:
            raise InputError("holds no instance", str(path))
        for item in found:
            if item.name in items and items[item.name].path != item.path:
                item = Item(str(item.path), item.path, item.cells, item.table, item.line)
            items[item.name] = item
    return list(items.values())


def recorded_columns(items: Sequence[Item], wanted: Sequence[str]) -> list[str]:
    """Return the validated names of the `wanted` columns; "all" means every result column."""
    present = [name for name in dict.fromkeys(n for item in items for n in item.cells) if name]
    names = [name.strip().lower() for each in wanted for name in each.split(",")]
    if names == ["all"]:
        names = [name for name in present if name not in _DESCRIPTIVE]
    for name in names:
        if name not in present:
            raise InputError(unknown("column", name, present))
        for item in items:
            item.recorded(name)
    return names
