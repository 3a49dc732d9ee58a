"""The CPLEX LP format, with Gurobi's general constraints."""

import math
import re
from fractions import Fraction
from functools import cache

import numpy as np

from parlspbo.formats.lp_sections import (
    AT_LEAST,
    AT_MOST,
    END,
    EQUAL,
    RELATIONS,
    is_number,
    sections,
)
from parlspbo.model.assemble import Ratios
from parlspbo.model.numbers import Rational, parse_number, simplest
from parlspbo.model.problem import Problem, Side
from parlspbo.model.sheet import IGNORED_ROW, OBJECTIVE_ROW, Column, Range, Sheet, parse_side
from parlspbo.model.specials import FUNCTIONS, function, ordered_set, unknown_function
from parlspbo.system.errors import InputError

_STOPS = {*RELATIONS, END}
_CALL = re.compile(r"(\w+)\s*\((.*)\)")
_ARGUMENT = re.compile(r"(?:[^,(\[]|\([^)]*\)|\[[^\]]*\])+")


def _is_side(token: str) -> bool:
    return is_number(token) or token.lower() in ("inf", "infinity")


def _is_name(token: str) -> bool:
    return bool(token) and token[0] not in "<>=:+-*^[]/≤≥" and not is_number(token)


class _Reader:
    def __init__(self, source: str) -> None:
        self.sheet = Sheet(source)
        self.index: dict[str, int] = {}
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.values: list[Rational] = []
        self.binaries: list[Column] = []
        self.number = cache(parse_number)
        self.tokens, self.lines, self.at = [END], [1], 0

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1]

    def expected(self, what: str) -> ValueError:
        token = self.peek()
        if token == "<->":
            return ValueError("'<->' is not supported; state each direction with '->'")
        return ValueError(f"expected {what}, found {repr(token[:40]) if token else 'nothing'}")

    def variable(self) -> int:
        if not _is_name(self.peek()):
            raise self.expected("a variable")
        return self.column(self.take(), self.lines[self.at - 1])

    def column(self, name: str, line: int) -> int:
        if name not in self.index:
            self.index[name] = len(self.index)
            self.sheet.columns.append(Column(name, line))
        return self.index[name]

    def sign(self) -> int:
        sign = 1
        while self.tokens[self.at] in ("+", "-"):
            sign = -sign if self.take() == "-" else sign
        return sign

    def label(self) -> str:
        if self.peek(1) != ":":
            return ""
        self.at += 2
        return self.tokens[self.at - 2]

    def side(self) -> Side:
        sign = self.sign()
        if not _is_side(self.peek()):
            raise self.expected("a number")
        return sign * parse_side(self.take())

    def relation(self) -> str:
        if self.peek() not in RELATIONS:
            raise self.expected("'+', '-' or a relation")
        return self.take()

    def expression(self, row: int) -> Rational:
        """Read terms into `row`, and return the constant among them."""
        constant: Rational = 0
        first = self.at
        while self.peek() in ("+", "-") or (self.at == first and self.peek() not in _STOPS):
            value: Rational = self.sign()
            if self.peek() == "[":
                self.bracket(row, value)
                continue
            if is_number(self.peek()):
                value *= self.number(self.take())
                self.at += self.peek() == "*"
                if not _is_name(self.peek()):
                    constant += value
                    continue
            self.columns.append(self.term())
            self.rows.append(row)
            self.values.append(value)
        return constant

    def term(self) -> int:
        """A variable, `x * y` or `x ^ 2`."""
        first = self.variable()
        if self.tokens[self.at] not in ("*", "^"):
            return first
        if self.take() == "*":
            return self.sheet.product(first, self.variable())
        if self.peek() != "2":
            raise self.expected("the power 2")
        self.take()
        return self.sheet.product(first, first)

    def bracket(self, row: int, factor: Rational) -> None:
        """`[ ... ]`, divided by the number after any `/`."""
        self.take()
        first = len(self.values)
        if self.peek() != "]" and self.expression(row):
            raise ValueError("a constant cannot stand between '[' and ']'")
        if self.peek() != "]":
            raise self.expected("']'")
        self.take()
        if self.peek() == "/":
            self.take()
            if not is_number(self.peek()) or not self.number(self.peek()):
                raise self.expected("a divisor")
            factor = Fraction(factor) / self.number(self.take())
        self.values[first:] = [simplest(value * factor) for value in self.values[first:]]

    def leading_side(self, target: Range | Column) -> bool:
        """Read the `3 <=` of `3 <= x`, if there is one."""
        signed = self.peek() in ("+", "-")
        token = self.peek(signed)
        if not _is_side(token) or self.peek(signed + 1) not in RELATIONS or token in self.index:
            return False
        value = self.side()
        relation = self.relation()
        _restrict(target, relation not in AT_MOST, relation not in AT_LEAST, value)
        return True

    def trailing_side(self, target: Range | Column) -> None:
        relation = self.relation()
        _restrict(target, relation not in AT_LEAST, relation not in AT_MOST, self.side())

    def objective(self) -> None:
        self.label()
        self.sheet.constant += self.expression(OBJECTIVE_ROW)
        if self.peek():
            raise self.expected("'+', '-' or 'Subject To'")

    def condition(self, target: Range) -> None:
        """Read the `z = 1 ->` of an indicator, if there is one."""
        if self.peek(3) != "->":
            return
        variable = self.variable()
        if self.relation() not in EQUAL or (value := self.side()) not in (0, 1):
            raise ValueError("an indicator must read 'z = 0 ->' or 'z = 1 ->'")
        self.take()
        target.condition = 2 * variable + (value == 0)

    def row(self, binding: bool = True) -> None:
        line = self.lines[self.at]
        each = Range(self.label(), line)
        self.condition(each)
        led = self.leading_side(each)
        if led and self.peek(1) == ":":
            raise self.expected("a variable")
        constant = self.expression(len(self.sheet.ranges) if binding else IGNORED_ROW)
        if not led or self.peek() in RELATIONS:
            self.trailing_side(each)
        if self.peek() and self.lines[self.at] == self.lines[self.at - 1] and self.peek(1) != ":":
            raise self.expected("the end of the row")
        each.lower, each.upper = (
            side if isinstance(side, float) else side - constant
            for side in (each.lower, each.upper)
        )
        self.sheet.ranges += [each] * binding

    def ordered_set(self) -> None:
        line, name = self.lines[self.at], self.label()
        if self.peek().upper() not in ("S1", "S2") or self.peek(1) != "::":
            raise self.expected("'S1::' or 'S2::'")
        kind, members = self.take(), []
        self.take()
        while self.peek(1) == ":" and self.peek(3) != "::":
            variable = self.variable()
            self.take()
            members.append((self.side(), variable))
            self.at += self.peek() == ","
        self.sheet.specials.append(ordered_set(kind, members, name, line))

    def function(self) -> None:
        """`r = MAX ( x , y , 3 )`, or an indicator."""
        line, first, name = self.lines[self.at], self.at, self.label()
        if self.peek(3) == "->":
            self.at = first
            self.row()
            return
        result, text = self.variable(), ""
        if self.relation() not in EQUAL:
            raise ValueError("expected '=' and a function, as in 'r = MAX ( x , y )'")
        while self.peek() and not (")" in text and text.count("(") == text.count(")")):
            text += self.take()
        self.at -= 1  # an error names this line
        call = _CALL.fullmatch(text)
        if not call or call[1].upper() not in FUNCTIONS:
            raise unknown_function(text)
        words = _ARGUMENT.findall(call[2])
        constants = [parse_number(word) for word in words if is_number(word.lstrip("+-"))]
        operands = [self.column(word, line) for word in words if not is_number(word.lstrip("+-"))]
        self.sheet.specials.append(function(call[1], [result, *operands], constants, name, line))
        self.at += 1

    def bound(self) -> None:
        stated = Column("", 0, lower=math.nan, upper=math.nan)
        led = self.leading_side(stated)
        variable = self.variable()
        if not led and self.peek().lower() == "free":
            self.take()
            stated.lower, stated.upper = -math.inf, math.inf
        elif not led or self.peek() in RELATIONS:
            self.trailing_side(stated)
        column = self.sheet.columns[variable]
        if stated.lower is not math.nan:
            column.lower = stated.lower
        if stated.upper is not math.nan:
            column.upper = stated.upper

    def section(self, name: str) -> None:
        if name in ("min", "max"):
            self.sheet.maximise = name == "max"
            self.objective()
        while self.peek():
            if name in ("rows", "cuts"):
                self.row(binding=name == "rows")
            elif name == "sos":
                self.ordered_set()
            elif name == "functions":
                self.function()
            elif name == "semi":
                variable = self.variable()
                self.sheet.columns[variable].is_semi = True
            elif name == "bounds":
                self.bound()
            elif name in ("binary", "general"):
                variable = self.variable()
                self.sheet.columns[variable].is_integer = True
                self.binaries += [self.sheet.columns[variable]] * (name == "binary")
            else:
                raise ValueError(f"{self.peek()!r} is in a section that is not supported")

    def finish(self) -> Problem:
        for column in self.binaries:
            column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
        rows, columns = np.array(self.rows, np.int64), np.array(self.columns, np.int64)
        return self.sheet.problem(rows, columns, Ratios.of(self.values))


def _restrict(target: Range | Column, above: bool, below: bool, value: Side) -> None:
    if above:
        target.upper = value
    if below:
        target.lower = value


def parse(data: bytes, source: str) -> Problem:
    reader = _Reader(source)
    for section in sections(data.decode(), source):
        reader.tokens, reader.lines, reader.at = section.tokens, section.lines, 0
        try:
            reader.section(section.kind)
        except ValueError as error:
            line = section.lines[min(reader.at, len(section.lines) - 1)]
            raise InputError(str(error), source, line) from None
    return reader.finish()
