"""Splits an LP file into sections of tokens, and tells a keyword from a variable of its name."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from parlspbo.system.errors import InputError

AT_MOST, AT_LEAST, EQUAL = {"<", "<=", "=<", "≤"}, {">", ">=", "=>", "≥"}, {"=", "=="}
RELATIONS = AT_MOST | AT_LEAST | EQUAL
END = ""
_COMMENT = re.compile(r"\\\*[^\n]*?\*\\|\\[^\n]*")
_TOKEN = re.compile(
    r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?|<=|>=|=<|=>|==|<?->|::|[<>=:+\-*^\[\]/≤≥]"
    r"|(?:[^\s<>=:+\-*^≤≥\[\]]|\[[^\s<>=:+*^\[\]]*+\]++|\[)++"
)
_SECTION = re.compile(
    r"\s*+(?:(?P<min>min(?:imi[sz]e|imum)?)|(?P<max>max(?:imi[sz]e|imum)?)"
    r"|(?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints(?:\s++\d(?=\s*+$))?)"
    r"|(?P<cuts>user\s+cuts)|(?P<bounds>bounds?)"
    r"|(?P<functions>general\s+constr(?:aint)?s?|gen\s*cons|g\.c\.)"
    r"|(?P<binary>bin(?:ary|aries)?)|(?P<general>gen(?:erals?)?|integers?)|(?P<end>end)"
    r"|(?P<semi>semi-continuous|semis?)|(?P<sos>sos)|(?P<refused>pwlobj|scenario))"
    r"(?:\s*+:?\s*+$|\s++(?![:<>=]|free\b))",
    re.IGNORECASE,
)
_END_LINE = re.compile(r"^[ \t]*+end[ \t]*+(?:\\.*)?$", re.IGNORECASE | re.MULTILINE)
_OPERATORS = {"+", "-", "*", "^", "["}
_LISTS = ("binary", "general", "semi")


def is_number(token: str) -> bool:
    return token[:1].isdigit() or (token[:1] == "." and token[1:2].isdigit())


@dataclass
class Section:
    kind: str
    line: int
    tokens: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


class _Splitter:
    def __init__(self) -> None:
        self.section = Section("", 1)
        self.variables: set[str] = set()  # and other tokens of the sections before this one
        self.listed: set[str] = set()
        self._own: set[str] = set()  # the first `_indexed` tokens of this section
        self._indexed = 0
        self.header_indent = self.last_indent = 0

    def open(self, kind: str, line: int, indent: int) -> Section:
        closed, self.section = self.section, Section(kind, line)
        (self.listed if closed.kind in _LISTS else self.variables).update(closed.tokens)
        self.header_indent = self.last_indent = indent
        self._own, self._indexed = set(), 0
        return Section(closed.kind, closed.line, [*closed.tokens, END], [*closed.lines, 0])

    def _awaits_a_variable(self) -> bool:
        before = self.section.tokens[-3:]
        if self.section.kind == "rows" and before and is_number(before[-1]):
            return not RELATIONS & set(before)
        return bool(before) and before[-1] in _OPERATORS

    def is_variable(self, word: str, rest: str, indent: int) -> bool:
        """Whether the keyword that opens a line is really a variable of that name."""
        kind, goes_on = self.section.kind, rest.lstrip()[:1] in _OPERATORS
        if not kind or indent < self.last_indent:
            return False
        if self._awaits_a_variable():
            return True
        self._own.update(self.section.tokens[self._indexed :])
        self._indexed = len(self.section.tokens)
        is_known = word in self.variables or word in self._own
        if kind in _LISTS:
            is_new = word not in self._own and (kind == "semi" or word not in self.listed)
            return is_known and (is_new or indent > self.header_indent)
        if indent > self.header_indent:
            is_open = kind in ("min", "max") and self.section.tokens[-1:] in ([], [":"])
            return is_known or goes_on or is_open
        return is_known and goes_on


def sections(text: str, source: str) -> Iterator[Section]:
    splitter, last = _Splitter(), 1
    last_end = max((match.start() for match in _END_LINE.finditer(text)), default=0)
    last_end_line = text.count("\n", 0, last_end) + 1
    for number, line in enumerate(text.split("\n"), 1):
        if "\\" in line:
            line = _COMMENT.sub(" ", line)
        indent = len(line) - len(line.lstrip())
        if (match := _SECTION.match(line)) and (kind := match.lastgroup):
            # Past their places, these words can only be variables.
            is_late = kind in ("min", "max") and bool(splitter.section.kind)
            is_early = kind == "end" and number < last_end_line
            rest = line[match.end() :]
            if (kind == "end" and not is_early) or not (
                is_late or is_early or splitter.is_variable(match[kind], rest, indent)
            ):
                closed = splitter.open(kind, number, indent)
                closed.lines[-1], line, last = last, rest, number
                yield closed
                if kind == "end":
                    return
        if found := _TOKEN.findall(line):
            if not splitter.section.kind:
                raise InputError("expected 'Minimize' or 'Maximize'", source, number)
            splitter.section.tokens += found
            splitter.section.lines += [number] * len(found)
            splitter.last_indent, last = indent, number
    raise InputError("the file ends without 'End'", source, last)
