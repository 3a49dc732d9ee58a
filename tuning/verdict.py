"""Tests a tuning's winner against the start on held-out instances."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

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
    # The winner's relative gain in the objective, on the instances that all runs solved.
    gains: dict[str, float] = field(default_factory=dict)

    @staticmethod
    def of(trials: Sequence[Trial]) -> "Verdict":
        """Average validation trials by instance. Those with no changed settings are the start's."""
        verdict = Verdict({})
        for instance in dict.fromkeys(trial.instance for trial in trials):
            own = [trial for trial in trials if trial.instance == instance]
            sides = [t for t in own if not t.settings], [t for t in own if t.settings]
            start, winner = (statistics.fmean(trial.cost for trial in side) for side in sides)
            verdict.pairs[instance] = start, winner
            if all(trial.measured.objective is not None for trial in own):
                before, after = (
                    statistics.mean(Fraction(t.measured.objective or 0) for t in side)
                    for side in sides
                )
                size = max(abs(before), abs(after)) or 1
                verdict.gains[instance] = float((before - after) / size)
        return verdict

    def expected_gain(self) -> str:
        """Return a sentence on the mean gain and its 95% confidence interval; empty if unknown."""
        from scipy.stats import t

        if (count := len(gains := list(self.gains.values()))) < 2:
            return ""
        mean = statistics.fmean(gains)
        margin = t.ppf(0.975, count - 1) * statistics.stdev(gains) / math.sqrt(count)
        low, high = 100 * (mean - margin), 100 * (mean + margin)
        return (
            f"On a new instance of this family, expect the winner to gain {100 * mean:.2g}% of the "
            f"objective (95% interval: {low:.2g}% to {high:.2g}%)."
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
