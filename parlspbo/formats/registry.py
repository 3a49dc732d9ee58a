"""The table of file formats, and the functions that read and write a problem in any of them."""

import importlib
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from parlspbo.formats.detection import detect
from parlspbo.model.limits import check_size
from parlspbo.model.problem import NumberedNames, Problem
from parlspbo.modelling.builder import Model, as_problem
from parlspbo.system import text
from parlspbo.system.collection import without_collection
from parlspbo.system.errors import InputError, blaming_size_on, unknown
from parlspbo.system.files import write_atomically


@dataclass(frozen=True)
class Format:
    """Where a file format's parser and writer are, so that they are imported only when used."""

    module: str
    parser: str = "parse"
    writer: str | None = "write"
    writer_module: str = ""

    def function(self, name: str) -> Any:
        """Import and return the format's parser or writer of this name."""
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
    "qs": Format("qubo", "parse_qs", None),
    "qplib": Format("qplib", writer=None),
}
_SUFFIXES = {name: name for name in FORMATS} | {"coo": "qubo"}
_LP_SOLVE = "lp_solve's dialect of LP is not read; have it write MPS or CPLEX LP"


def suffix_format(path: str | os.PathLike[str]) -> str | None:
    """Return the format that a path's suffix names, ignoring compression, or None."""
    suffixes = [s.lower() for s in Path(path).suffixes if s.lower() not in text.PACKED_SUFFIXES]
    return _SUFFIXES.get(suffixes[-1][1:]) if suffixes else None


def parse(data: bytes, source: str, format: str) -> Problem:
    """Parse a file's bytes in the given format, and check the problem against the size limits."""
    entry = FORMATS[format]
    with blaming_size_on(source, "read"), without_collection():
        problem = entry.function(entry.parser)(data, source)
    check_size(source, problem.num_variables, len(problem.rows.literal))
    return replace(problem, source=source, format=format)


def _known(format: str) -> str:
    if format.lower() not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    return format.lower()


def _parse_opb_named_lp(data: bytes, source: str) -> Problem:
    """Read a `.lp` file that looks like OPB. So does lp_solve's dialect, which is not binary."""
    try:
        problem = parse(data, source, "opb")
    except InputError as error:
        raise InputError(f"{_LP_SOLVE}. As OPB: {error.cause}", source, error.line) from None
    if not isinstance(problem.names, NumberedNames) and b"#variable=" not in data[:1000]:
        raise InputError(f"{_LP_SOLVE}. If this is OPB, name that format", source)
    note = f"read as OPB, with binary variables, in spite of its suffix; {_LP_SOLVE}"
    return replace(problem, notes=(*problem.notes, note))


def read(path: str | os.PathLike[str], format: str | None = None) -> Problem:
    """Read an OPB, WBO, CNF, WCNF, wecnf, MPS, LP, QUBO, QS or QPLIB file, maybe compressed."""
    chosen, hint = _known(format) if format else None, suffix_format(path)
    data, source = text.read_bytes(path), text.source_name(path)
    if not data or data.isspace():
        if (chosen or hint) != "wcnf":  # the one format that needs no header
            raise InputError("the file is empty", source)
        return replace(parse(data, source, "wcnf"), notes=("the file is empty",))
    if chosen:
        return parse(data, source, chosen)
    found = detect(data, hint)
    if hint == "lp" and (found == "opb" or data.lstrip()[:2] == b"/*"):
        return _parse_opb_named_lp(data, source)
    problem = parse(data, source, found)
    if found != hint and found in ("wcnf", "wecnf") and b"p wcnf" in data[:9999]:
        note = f"read as {found}; wcnf and wecnf share a header, so use --format if not"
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
    if (
        len(problem._goals) > 1
        if isinstance(problem, Model)
        else as_problem(problem).later_objectives
    ):
        raise InputError("no format that we write holds ranked objectives", os.fspath(path))
    pieces = entry.function(entry.writer)(as_problem(problem))
    if packer := {".gz": "gzip", ".xz": "lzma", ".bz2": "bz2"}.get(Path(path).suffix.lower()):
        pieces = importlib.import_module(packer).compress("".join(pieces).encode())
    write_atomically(Path(path), pieces)
