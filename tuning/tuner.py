"""Runs a whole tuning: the race on the training instances, then the test on the held-out ones."""

import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from parlspbo.bench.folder import Folder, digest, file_digest
from parlspbo.bench.suite import Item
from parlspbo.bench.terminal import progress_bar, say
from parlspbo.parallel.job_runner import JobRunner
from parlspbo.parameters.core import Parameters
from parlspbo.run.settings import TABLE

from . import instances, space
from .history import History
from .scenario import Scenario
from .trial import run_trial
from .verdict import Verdict, warning_of_too_few, write_outputs

VERSION = 1
_OVERRUN_SECONDS = 10.0


class Tuner:
    """Tunes the parameters on a set of instances, in a folder from which it can resume."""

    def __init__(
        self,
        scenario: Scenario,
        start: Parameters,
        fixed: Collection[str],
        items: Sequence[Item],
        at_random: bool,
    ) -> None:
        self.scenario, self.start, self.at_random = scenario, start, at_random
        self.ranges = space.ranges_for(scenario, start, fixed)
        self.training, self.held_out = instances.split(
            items, scenario.sample, scenario.holdout, scenario.seed
        )

    def _terms(self) -> dict[str, Any]:
        """Return the settings that must be unchanged for a stored tuning to resume."""
        return {
            "time_limit": self.scenario.time_limit,
            "workers": self.scenario.workers,
            "seed": self.scenario.seed,
            "method": "random" if self.at_random else "smac",
            "start": {name: str(value) for name, value in TABLE.values(self.start).items()},
            "ranges": self.ranges,
            "instances": {item.name: file_digest(item.path) for item in self.training},
            "held_out": {item.name: file_digest(item.path) for item in self.held_out},
        }

    def _migrated(self, stored: dict[str, Any]) -> dict[str, Any]:
        """Convert an earlier release's terms. Parameters added since stay at their defaults."""
        start, ranges = (TABLE.migrated(stored.get(key, {})) for key in ("start", "ranges"))
        added = {name: str(spec.default) for name, spec in TABLE.specs.items() if name not in start}
        self.ranges = {name: ends for name, ends in self.ranges.items() if name not in added}
        return stored | {"start": start | added, "ranges": ranges}

    def _job(self, settings: dict[str, Any], instance: str, seed: int) -> tuple[Any, ...]:
        """Describe one trial as a job for the runner: label, hard limit, function and arguments."""
        seconds, parsed = self.scenario.time_limit, self._prepared[instance].parsed.read_bytes()
        arguments = (
            parsed,
            TABLE.updated(self.start, settings),
            seconds,
            self.scenario.workers,
            seed,
        )
        return (settings, instance, seed), seconds + _OVERRUN_SECONDS, run_trial, arguments

    def run(self, out: Path, runner: JobRunner) -> str:
        """Tune, validate the winner, write the results into `out`, and return the conclusion."""
        with tempfile.TemporaryDirectory(prefix="parlspbo-") as scratch:
            self._prepared = instances.prepare([*self.training, *self.held_out], Path(scratch))
            folder = Folder(out, "tuning", VERSION, self._terms, self._migrated)
            history = History(folder, "trial-")
            if warning := warning_of_too_few(len(self.held_out)):
                say(warning)
            settings, curve = self._race(history, runner, Path(scratch))
            winner = TABLE.updated(self.start, settings)
            verdict = (
                Verdict({}) if winner == self.start else self._validate(settings, folder, runner)
            )
        return write_outputs(out, self.start, winner, verdict, history.trials, curve)

    def _race(
        self, history: History, runner: JobRunner, scratch: Path
    ) -> tuple[dict[str, Any], list[tuple[float, float]]]:
        """Run the remaining trials, and return the winning settings and the incumbent's curve."""
        from .optimiser import Optimiser

        scenario, asked = self.scenario, len(history.trials)
        features = {item.name: self._prepared[item.name].features for item in self.training}
        choices = space.configuration_space(self.ranges, self.start, scenario.seed)
        optimiser = Optimiser(
            choices, features, max(scenario.trials, asked), scenario.seed, scratch, self.at_random
        )
        for trial in history.trials:
            optimiser.tell(trial)

        def next_job() -> tuple[Any, ...] | None:
            nonlocal asked
            if asked >= scenario.trials or not (order := optimiser.ask()):
                return None
            asked += 1
            return self._job(*order)

        longest = scenario.time_limit / runner.width
        tests = 2 * len(self.held_out) * scenario.validation_seeds
        with progress_bar("trials", asked, scenario.trials, longest, tests) as advance:
            for (settings, instance, seed), outcome in runner.run(next_job):
                optimiser.tell(history.add(settings, instance, seed, outcome))
                advance()
        if asked < scenario.trials:
            say(f"the race ended after {asked} trials, as no new configuration was found")
        return optimiser.winner(history.trials), optimiser.curve

    def _validate(self, winner: dict[str, Any], folder: Folder, runner: JobRunner) -> Verdict:
        """Run the winner and the start on the held-out instances, and compare them."""
        history = History(folder, f"test-{digest(sorted(winner.items()))}-")
        done = [(trial.settings, trial.instance, trial.seed) for trial in history.trials]
        seeds = range(self.scenario.validation_seeds)
        wanted = [
            (each, item.name, seed)
            for seed in seeds
            for item in self.held_out
            for each in ({}, winner)
        ]
        missing = [run for run in wanted if run not in done]
        queue = (self._job(*run) for run in missing)
        total, longest = len(wanted), self.scenario.time_limit / runner.width
        with progress_bar("held-out runs", total - len(missing), total, longest) as advance:
            for (settings, instance, seed), outcome in runner.run(lambda: next(queue, None)):
                history.add(settings, instance, seed, outcome)
                advance()
        return Verdict.of([trial for trial in history.trials if trial.seed in seeds])
