"""Tables of text as Markdown, as CSV and for a terminal. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Sequence

Table = Sequence[Sequence[str]]  # the first row is the header


def escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))


def markdown(table: Table) -> str:
    rows = [f"| {' | '.join(map(escaped, row))} |\n" for row in table]
    return rows[0] + "|---" * len(table[0]) + "|\n" + "".join(rows[1:])


def as_csv(table: Table) -> str:
    def inert(cell: str) -> str:
        is_formula = cell.lstrip()[:1] in tuple("=+-@") and not re.fullmatch(
            r"-|-?[\d.]+(e[+-]?\d+)?", cell
        )
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in table)
    return text.getvalue()


def aligned(table: Table) -> str:
    table = [["".join(filter(str.isprintable, cell)) for cell in row] for row in table]
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    rows = ([name.ljust(first), *map(str.rjust, cells, widths)] for name, *cells in table)
    return "".join("  ".join(row) + "\n" for row in rows)
