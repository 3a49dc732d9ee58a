"""Reads the LP format of CPLEX and Gurobi, with exact decimals."""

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
from parlspbo.model.bounds import is_huge
from parlspbo.model.column_model import (
    IGNORED_ROW,
    OBJECTIVE_ROW,
    Column,
    ColumnModel,
    Range,
    parse_side,
)
from parlspbo.model.numbers import Rational, parse_number, simplest
from parlspbo.model.piecewise import COST_PREFIX, with_end_slopes
from parlspbo.model.problem import Problem, Side
from parlspbo.model.ranked_goals import RankedGoal, check_tolerances
from parlspbo.model.specials import FUNCTIONS, Kind, function, ordered_set, unknown_function
from parlspbo.system.errors import InputError

_STOPS = {*RELATIONS, END}
_CALL = re.compile(r"(\w++)\((.*)\)")
_BREAKPOINT = re.compile(r"\(([^(),]++),([^(),]++)\)")
_SIGNS = {"+": 1, "-": -1}
_ARROWS = ("->", "<->")
_STRAY = ",;"  # names may hold them, but people also type them between names
_NAMED = 4
# Our writer says so where a variable only carries the objective's constant.
CARRIER_REMARK = "carries the constant of the objective"
_CARRIER = re.compile(rf"\\ (\w++) {CARRIER_REMARK}\n".encode())


def _is_side(token: str) -> bool:
    return is_number(token) or token.lower() in ("inf", "infinity")


def _is_name(token: str) -> bool:
    return bool(token) and token[0] not in "<>=:+-*^[]/≤≥" and not is_number(token)


def _arguments(text: str) -> list[str]:
    """Split at the commas that stand outside all brackets."""
    words, depth, first = [], 0, 0
    for at, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            words.append(text[first:at])
            first = at + 1
    return [word for word in (*words, text[first:]) if word]


class _LpReader:
    """A recursive-descent parser that fills a column model from each section's tokens."""

    def __init__(self, source: str, carrier: str) -> None:
        self.carrier, self.num_used, self.in_bracket = carrier, 0, False
        self.sheet = ColumnModel(source)
        self.index: dict[str, int] = {}
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.values: list[Rational] = []
        self.binaries: list[Column] = []
        self.stated: set[tuple[int, str]] = set()  # the bounds that the file gives: column and side
        self.number, self.side_of = cache(parse_number), cache(parse_side)
        self.tokens, self.lines, self.at = [END], [1], 0

    def peek(self, ahead: int = 0) -> str:
        """Return the next token, or one further ahead, without consuming it."""
        try:
            return self.tokens[self.at + ahead]
        except IndexError:
            return END

    def take(self) -> str:
        """Consume the next token and return it."""
        self.at += 1
        return self.tokens[self.at - 1]

    def expected(self, what: str) -> ValueError:
        """Make the error that says what was expected in place of the next token."""
        token = self.peek()
        return ValueError(f"expected {what}, found {repr(token[:40]) if token else 'nothing'}")

    def variable(self) -> int:
        """Read a variable's name, and return its column's index."""
        if (known := self.index.get(self.peek())) is not None:
            self.at += 1
            return known
        if not _is_name(self.peek()):
            raise self.expected("a variable")
        return self.column(self.take(), self.lines[self.at - 1])

    def column(self, name: str, line: int) -> int:
        """Return the index of the column with this name, adding it if it is new."""
        if name not in self.index:
            self.index[name] = len(self.index)
            self.sheet.columns.append(Column(name, line))
        return self.index[name]

    def sign(self) -> int:
        """Read any run of `+` and `-`, and return 1 or -1."""
        sign = 1
        while self.tokens[self.at] in ("+", "-"):
            sign = -sign if self.take() == "-" else sign
        return sign

    def label(self) -> str:
        """Read `name:` and return the name, or "" if there is none."""
        if self.peek(1) != ":":
            return ""
        self.at += 2
        return self.tokens[self.at - 2]

    def side(self) -> Side:
        """Read a signed number or infinity."""
        sign = self.sign()
        if not _is_side(self.peek()):
            raise self.expected("a number")
        return sign * self.side_of(self.take())

    def relation(self) -> str:
        """Read a relation such as `<=`."""
        if self.peek() not in RELATIONS:
            raise self.expected("'+', '-' or a relation")
        return self.take()

    def plain_terms(self, row: int) -> None:
        """Read terms such as `+ x` and `- 3 x * y` while they last. They are most of a file."""
        tokens, at, end, index = self.tokens, self.at, len(self.tokens) - 5, self.index
        columns, values, count = self.columns, self.values, len(self.columns)
        while at < end and (sign := _SIGNS.get(tokens[at])):
            has_factor = tokens[at + 1].isdecimal()
            last = at + 1 + has_factor
            if (name := tokens[last]) == self.carrier or tokens[last + 1] == "^":
                break
            if (column := index.get(name)) is None:
                if not _is_name(name):
                    break
                column = self.column(name, self.lines[last])
            if tokens[last + 1] == "*":
                if (other := index.get(tokens[last + 2])) is None:
                    break
                column, last = self.sheet.product(column, other), last + 2
            self.at = at + 1  # where an error in the number is reported
            values.append(sign * self.number(tokens[at + 1]) if has_factor else sign)
            columns.append(column)
            at = last + 1
        self.at = at
        self.rows += [row] * (len(columns) - count)

    def expression(self, row: int) -> Rational:
        """Read terms into `row`, and return the constant among them."""
        constant: Rational = 0
        first = self.at
        self.plain_terms(row)
        while self.peek() in ("+", "-") or (self.at == first and self.peek() not in _STOPS):
            value: Rational = self.sign()
            if self.peek() == "[":
                self.bracket(row, value)
                continue
            if is_number(self.peek()):
                value *= self.number(self.take())
                self.at += self.peek() == "*"
                is_carried = bool(self.carrier) and self.peek() == self.carrier
                self.at += is_carried
                if is_carried or not _is_name(self.peek()):
                    constant += value
                    continue
            self.columns.append(self.term())
            self.rows.append(row)
            self.values.append(value)
            self.plain_terms(row)
        return constant

    def term(self) -> int:
        """Read a variable, `x * y` or `x ^ 2`."""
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
        """Read `[ ... ]`, divided by the number after any `/`."""
        if self.in_bracket:
            raise ValueError("'[' cannot stand inside another '['")
        self.take()
        first, self.in_bracket = len(self.values), True
        if self.peek() != "]" and self.expression(row):
            raise ValueError("a constant cannot stand between '[' and ']'")
        if self.peek() != "]":
            raise self.expected("']'")
        self.in_bracket = False
        self.take()
        if self.peek() == "/":
            self.take()
            if not is_number(self.peek()) or not self.number(self.peek()):
                raise self.expected("a divisor")
            factor = Fraction(factor) / self.number(self.take())
        scaled = {value: simplest(value * factor) for value in set(self.values[first:])}
        self.values[first:] = map(scaled.__getitem__, self.values[first:])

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
        """Read the `<= 3` of `x <= 3`, and apply it to the row or column."""
        relation = self.relation()
        _restrict(target, relation not in AT_LEAST, relation not in AT_MOST, self.side())

    def ranked_objective(self) -> None:
        """Read one of several objectives, such as `cost: Priority=2 Weight=1 x + y`."""
        line, name = self.lines[self.at], self.label()
        given: dict[str, Rational] = {"priority": 0, "weight": 1, "abstol": 0, "reltol": 0}
        if not name:
            raise self.expected("an objective's name and ':'")
        while self.peek(1) == "=":
            if (key := self.peek().lower()) not in given:
                raise self.expected("Priority, Weight, AbsTol or RelTol")
            self.at += 2
            given[key] = self.signed_number("a number")
        with self.sheet.blaming(line):
            check_tolerances(name, given["abstol"], given["reltol"])
        goal, every = RankedGoal(given["priority"], given["weight"]), self.tokens
        # Without the next name, which a constant at the end would take for its variable.
        end = every.index(":", self.at) - 1 if ":" in every[self.at :] else len(every) - 1
        self.tokens = [*every[:end], END]
        goal.constant = self.expression(self.sheet.add_goal(name, line, goal))
        if self.peek():
            raise self.expected("'+', '-', another objective or 'Subject To'")
        self.tokens = every

    def objective(self) -> None:
        """Read the objective's optional name and its terms, or several objectives."""
        if "".join(self.tokens[:3]).lower() == "multi-objectives":
            self.at = 3
            while self.peek():
                self.ranked_objective()
        self.label()
        self.sheet.constant += self.expression(OBJECTIVE_ROW)
        if self.peek():
            raise self.expected("'+', '-' or 'Subject To'")

    def condition(self, target: Range) -> None:
        """Read the `z = 1 ->` of an indicator or the `z = 1 <->` of an equivalence, if any."""
        if self.peek(3) not in _ARROWS:
            return
        variable = self.variable()
        if self.relation() not in EQUAL or (value := self.side()) not in (0, 1):
            raise ValueError("an indicator must read 'z = 0 ->' or 'z = 1 ->'")
        target.condition = 2 * variable + (value == 0)
        if self.take() == "<->":
            self.sheet.converses[len(self.sheet.ranges)] = target.condition ^ 1

    def row(self, binding: bool = True) -> None:
        """Read a constraint. One that is not `binding`, such as a user cut, is dropped."""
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
        for side in (each.lower, each.upper) if constant and binding else ():
            if is_huge(side) and not is_huge(side - constant):
                self.sheet.note_huge("side", f"row {each.name or 'with no name'}", side, False)
        each.lower, each.upper = (
            side if isinstance(side, float) else side - constant
            for side in (each.lower, each.upper)
        )
        if binding:
            self.sheet.ranges.append(each)
        else:
            self.sheet.converses.pop(len(self.sheet.ranges), None)

    def ordered_set(self) -> None:
        """Read a special ordered set, such as `s: S1:: x:1 y:2`."""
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
        """Read `r = MAX ( x , y , 3 )`, or an indicator."""
        line, first, name = self.lines[self.at], self.at, self.label()
        if self.peek(3) in _ARROWS:
            self.at = first
            self.row()
            return
        result, pieces, depth = self.variable(), list[str](), 0
        if self.relation() not in EQUAL:
            raise ValueError("expected '=' and a function, as in 'r = MAX ( x , y )'")
        while self.peek() and (depth or not pieces or ")" not in pieces[-1]):
            pieces.append(self.take())
            depth += pieces[-1].count("(") - pieces[-1].count(")")
        text = "".join(pieces)
        self.at -= 1  # an error names this line
        call = _CALL.fullmatch(text)
        if not call or call[1].upper() not in FUNCTIONS:
            raise unknown_function(text)
        words = _arguments(call[2])
        constants = [parse_number(word) for word in words if is_number(word.lstrip("+-"))]
        operands = [self.column(word, line) for word in words if not is_number(word.lstrip("+-"))]
        self.at += 1
        if call[1].upper() == Kind.PWL:
            self.at += self.peek() == ":"
            constants = self.breakpoints()
        with self.sheet.blaming(line):
            special = function(call[1], [result, *operands], constants, name, line)
        self.sheet.specials.append(special)

    def breakpoints(self) -> list[Rational]:
        """Read `(0, 1) (2, 3)`, and return the coordinates in that order."""
        coordinates: list[Rational] = []
        while self.peek().startswith("(") or not coordinates:
            first, text = self.at, ""
            while self.peek() and not text.endswith(")"):
                text += " " * (is_number(self.peek()) and text[-1:].isdigit()) + self.take()
            after, self.at = self.at, first  # an error names the breakpoint's line
            if not text or _BREAKPOINT.sub("", text):
                raise self.expected("a breakpoint such as (0, 1)")
            coordinates += [
                self.number(each) for both in _BREAKPOINT.findall(text) for each in both
            ]
            self.at = after
        return coordinates

    def signed_number(self, what: str) -> Rational:
        """Read a finite number, which an error calls `what`."""
        sign = self.sign()
        if not is_number(self.peek()):
            raise self.expected(what)
        return sign * self.number(self.take())

    def piecewise_constraint(self) -> None:
        """Read CPLEX's `y = x 0.5 (0, 0) (1, 1) 2`, with a slope before and after the points."""
        line, name, result = self.lines[self.at], self.label(), self.variable()
        if self.relation() not in EQUAL:
            raise ValueError("expected '=', as in 'y = x 0.5 (0, 0) (1, 1) 2'")
        variables = [result, self.variable()]
        before, points = self.signed_number("a slope"), self.breakpoints()
        breakpoints = with_end_slopes(before, points, self.signed_number("a slope"))
        with self.sheet.blaming(line):
            self.sheet.specials.append(function(Kind.PWL, variables, breakpoints, name, line))

    def piecewise_cost(self) -> None:
        """Read Gurobi's `x: (0, 0) (1, 1)`, which gives the cost of a variable."""
        line, name, variable = self.lines[self.at], self.peek(), self.variable()
        self.at += self.peek() == ":"
        breakpoints, cost = self.breakpoints(), self.column(f"{COST_PREFIX}{name})", line)
        with self.sheet.blaming(line):
            self.sheet.add_piecewise_cost(variable, breakpoints, line, cost)

    def plain_bounds(self) -> None:
        """Read statements such as `0 <= x <= 1` while they last, and are the first on their x."""
        tokens, stated = self.tokens, self.stated
        while self.at + 5 < len(tokens):
            lower, first, name, second, upper = tokens[self.at : self.at + 5]
            if not (first == second == "<=" and lower.isdecimal() and upper.isdecimal()):
                return
            variable = self.index.get(name)
            if variable is None or (variable, "lower") in stated or (variable, "upper") in stated:
                return
            column = self.sheet.columns[variable]
            column.lower, column.upper = self.number(lower), self.number(upper)
            stated.update(((variable, "lower"), (variable, "upper")))
            self.at += 5

    def bound(self) -> None:
        """Read one statement of the Bounds section."""
        stated = Column("", 0, lower=math.nan, upper=math.nan)
        if self.carrier and self.tokens[self.at : self.at + 3] == [self.carrier, "=", "1"]:
            self.at += 3
            return
        led = self.leading_side(stated)
        variable = self.variable()
        if not led and self.peek().lower() == "free":
            self.take()
            stated.lower, stated.upper = -math.inf, math.inf
        elif not led or self.peek() in RELATIONS:
            self.trailing_side(stated)
        column = self.sheet.columns[variable]
        for side, value in (("lower", stated.lower), ("upper", stated.upper)):
            if value is math.nan:
                continue
            if (variable, side) in self.stated and getattr(column, side) != value:
                remark = f"{column.name} has two {side} bounds; the last counts"
                self.sheet.note_once("two bounds", self.lines[self.at - 1], remark)
            self.stated.add((variable, side))
            setattr(column, side, value)

    def section(self, name: str) -> None:
        """Read all statements of a section of this kind."""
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
            elif name == "pwl":
                self.piecewise_constraint()
            elif name == "pwlobj":
                self.piecewise_cost()
            elif name == "semi":
                variable = self.variable()
                self.sheet.columns[variable].is_semi = True
            elif name == "bounds":
                self.bound()
                self.plain_bounds()
            elif name in ("binary", "general"):
                variable = self.variable()
                self.sheet.columns[variable].is_integer = True
                if name == "binary":
                    self.binaries.append(self.sheet.columns[variable])
            else:
                raise ValueError(f"{self.peek()!r} is in a section that is not supported")
        if name in ("min", "max", "rows", "cuts"):
            self.num_used = len(self.index)

    def check_names(self) -> None:
        """Refuse or note names that look like typing errors, as they would make new variables."""
        for column in self.sheet.columns:
            if "," not in (name := column.name) and ";" not in name:
                continue
            parts = [part for part in re.split(f"[{_STRAY}]", name) if part]
            if parts != [name] and all(part in self.index for part in parts):
                cause = f"{name[:60]!r} would be a new variable; names are parted by spaces alone"
                raise InputError(cause, self.sheet.source, column.line)
            if name != name.strip(_STRAY) and len(self.sheet.notes) < _NAMED:
                self.sheet.notes.append(f"line {column.line}: {name[:60]!r} was read as one name")
        special = {variable for each in self.sheet.specials for variable in each.variables}
        lone = [v for v in range(self.num_used, len(self.index)) if v not in special]
        if lone:
            names = ", ".join(self.sheet.columns[v].name for v in lone[:_NAMED])
            self.sheet.notes.append(f"{len(lone)} variable(s) stand in no row or cost: {names}")

    def finish(self) -> Problem:
        """Add the notes that need the whole file, and return the problem."""
        self.check_names()
        for variable, column in enumerate(self.sheet.columns):
            if column.upper < 0 and (variable, "lower") not in self.stated:
                reading = "has a negative upper bound, and its lower one stays 0 unless it is given"
                self.sheet.note_once("negative upper", 0, f"{column.name} {reading}")
        for column in self.binaries:
            column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
        rows, columns = np.array(self.rows, np.int64), np.array(self.columns, np.int64)
        values = Ratios.of(self.values)
        is_nonzero = values.numerator != 0  # writers fill an empty sum with `0 x`
        self.sheet.note_repeats(rows[is_nonzero], columns[is_nonzero])
        return self.sheet.problem(rows, columns, values)


def _restrict(target: Range | Column, above: bool, below: bool, value: Side) -> None:
    """Set the upper limit of a row or column if `above`, and its lower one if `below`."""
    if above:
        target.upper = value
    if below:
        target.lower = value


def parse(data: bytes, source: str) -> Problem:
    """Parse the bytes of an LP file. `source` names the file in errors."""
    carrier = _CARRIER.match(data)
    reader = _LpReader(source, carrier[1].decode() if carrier else "")
    for section in sections(data.decode(), source, reader.sheet.note_once):
        reader.tokens, reader.lines, reader.at = section.tokens, section.lines, 0
        try:
            reader.section(section.kind)
        except InputError:
            raise
        except ValueError as error:
            line = section.lines[min(reader.at, len(section.lines) - 1)]
            raise InputError(str(error), source, line) from None
    return reader.finish()
