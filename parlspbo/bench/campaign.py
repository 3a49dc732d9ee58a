"""A resumable benchmark, which runs every contestant on every instance and seed."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from parlspbo.bench.contestants import Contestant
from parlspbo.bench.folder import Folder, digest, file_digest
from parlspbo.bench.measures import InstanceResults
from parlspbo.bench.race import LOADING_SECONDS, Outcome, race
from parlspbo.bench.suite import Item
from parlspbo.bench.terminal import progress_bar
from parlspbo.formats.registry import suffix_format
from parlspbo.model.numbers import show
from parlspbo.parallel.job_runner import JobRunner
from parlspbo.system.errors import InputError

VERSION = 1


class Campaign:
    """The runs of one benchmark, whose outcomes are stored in a resumable folder."""

    def __init__(
        self, out: Path, items: Sequence[Item], contestants: Sequence[Contestant],
        seconds: float, workers: int, seeds: int,
    ) -> None:  # fmt: skip
        self.contestants = contestants
        self.seconds = seconds
        self.workers = workers
        self.seeds = seeds
        self._contents = {item.name: file_digest(item.path) for item in items if contestants}
        self.folder = Folder(
            out, "bench", VERSION, lambda: {"time_limit": seconds, "workers": workers}
        )
        # Contestants take turns on each instance, so that changes in load affect them alike.
        self.runs = {
            self._key(item, each, seed): (item, each, seed)
            for seed in range(seeds)
            for item in items
            for each in contestants
        }

    def _key(self, item: Item, contestant: Contestant, seed: int) -> str:
        return digest(contestant.name, contestant.command, self._contents[item.name], seed)

    def _job(self, key: str) -> tuple[Any, ...]:
        item, contestant, seed = self.runs[key]
        suffix = f".{kind}" if (kind := suffix_format(item.path)) else ""
        arguments = (contestant, suffix, item.path.read_bytes(), self.seconds, self.workers, seed)
        return key, self.seconds + 10 * LOADING_SECONDS, race, arguments

    def run(self, runner: JobRunner) -> None:
        """Execute the runs that the folder does not hold yet, and store each outcome."""
        missing = [key for key in self.runs if not self.folder.get(key)]
        queue = map(self._job, missing)
        total, longest = len(self.runs), self.seconds / runner.width
        with progress_bar("runs", total - len(missing), total, longest) as advance:
            for key, outcome in runner.run(lambda: next(queue, None)):
                item, contestant, seed = self.runs[key]
                if isinstance(outcome, Exception):
                    outcome = Outcome(
                        failure=outcome.cause if isinstance(outcome, InputError) else repr(outcome)
                    )
                self.folder.put(
                    key,
                    {
                        "instance": item.name,
                        "contestant": contestant.name,
                        "seed": seed,
                        **asdict(outcome),
                    },
                )
                advance()

    def _outcome(self, key: str) -> Outcome:
        record = self.folder.get(key) or {}
        return Outcome(
            **{each.name: record[each.name] for each in fields(Outcome) if each.name in record}
        )

    def line(self, item: Item, columns: Sequence[str], count_claims: bool) -> InstanceResults:
        """Return all stored outcomes on one instance, plus the suite's recorded `columns`."""
        outcomes = {
            each.name: [self._outcome(self._key(item, each, seed)) for seed in range(self.seeds)]
            for each in self.contestants
        }
        for column in columns:
            value = item.recorded(column)
            outcomes[f"{column} (recorded)"] = [
                Outcome(value=None if value is None else show(value))
            ]
        return InstanceResults(item.name, outcomes, item.recorded("floor"), count_claims)
