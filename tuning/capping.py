"""Decides when a trial is so far behind at half time that it can be stopped."""

import math
from collections.abc import Sequence

from .history import Trial

_FEWEST = 4  # good trials on an instance, before their course counts as known


def cutoff(trials: Sequence[Trial], instance: str) -> float:
    """Return the objective at half time above which a trial on this instance is hopeless.

    It lies beyond the worst at half time of those that ended in the better half, by their spread.
    """
    ranked = sorted((t for t in trials if t.instance == instance), key=lambda trial: trial.cost)
    good = ranked[: len(ranked) // 2]
    values = [trial.measured.halfway for trial in good if trial.measured.halfway is not None]
    if len(values) < max(_FEWEST, len(good)):
        return math.inf
    return 2 * max(values) - min(values)
