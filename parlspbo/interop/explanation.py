"""The public function `explain`, which finds conflicts in our models and other libraries'."""

import importlib
import time
from typing import Any

from parlspbo.adapters.adapter import adapter_for
from parlspbo.modelling.expressions import Number
from parlspbo.run.explanation import Explanation, explanation_of

_ADAPTERS = {"pulp": "pulp_solver", "pyomo": "pyomo_solver", "dimod": "dimod_sampler"}


def explain(
    problem: Any,
    time_limit: float = 60.0,
    *,
    workers: int | None = None,
    seed: int = 0,
    tolerance: Number = 1e-6,
) -> Explanation:
    """Find a small set of rows that cannot hold together. Ctrl-C returns the smallest so far.

    It takes a `Model` or a `Problem`, or a model of gurobipy, linopy, python-mip, OR-Tools, PuLP,
    Pyomo or dimod.
    """
    hosts = (kind.__module__.partition(".")[0] for kind in type(problem).__mro__)
    if type(problem).__module__.startswith("cvxpy"):
        raise TypeError("explain takes no model of CVXPY, whose constraints have no names")
    began = time.monotonic()
    if adapter := adapter_for(problem, is_literal=True):
        problem = adapter.transfer.problem()
    elif host := next((each for each in hosts if each in _ADAPTERS), None):
        problem = importlib.import_module(f"parlspbo.interop.{_ADAPTERS[host]}").problem_of(problem)
    time_limit -= min(max(0.0, time_limit), time.monotonic() - began)
    return explanation_of(problem, time_limit, workers=workers, seed=seed, tolerance=tolerance)
