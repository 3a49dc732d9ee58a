"""Builds a tuning's search space from the table of parameters."""

from collections.abc import Collection, Sequence
from typing import Any

from parlspbo.parameters.core import Parameters
from parlspbo.parameters.spec import Value
from parlspbo.run.settings import TABLE
from parlspbo.system.errors import InputError

from .scenario import Scenario

Ranges = dict[str, list[Value]]  # a number's two ends, or the choices


def _has_effect(name: str, start: Parameters, open_switches: Collection[str]) -> bool:
    """Return whether every switch that a parameter depends on is on, or is being tuned."""
    need = TABLE.spec(name).needs
    if need is None:
        return True
    is_on = start[TABLE.spec(need)] or (
        need in open_switches and isinstance(TABLE.spec(need).default, bool)
    )
    return bool(is_on) and (need == name or _has_effect(need, start, open_switches))


def _is_number(name: str) -> bool:
    return not isinstance(TABLE.spec(name).default, bool | str)


def _table_range(name: str, start: Parameters) -> list[Value]:
    """Return a parameter's tuning range from the table, widened to hold the starting value."""
    spec, value = TABLE.spec(name), start[TABLE.spec(name)]
    if isinstance(spec.default, bool):
        return [False, True]
    if not _is_number(name):
        return list(dict.fromkeys([*(spec.tune or spec.limits), value]))
    if spec.tune is None:
        raise InputError(f"{name} has no usual range; give it one with --range {name}=LOW:HIGH")
    return [
        TABLE.checked(name, end) for end in (min(spec.tune[0], value), max(spec.tune[1], value))
    ]


def _user_range(name: str, given: Sequence[Any]) -> list[Value]:
    """Validate a range or a list of choices that the user gave for a parameter."""
    values = [TABLE.checked(name, each) for each in (given if isinstance(given, list) else [given])]
    if _is_number(name) and not (len(values) == 2 and float(values[0]) < float(values[1]) < 1e300):
        raise InputError(f"the range of {name} needs a low end and a finite, higher one")
    return list(dict.fromkeys(values))


def ranges_for(scenario: Scenario, start: Parameters, fixed: Collection[str]) -> Ranges:
    """Return each tuned parameter's range. A default range is widened to include `start`."""
    narrowed = TABLE.migrated(scenario.ranges)
    usual = [name for name, spec in TABLE.specs.items() if spec.tune is not None]
    names = [TABLE.spec(str(name)).name for name in scenario.only] or usual
    names = [
        name for name in TABLE.specs if (name in names or name in narrowed) and name not in fixed
    ]
    ranges = {
        name: _user_range(name, narrowed[name]) if name in narrowed else _table_range(name, start)
        for name in names
        if name in narrowed or scenario.only or _has_effect(name, start, names)
    }
    if not ranges:
        raise InputError("there is no parameter left to tune")
    return ranges


def starting_settings(ranges: Ranges, start: Parameters) -> dict[str, Value]:
    """Return the start's value of each tuned parameter, moved into its range."""

    def within(name: str, values: list[Any]) -> Value:
        value = start[TABLE.spec(name)]
        if _is_number(name):
            return min(values[1], max(values[0], value))
        return value if value in values else values[0]

    return {name: within(name, values) for name, values in ranges.items()}


def configuration_space(ranges: Ranges, start: Parameters, seed: int) -> Any:
    """Build SMAC's search space. Its default is the start, moved into the ranges."""
    import ConfigSpace as cs

    space = cs.ConfigurationSpace(seed=seed)
    for name, value in starting_settings(ranges, start).items():
        if _is_number(name):
            low, high = ranges[name]
            kind = cs.Integer if isinstance(value, int) else cs.Float
            log = TABLE.spec(name).log and float(low) > 0
            space.add(kind(name, (low, high), default=value, log=log))
        else:
            space.add(cs.Categorical(name, ranges[name], default=value))
    for name in ranges:
        need = TABLE.spec(name).needs
        if need and need in ranges and not _is_number(need) and True in ranges[need]:
            space.add(cs.EqualsCondition(space[name], space[need], True))
    return space
