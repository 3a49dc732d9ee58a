"""Reads MPS, free and fixed. Numbers are exact decimals, which a reader of doubles cannot give."""

import math
import re
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from parlspbo.formats.fields import Fields
from parlspbo.formats.mps_bounds import BoundsReader
from parlspbo.formats.mps_extensions import EXTENSIONS, Extensions
from parlspbo.formats.mps_sections import REFUSED, section_headers
from parlspbo.formats.mps_specials import SET_KINDS, SPECIAL_SECTIONS, SpecialsReader
from parlspbo.model.assemble import Ratios
from parlspbo.model.bounds import is_huge, stands_for_infinity
from parlspbo.model.column_model import (
    IGNORED_ROW,
    OBJECTIVE_ROW,
    Column,
    ColumnModel,
    Range,
    parse_side,
)
from parlspbo.model.numbers import Rational, parse_number
from parlspbo.model.problem import Problem, Side
from parlspbo.model.ranked_goals import RankedGoal, check_tolerances
from parlspbo.model.specials import ordered_set
from parlspbo.system.errors import InputError
from parlspbo.system.segments import spans

_UNKNOWN_ROW = -3
_WORD = re.compile(rb"\S+")
_PULP_SENSE = re.compile(rb"\s*\*SENSE:Max", re.IGNORECASE)
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


class _MpsReader:
    """Fills a column model from free MPS. On a ValueError, `line` is the line at fault."""

    def __init__(self, data: bytes, source: str) -> None:
        self.fields = Fields(data)
        self.sheet = ColumnModel(source, maximise=bool(_PULP_SENSE.match(data)))
        self.row_of: dict[str, int] = {}
        self.column_of: dict[str, int] = {}
        self.extensions = Extensions(self.sheet, self.row_of, self.column_of)
        self.kinds: list[str] = []
        self.rhs: dict[int, Side] = {}
        self.widths: dict[int, Side] = {}
        self.first_set: dict[str, str] = {}
        self.objective_name = ""
        self.entries = (np.zeros(0, np.int64), np.zeros(0, np.int64), Ratios.of([]))
        self.side = cache(parse_side)
        self.bounds = BoundsReader(self.sheet, self.column_of, self.side)
        self.line = 1

    def sections(self) -> Iterator[tuple[str, list[str], range]]:
        """Yield each section's keyword, its arguments and the indices of its lines."""
        fields, heads = self.fields, section_headers(self.fields)
        if len(fields.number) and (not heads or heads[0][0] > 0):
            self.line = fields.number[0]
            raise ValueError("expected a section such as NAME or ROWS")
        ends = [i for i, _, _ in heads[1:]] + [len(fields.number)]
        for (first, name, rest), end in zip(heads, ends, strict=False):
            self.line = fields.number[first]
            yield name, rest, range(first + 1, end)

    def read(self) -> Problem:
        """Read every section up to ENDATA, and return the problem."""
        for name, rest, span in self.sections():
            if name == "ENDATA":
                return self.finish()
            if name in REFUSED:
                cause = f"the section {' '.join([name, *rest[:1]])} holds {REFUSED[name]}"
                raise InputError(f"{cause}, which is not supported", self.sheet.source, self.line)
            if name in SPECIAL_SECTIONS:
                self.read_specials(name, span)
                continue
            if name == "COLUMNS":
                self.read_columns(span)
                continue
            if name in EXTENSIONS:
                self.extensions.open(name, rest)
                for self.line, words in self.fields.lines(span):  # noqa: B020
                    self.extensions.read_line(words, self.line)
                self.extensions.close()
                continue
            opening = [(self.line, rest)] if rest and name not in ("NAME", "LAZYCONS") else []
            for self.line, words in opening + self.fields.lines(span):  # noqa: B020
                self.read_line(name, words)
        self.line = self.fields.number[-1] if len(self.fields.number) else 1
        raise ValueError("the file ends without ENDATA")

    def read_specials(self, section: str, span: range) -> None:
        """Read an SOS, GENCONS or PWLOBJ section."""
        reader = SpecialsReader(self.sheet, self.column_of, section)
        indents = self.fields.indent[span.start : span.stop].tolist()
        for (line, words), indent in zip(self.fields.lines(span), indents, strict=True):
            self.line = line
            reader.read_line(words, line, indent)
        reader.close()

    def read_line(self, section: str, words: list[str]) -> None:
        """Read one line of a section that declares rows, sides, bounds or the objective."""
        if section in ("ROWS", "LAZYCONS", "USERCUTS"):
            self.read_row(words, binding=section != "USERCUTS")
        elif section in ("RHS", "RANGES"):
            self.read_sides(section, words)
        elif section == "BOUNDS":
            self.bounds.read_line(words, self.line)
        elif section == "OBJNAME":
            self.objective_name = words[0]
        elif section != "NAME" and words[0].upper()[:3] in ("MIN", "MAX"):
            self.sheet.maximise = words[0].upper().startswith("MAX")
        else:
            raise ValueError(f"unexpected {words[0]!r} in the section {section}")

    def read_row(self, words: list[str], binding: bool) -> None:
        """Declare a row. The entries of one that is not `binding` will be ignored."""
        kind = words[0].upper()
        is_ranked = kind == "N" and len(words) == 6
        if (len(words) != 2 and not is_ranked) or kind not in ("N", "G", "L", "E"):
            raise ValueError("expected a row's kind (N, G, L or E) and its name")
        name = words[1]
        if name in self.row_of:
            raise ValueError(f"row {name} is declared twice")
        if is_ranked:
            priority, weight, *tolerances = map(parse_number, words[2:])
            with self.sheet.blaming(self.line):
                check_tolerances(name, *tolerances)
            self.row_of[name] = self.sheet.add_goal(name, self.line, RankedGoal(priority, weight))
            self.kinds.append(kind)
        elif kind == "N" and self.objective_name in ("", name):
            self.objective_name, self.row_of[name] = name, OBJECTIVE_ROW
        elif kind == "N" or not binding:
            self.row_of[name] = IGNORED_ROW
        else:
            self.row_of[name] = len(self.kinds)
            self.kinds.append(kind)
            self.sheet.ranges.append(Range(name, self.line))

    def read_columns(self, span: range) -> None:
        """Read the COLUMNS section with array operations, as it holds most of a file."""
        fields = self.fields
        if self.column_of:
            raise ValueError("a second COLUMNS section")
        start = fields.start[span.start : span.stop + 1]
        first, sizes, number = start[:-1], np.diff(start), fields.number[span.start : span.stop]
        upper = np.array([word.upper().strip("'\"") for word in fields.spelling], object)
        opens, last = upper == "INTORG", fields.word[start[1:] - 1]
        is_marker = (sizes > 2) & (upper == "MARKER")[fields.word[start[1:] - 2]]
        set_marker = is_marker & ((upper == "SOSORG") | (upper == "SOSEND"))[last]
        is_wrong = (sizes != 3) & (sizes != 5) & ~set_marker
        self.refuse(is_wrong, number, "expected a column, a row and a value")
        first = np.where(set_marker, start[1:] - 3, first)
        marker = (upper == "MARKER")[fields.word[first + 1]]
        marker &= (opens | (upper == "INTEND"))[fields.word[first + 2]]
        last_marker = np.maximum.accumulate(np.where(marker, np.arange(len(first)), -1))
        is_integer = (last_marker >= 0) & opens[fields.word[first[last_marker] + 2]]
        is_entry = ~(marker | set_marker)
        first, sizes, number, is_integer = (a[is_entry] for a in (first, sizes, number, is_integer))
        ids, where, column = np.unique(fields.word[first], return_index=True, return_inverse=True)
        order = np.argsort(where)
        for word, at in zip(ids[order].tolist(), where[order].tolist(), strict=True):
            self.column_of[name := fields.spelling[word]] = len(self.column_of)
            self.sheet.columns.append(Column(name, int(number[at]), bool(is_integer[at])))
        column = np.argsort(order)[column]
        for at in np.flatnonzero(np.diff(column) < 0)[:1] + 1:
            text = f"{self.sheet.columns[column[at]].name} comes back after other columns"
            self.sheet.note_once("split", number[at], f"{text}; it was read as the same column")
        self.read_set_markers(span.start + np.flatnonzero(set_marker), column, number)
        pairs = sizes // 2
        places = np.repeat(first + 1, pairs) + 2 * spans(0 * pairs, pairs)
        number = np.repeat(number, pairs)
        row = np.array([self.row_of.get(w, _UNKNOWN_ROW) for w in fields.spelling], np.int64)
        row = row[fields.word[places]]
        for at in np.flatnonzero(row == _UNKNOWN_ROW)[:1]:
            self.line = number[at]
            raise ValueError(f"unknown row {fields.spelling[fields.word[places[at]]]}")
        kept = row != IGNORED_ROW
        column = np.repeat(column, pairs)
        self.entries = row[kept], column[kept], self.values(fields.word[places + 1], number)[kept]

    def read_set_markers(
        self, markers: NDArray[np.int64], column: NDArray[np.int64], number: NDArray[np.int64]
    ) -> None:
        """Make an SOS of the columns between each SOSORG marker and its SOSEND.

        `markers` are indices of lines. `column` and `number` describe the lines that hold entries.
        """
        lines = [self.fields.lines(range(at, at + 1))[0] for at in markers.tolist()]
        for place, (self.line, words) in enumerate(lines):
            is_opening = "SOSORG" in words[-1].upper()
            if is_opening == place % 2 or (is_opening and place + 1 == len(lines)):
                raise ValueError("the markers SOSORG and SOSEND must come in pairs")
            if not is_opening:
                continue
            kind, name = words[0].upper(), words[-3]
            if len(words) == 3 and kind != "S2":
                kind = "S1"
            elif len(words) == 3:  # a kind stands in the first field, and a name in the second
                kind = "S2" if self.fields.indent[markers[place]] < _FIXED_FIELDS[1][0] else "S1"
                reading = "kind" if kind == "S2" else "name, of the kind S1"
                self.sheet.note_once("marker", self.line, f"{name} was read as the set's {reading}")
            elif len(words) > 4 or kind not in SET_KINDS:
                raise ValueError("expected S1 or S2, the set's name, 'MARKER' and 'SOSORG'")
            first, end = np.searchsorted(number, [self.line, lines[place + 1][0]])
            members = list(enumerate(dict.fromkeys(column[first:end].tolist())))
            self.sheet.specials.append(ordered_set(kind, members, name, int(self.line)))

    def values(self, words: NDArray[np.int32], number: NDArray[np.int64]) -> Ratios:
        """Parse the words with these indices as rationals, each distinct word once."""
        ids, where, which = np.unique(words, return_index=True, return_inverse=True)
        distinct: list[Rational] = []
        for word, self.line in zip(ids.tolist(), number[where].tolist(), strict=True):
            distinct.append(parse_number(self.fields.spelling[word]))
        return Ratios.of(distinct)[which]

    def refuse(self, wrong: NDArray[np.bool_], number: NDArray[np.int64], cause: str) -> None:
        """Raise ValueError at the first line that is `wrong`, if any."""
        if wrong.any():
            self.line = number[wrong][0]
            raise ValueError(cause)

    def check_set(self, section: str, name: str) -> None:
        """Refuse a second set, since solvers disagree on whether it is merged or skipped."""
        if self.first_set.setdefault(section, name) != name:
            raise ValueError(f"a second {section} set, {name}, is not supported")

    def read_sides(self, section: str, words: list[str]) -> None:
        """Read one line of RHS or RANGES."""
        if not 2 <= len(words) <= 5:
            raise ValueError("expected a set's name, a row and a value")
        if len(words) % 2:
            self.check_set(section, words.pop(0))
        for name, text in zip(words[::2], words[1::2], strict=True):
            if name not in self.row_of:
                raise ValueError(f"unknown row {name}")
            row, given = self.row_of[name], self.rhs if section == "RHS" else self.widths
            if row == IGNORED_ROW or (row == OBJECTIVE_ROW and section != "RHS"):
                continue
            if row in given:
                remark = f"row {name} stands twice in {section}; the last value counts"
                self.sheet.note_once(f"twice in {section}", self.line, remark)
            given[row] = self.side(text)
            if row == OBJECTIVE_ROW:
                self.sheet.constant = -parse_number(text)
            elif row in self.sheet.goals and section == "RHS":
                self.sheet.goals[row].constant = -parse_number(text)

    def finish(self) -> Problem:
        """Combine right sides and ranges into each row's two sides, and return the problem."""
        if self.objective_name and self.row_of.get(self.objective_name) != OBJECTIVE_ROW:
            raise ValueError(f"OBJNAME names {self.objective_name}, which is no N row")
        for row, (kind, each) in enumerate(zip(self.kinds, self.sheet.ranges, strict=True)):
            if kind == "N":
                continue
            rhs, width = self.rhs.get(row, 0), self.widths.get(row, 0 if kind == "E" else math.inf)
            upward = kind == "G" or (kind == "E" and width > 0)
            far: Side = math.inf if upward else -math.inf
            if not isinstance(rhs, float) and not isinstance(width, float):
                is_infinite = is_huge(width) and stands_for_infinity(width) and not is_huge(rhs)
                self.sheet.note_huge("range", f"row {each.name}", width, is_infinite)
                far = far if is_infinite else rhs + (max if upward else min)(width, -width)
            each.lower, each.upper = (rhs, far) if upward else (far, rhs)
        self.bounds.finish()
        self.sheet.note_repeats(*self.entries[:2])
        return self.sheet.problem(*self.extensions.joined(*self.entries))


def _without_dollar_comments(data: bytes) -> bytes:
    """Remove `$` comments. A word with `$` that names a row or a column is kept."""
    lines, names = data.split(b"\n"), set[bytes]()
    for i, line in enumerate(lines):
        if line.startswith(b"$") and not names.intersection(line.split()[:1]):
            lines[i] = b""
        elif b"$" in line:
            for place, word in enumerate(_WORD.finditer(line)):
                if word[0] == b"$" or (place > 1 and word[0][:1] == b"$" and word[0] not in names):
                    lines[i] = line[: word.start()]
                    break
                names.add(word[0])
    return b"\n".join(lines)


def _fixed_as_free(data: bytes, source: str) -> bytes:
    """Rewrite fixed MPS as free MPS. A space inside a name becomes `_`, as a `v` line needs."""
    lines, original = data.split(b"\n"), dict[bytes, bytes]()
    for i, line in enumerate(lines):
        if line.startswith(b" ") and b"'MARKER'" not in line:
            parts = [line[a:b].strip() for a, b in _FIXED_FIELDS]
            gaps = [
                line[b:a] for (_, b), (a, _) in zip(_FIXED_FIELDS, _FIXED_FIELDS[1:], strict=False)
            ]
            if not b"".join(gaps).strip() and line.isascii():
                words = [part.replace(b" ", b"_") for part in parts]
                for word, part in zip(words, parts, strict=True):
                    if original.setdefault(word, part) != part:
                        both = f"{original[word].decode()!r} and {part.decode()!r}"
                        raise InputError(f"{both} differ only in ' ' and '_'", source, i + 1)
                lines[i] = b" " + b" ".join(words)
    return b"\n".join(lines)


def _read(data: bytes, source: str) -> Problem:
    """Parse free MPS, and raise _SyntaxError where fixed MPS might explain the fault."""
    reader = _MpsReader(data, source)
    try:
        return reader.read()
    except InputError:
        raise
    except ValueError as error:
        raise _SyntaxError(str(error), source, reader.line) from None


class _SyntaxError(InputError):
    """An error that may go away if the file is read as fixed MPS."""


def parse(data: bytes, source: str) -> Problem:
    """Parse the bytes of an MPS file, as free or else as fixed. `source` names it in errors."""
    if b"$" in data:
        data = _without_dollar_comments(data)
    try:
        return _read(data, source)
    except _SyntaxError as as_free:
        try:
            return _read(_fixed_as_free(data, source), source)
        except _SyntaxError as as_fixed:
            furthest = as_fixed if as_fixed.line > as_free.line else as_free
            raise InputError(furthest.cause, source, furthest.line) from None
