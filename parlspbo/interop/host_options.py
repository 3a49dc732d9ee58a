"""Translates the options that people pass to HiGHS and CBC into ours."""

import difflib
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

_SWITCHES = {"choose": True, "more": True, "on": True, "off": False}
# Ours, how a value is converted, and theirs in lower case and without underscores.
_HONOURED: tuple[tuple[str, Callable[[Any], Any], str], ...] = (
    ("time_limit", float, "timelimit seconds sec maximumseconds maxseconds tmlim"),
    ("workers", lambda count: int(count) or None, "threads numberthreads"),
    ("gap", float, "miprelgap mipgap relgap gaprel ratio ratiogap allowablefractiongap"),
    ("gap", lambda percent: float(percent) / 100, "allowablepercentagegap"),
    ("absolute_gap", float, "mipabsgap absgap gapabs allow allowablegap"),
    ("seed", lambda seed: abs(int(seed)), "randomseed randomcbcseed randoms randomc"),
    ("tolerance", float, "mipfeasibilitytolerance primalfeasibilitytolerance primaltolerance"),
    (
        "target",
        lambda value: float(value) if math.isfinite(float(value)) else None,
        "objectivetarget",
    ),
    ("presolve", lambda word: _SWITCHES.get(word, word), "presolve"),
)
_RENAMED = {key: (ours, convert) for ours, convert, theirs in _HONOURED for key in theirs.split()}
_IGNORED = re.compile(
    r"(mip|simplex|ipm|pdlp|qp|log|write|presolve|dual|primal|iis|user|infinite|run|solution).+"
    r"|.*(cuts|heuristic|heuristics|matrixvalue|tolerance)|outputflag|log|solver|parallel|ranging"
    r"|objectivebound|max(nodes|solutions|n|so)|maximum(nodes|solutions|numberiterations)|cutoff"
    r"|strong|strongbranching|strategy|nodestrategy|preprocess|timemode|keepfiles|path|rins|rens"
    r"|gomory|knapsack|passc|increment|scaling|feasibilitypump|proximitysearch|cutdepth"
)
_NESTED = ("highs_options", "cbc_options")


def _is_slip(key: str) -> bool:
    """Whether a name is so near one that we honour that it was probably meant as that."""
    return bool(difflib.get_close_matches(key, _RENAMED, 1, 0.88))


def translated(
    options: Mapping[str, Any], is_ours: Callable[[str], bool]
) -> tuple[dict[str, Any], list[str]]:
    """Our options for a host's, and the names of those that have no effect here.

    An unknown name stays, so that it is reported as a wrong parameter. None stands for the default.
    """
    given = {name: value for name, value in options.items() if value is not None}
    for name in _NESTED:
        given |= given.pop(name, {})
    own, ignored = {}, []
    for name, value in given.items():
        key = name.lower().replace("_", "").lstrip("-")
        if key in _RENAMED:
            own[_RENAMED[key][0]] = _RENAMED[key][1](value)
        elif not is_ours(name) and _IGNORED.fullmatch(key) and not _is_slip(key):
            ignored.append(name)
        else:
            own[name] = value
    return {name: value for name, value in own.items() if value is not None}, ignored
