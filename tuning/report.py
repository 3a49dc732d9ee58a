"""Writes the result files of a tuning: its configs, history, report and plot."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from parlspbo.bench import tables
from parlspbo.parameters.config import as_toml
from parlspbo.parameters.core import Parameters
from parlspbo.run import plots
from parlspbo.run.settings import TABLE
from parlspbo.system.files import write_atomically

from .history import Trial
from .survey import Survey
from .verdict import Verdict

_HISTORY = "trial instance seed cost objective violated seconds crash settings"


def _history_row(number: int, trial: Trial) -> list[str]:
    seen = trial.measured
    cells = (
        number, trial.instance, trial.seed, round(trial.cost, 6), seen.objective, seen.violated,
        round(seen.seconds, 2), seen.crash, json.dumps(trial.settings),
    )  # fmt: skip
    return ["" if cell is None else str(cell) for cell in cells]


def _shown(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class TuningReport:
    """All that a tuning has found out."""

    start: Parameters
    winner: Parameters
    verdict: Verdict
    trials: Sequence[Trial]
    survey: Survey
    tuned: Sequence[str]
    importance: dict[str, float] | None  # None with too few trials

    def write(self, out: Path, curve: plots.Curve) -> str:
        """Write the files into `out`, and return the conclusion."""
        sentence = self.verdict.sentence(self.winner != self.start)
        best = self.winner if self.verdict.is_better else self.start
        favourite = as_toml(TABLE.values(self.winner), "The tuner's favourite; see report.md.")
        write_atomically(out / "winner.toml", favourite)
        write_atomically(out / "best.toml", as_toml(TABLE.values(best), sentence))
        rows = (_history_row(number, trial) for number, trial in enumerate(self.trials, 1))
        write_atomically(out / "history.csv", tables.as_csv([_HISTORY.split(), *rows]))
        conclusion = f"{sentence} {self.verdict.expected_gain()}".strip()
        parts = [
            f"# Tuning\n\n{conclusion}\n",
            self._counts(),
            self._parameters(),
            self._strategies(),
            self._held_out(),
            "![The incumbent's cost](cost.png)\n",
        ]
        write_atomically(out / "report.md", "\n".join(filter(None, parts)))
        names = "trials", "mean cost"
        plots.step_chart(
            out / "cost.png", {"incumbent": curve}, len(self.trials), "The incumbent", names
        )
        return conclusion

    def _counts(self) -> str:
        tried = len({json.dumps(trial.settings, sort_keys=True) for trial in self.trials})
        crashes = sum(bool(trial.measured.crash) for trial in self.trials)
        stops = sum(trial.measured.was_stopped for trial in self.trials)
        timing = "counted work" if self.survey.counts_faithfully else "the clock"
        return (
            f"{len(self.trials)} trials of {tried} configurations, raced on {timing}; "
            f"{stops} were stopped at half time, and {crashes} crashed.\n"
        )

    def _parameters(self) -> str:
        shares = self.importance or {}
        if self.importance is None:
            summary = "There were too few trials to tell which parameters matter."
        elif shares:
            names = ", ".join(map(tables.escaped, shares))
            summary = (
                f"These mattered, the most important first: {names}. "
                "Importance is the share of the variance of the trials' ranks that one explains."
            )
        else:
            summary = "No parameter had an effect that stands out from the noise."
        rows = (
            [
                name,
                *(_shown(each[TABLE.spec(name)]) for each in (self.start, self.winner)),
                f"{shares[name]:.0%}" if name in shares else "",
            ]
            for name in dict.fromkeys([*shares, *self.tuned])
        )
        table = tables.markdown([["parameter", "start", "winner", "importance"], *rows])
        return f"## Parameters\n\n{summary}\n\n{table}"

    def _strategies(self) -> str:
        time, wins = self.survey.time, self.survey.wins
        rows = [[name, f"{time[name]:.0%}", f"{wins[name]:.0%}"] for name in time if time[name]]
        table = tables.markdown([["strategy", "time", "improvements"], *rows])
        return f"## What the start ran\n\n{table}" if rows else ""

    def _held_out(self) -> str:
        gains = {name: f"{100 * gain:.2g}%" for name, gain in self.verdict.gains.items()}
        rows = [
            [name, f"{start:.4f}", f"{winner:.4f}", gains.get(name, "")]
            for name, (start, winner) in self.verdict.pairs.items()
        ]
        header = ["instance", "start's mean cost", "winner's", "gain in the objective"]
        return f"## Held-out instances\n\n{tables.markdown([header, *rows])}" if rows else ""
