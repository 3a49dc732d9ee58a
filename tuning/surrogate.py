"""The model by which SMAC predicts the cost of a configuration."""

from typing import Any

import ConfigSpace as cs
import numpy as np
from sklearn.linear_model import BayesianRidge
from smac.model import AbstractModel

from parlspbo.jit.layout import F64


class AdditiveModel(AbstractModel):
    """Predicts a cost as a parabola in each parameter, plus terms for the instance.

    Runs differ by chance about as much as by their parameters. SMAC's forest follows that noise,
    while this model has few enough terms to average it out.
    """

    def __init__(self, space: Any, features: dict[str, list[float]]) -> None:
        super().__init__(space, features, pca_components=None)
        self._start = np.nan_to_num(space.get_default_configuration().get_array(), nan=0.5)
        self._widths = np.array([
            max(1, each.size - 1) if isinstance(each, cs.CategoricalHyperparameter) else 1
            for each in space.values()
        ])  # fmt: skip
        self._ridge = BayesianRidge()

    def _terms(self, configurations: F64) -> F64:
        """Return a linear and a square term for each parameter. An inactive one is at its start."""
        known = np.where(np.isnan(configurations), self._start, configurations)
        centred = 2 * known / self._widths - 1
        return np.hstack([centred, centred**2])

    def _train(self, rows: F64, costs: F64) -> "AdditiveModel":
        terms, features = self._terms(rows[:, : len(self._start)]), rows[:, len(self._start) :]
        instance = np.unique(features, axis=0, return_inverse=True)[1].ravel()
        scaled = (features - features.mean(axis=0)) / (2 * features.std(axis=0) + 1e-9)
        own = 2 * np.eye(instance.max() + 1)[instance]
        spread = costs.std() or 1
        self._ridge.fit(np.hstack([terms, scaled, own]), (costs.ravel() - costs.mean()) / spread)
        self._centre = terms.mean(axis=0)
        return self

    def predict_marginalized(self, configurations: F64) -> tuple[F64, F64]:
        """Return the mean and variance of each configuration's cost, in standard units."""
        terms = self._terms(configurations) - self._centre
        count = terms.shape[1]
        variance = (terms @ self._ridge.sigma_[:count, :count] * terms).sum(axis=1)
        return (terms @ self._ridge.coef_[:count])[:, None], variance[:, None] + 1e-12
