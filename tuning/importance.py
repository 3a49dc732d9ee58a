"""Estimates from a tuning's trials which parameters mattered."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .consensus import FEWEST_TRIALS, quantiles
from .history import Trial

_FOLDS, _TREES = 3, 60
_LEAST = 0.01  # of the variance


def _column(values: list[Any]) -> list[int]:
    """Return the ranks of a parameter's values, with -1 where a switch made it inactive."""
    numbers = {value: i for i, value in enumerate(sorted(set(values) - {None}))}
    return [numbers.get(value, -1) for value in values]


def importances(trials: Sequence[Trial], names: Sequence[str]) -> dict[str, float] | None:
    """Return the parameters that explain the trials' ranks, with their shares of the variance.

    A share is what a random forest loses when that parameter is shuffled, on configurations that
    it was not fitted to. None if there are too few trials to tell.
    """
    from sklearn.ensemble import RandomForestRegressor
    from sklearn.inspection import permutation_importance
    from sklearn.model_selection import GroupKFold

    values = np.array([_column([t.settings.get(name) for t in trials]) for name in names]).T
    configuration = np.unique(values, axis=0, return_inverse=True)[1].ravel()
    if len(trials) < FEWEST_TRIALS or configuration.max() < 3 * _FOLDS:
        return None
    ranks, losses = quantiles(trials), np.zeros(len(names))
    for fitted, tested in GroupKFold(_FOLDS).split(values, groups=configuration):
        forest = RandomForestRegressor(_TREES, min_samples_leaf=4, max_features=0.5, random_state=0)
        forest.fit(values[fitted], ranks[fitted])
        losses += permutation_importance(
            forest, values[tested], ranks[tested], scoring="neg_mean_squared_error", random_state=0
        ).importances_mean
    # Shuffling an effect costs twice its variance.
    shares = losses / _FOLDS / (2 * ranks.var() or 1)
    return {names[i]: float(shares[i]) for i in np.argsort(-shares) if shares[i] >= _LEAST}
