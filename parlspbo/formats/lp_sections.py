"""Splits an LP file into sections of tokens, and tells a keyword from a variable of its name."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from parlspbo.system.errors import InputError

AT_MOST, AT_LEAST, EQUAL = {"<", "<=", "=<", "≤"}, {">", ">=", "=>", "≥"}, {"=", "=="}
RELATIONS = AT_MOST | AT_LEAST | EQUAL
END = ""
_COMMENT = re.compile(r"\\\*[^\n]*?\*\\|\\[^\n]*")
_TOKEN = re.compile(
    r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?|<=|>=|=<|=>|==|<?->|::|[<>=:+\-*^\[\]/≤≥]"
    r"|(?:[^\s<>=:+\-*^≤≥\[\]]++|\[[^\s<>=:+*^\[\]]*+\]++|\[)++"
)
_SECTION = re.compile(
    r"\s*+(?:(?P<min>min(?:imi[sz]e|imum)?)|(?P<max>max(?:imi[sz]e|imum)?)"
    r"|(?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints(?:\s++\d(?=\s*+$))?)"
    r"|(?P<cuts>user\s+cuts)|(?P<bounds>bounds?)"
    r"|(?P<functions>general\s+constr(?:aint)?s?|gen\s*cons|g\.c\.)"
    r"|(?P<binary>bin(?:ary|aries)?)|(?P<general>gen(?:erals?)?|integers?)|(?P<end>end)"
    r"|(?P<semi>semi-continuous|semis?)|(?P<sos>sos)|(?P<pwlobj>pwlobj)|(?P<pwl>pwl)"
    r"|(?P<refused>scenario))"
    r"(?:\s*+:?\s*+$|\s++(?![:<>=]|free\b))",
    re.IGNORECASE,
)
_INITIALS = set("bgeilmpsu")  # of the keywords
_END_LINE = re.compile(r"^[ \t]*+end[ \t]*+(?:\\.*)?$", re.IGNORECASE | re.MULTILINE)
_OPERATORS = {"+", "-", "*", "^", "["}
_LISTS = ("binary", "general", "semi")


def is_number(token: str) -> bool:
    """Return whether a token of an LP file is an unsigned number."""
    return token[:1].isdigit() or (token[:1] == "." and token[1:2].isdigit())


@dataclass
class Section:
    """A section of an LP file: its kind, its header's line, and its tokens with their lines."""

    kind: str
    line: int
    tokens: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


class _Splitter:
    """Collects the open section's tokens, and what is needed to tell keywords from names."""

    def __init__(self) -> None:
        self.section = Section("", 1)
        self.variables: set[str] = set()  # and other tokens of the sections before this one
        self.listed: set[str] = set()
        self._own: set[str] = set()  # the first `_indexed` tokens of this section
        self._indexed = 0
        self.header_indent = self.last_indent = 0
        self.indents_all = True  # no statement so far starts as far left as its header
        self.has_colons = False  # after a header so far

    def open(self, kind: str, line: int, indent: int) -> Section:
        """Start a new section, and return the one that it ends."""
        closed, self.section = self.section, Section(kind, line)
        (self.listed if closed.kind in _LISTS else self.variables).update(closed.tokens)
        self.header_indent = self.last_indent = indent
        self._own, self._indexed = set(), 0
        return Section(closed.kind, closed.line, [*closed.tokens, END], [*closed.lines, 0])

    def _awaits_a_variable(self) -> bool:
        """Return whether the tokens so far end in the middle of a term."""
        before = self.section.tokens[-3:]
        if self.section.kind == "rows" and before and is_number(before[-1]):
            return not RELATIONS & set(before)
        return bool(before) and before[-1] in _OPERATORS

    def is_in_doubt(self, word: str, has_colon: bool, indent: int) -> bool:
        """Return whether a keyword could be a name as well, and no indentation tells."""
        if self.indents_all or not self.header_indent == indent == self.last_indent:
            return False
        if has_colon:
            return self.section.kind == "rows" and not self.has_colons
        return self.section.kind in _LISTS and word in self.variables

    def is_label(self, indent: int) -> bool:
        """Return whether a keyword and a colon, alone on their line, name the next statement."""
        is_listing = self.section.kind in ("", "bounds", *_LISTS)
        is_indented = indent > self.header_indent and indent >= self.last_indent
        return is_indented and not is_listing and not self.has_colons

    def is_variable(self, word: str, rest: str, indent: int) -> bool:
        """Return whether the keyword that opens a line is really a variable of that name."""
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
            is_new &= not self.indents_all
            return is_known and (is_new or indent > self.header_indent)
        if indent > self.header_indent:
            is_open = kind in ("min", "max") and self.section.tokens[-1:] in ([], [":"])
            return is_known or goes_on or is_open
        return is_known and goes_on


def sections(text: str, source: str, note: Callable[[str, int, str], None]) -> Iterator[Section]:
    """Yield the sections of an LP file. `note` is told of a keyword that could be a name too."""
    splitter, last = _Splitter(), 1
    last_end = max((match.start() for match in _END_LINE.finditer(text)), default=0)
    last_end_line = text.count("\n", 0, last_end) + 1
    for number, line in enumerate(text.split("\n"), 1):
        if "\\" in line:
            line = _COMMENT.sub(" ", line)
        indent = len(line) - len(line.lstrip())
        may_open = line[indent : indent + 1].lower() in _INITIALS
        if may_open and (match := _SECTION.match(line)) and (kind := match.lastgroup):
            # Past their places, these words can only be variables.
            is_late = kind in ("min", "max") and bool(splitter.section.kind)
            is_early = kind == "end" and number < last_end_line
            rest, word, has_colon = line[match.end() :], match[kind], ":" in match[0]
            is_name = is_late or is_early
            if not is_name and kind != "end":
                is_name = splitter.is_variable(word, rest, indent)
                is_name |= has_colon and splitter.is_label(indent)
                if splitter.is_in_doubt(word, has_colon, indent):
                    reading = "a name, not as a section" if is_name else "a section, not as a name"
                    note("keyword", number, f"{word} was read as {reading}")
            if not is_name:
                splitter.has_colons |= has_colon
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
            if number > splitter.section.line and indent <= splitter.header_indent:
                splitter.indents_all = False
    raise InputError("the file ends without 'End'", source, last)
