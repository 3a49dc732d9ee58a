"""Reads from a tuning's first runs which parameters can matter, and how to time its trials."""

from collections.abc import Sequence

from parlspbo.parameters.spec import Spec
from parlspbo.strategies.registry import STRATEGIES

from .trial import Measurement

MOST_RUNS = 16
_COSTLY = 0.05  # of the time, from which a strategy's share is tuned even if it never gains
_PRODUCTIVE = 0.15  # of the improvements, from which its other parameters are tuned
_MISPLACED = 0.15  # of the real time, that counted work may put down to the wrong strategy
_PACES = 0.5, 1.5  # the range of real seconds for a counted one


class Survey:
    """What each strategy did in counted runs of the starting configuration."""

    def __init__(self, runs: Sequence[Measurement]) -> None:
        self._runs = runs
        self.time, self.wins = self._shares("seconds"), self._shares("wins")

    def _totals(self, what: str) -> dict[str, float]:
        return {
            kind.name: sum(run.statistics.get(f"{kind.name}_{what}", 0) for run in self._runs)
            for kind in STRATEGIES
        }

    def _shares(self, what: str) -> dict[str, float]:
        totals = self._totals(what)
        return {name: each / (sum(totals.values()) or 1) for name, each in totals.items()}

    def _is_productive(self, strategy: str) -> bool:
        has_won = any(run.found_by == strategy for run in self._runs)
        return has_won or self.wins[strategy] >= _PRODUCTIVE

    def matters(self, spec: Spec) -> bool:
        """Say whether a parameter belongs to no strategy, or to one that is at work here."""
        if not any(self.time.values()):  # no strategy got a turn, so nothing is known of any
            return True
        for kind in STRATEGIES:
            if spec.name == kind.share.name:
                return self.wins[kind.name] > 0 or self.time[kind.name] >= _COSTLY
        owners = [kind.name for kind in STRATEGIES if spec in kind.specs or spec.of == kind.name]
        return not owners or any(map(self._is_productive, owners))

    @property
    def counts_faithfully(self) -> bool:
        """Whether counted work mirrors the real time, in all and strategy by strategy.

        Where it does not, tuning on it would favour the strategies whose work is undercounted.
        """
        counted, real = (sum(self._totals(what).values()) for what in ("seconds", "real_seconds"))
        shares = self._shares("real_seconds")
        misplaced = sum(max(0.0, shares[name] - self.time[name]) for name in shares)
        return _PACES[0] * counted < real < _PACES[1] * counted and misplaced <= _MISPLACED
