"""Averages the best trials of a tuning into one configuration.

Most configurations get two or three runs, so the race's incumbent is partly luck. An average over
many good trials is not.
"""

from collections.abc import Sequence
from typing import Any

import ConfigSpace as cs
import numpy as np
from ConfigSpace.util import deactivate_inactive_hyperparameters
from scipy.stats import rankdata

from parlspbo.jit.layout import F64

from .history import Trial

FEWEST_TRIALS = 60
_ELITE_SHARE = 0.25


def quantiles(trials: Sequence[Trial]) -> F64:
    """Return each trial's rank within its instance, which cancels scales: 0 best, and 1 worst."""
    instances, costs = np.array([t.instance for t in trials]), np.array([t.cost for t in trials])
    quantile = np.empty(len(trials))
    for name in set(instances):
        own = instances == name
        quantile[own] = (rankdata(costs[own]) - 0.5) / own.sum()
    return quantile


def _elite(trials: Sequence[Trial]) -> list[Trial]:
    """Return the best quarter of the trials."""
    count = 1 + int(_ELITE_SHARE * len(trials))
    return [trials[i] for i in np.argsort(quantiles(trials), kind="stable")[:count]]


def _centre(parameter: Any, values: list[Any]) -> Any:
    """Return a parameter's commonest choice, or the mean of its values on its own scale."""
    if not values:
        return parameter.default_value
    if isinstance(parameter, cs.CategoricalHyperparameter):
        return max(values, key=values.count)
    centre = parameter.to_value(np.mean(parameter.to_vector(np.array(values))))
    return min(parameter.upper, max(parameter.lower, centre))


def consensus(space: Any, trials: Sequence[Trial]) -> Any:
    """Blend the best trials into one configuration: numbers by their mean, choices by majority."""
    elite = [trial.settings for trial in _elite(trials)]
    values = {
        name: _centre(parameter, [each[name] for each in elite if name in each])
        for name, parameter in space.items()
    }
    return deactivate_inactive_hyperparameters(values, space)
