"""Wraps SMAC in an ask-and-tell interface.

Its own state lives in a scratch folder and is rebuilt from our history at each start. That avoids
its prompt on a changed scenario, its trials left running, and its own Dask client.
"""

import logging
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import smac
from ConfigSpace.util import deactivate_inactive_hyperparameters
from smac.intensifier import SuccessiveHalving
from smac.main.exceptions import ConfigurationSpaceExhaustedException
from smac.runhistory import TrialInfo, TrialValue

from .consensus import FEWEST_TRIALS, consensus
from .history import Trial
from .surrogate import AdditiveModel
from .trial import CRASH_COST

_MOST_REPEATS = 100
_MOST_RUNS = 9  # of a configuration: nine get one run, the best three of those three, and one nine
_FEWEST_RUNS = 3  # of an incumbent


def _settings(configuration: Any) -> dict[str, Any]:
    """Convert a configuration of SMAC to a dict of plain Python values."""
    return {
        name: v.item() if isinstance(v, np.generic) else v
        for name, v in dict(configuration).items()
    }


def _never_called(config: Any, instance: str = "", seed: int = 0) -> float:
    raise AssertionError("trials run through ask and tell")


class _RepeatGuard(smac.Callback):
    """Ends SMAC's search for a new configuration once it only draws the ones that it has.

    Until the first trial has ended, it would draw from a small space for ever.
    """

    def __init__(self) -> None:
        self._seen, self._repeats = set[Any](), 0

    def on_next_configurations_end(self, config_selector: Any, config: Any) -> None:
        self._repeats = self._repeats + 1 if config in self._seen else 0
        self._seen.add(config)
        if self._repeats > _MOST_REPEATS:
            raise ConfigurationSpaceExhaustedException


def _intensifier(scenario: Any) -> Any:
    """Return successive halving over instances, or a plain race in a space too small for it."""
    instances, trials = len(scenario.instances), scenario.n_trials
    if scenario.configspace.estimate_size() <= _MOST_REPEATS:
        return smac.AlgorithmConfigurationFacade.get_intensifier(
            scenario, max_config_calls=max(4, min(3 * instances, trials // 6))
        )
    seeds = math.ceil(_MOST_RUNS / instances)
    return SuccessiveHalving(scenario, n_seeds=seeds, instance_seed_order="shuffle")


class Optimiser:
    """Proposes the trials of a tuning with SMAC, and learns from their costs."""

    def __init__(
        self, space: Any, features: dict[str, list[float]], trials: int, seed: int, scratch: Path,
        at_random: bool,
    ) -> None:  # fmt: skip
        logging.getLogger("smac").setLevel(logging.ERROR)
        warnings.filterwarnings("ignore", module="smac|sklearn|ConfigSpace|numpy")
        scenario = smac.Scenario(
            space, output_directory=scratch, instances=list(features), instance_features=features,
            n_trials=trials, seed=seed, crash_cost=CRASH_COST, deterministic=False,
            min_budget=1, max_budget=_MOST_RUNS,
        )  # fmt: skip
        # The multi-fidelity facade's own logarithm of costs and long random start do not suit ours.
        facade = smac.AlgorithmConfigurationFacade
        self._space = space
        self._smac = smac.MultiFidelityFacade(
            scenario,
            _never_called,
            model=AdditiveModel(space, features),
            runhistory_encoder=facade.get_runhistory_encoder(scenario),
            acquisition_function=facade.get_acquisition_function(scenario),
            initial_design=facade.get_initial_design(scenario),
            intensifier=_intensifier(scenario),
            acquisition_maximizer=smac.acquisition.maximizer.LocalAndSortedRandomSearch(
                space, challengers=300, local_search_iterations=2, max_steps=8, seed=seed
            ),
            random_design=facade.get_random_design(scenario, probability=1.0 if at_random else 0.3),
            config_selector=facade.get_config_selector(scenario, retrain_after=_MOST_RUNS),
            callbacks=[_RepeatGuard()],
            overwrite=True,
            logging_level=False,
        )
        if isinstance(halving := self._smac.intensifier, SuccessiveHalving):
            # An empty batch in its last stage keeps it from racing the stored trials again.
            halving.set_state({"tracker": {"0,2": [(0, [])]}})
        self._configurations: dict[frozenset[tuple[str, Any]], Any] = {}
        self._costs: dict[Any, list[float]] = {}
        self.curve: list[tuple[float, float]] = []  # the incumbent's mean cost after each trial

    def _same(self, configuration: Any) -> Any:
        """Return the first object that had these values.

        SMAC hashes their text, in which NumPy's True is not Python's. Told of a twin, it would wait
        for ever for the trial that it had asked for.
        """
        key = frozenset(_settings(configuration).items())
        return self._configurations.setdefault(key, configuration)

    def ask(self) -> tuple[dict[str, Any], str, int] | None:
        """Return the next trial's settings, instance and seed, or None if SMAC finds no more."""
        try:
            info = self._smac.ask()
        except (StopIteration, ConfigurationSpaceExhaustedException):
            return None
        return _settings(self._same(info.config)), info.instance, info.seed

    def tell(self, trial: Trial) -> None:
        """Report a finished trial to SMAC, and extend the curve of the incumbent's cost."""
        # A parameter whose switch has been retired since had no value while that was off, and the
        # survey's trials also name parameters that it then left out.
        values = {
            name: trial.settings.get(name, each.default_value) for name, each in self._space.items()
        }
        configuration = self._same(deactivate_inactive_hyperparameters(values, self._space))
        info = TrialInfo(configuration, trial.instance, trial.seed)
        self._smac.tell(info, TrialValue(trial.cost, trial.measured.seconds), save=False)
        self._costs.setdefault(configuration, []).append(trial.cost)
        self.curve.append((len(self.curve) + 1, fmean(self._costs[self._best()])))

    def _best(self) -> Any:
        """Return the configuration of least mean cost, among those that have had several runs.

        SMAC's own incumbent would stay the start, since the survey gives that the most runs.
        """
        fewest = min(_FEWEST_RUNS, max(map(len, self._costs.values())))
        tried = (each for each, costs in self._costs.items() if len(costs) >= fewest)
        return min(tried, key=lambda each: fmean(self._costs[each]))

    def winner(self, trials: Sequence[Trial]) -> dict[str, Any]:
        """Return the best settings: a blend of the top trials, or with few, the incumbent."""
        if len(trials) >= FEWEST_TRIALS:
            return _settings(consensus(self._space, trials))
        return self.incumbent()

    def incumbent(self) -> dict[str, Any]:
        """Return the settings that have done best, or the starting ones before any trial."""
        return _settings(self._best() if self._costs else self._space.get_default_configuration())
