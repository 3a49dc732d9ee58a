"""The table of formats, and how a file's format is found. A new format adds one entry here."""

import importlib
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from parlspbo.model.builder import Model, as_problem
from parlspbo.model.limits import check_size
from parlspbo.model.problem import Problem
from parlspbo.system import text
from parlspbo.system.collection import without_collection
from parlspbo.system.errors import InputError, blaming_size_on, unknown
from parlspbo.system.files import write_atomically


@dataclass(frozen=True)
class Format:
    module: str
    parser: str = "parse"
    writer: str | None = "write"
    writer_module: str = ""

    def function(self, name: str) -> Any:
        module = (name == self.writer and self.writer_module) or self.module
        return getattr(importlib.import_module(f"parlspbo.formats.{module}"), name)


FORMATS = {
    "opb": Format("opb"),
    "wbo": Format("opb", writer=None),
    "cnf": Format("dimacs", "parse_cnf", None),
    "wcnf": Format("dimacs", "parse_wcnf", "write_wcnf"),
    "wecnf": Format("dimacs", "parse_wecnf", "write_wecnf"),
    "mps": Format("mps", writer_module="mps_writer"),
    "lp": Format("lp", writer_module="lp_writer"),
    "qubo": Format("qubo", writer=None),
    "qplib": Format("qplib", writer=None),
}
_CONTENT = re.compile(rb"^[ \t]*(?![*\\]|//|[cC](?:\s|$))(\S[^\n]{0,2000})", re.MULTILINE)
_QPLIB_OPENING = re.compile(
    rb"(?:[^\n]*\n){1,50}?[ \t]*[LDCQ][CBMIG][NBLDCQ]\b[^\n]*\s+"
    rb"(?:[!%#].*\s+)*m(?:in|ax)imi[sz]e\b.*\s+\d",
    re.IGNORECASE,
)
_OPENINGS = {
    "cnf": rb"p\s+cnf\b",
    "wecnf": rb"p\s+wecnf\b",
    "qubo": rb"p\s+qubo\b|#\s*vartype\s*=",
    "wcnf": rb"p\s+wcnf\b|(?:h|-?\d+\.?\d*(?:e[+-]?\d+)?)(?:\s+-?\d+)+\s*(?://.*)?$|h\s*$"
    rb"|h(?:\s+[-\d*w]+)+\s*[<>]=\s*\d+\s*$",
    "wbo": rb"soft\s*:",
    "mps": rb"(?:NAME|ROWS|OBJSENSE?)(?:\s[^<>=;]*)?$",
    "lp": rb"(?:m(?:in|ax)(?:imi[sz]e|imum)|subject\s+to)\b|m(?:in|ax)(?:\s+[^:\s]|\s*$)",
    "opb": rb"m(?:in|ax)\s*:|.*[<>=;]",
}


def suffix_format(path: str | os.PathLike[str]) -> str | None:
    suffixes = [s.lower() for s in Path(path).suffixes if s.lower() not in text.PACKED_SUFFIXES]
    return suffixes[-1][1:] if suffixes and suffixes[-1][1:] in FORMATS else None


def _reads_as_wecnf(data: bytes, hint: str | None) -> bool:
    """Both say `p wcnf`. wecnf has a degree and pairs; a clause rarely names a variable twice."""
    sample = data[: 1 << 20].split(b"\n")[1:-1] + data[-(1 << 14) :].split(b"\n")[1:]
    rows = [row[1:-1] for row in (line.split(b"//")[0].split() for line in sample)
            if len(row) > 1 and row[0].isdigit() and row[-1] == b"0"]  # fmt: skip
    if not rows or any(len(row) % 2 == 0 for row in rows):
        return hint == "wecnf"
    if any(token.startswith(b"-") for row in rows for token in row[1::2]):
        return hint == "wecnf"
    repeats = sum(len({token.lstrip(b"-") for token in row}) < len(row) for row in rows)
    if hint in ("wcnf", "wecnf"):  # only overwhelming evidence beats the suffix
        return hint == "wecnf" or 2 * repeats > len(rows) + 10
    return repeats > 0


def detect(data: bytes, hint: str | None) -> str:
    if _QPLIB_OPENING.match(data[:5000]):
        return "qplib"
    first = _CONTENT.search(data)
    for name, opening in _OPENINGS.items():
        if first and re.match(opening, first[1], re.IGNORECASE):
            if name == "wcnf" and first[1][:1] not in b"pP":
                return hint if hint in ("cnf", "wecnf", "qubo") else name
            return (
                "wecnf"
                if name == "wcnf" and b"+" not in first[1] and _reads_as_wecnf(data, hint)
                else name
            )
    return hint or ("wcnf" if data.lstrip()[:2].strip().lower() == b"c" else "opb")


def parse(data: bytes, source: str, format: str) -> Problem:
    entry = FORMATS[format]
    with blaming_size_on(source, "read"), without_collection():
        problem = entry.function(entry.parser)(data, source)
    check_size(source, problem.num_variables, len(problem.rows.literal))
    return replace(problem, source=source, format=format)


def _known(format: str) -> str:
    if format.lower() not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    return format.lower()


def read(path: str | os.PathLike[str], format: str | None = None) -> Problem:
    """Read an OPB, WBO, CNF, WCNF, wecnf, MPS, LP, QUBO or QPLIB file, plain or compressed."""
    chosen = _known(format) if format else None
    data, source = text.read_bytes(path), text.source_name(path)
    if not data or data.isspace():
        raise InputError("the file is empty", source)
    hint = suffix_format(path)
    problem = parse(data, source, chosen or detect(data, hint))
    if (
        not chosen
        and problem.format != hint
        and problem.format in ("wcnf", "wecnf")
        and b"p wcnf" in data[:9999]
    ):
        note = f"read as {problem.format}; wcnf and wecnf share a header, so use --format if not"
        return replace(problem, notes=(*problem.notes, note))
    return problem


def write(
    problem: Problem | Model, path: str | os.PathLike[str], format: str | None = None
) -> None:
    """Write a problem as OPB, wecnf, WCNF, MPS or LP; by default as the suffix says."""
    entry = FORMATS.get(_known(format) if format else suffix_format(path) or "")
    if not entry or not entry.writer:
        writable = ", ".join(name for name, each in FORMATS.items() if each.writer)
        raise InputError(f"name a format that can be written: {writable}", os.fspath(path))
    pieces = entry.function(entry.writer)(as_problem(problem))
    if packer := {".gz": "gzip", ".xz": "lzma", ".bz2": "bz2"}.get(Path(path).suffix.lower()):
        pieces = importlib.import_module(packer).compress("".join(pieces).encode())
    write_atomically(Path(path), pieces)
