"""The sections of MPS beyond linear rows: quadratic terms, indicators, sets and functions."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios
from parlspbo.model.column_model import OBJECTIVE_ROW, ColumnModel
from parlspbo.model.numbers import Rational, parse_number, simplest
from parlspbo.model.problem import ALWAYS
from parlspbo.model.specials import FUNCTIONS, function, ordered_set, unknown_function

_HALF = Fraction(1, 2)
# The factor of an entry on the diagonal, and off it. Some list a triangle, and some all of it.
_FACTORS: dict[str, tuple[Rational, Rational]] = {
    "QUADOBJ": (_HALF, 1),
    "QSECTION": (_HALF, 1),
    "QMATRIX": (_HALF, _HALF),
    "QCMATRIX": (1, 1),
}
_IMPLICATIONS = ("IF", "FI", "IFF")
EXTENSIONS = {*_FACTORS, "INDICATORS", "SOS", "GENCONS"}


class Extensions:
    """Reads the quadratic, indicator, SOS and general sections. Its methods raise ValueError."""

    def __init__(
        self, sheet: ColumnModel, row_of: dict[str, int], column_of: dict[str, int]
    ) -> None:
        self._sheet, self._row_of, self._column_of = sheet, row_of, column_of
        self._entries: list[tuple[int, int, Rational]] = []
        self._section, self._row = "", OBJECTIVE_ROW
        # The set or function under way: kind, name and line, then its variables and numbers.
        self._head: tuple[str, str, int] | None = None
        self._variables: list[int] = []
        self._numbers: list[Rational] = []

    def open(self, section: str, arguments: list[str]) -> None:
        self._section = section
        named = arguments and section in _FACTORS
        self._row = _known(self._row_of, "row", arguments[0]) if named else OBJECTIVE_ROW

    def read_line(self, words: list[str], line: int) -> None:
        if self._section in _FACTORS:
            self._read_product(words)
        elif self._section == "INDICATORS":
            self._read_indicator(words)
        elif self._section == "SOS":
            self._read_member(words, line)
        else:
            self._read_operand(words, line)

    def close(self) -> None:
        if self._head:
            (kind, name, line), variables, numbers = self._head, self._variables, self._numbers
            if self._section == "SOS":
                special = ordered_set(kind, list(zip(numbers, variables, strict=True)), name, line)
            else:
                special = function(kind, variables, numbers, name, line)
            self._sheet.specials.append(special)
        self._head, self._variables, self._numbers = None, [], []

    def joined(
        self, row: NDArray[np.int64], column: NDArray[np.int64], value: Ratios
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], Ratios]:
        """The linear entries, followed by the quadratic ones."""
        if not self._entries:
            return row, column, value
        rows, columns, values = zip(*self._entries, strict=True)
        return (
            np.append(row, rows),
            np.append(column, columns),
            Ratios.joined([value, Ratios.of(values)]),
        )

    def _column(self, name: str) -> int:
        return _known(self._column_of, "column", name)

    def _read_product(self, words: list[str]) -> None:
        if len(words) != 3:
            raise ValueError("expected two columns and a value")
        first, second = map(self._column, words[:2])
        value = simplest(parse_number(words[2]) * _FACTORS[self._section][first != second])
        self._entries.append((self._row, self._sheet.product(first, second), value))

    def _read_indicator(self, words: list[str]) -> None:
        """Read an indicator's line.

        With IF the row holds at the value, with FI it holds only there, and with IFF both.
        """
        kind = words[0].upper()
        if len(words) != 4 or kind not in _IMPLICATIONS or parse_number(words[3]) not in (0, 1):
            raise ValueError("expected IF, a row, a column, and 0 or 1")
        if (row := _known(self._row_of, "row", words[1])) < 0:
            return
        own = self._sheet.ranges[row]
        if own.condition != ALWAYS or not own.binds:
            raise ValueError(f"row {own.name} has a second indicator")
        own.condition = 2 * self._column(words[2]) + (parse_number(words[3]) == 0)
        own.binds = kind != "FI"
        if kind != "IF":
            self._sheet.converses[row] = own.condition ^ 1

    def _read_member(self, words: list[str], line: int) -> None:
        is_member = self._head and len(words) > 1 and words[-2] in self._column_of
        if words[0].upper() in ("S1", "S2") and not is_member:
            self.close()
            names = [word for word in words[1:] if word.upper() != "SOS"]
            self._head = words[0], names[0] if names else "", line
            return
        if not self._head:
            raise ValueError("expected S1 or S2, and the set's name")
        if words[-1] not in self._column_of and ":" in words[-1]:
            words = words[-1].rsplit(":", 1)
        name, weight = words[-2:] if len(words) > 1 else (words[0], str(len(self._numbers)))
        self._variables.append(self._column(name))
        self._numbers.append(parse_number(weight))

    def _read_operand(self, words: list[str], line: int) -> None:
        if len(words) == 1 and self._head and words[0] in self._column_of:
            self._variables.append(self._column_of[words[0]])
        elif words[0].upper() in FUNCTIONS:
            self.close()
            self._head = words[0], "".join(words[1:2]), line
        elif len(words) == 1 and self._head:
            self._numbers.append(parse_number(words[0]))
        else:
            raise unknown_function(words[0])


def _known(numbered: dict[str, int], what: str, name: str) -> int:
    if name not in numbered:
        raise ValueError(f"unknown {what} {name}")
    return numbered[name]
