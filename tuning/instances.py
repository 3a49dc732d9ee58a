"""Samples instances, reads each once, and describes it for SMAC's model."""

import math
import pickle
import random
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parlspbo.bench.suite import Item
from parlspbo.formats.registry import read
from parlspbo.model import numbers
from parlspbo.model.problem import Objective, Problem
from parlspbo.model.summary import row_kinds
from parlspbo.system.errors import InputError


@dataclass(frozen=True)
class Prepared:
    """An instance that is ready for trials: its pickled problem and its features."""

    parsed: Path  # a scratch file that a trial loads in milliseconds
    features: list[float]


def split(
    items: Sequence[Item], sample: int, holdout: float, seed: int
) -> tuple[list[Item], list[Item]]:
    """Draw `sample` instances, and split them into a training set and a held-out share."""
    drawn = random.Random(seed).sample(list(items), min(sample or len(items), len(items)))
    held = min(len(drawn) - 1, math.ceil(holdout * len(drawn) - 1e-9))
    return drawn[held:], drawn[:held]


def features(problem: Problem) -> list[float]:
    """Return an instance's features for SMAC's model: log sizes and shares of each kind of row."""
    rows, objective = problem.rows, problem.objective or Objective()
    sizes = [
        problem.num_variables, len(rows), len(rows.literal), int(rows.lengths.max(initial=0)),
        numbers.magnitude(rows.coefficient), numbers.magnitude(objective.coefficient),
    ]  # fmt: skip
    shares = [count / max(1, len(rows)) for count in row_kinds(problem).values()]
    priced = np.count_nonzero(objective.coefficient) / max(1, problem.num_variables)
    return [*(math.log(1 + size) for size in sizes), *shares, float(priced)]


def prepare(items: Sequence[Item], scratch: Path) -> dict[str, Prepared]:
    """Parse each instance into `scratch`, with features. One error names all unreadable ones."""
    prepared, faults = {}, []
    for number, item in enumerate(items):
        try:
            problem = read(item.path)
        except InputError as error:
            faults.append(f"\n  {error}")
            continue
        if problem.later_objectives:
            faults.append(f"\n  {item.path}: ranked objectives cannot be tuned for")
            continue
        (path := scratch / str(number)).write_bytes(zlib.compress(pickle.dumps(problem), 1))
        prepared[item.name] = Prepared(path, features(problem))
    if faults:
        raise InputError(f"{len(faults)} of the instances cannot be read:{''.join(faults)}")
    return prepared
