"""Finds a file's format from its content, with its suffix as a hint."""

import re
from itertools import pairwise

_CONTENT = re.compile(rb"^[ \t]*+(?![*\\]|//|[cC](?:\s|$))(\S[^\n]{0,2000})", re.MULTILINE)
_QPLIB_TYPE = re.compile(rb"[LDCQ][CBMIG][NBLDCQ]\b", re.IGNORECASE)
_QPLIB_SENSE = re.compile(rb"m(?:in|ax)imi[sz]e\b", re.IGNORECASE)
_MPS_NAME = re.compile(rb"NAME\s", re.IGNORECASE)
_MPS_ROWS = re.compile(rb"^[ \t]*+ROWS[ \t]*+$", re.IGNORECASE | re.MULTILINE)
_OPENINGS = {
    "cnf": rb"p\s+cnf\b",
    "wecnf": rb"p\s+wecnf\b",
    "qubo": rb"p\s+qubo\b|#\s*vartype\s*=",
    "qs": rb"#\s*(?:ObjectiveOffset|Vars Non-zeros)\b",
    "wcnf": rb"p\s+wcnf\b|(?:h|-?\d++\.?\d*+(?:e[+-]?\d++)?)(?:\s++-?\d++)++\s*+(?://.*)?$|h\s*$"
    rb"|h(?:\s+[-\d*w]+)+\s*[<>]=\s*\d+\s*$",
    "wbo": rb"soft\s*:",
    "mps": rb"(?:NAME|ROWS|OBJSENSE?)(?:\s[^<>=;]*)?$",
    "lp": rb"(?:m(?:in|ax)(?:imi[sz]e|imum)|subject\s+to)\b|m(?:in|ax)(?:\s+[^:\s]|\s*$)",
    "opb": rb"m(?:in|ax)\s*:|.*[<>=;]",
}


def _reads_as_wecnf(data: bytes, hint: str | None) -> bool:
    """Return whether a file with the header `p wcnf` is wecnf rather than WCNF.

    A row of wecnf has a degree and pairs; a clause rarely names a variable twice.
    """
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


def _is_qplib(head: bytes) -> bool:
    """Return whether a line such as `QBL` is followed by the sense and a count, near the top."""
    lines = [own for line in head.split(b"\n")[1:] if (own := line.strip())[:1] not in b"!%#"]
    return any(
        _QPLIB_TYPE.match(kind) and _QPLIB_SENSE.match(sense) and count[:1].isdigit()
        for (kind, sense), count in zip(pairwise(lines), lines[2:52], strict=False)
    )


def detect(data: bytes, hint: str | None) -> str:
    """Return the name of a file's format, given its bytes and what its suffix hints at."""
    if _is_qplib(data[:5000]):
        return "qplib"
    first = _CONTENT.search(data)
    if first and _MPS_NAME.match(first[1]) and _MPS_ROWS.search(data, 0, 1 << 16):
        return "mps"
    for name, opening in _OPENINGS.items():
        if not first or not re.match(opening, first[1], re.IGNORECASE):
            continue
        if name == "wcnf" and first[1][:1] not in b"pP":
            return hint if hint in ("cnf", "wecnf", "qubo", "qs") else name
        if name == "wcnf" and b"+" not in first[1] and _reads_as_wecnf(data, hint):
            return "wecnf"
        # The name of a QPLIB problem is free text, and so are the remarks of both formats.
        return hint if name == "opb" and hint in ("qplib", "qs") else name
    return hint or ("wcnf" if data.lstrip()[:2].strip().lower() == b"c" else "opb")
