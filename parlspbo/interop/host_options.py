"""Reads the options that another library passes on: ours, also as text, and HiGHS's and CBC's."""

import difflib
import inspect
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from parlspbo.model.numbers import Rational, parse_ratio, rational
from parlspbo.parameters.spec import Spec
from parlspbo.run.api import solve
from parlspbo.run.settings import TABLE
from parlspbo.system.errors import InputError

_NOT_FOR_HOSTS = {"problem", "verbose", "lazy", "near", "max_changes"}
ARGUMENTS = set(inspect.signature(solve).parameters) - _NOT_FOR_HOSTS


class _Conversion(NamedTuple):
    """How an option's value is read. `convert` raises ValueError or TypeError on a bad one."""

    expected: str
    convert: Callable[[Any], Any]


def _ensure(is_good: bool, value: Any) -> Any:
    """Return the value if it is good, and else raise ValueError."""
    if not is_good:
        raise ValueError
    return value


def _number(given: Any) -> Rational:
    """Return a finite number, or the text of one, exactly."""
    return parse_ratio(given.strip()) if isinstance(given, str) else rational(given)


def _integer(given: Any, least: float = 0) -> int:
    """Return an integer of at least `least`, from a number or its text."""
    number = _number(given)
    return _ensure(number.denominator == 1 and number >= least, int(number))


def _amount(given: Any) -> float:
    """Return a float that is not negative, from a number or its text."""
    return _ensure(float(given) >= 0, float(given))


def _truth(given: Any) -> bool:
    """Return a truth value, from any form that a parameter's may take."""
    truth = Spec(True, "").convert(given)
    return _ensure(truth is not None, truth)


def _presolve_switch(given: Any) -> bool:
    """Return whether to presolve, also from the words of HiGHS and CBC."""
    return given in ("choose", "more") or _truth(given)


_AMOUNT = _Conversion("a number, 0 or more", _amount)
_COUNT = _Conversion("an integer, 0 or more", _integer)
_POSITIVE = _Conversion("an integer, 1 or more", lambda given: _integer(given, 1))
_TRUTH = _Conversion("true or false", _truth)
_TOLERANCE = _Conversion("a finite number", _number)
_TARGET = _Conversion("a number", lambda g: None if abs(float(g)) == math.inf else _number(g))
_MAPPING = _Conversion("a dict", lambda given: _ensure(hasattr(given, "items"), given))
_FUNCTION = _Conversion("a function", lambda given: _ensure(callable(given), given))
_THREADS = _COUNT._replace(convert=lambda count: _integer(count) or None)
_PERCENT = _AMOUNT._replace(convert=lambda percent: _amount(percent) / 100)
_SIGNED_SEED = _Conversion("an integer", lambda seed: abs(_integer(seed, -math.inf)))
# Our name, how its value is read, and the names that stand for it, as `_key` writes them.
_HONOURED = (
    ("time_limit", _AMOUNT, "timelimit seconds sec maximumseconds maxseconds tmlim"),
    ("work", _AMOUNT, "work"),
    ("stall", _AMOUNT, "stall"),
    ("max_flips", _COUNT, "maxflips"),
    ("workers", _POSITIVE, "workers"),
    ("workers", _THREADS, "threads numberthreads"),
    ("gap", _AMOUNT, "gap miprelgap mipgap relgap gaprel ratio ratiogap allowablefractiongap"),
    ("gap", _PERCENT, "allowablepercentagegap"),
    ("absolute_gap", _AMOUNT, "absolutegap mipabsgap absgap gapabs allow allowablegap"),
    ("seed", _COUNT, "seed"),
    ("seed", _SIGNED_SEED, "randomseed randomcbcseed randoms randomc"),
    ("tolerance", _TOLERANCE, "tolerance mipfeasibilitytolerance"),
    ("tolerance", _TOLERANCE, "primalfeasibilitytolerance primaltolerance"),
    ("target", _TARGET, "target objectivetarget"),
    ("keep", _POSITIVE, "keep numreads"),
    ("distance", _POSITIVE, "distance"),
    ("exact", _TRUTH, "exact"),
    ("presolve", _TRUTH._replace(convert=_presolve_switch), "presolve"),
    ("fixed", _MAPPING, "fixed"),
    ("parameters", _MAPPING, "parameters"),
    ("on_improvement", _FUNCTION, "onimprovement"),
)
_READINGS = {key: (ours, reading) for ours, reading, keys in _HONOURED for key in keys.split()}
_IGNORED = re.compile(
    r"(mip|simplex|ipm|pdlp|qp|log|write|presolve|dual|primal|iis|user|infinite|run|solution).+"
    r"|.*(cuts|heuristic|heuristics|matrixvalue|tolerance)|outputflag|log|solver|parallel|ranging"
    r"|objectivebound|max(nodes|solutions|n|so)|maximum(nodes|solutions|numberiterations)|cutoff"
    r"|strong|strongbranching|strategy|nodestrategy|preprocess|timemode|keepfiles|path|rins|rens"
    r"|gomory|knapsack|passc|increment|scaling|feasibilitypump|proximitysearch|cutdepth"
)
_NESTED = ("highs_options", "cbc_options")


def _key(name: str) -> str:
    """Return an option's name in lower case, without underscores and hyphens."""
    return re.sub("[-_]", "", name.lower())


def _read(name: str, value: Any, reading: _Conversion) -> Any:
    """Return an option's converted value. Raises InputError, naming the option, on a bad one."""
    try:
        return reading.convert(value)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"the option {name} must be {reading.expected}, not {value!r}") from None


def switch(name: str, value: Any) -> bool:
    """Return whether an adapter's own switch is on. It may be given as text, such as "off"."""
    return _read(name, value, _TRUTH) if isinstance(value, str) else bool(value)


def split_words(text: str) -> tuple[str, str]:
    """Split `name value` or `name=value`. A name alone is a switch that is turned on."""
    name, value = [*re.split(r"\s*=\s*|\s+", text.strip(), maxsplit=1), "on"][:2]
    return name, value


def _is_ignored(name: str) -> bool:
    """Tell whether this is another solver's option without effect here, and no misspelt one."""
    if name in ARGUMENTS or name in TABLE.specs or not _IGNORED.fullmatch(_key(name)):
        return False
    return not difflib.get_close_matches(_key(name), _READINGS, 1, 0.88)


def translated(options: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the arguments of `parlspbo.solve` for these options, and the names of ignored ones.

    An unknown name goes to `parameters`, where it is reported. None stands for the default.
    """
    given = {name: value for name, value in options.items() if value is not None}
    for name in _NESTED:
        given |= _read(name, given.pop(name, {}), _MAPPING)
    own, ignored = {}, []
    for name, value in given.items():
        if found := _READINGS.get(_key(name)):
            own[found[0]] = _read(name, value, found[1])
        elif _is_ignored(name):
            ignored.append(name)
        else:
            own[name] = value
    own = {name: value for name, value in own.items() if value is not None}
    arguments = {name: own.pop(name) for name in ARGUMENTS & own.keys()}
    return arguments | {"parameters": {**arguments.get("parameters", {}), **own}}, ignored
