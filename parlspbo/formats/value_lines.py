"""Writes solutions: the `v` lines of the PB Competition, the MaxSAT Evaluation and SAT solvers."""

from collections.abc import Iterator

import numpy as np

from parlspbo.formats.names import as_word
from parlspbo.formats.scanning import MINUS, NEWLINE, SPACE, ZERO
from parlspbo.jit import I64, U8, inline, kernel
from parlspbo.model.numbers import Rational, show, show_briefly
from parlspbo.model.problem import NumberedNames, Problem

VERSION = 1
_PER_LINE = 20
_PER_PIECE = _PER_LINE << 13
_TAG = ord("v")
_LONGEST_WORD = 16  # in bytes, with its share of the line's tag
_SECONDS_A_BIT, _SECONDS_A_NUMBER, _SECONDS_A_NAME = 5e-9, 5e-8, 5e-7


@inline
def _write_number(number: int, text: U8, at: int) -> int:
    """Write a number's decimal digits at `at`, and return the position after them."""
    end, rest = at + 1, number & 0xFFFFFFFF  # the mask lets divisions be unsigned
    power = 10
    while power <= rest:
        end, power = end + 1, power * 10
    for place in range(end - 1, at - 1, -1):
        text[place], rest = ZERO + rest % 10, rest // 10
    return end


@kernel
def _write_literals(count: int, numbers: I64, values: I64, letter: int, text: U8) -> int:
    """Write `v` lines of literals into `text`, and return their length less the last newline."""
    at = 0
    for first in range(0, count, _PER_LINE):
        text[at] = _TAG
        at += 1
        for index in range(first, min(count, first + _PER_LINE)):
            text[at], text[at + 1] = SPACE, MINUS
            at += 2 - values[index]
            text[at] = letter
            at = _write_number(numbers[index], text, at + (letter != 0))
        text[at] = NEWLINE
        at += 1
    return at - 1


def _numbered(names: NumberedNames, values: I64, is_cnf: bool) -> Iterator[str]:
    """Yield the `v` lines for binary variables that are named by a letter and a number."""
    text = np.empty(_PER_PIECE * _LONGEST_WORD, np.uint8)
    letter = 0 if is_cnf else ord(names.prefix)
    for first in range(0, len(values), _PER_PIECE):
        span = slice(first, first + _PER_PIECE)
        length = _write_literals(
            len(values[span]), names[span].as_array(), values[span], letter, text
        )
        yield "\n" * (first > 0) + text[:length].tobytes().decode()
    yield "v" * (not len(values)) + " 0" * is_cnf + "\n"


def _word(name: str, value: Rational, is_boolean: bool) -> str:
    """Return `x` or `-x` for a binary variable whose name cannot be mistaken, and else `x=1`."""
    name = as_word(name)
    if not is_boolean or name[0] in "-~+" or "=" in name:
        return f"{name}={show(value)}"
    return name if value else f"-{name}"


def value_pieces(problem: Problem, values: I64) -> Iterator[str]:
    """Yield a solution's `v` lines in pieces, as they can be far larger than the problem."""
    names = problem.names
    if problem.format == "wcnf":
        yield "v "
        for first in range(0, len(values), _PER_PIECE):
            yield (values[first : first + _PER_PIECE] + ZERO).astype(np.uint8).tobytes().decode()
        yield "\n"
    elif isinstance(names, NumberedNames):
        yield from _numbered(names, np.ascontiguousarray(values), problem.format == "cnf")
    else:
        triples = zip(names, values.tolist(), problem.is_boolean.tolist(), strict=True)
        words = [_word(*each) for each in triples]
        lines = (" ".join(words[i : i + _PER_LINE]) for i in range(0, len(words), _PER_LINE))
        yield "".join(f"v {line}\n" for line in lines) or "v\n"


def value_lines(problem: Problem, values: I64) -> str:
    """Return a solution's `v` lines as one string."""
    return "".join(value_pieces(problem, values))


def printing_seconds(problem: Problem) -> float:
    """Estimate the seconds that it takes to print a solution of this problem."""
    each = _SECONDS_A_NUMBER if isinstance(problem.names, NumberedNames) else _SECONDS_A_NAME
    return problem.num_variables * (_SECONDS_A_BIT if problem.format == "wcnf" else each)


def solution_file(
    problem: Problem, status: str, objective: Rational | None, values: I64
) -> Iterator[str]:
    """Yield the text of a solution file: a version comment and the `o`, `s` and `v` lines."""
    yield f"c parlspbo solution {VERSION}\n"
    if objective is not None:
        yield f"o {show_briefly(objective)}\n"
    yield f"s {status}\n"
    yield from value_pieces(problem, values)
