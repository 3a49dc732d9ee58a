"""The settings of a tuning: which parameters, how many instances, and what budget."""

import math
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from parlspbo.parameters import config
from parlspbo.parameters.toml_file import TomlFile
from parlspbo.system.errors import InputError, unknown

VERSION = 1


@dataclass(frozen=True)
class Scenario:
    """The budget, the sampling of instances, and the parameters and ranges of a tuning."""

    trials: int = 100
    minutes: float = 0.0  # for the whole tuning, in place of a number of trials; 0 for none
    time_limit: float = 10.0
    workers: int = 1
    sample: int = 0  # 0 takes every instance
    seed: int = 0
    holdout: float = 0.3
    validation_seeds: int = 0  # 0 for three, or as many more as the minutes allow
    preset: str = "default"
    only: list[str] = field(default_factory=list)  # empty for every parameter that has an effect
    ranges: dict[str, list[Any]] = field(default_factory=dict)

    def updated(self, changes: dict[str, Any]) -> "Scenario":
        """Return a copy with the changes that are not None. Raises InputError if out of range."""
        new = replace(self, **{name: value for name, value in changes.items() if value is not None})
        limits = {
            "trials": new.trials >= 1,
            "minutes": 0 <= new.minutes < math.inf,
            "time_limit": 0 < new.time_limit < math.inf,
            "workers": new.workers >= 1,
            "sample": new.sample >= 0,
            "seed": 0 <= new.seed < 2**31,
            "holdout": 0 <= new.holdout < 1,
            "validation_seeds": new.validation_seeds >= 0,
        }
        for name, holds in limits.items():
            if not holds:
                raise InputError(f"{name} cannot be {getattr(new, name)}")
        return new


def load(name: str) -> Scenario:
    """Load a scenario that ships with parlspbo by its name, or one from a TOML file."""
    shipped = {path.stem: path for path in (config.FOLDER / "tuning").glob("*.toml")}
    if name not in shipped and not Path(name).exists():
        raise InputError(unknown("scenario", name, shipped))
    file, scenario = TomlFile(shipped.get(name, name), VERSION), Scenario()
    for key, value in file.table.items():
        if key not in (names := [each.name for each in fields(Scenario)]):
            raise file.error(key, unknown("key", key, names))
        kind = type(getattr(Scenario(), key))
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise file.error(key, f"{key} must be of the type {kind.__name__}")
        try:
            scenario = scenario.updated({key: kind(value)})
        except InputError as error:
            raise file.error(key, error.cause) from None
    return scenario
