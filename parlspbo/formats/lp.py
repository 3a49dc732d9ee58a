"""The CPLEX LP format, as far as it is linear."""

import math
import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from parlspbo.formats import writing
from parlspbo.formats.export import export
from parlspbo.model.assemble import Ratios
from parlspbo.model.numbers import Rational, parse_number, show
from parlspbo.model.problem import RELATION_SIGNS, Problem
from parlspbo.model.sheet import OBJECTIVE_ROW, Column, Range, Sheet, Side, parse_side
from parlspbo.system.errors import InputError

_COMMENT = re.compile(r"\\\*[^\n]*?\*\\|\\[^\n]*")
_TOKEN = re.compile(
    r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|<=|>=|=<|=>|==|<?->|[<>=:+\-*^\[\]≤≥]"
    r"|[^\s<>=:+\-*^≤≥]+"
)
_SECTION = re.compile(
    r"\s*(?:(?P<min>min(?:imi[sz]e|imum)?)|(?P<max>max(?:imi[sz]e|imum)?)"
    r"|(?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints)|(?P<bounds>bounds?)"
    r"|(?P<binary>bin(?:ary|aries)?)|(?P<general>gen(?:erals?)?|integers?)|(?P<end>end)"
    r"|(?P<refused>semi-continuous|semis?|sos|user\s+cuts|general\s+constraints))"
    r"(?:\s*:?\s*$|\s+(?![\s:<>=]|free\b|constraints\b))",
    re.IGNORECASE,
)
_END_LINE = re.compile(r"^[ \t]*end[ \t]*(?:\\.*)?$", re.IGNORECASE | re.MULTILINE)
_AT_MOST, _AT_LEAST, _EQUAL = {"<", "<=", "=<", "≤"}, {">", ">=", "=>", "≥"}, {"=", "=="}
_RELATIONS = _AT_MOST | _AT_LEAST | _EQUAL
_END = ""
_STOPS = {*_RELATIONS, _END}


def _is_number(token: str) -> bool:
    return token[:1].isdigit() or (token[:1] == "." and token[1:2].isdigit())


def _is_side(token: str) -> bool:
    return _is_number(token) or token.lower() in ("inf", "infinity")


def _is_name(token: str) -> bool:
    return bool(token) and token[0] not in "<>=:+-*^[]≤≥" and not _is_number(token)


class _Reader:
    def __init__(self, source: str) -> None:
        self.sheet = Sheet(source)
        self.index: dict[str, int] = {}
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.values: list[Rational] = []
        self.binaries: list[Column] = []
        self.number = cache(parse_number)
        self.tokens, self.lines, self.at = [_END], [1], 0

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1]

    def expected(self, what: str) -> ValueError:
        token = self.peek()
        if token in ("[", "^", "*", "->", "<->"):
            return ValueError("quadratic terms and indicator rows are not supported")
        return ValueError(f"expected {what}, found {repr(token[:40]) if token else 'nothing'}")

    def variable(self) -> int:
        if not _is_name(self.peek()):
            raise self.expected("a variable")
        line, name = self.lines[self.at], self.take()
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
        if self.peek() not in _RELATIONS:
            raise self.expected("'+', '-' or a relation")
        return self.take()

    def expression(self, row: int) -> Rational:
        """Read terms into `row`, and return the constant among them."""
        constant: Rational = 0
        first = self.at
        while self.peek() in ("+", "-") or (self.at == first and self.peek() not in _STOPS):
            value: Rational = self.sign()
            if _is_number(self.peek()):
                value *= self.number(self.take())
                self.at += self.peek() == "*"
                if not _is_name(self.peek()):
                    constant += value
                    continue
            self.columns.append(self.variable())
            self.rows.append(row)
            self.values.append(value)
        return constant

    def leading_side(self, target: Range | Column) -> bool:
        """Read the `3 <=` of `3 <= x`, if there is one."""
        signed = self.peek() in ("+", "-")
        if not (_is_side(self.peek(signed)) and self.peek(signed + 1) in _RELATIONS):
            return False
        value = self.side()
        relation = self.relation()
        _restrict(target, relation not in _AT_MOST, relation not in _AT_LEAST, value)
        return True

    def trailing_side(self, target: Range | Column) -> None:
        relation = self.relation()
        _restrict(target, relation not in _AT_LEAST, relation not in _AT_MOST, self.side())

    def objective(self) -> None:
        self.label()
        self.sheet.constant += self.expression(OBJECTIVE_ROW)
        if self.peek():
            raise self.expected("'+', '-' or 'Subject To'")

    def row(self) -> None:
        line = self.lines[self.at]
        each = Range(self.label(), line)
        led = self.leading_side(each)
        if led and self.peek(1) == ":":
            raise self.expected("a variable")
        constant = self.expression(len(self.sheet.ranges))
        if not led or self.peek() in _RELATIONS:
            self.trailing_side(each)
        if self.peek() and self.lines[self.at] == self.lines[self.at - 1] and self.peek(1) != ":":
            raise self.expected("the end of the row")
        each.lower, each.upper = (
            side if isinstance(side, float) else side - constant
            for side in (each.lower, each.upper)
        )
        self.sheet.ranges.append(each)

    def bound(self) -> None:
        stated = Column("", 0, lower=math.nan, upper=math.nan)
        led = self.leading_side(stated)
        variable = self.variable()
        if not led and self.peek().lower() == "free":
            self.take()
            stated.lower, stated.upper = -math.inf, math.inf
        elif not led or self.peek() in _RELATIONS:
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
            if name == "rows":
                self.row()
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


def _sections(text: str, source: str) -> Iterator[tuple[str, list[str], list[int]]]:
    """Each section's kind, tokens, and the line of each token."""
    name, tokens, lines, last = "", list[str](), list[int](), 1
    ends = [text.count("\n", 0, match.start()) + 1 for match in _END_LINE.finditer(text)]
    for number, line in enumerate(text.split("\n"), 1):
        if "\\" in line:
            line = _COMMENT.sub(" ", line)
        match = _SECTION.match(line)
        # Past their places, these words can only be variables.
        too_late = ("min", "max") * bool(name) + ("end",) * (number < max(ends, default=0))
        if match and match.lastgroup not in too_late:
            yield name, [*tokens, _END], [*lines, last]
            name, tokens, lines, line = match.lastgroup or "", [], [], line[match.end() :]
            last = number
            if name == "end":
                return
        if found := _TOKEN.findall(line):
            if not name:
                raise InputError("expected 'Minimize' or 'Maximize'", source, number)
            tokens += found
            lines += [number] * len(found)
            last = number
    raise InputError("the file ends without 'End'", source, last)


def parse(data: bytes, source: str) -> Problem:
    reader = _Reader(source)
    for name, tokens, lines in _sections(data.decode(), source):
        reader.tokens, reader.lines, reader.at = tokens, lines, 0
        try:
            reader.section(name)
        except ValueError as error:
            raise InputError(str(error), source, lines[reader.at]) from None
    return reader.finish()


def _wrapped(terms: list[str]) -> str:
    """Other readers limit the length of a line."""
    return "\n   ".join(" ".join(terms[i : i + 6]) for i in range(0, len(terms), 6))


def write(problem: Problem) -> Iterator[str]:
    model = export(problem)
    names = model.names

    def signed(text: str) -> str:
        return text if text.startswith("-") else f"+{text}"

    # Every variable stands in the objective, which fixes their order for a reader.
    cost = {variable: text for text, variable in model.costs}
    goal = [f"{signed(cost.get(v, '0'))} {name}" for v, name in enumerate(names)]
    goal += [signed(show(model.constant))] * bool(model.constant)
    yield f"{'Maximize' if model.maximise else 'Minimize'}\n obj: {_wrapped(goal)}\nSubject To\n"
    for name, (pairs, relation, rhs) in zip(
        model.row_names, writing.each_row(model.rows), strict=True
    ):
        terms = [f"{a:+d} {names[lit >> 1]}" for a, lit in pairs] or [f"0 {n}" for n in names[:1]]
        yield f" {name}: {_wrapped(terms)} {RELATION_SIGNS[relation]} {rhs}\n"
    yield "Bounds\n"
    for name, lower, upper in zip(names, model.lower, model.upper, strict=True):
        yield f" {lower} <= {name} <= {upper}\n"
    yield f"General\n {_wrapped(names)}\nEnd\n"
