"""Stores and reloads the finished trials of a tuning, so that it can resume."""

from dataclasses import asdict, dataclass
from typing import Any

from parlspbo.bench.folder import Folder
from parlspbo.run.settings import TABLE

from .trial import Measurement, cost


@dataclass(frozen=True)
class Trial:
    """One finished solve of a tuning: its settings, instance and seed, its outcome and its cost."""

    settings: dict[str, Any]  # what differs from the start
    instance: str
    seed: int
    measured: Measurement
    cost: float


class History:
    """The trials of a tuning folder, in the order in which they ended.

    Costs are relative to the first objective found on an instance, so none changes later.
    """

    def __init__(self, folder: Folder, prefix: str) -> None:
        self._folder, self._prefix = folder, prefix
        self._references: dict[str, float] = {}
        self.trials: list[Trial] = []
        self._last = 0
        for record in folder.all(prefix):
            self._last = record["number"]
            self._keep(
                TABLE.migrated(record["settings"], str(folder.path)),
                record["instance"],
                record["seed"],
                Measurement(**record["measured"]),
            )

    def _keep(
        self, settings: dict[str, Any], instance: str, seed: int, measured: Measurement
    ) -> Trial:
        if measured.objective is not None:
            self._references.setdefault(instance, measured.objective)
        self.trials.append(
            Trial(
                settings, instance, seed, measured, cost(measured, self._references.get(instance))
            )
        )
        return self.trials[-1]

    def add(
        self, settings: dict[str, Any], instance: str, seed: int, outcome: Measurement | Exception
    ) -> Trial:
        """Rate a finished solve, store it in the folder, and return it. An exception is a crash."""
        measured = Measurement(crash=repr(outcome)) if isinstance(outcome, Exception) else outcome
        trial, self._last = self._keep(settings, instance, seed, measured), self._last + 1
        self._folder.put(f"{self._prefix}{self._last:07}", {"number": self._last, **asdict(trial)})
        return trial
