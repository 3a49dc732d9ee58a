"""Runs a whole tuning: a survey and a race on the training instances, and a test on the others."""

import tempfile
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from parlspbo.bench.folder import Folder, digest, file_digest
from parlspbo.bench.suite import Item
from parlspbo.bench.terminal import progress_bar, say
from parlspbo.parallel.job_runner import JobRunner
from parlspbo.parameters.core import Parameters
from parlspbo.run.settings import TABLE

from . import instances, space
from .allowance import Allowance
from .capping import cutoff
from .history import History
from .report import TuningReport
from .scenario import Scenario
from .survey import MOST_RUNS, Survey
from .trial import Budget, run_trial
from .verdict import Verdict, warning_of_too_few

VERSION = 2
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
        self._surveyed = self.training[:MOST_RUNS]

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
        if stored["version"] == 1:  # it had no survey, and other usual ranges
            self._surveyed, given = [], TABLE.migrated(self.scenario.ranges)
            self.ranges = {
                name: ends if name in given else ranges.get(name, ends)
                for name, ends in self.ranges.items()
                if name in ranges or name in self._asked_for
            }
        return stored | {"start": start | added, "ranges": ranges}

    @property
    def _asked_for(self) -> set[str]:
        """The parameters that the user named, which are tuned whatever the survey shows."""
        return {TABLE.spec(str(name)).name for name in (*self.scenario.only, *self.scenario.ranges)}

    def _job(
        self, settings: dict[str, Any], instance: str, seed: int, **budget: Any
    ) -> tuple[Any, ...]:
        """Describe one trial as a job for the runner: label, hard limit, function and arguments."""
        own = Budget(self.scenario.time_limit, self.scenario.workers, **budget)
        parsed = self._prepared[instance].parsed.read_bytes()
        arguments = parsed, TABLE.updated(self.start, settings), own, seed
        return (settings, instance, seed), own.time_limit + _OVERRUN_SECONDS, run_trial, arguments

    def run(self, out: Path, runner: JobRunner) -> str:
        """Tune, validate the winner, write the results into `out`, and return the conclusion."""
        from .importance import importances

        began = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="parlspbo-") as scratch:
            self._prepared = instances.prepare([*self.training, *self.held_out], Path(scratch))
            folder = Folder(out, "tuning", VERSION, self._terms, self._migrated)
            history = History(folder, "trial-")
            if warning := warning_of_too_few(len(self.held_out)):
                say(warning)
            allowance = Allowance(self.scenario, len(self.held_out), runner.width, history, began)
            with allowance.progress() as show:
                survey = self._survey(history, runner, allowance, show)
                settings, curve = self._race(
                    history, runner, allowance, show, survey, Path(scratch)
                )
            winner = TABLE.updated(self.start, settings)
            verdict = Verdict({})
            if winner != self.start:
                verdict = self._validate(settings, range(allowance.test_seeds), folder, runner)
        tuned = list(self.ranges)
        importance = importances(history.trials[len(self._surveyed) :], tuned)
        report = TuningReport(
            self.start, winner, verdict, history.trials, survey, tuned, importance
        )
        return report.write(out, curve)

    def _survey(
        self, history: History, runner: JobRunner, allowance: Allowance, show: Callable[[], None]
    ) -> Survey:
        """Run the start on some training instances, and keep only the parameters that matter."""
        settings = space.starting_settings(self.ranges, self.start)
        done = {trial.instance for trial in history.trials}
        queue = (
            self._job(settings, item.name, self.scenario.seed, is_counted=True)
            for item in self._surveyed
            if item.name not in done and allowance.take()
        )
        for (_, instance, seed), outcome in runner.run(lambda: next(queue, None)):
            history.add(settings, instance, seed, outcome)
            show()
        survey = Survey([trial.measured for trial in history.trials[: len(self._surveyed)]])
        self.ranges = {
            name: ends
            for name, ends in self.ranges.items()
            if name in self._asked_for or survey.matters(TABLE.spec(name))
        } or self.ranges
        return survey

    def _race(
        self, history: History, runner: JobRunner, allowance: Allowance, show: Callable[[], None],
        survey: Survey, scratch: Path,
    ) -> tuple[dict[str, Any], list[tuple[float, float]]]:  # fmt: skip
        """Run the remaining trials, and return the winning settings and the incumbent's curve."""
        from .optimiser import Optimiser

        seed, is_counted = self.scenario.seed, survey.counts_faithfully
        features = {item.name: self._prepared[item.name].features for item in self.training}
        choices = space.configuration_space(self.ranges, self.start, seed)
        optimiser = Optimiser(choices, features, allowance.most, seed, scratch, self.at_random)
        # Counted runs say nothing of the start's standing among runs on the clock.
        first = 0 if is_counted else len(self._surveyed)
        for trial in history.trials[first:]:
            optimiser.tell(trial)

        def next_job() -> tuple[Any, ...] | None:
            if allowance.is_spent or not (order := optimiser.ask()):
                return None
            allowance.take()
            limit = cutoff(history.trials[first:], order[1])
            return self._job(*order, is_counted=is_counted, cutoff=limit)

        for (settings, instance, own_seed), outcome in runner.run(next_job):
            optimiser.tell(history.add(settings, instance, own_seed, outcome))
            show()
        if not allowance.is_spent:
            count = len(history.trials)
            say(f"the race ended after {count} trials, as no new configuration was found")
        return optimiser.winner(history.trials[first:]), optimiser.curve

    def _validate(
        self, winner: dict[str, Any], seeds: range, folder: Folder, runner: JobRunner
    ) -> Verdict:
        """Run the winner and the start on the held-out instances, and compare them."""
        history = History(folder, f"test-{digest(sorted(winner.items()))}-")
        done = [(trial.settings, trial.instance, trial.seed) for trial in history.trials]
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
