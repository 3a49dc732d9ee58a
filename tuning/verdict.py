"""Tests a tuning's winner against the start on held-out instances, and writes the result files."""

import json
import statistics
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

_LEVEL, _FEWEST = 0.05, 5  # with fewer instances no result reaches that level


def warning_of_too_few(held_out: int) -> str | None:
    """Return a warning if no winner can be adopted with so few held-out instances."""
    if held_out >= _FEWEST:
        return None
    return (
        f"no winner can be adopted: the final test needs {_FEWEST} held-out instances, and has "
        f"{held_out}. Give more instances, or raise --holdout. winner.toml is still written."
    )


@dataclass(frozen=True)
class Verdict:
    """The comparison of the tuned and the starting configuration on the held-out instances."""

    pairs: dict[str, tuple[float, float]]  # by instance, the mean cost of the start and the winner

    @staticmethod
    def of(trials: Sequence[Trial]) -> "Verdict":
        """Average validation trials by instance. Those with no changed settings are the start's."""

        def mean(instance: str, winner: bool) -> float:
            return statistics.fmean(
                t.cost for t in trials if t.instance == instance and bool(t.settings) == winner
            )

        return Verdict(
            {t.instance: (mean(t.instance, False), mean(t.instance, True)) for t in trials}
        )

    def p_value(self) -> float:
        """Return the p-value of a one-sided Wilcoxon test that the winner costs less.

        It pairs by instance, since the seeds of one instance are not independent.
        """
        from scipy.stats import wilcoxon

        gains = [start - winner for start, winner in self.pairs.values() if start != winner]
        return float(wilcoxon(gains, alternative="greater").pvalue) if gains else 1.0

    @property
    def is_better(self) -> bool:
        """Whether the winner beats the start at the 5% level."""
        return self.p_value() < _LEVEL

    def sentence(self, changed: bool) -> str:
        """Return the conclusion for the user. `changed` says if the winner is not the start."""
        kept = "best.toml holds the starting configuration"
        if not changed:
            return f"Nothing beat the start during tuning, so {kept}."
        if not self.pairs:
            return f"No instance was held out, so the winner is untested, and {kept}."
        wins = sum(winner < start for start, winner in self.pairs.values())
        facts = f"ahead on {wins} of {len(self.pairs)} held-out instances, p = {self.p_value():.3f}"
        if self.is_better:
            return f"The winner is better than the start ({facts}). best.toml holds it."
        few = ""
        if len(self.pairs) < _FEWEST:
            few = f" The test needs at least {_FEWEST} held-out instances."
        return (
            f"The start is as good, as far as can be shown (the winner is {facts}), so {kept}.{few}"
        )


def write_outputs(
    out: Path, start: Parameters, winner: Parameters, verdict: Verdict, trials: Sequence[Trial],
    curve: plots.Curve,
) -> str:  # fmt: skip
    """Write the configs, history, report and plot of a tuning. Returns the conclusion."""
    sentence = verdict.sentence(winner != start)
    write_atomically(
        out / "winner.toml", as_toml(TABLE.values(winner), "The tuner's favourite; see report.md.")
    )
    write_atomically(
        out / "best.toml", as_toml(TABLE.values(winner if verdict.is_better else start), sentence)
    )
    history = [
        [
            "trial",
            "instance",
            "seed",
            "cost",
            "objective",
            "violated",
            "seconds",
            "crash",
            "settings",
        ]
    ]
    for number, trial in enumerate(trials, 1):
        seen = trial.measured
        cells = (
            number,
            trial.instance,
            trial.seed,
            round(trial.cost, 6),
            seen.objective,
            seen.violated,
            round(seen.seconds, 2),
            seen.crash,
        )
        history.append(
            [*("" if cell is None else str(cell) for cell in cells), json.dumps(trial.settings)]
        )
    write_atomically(out / "history.csv", tables.as_csv(history))
    changes = [
        [name, str(start[spec]), str(winner[spec])]
        for name, spec in TABLE.specs.items()
        if start[spec] != winner[spec]
    ]
    costs = [[name, f"{a:.4f}", f"{b:.4f}"] for name, (a, b) in verdict.pairs.items()]
    tried = len({json.dumps(trial.settings, sort_keys=True) for trial in trials})
    crashes = sum(bool(trial.measured.crash) for trial in trials)
    report = [
        f"# Tuning\n\n{sentence}\n",
        f"{len(trials)} trials of {tried} configurations; {crashes} crashed.\n",
    ]
    for first, rows in (("parameter", changes), ("held-out instance (mean cost)", costs)):
        if rows:
            report.append(tables.markdown([[first, "start", "winner"], *rows]))
    write_atomically(out / "report.md", "\n".join([*report, "![The incumbent's cost](cost.png)\n"]))
    plots.step_chart(
        out / "cost.png",
        {"incumbent": curve},
        len(trials),
        "The incumbent",
        ("trials", "mean cost"),
    )
    return sentence
