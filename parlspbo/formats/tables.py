"""Writes solutions as CSV, JSON and `name value` lines, and reads CSV, JSON and CPLEX's XML."""

import csv
import io
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from parlspbo.formats.listings import Listing
from parlspbo.formats.names import NameIndex, as_word
from parlspbo.model.numbers import Exact, Rational, plain, show, show_briefly
from parlspbo.model.problem import Problem
from parlspbo.system.errors import InputError, printable

JSON_VERSION = 1
# A spreadsheet would take any other name for a formula, a number, a date or a truth value.
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_STAYS_TEXT = re.compile(
    rf"(?!(?:true|false)$|(?:{_MONTHS})[a-z]*+[\W\d]++$)[^\W\d]", re.IGNORECASE
)
_HEADER = re.compile(
    r'^ *"?(?:name"? *([,;\t]) *"?value|value"? *([,;\t]) *"?name)\b', re.IGNORECASE | re.MULTILINE
)
_TITLES = 2000  # characters that may stand above a header


@dataclass(frozen=True)
class SolutionRecord:
    """A solution to be written, with its status and its objective value."""

    status: str
    objective: Rational | None
    values: Exact


def name_value_lines(problem: Problem, answer: SolutionRecord) -> str:
    """Format a solution as `name value` lines, as Gurobi does."""
    head = "# Solution for model"
    if answer.objective is not None:
        head = f"# Objective value = {show_briefly(answer.objective)}"
    pairs = zip(problem.names, answer.values.tolist(), strict=True)
    return "".join(
        [f"{head}\n", *(f"{as_word(name)} {show_briefly(value)}\n" for name, value in pairs)]
    )


def as_csv(problem: Problem, answers: Sequence[SolutionRecord]) -> str:
    """Format solutions as CSV, with a column for each. A byte-order mark is for spreadsheets."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["name", "value", *(f"value {n + 1}" for n in range(1, len(answers)))])
    for name, *values in zip(
        problem.names, *(each.values.tolist() for each in answers), strict=True
    ):
        name = printable(name)
        writer.writerow(
            [name if _STAYS_TEXT.match(name) else f"'{name}", *map(show_briefly, values)]
        )
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def as_json(problem: Problem, answers: Sequence[SolutionRecord]) -> str:
    """Format solutions as JSON: the first at the top level, and the rest under `others`."""

    def fields(answer: SolutionRecord) -> dict[str, Any]:
        values = dict(zip(problem.names, answer.values.tolist(), strict=True))
        objective = answer.objective
        return {
            "status": answer.status,
            "objective": None if objective is None else plain(objective),
            "values": {name: plain(value) for name, value in values.items()},
            "exact_values": {n: show(v) for n, v in values.items() if Fraction(str(plain(v))) != v},
        }

    others = [fields(each) for each in answers[1:]]
    document = {"version": JSON_VERSION, **fields(answers[0]), "others": others}
    return json.dumps(document, indent=1) + "\n"


def _csv_listing(content: str, header: re.Match[str], source: str, problem: Problem) -> Listing:
    delimiter, entries, index = header[1] or header[2], [], NameIndex(problem)
    content = "\n" * content.count("\n", 0, header.start()) + content[header.start() :]
    reader = csv.reader(io.StringIO(content), delimiter=delimiter)
    try:
        rows = [
            (reader.line_num, [c.strip() for c in row]) for row in reader if "".join(row).strip()
        ]
    except csv.Error as error:
        raise InputError(str(error), source, reader.line_num) from None
    for line, cells in rows[1:]:
        name, *values = cells if header[1] else cells[1::-1] + cells[2:]
        value = "".join(values[:1])
        name = name[1:] if name[:1] == "'" and name[1:] in index else name
        if any(values[len(rows[0][1]) - 1 :]):
            raise InputError("the row has more cells than the header", source, line)
        if value:
            entries.append((line, name, value.replace(",", ".") if delimiter == ";" else value))
    return Listing(entries, False)


def _json_listing(content: str, source: str) -> Listing:
    try:
        document = json.loads(content, parse_float=str, parse_int=str)
        if float(document.get("version", JSON_VERSION)) > JSON_VERSION:
            raise InputError(
                f"solution format {document['version']} needs a newer parlspbo", source
            )
        values = document["values"] | document.get("exact_values", {})
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg}", source, error.lineno) from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError('expected an object whose "values" are by name', source) from None
    return Listing([(0, name, str(value)) for name, value in values.items()], False)


def _xml_listing(content: str, source: str) -> Listing:
    """Read the first solution of a `.sol` or `.mst` file of CPLEX."""
    from xml.parsers import expat

    parser, entries, solutions = expat.ParserCreate(), [], []

    def opened(tag: str, fields: dict[str, str]) -> None:
        if tag == "CPLEXSolution":
            solutions.append(tag)
        elif tag == "variable" and len(solutions) == 1:
            entries.append(
                (parser.CurrentLineNumber, fields.get("name", ""), fields.get("value", ""))
            )

    def refuse(*_: object) -> None:
        raise InputError("a solution of CPLEX has no DOCTYPE", source, parser.CurrentLineNumber)

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = opened, refuse
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        raise InputError(f"this is not XML: {error}", source, error.lineno) from None
    if not solutions:
        raise InputError("of XML, only the solutions of CPLEX are read", source)
    return Listing(entries, False)


def table_listing(content: str, source: str, problem: Problem) -> Listing | None:
    """Read a solution in CSV, JSON or XML; None for any other kind of file."""
    if content.startswith(("<?xml", "<CPLEXSolution")):
        return _xml_listing(content, source)
    if header := _HEADER.search(content, 0, _TITLES):
        return _csv_listing(content, header, source, problem)
    return _json_listing(content, source) if re.match(r'\s*\{\s*["}]', content) else None
