"""A resumable comparison of our own configurations, on counted work or on the clock.

The runs take place in processes that stay alive, so that none waits for its workers to start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from parlspbo.bench.contestants import parameters_of
from parlspbo.bench.folder import Folder, digest, file_digest
from parlspbo.bench.measures import InstanceResults
from parlspbo.bench.race import Outcome, floor_of
from parlspbo.bench.suite import Item
from parlspbo.bench.terminal import progress_bar
from parlspbo.formats.registry import read
from parlspbo.model.numbers import show
from parlspbo.model.problem import Objective
from parlspbo.parallel.job_runner import JobRunner
from parlspbo.run.api import solve
from parlspbo.run.settings import TABLE

VERSION = 1
_read_once = lru_cache(maxsize=1)(read)  # the runs on one instance follow each other


@dataclass(frozen=True)
class Entrant:
    """A configuration in a comparison, with its workers and the budget of each."""

    spec: str  # as for `bench --run`
    workers: int = 1
    work: float | None = None
    flips: int | None = None
    seconds: float = math.inf


def _solved(path: Path, entrant: Entrant, seed: int) -> dict[str, Any]:
    """Solve a file, and return its value to minimise, the objective's floor and the statistics."""
    problem = _read_once(path)
    result = solve(
        problem, entrant.seconds, workers=entrant.workers, seed=seed, work=entrant.work,
        parameters=TABLE.values(parameters_of(entrant.spec)),
        max_flips=entrant.flips and entrant.flips * entrant.workers,
    )  # fmt: skip
    objective = problem.objective or Objective()
    return {
        "value": show(objective.sign * (result.exact_objective or 0)) if result.feasible else None,
        "floor": show(Fraction(floor_of(problem), objective.scale)),
        "statistics": dict(result.statistics),
    }


class OwnRace:
    """The runs on a set of instances, whose outcomes are stored in a resumable folder."""

    def __init__(self, out: Path, items: Sequence[Item], seeds: int) -> None:
        self._folder, self._seeds = Folder(out, "race", VERSION, dict), range(seeds)
        self._items, self._contents = items, {item.name: file_digest(item.path) for item in items}
        self._changes = cache(lambda spec: TABLE.differences(parameters_of(spec)))

    def _key(self, item: Item, entrant: Entrant, seed: int) -> str:
        budget = entrant.workers, entrant.work, entrant.flips, entrant.seconds
        return digest(self._contents[item.name], self._changes(entrant.spec), budget, seed)

    def run(self, entrants: Sequence[Entrant], runner: JobRunner) -> None:
        """Execute the runs that the folder does not hold yet. A crash is stored as a failure."""
        # Few workers go first, since a process that has served among many stays too nice for few.
        runs = {
            self._key(item, entrant, seed): (item.path, entrant, seed)
            for workers in sorted({each.workers for each in entrants})
            for item in self._items
            for seed in self._seeds
            for entrant in entrants
            if entrant.workers == workers
        }
        missing = [key for key in runs if not self._folder.get(key)]
        queue = ((key, math.inf, _solved, runs[key]) for key in missing)
        with progress_bar("runs", len(runs) - len(missing), len(runs), 1) as advance:
            for key, record in runner.run(lambda: next(queue, None)):
                has_failed = isinstance(record, Exception)
                self._folder.put(key, {"failure": repr(record)} if has_failed else record)
                advance()

    def _records(self, item: Item, entrant: Entrant) -> list[dict[str, Any]]:
        return [self._folder.get(self._key(item, entrant, seed)) or {} for seed in self._seeds]

    def results(self, entrants: dict[str, Entrant]) -> list[InstanceResults]:
        """Return the stored outcomes of some entrants on each instance, under the given names."""

        def outcomes(item: Item, entrant: Entrant) -> list[Outcome]:
            return [
                Outcome(value=r.get("value"), floor=r.get("floor"), failure=r.get("failure"))
                for r in self._records(item, entrant)
            ]

        return [
            InstanceResults(item.name, {name: outcomes(item, e) for name, e in entrants.items()})
            for item in self._items
        ]

    def total(self, entrant: Entrant, statistic: str) -> float:
        """Return the sum of one of the solver's statistics over all runs of an entrant."""
        records = (record for item in self._items for record in self._records(item, entrant))
        return float(sum(each.get("statistics", {}).get(statistic, 0) for each in records))
