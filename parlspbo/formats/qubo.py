"""Reads qbsolv's QUBO format, dimod's coordinate lists and QOBLIB's `.qs`. All are minimised.

A header, such as `p qubo 0 NODES DIAGONALS COUPLERS`, is followed by lines `i j value`.
"""

import itertools
import re
from dataclasses import replace
from fractions import Fraction
from typing import cast

import numpy as np

from parlspbo.formats import scanning
from parlspbo.formats.scanning import (
    DOT,
    END,
    LOWER_CASE,
    LOWER_E,
    MINUS,
    NEWLINE,
    PLUS,
    SHORT_DIGITS,
    SPACE,
    ZERO,
    Cursor,
    is_digit,
)
from parlspbo.jit import I32, I64, Struct, inline, inner, kernel
from parlspbo.model.assemble import decimal_objective, hard_rows
from parlspbo.model.limits import MAX_UNUSED, MAX_VARIABLES, count_note
from parlspbo.model.numbers import MAX_DIGITS, Rational, parse_number, total
from parlspbo.model.problem import NumberedNames, Problem, Products, Relation, boolean_bounds
from parlspbo.system.errors import InputError
from parlspbo.system.text import line_at, word_at

ON_DEMAND = True
COMMENT, HEADER, HASH = b"cp#"
_HEADER = re.compile(rb"^[ \t]*p[ \t]+qubo[ \t]+\S+((?:[ \t]+\d{1,18}){3})[ \t]*$", re.I | re.M)
_ANY_HEADER = re.compile(rb"^[ \t]*p[ \t]", re.I | re.M)
_SPINS = re.compile(rb"vartype\s*+=\s*+SPIN", re.I)
_OFFSET = re.compile(rb"^[ \t]*+[#c][ \t]*+ObjectiveOffset\b(.*)", re.I | re.M)
_FIRST_LINE = re.compile(rb"^[ \t]*+[^#cC\s].*", re.M)
_SIZES = re.compile(rb"\s*+(?:p\s++)?(\d{1,18})\s++(\d{1,18})\s*+")
_NODE_ZERO = re.compile(rb"^[ \t]*+(?:\d++[ \t]++)?0++[ \t]++(?=\S)", re.M)


class _Entries(Struct):
    """The state of the QUBO scanner, and the matrix entries that it has read.

    Each is `mantissa * 10**exponent`. A long number makes one for every 18 digits.
    """

    cursor: Cursor
    lines: int
    count: int
    first: I32
    second: I32
    mantissa: I64
    exponent: I32


@inline
def _skip_blanks(cursor: Cursor) -> int:
    while END < cursor.text[cursor.at] <= SPACE and cursor.text[cursor.at] != NEWLINE:
        cursor.at += 1
    return cursor.text[cursor.at]


@inline
def _read_node(cursor: Cursor) -> int:
    """Read a node's number, or return -1."""
    if not is_digit(_skip_blanks(cursor)):
        return -1
    first, node = cursor.at, scanning.read_digits(cursor)
    if node >= MAX_VARIABLES or cursor.text[cursor.at] > SPACE:
        cursor.at = first
        return -1
    return node


@inline
def _read_sign(cursor: Cursor) -> int:
    byte = cursor.text[cursor.at]
    cursor.at += byte == PLUS or byte == MINUS
    return -1 if byte == MINUS else 1


@inner
def _read_value(entries: _Entries) -> bool:
    """Read a number, and append its entries without their nodes."""
    cursor, text, first = entries.cursor, entries.cursor.text, entries.count
    sign, mantissa, taken, digits, point = _read_sign(cursor), 0, 0, 0, -1
    while is_digit(text[cursor.at]) or (text[cursor.at] == DOT and point < 0):
        if text[cursor.at] == DOT:
            point = digits
        else:
            if taken == SHORT_DIGITS:
                entries.mantissa[entries.count], entries.exponent[entries.count] = mantissa, -digits
                entries.count, mantissa, taken = entries.count + 1, 0, 0
            mantissa = 10 * mantissa + sign * (text[cursor.at] - ZERO)
            taken, digits = taken + (mantissa != 0), digits + 1
        cursor.at += 1
    shift, last = digits if point < 0 else point, -digits
    if text[cursor.at] | LOWER_CASE == LOWER_E:
        cursor.at += 1
        power = _read_sign(cursor)
        if not is_digit(text[cursor.at]):
            return False
        shift += power * min(scanning.read_digits(cursor), 3 * MAX_DIGITS)
    while mantissa and mantissa % 10 == 0 and last + shift < 0:
        mantissa, last = mantissa // 10, last + 1
    entries.mantissa[entries.count], entries.exponent[entries.count] = mantissa, last
    entries.count += mantissa != 0
    for entry in range(first, entries.count):
        entries.exponent[entry] += shift
    return 0 < digits <= MAX_DIGITS and abs(shift) <= MAX_DIGITS


@kernel
def _scan_entries(entries: _Entries) -> bool:
    """Read all entries. On False the cursor stands at what is wrong."""
    cursor = entries.cursor
    while scanning.skip_space(cursor) != END:
        byte = cursor.text[cursor.at]
        if byte | LOWER_CASE == COMMENT or byte | LOWER_CASE == HEADER or byte == HASH:
            scanning.skip_line(cursor)
            continue
        first = _read_node(cursor)
        second = _read_node(cursor)
        _skip_blanks(cursor)
        at, begun = cursor.at, entries.count
        if min(first, second) < 0 or not _read_value(entries) or _skip_blanks(cursor) > SPACE:
            cursor.at = at
            return False
        entries.lines += 1
        for entry in range(begun, entries.count):
            entries.first[entry], entries.second[entry] = first, second
    return True


def _header(data: bytes, source: str) -> tuple[int, int | None]:
    """Return the declared numbers of nodes and of lines; (0, None) if there is no header."""
    if not (found := _ANY_HEADER.search(data, 0, 1 << 20)):
        return 0, None
    if not (match := _HEADER.match(data, found.start())):
        cause = "expected a header such as 'p qubo 0 NODES DIAGONALS COUPLERS'"
        raise InputError(cause, source, line_at(data, found.start()))
    nodes, diagonals, couplers = map(int, match[1].split())
    return nodes, diagonals + couplers


def _of_binaries(
    first: I32, second: I32, mantissa: I64, exponent: I32
) -> tuple[I32, I32, I64, I32, Rational]:
    """Rewrite entries over spins `s` as entries over `x = (s + 1) / 2`, and a constant."""
    is_pair = first != second
    signed = np.where(is_pair, mantissa, -mantissa)
    constant = sum(
        total(signed[exponent == each]) * Fraction(10) ** each
        for each in np.unique(exponent).tolist()
    )
    ends, single = np.append(first[is_pair], second[is_pair]), -2 * np.tile(mantissa[is_pair], 2)
    return (
        np.append(first, ends),
        np.append(second, ends),
        np.append(np.where(is_pair, 4, 2) * mantissa, single),
        np.append(exponent, np.tile(exponent[is_pair], 2)),
        constant,
    )


def _scanned(data: bytes, source: str) -> tuple[I32, I32, I64, I32, int]:
    """Return the nodes, mantissas and exponents of a file's entries, and how many lines it has."""
    room = data.count(b"\n") + len(data) // SHORT_DIGITS + 2
    entries = _Entries(
        cursor=scanning.open_cursor(data),
        mantissa=np.empty(room, np.int64),
        **{name: np.empty(room, np.int32) for name in ("first", "second", "exponent")},
    )
    if not _scan_entries(entries):
        found = word_at(
            data[: data.find(b"\n", entries.cursor.at) % (len(data) + 1)], entries.cursor.at
        )
        cause = f"expected two nodes below {MAX_VARIABLES:,} and a value, found {found}"
        raise InputError(cause.replace("the file", "the line"), source, entries.cursor.line)
    own = slice(entries.count)
    nodes = entries.first[own], entries.second[own]
    return *nodes, entries.mantissa[own], entries.exponent[own], entries.lines


def _problem(
    entries: tuple[I32, I32, I64, I32], declared: int, constant: Rational, notes: tuple[str, ...],
    base: int = 0,
) -> Problem:  # fmt: skip
    """Make the problem of entries whose nodes count from 0. Its names count from `base`."""
    first, second, mantissa, exponent = entries
    count = 1 + int(max(first.max(initial=-1), second.max(initial=-1)))
    count = max(count, declared) if declared <= count + MAX_UNUSED else count
    literal, products = Products.of_pairs(first, second, count)
    places = next(each for each in itertools.count() if 10**each % constant.denominator == 0)
    if places > -exponent.min(initial=0):  # a term of 0 makes the scale fine enough
        literal, mantissa = np.append(literal, np.int32(0)), np.append(mantissa, 0)
        exponent, count = np.append(exponent, np.int32(-places)), max(1, count)
    goal = decimal_objective(literal, mantissa, exponent, 10)
    return Problem(
        NumberedNames("x", range(base, base + count)),
        *boolean_bounds(count),
        hard_rows([], [], 1, Relation.GE, 0),
        replace(goal, constant=int(constant * goal.scale)),
        products,
        notes=notes,
    )


def parse(data: bytes, source: str) -> Problem:
    """Parse the bytes of a QUBO file. `source` names the file in errors."""
    declared, lines = _header(data, source)
    first, second, mantissa, exponent, found = _scanned(data, source)
    notes, constant = count_note(lines, found, "entries"), cast(Rational, 0)
    if _SPINS.search(data, 0, 1000):
        first, second, mantissa, exponent, constant = _of_binaries(
            first, second, mantissa, exponent
        )
        notes += ("the variables are spins: 1 stands for +1, and 0 for -1",)
    return _problem((first, second, mantissa, exponent), declared, constant, notes)


def _offset(data: bytes, source: str) -> Rational:
    """Return the constant that a `.qs` file states in a comment, or 0."""
    found = list(itertools.islice(_OFFSET.finditer(data), 2))
    try:
        if len(found) > 1:
            raise ValueError("ObjectiveOffset is given twice")
        return parse_number(found[0][1].strip().decode(errors="replace")) if found else 0
    except ValueError as error:
        raise InputError(str(error), source, line_at(data, found[-1].start())) from None


def parse_qs(data: bytes, source: str) -> Problem:
    """Parse a `.qs` file: half of a symmetric matrix, whose nodes count from 1."""
    line = _FIRST_LINE.search(data)
    if not line or not (sizes := _SIZES.fullmatch(line[0])):
        at = line_at(data, line.start() if line else len(data))
        raise InputError("expected the numbers of variables and of entries", source, at)
    body = data[: line.start()] + data[line.end() :]
    first, second, mantissa, exponent, found = _scanned(body, source)
    if zero := _NODE_ZERO.search(body):
        raise InputError(
            "the nodes of a .qs file count from 1", source, line_at(body, zero.start())
        )
    notes = count_note(int(sizes[2]), found, "entries")
    if (first < second).any() and (first > second).any():
        notes += ("there are entries on both sides of the diagonal; each counts twice",)
    entries = first - 1, second - 1, np.where(first == second, 1, 2) * mantissa, exponent
    return _problem(entries, int(sizes[1]), _offset(data, source), notes, base=1)
