import subprocess
import sys
from collections import Counter

import differential
import numpy as np
import pytest

import parlspbo
from parlspbo import Status


@pytest.mark.kernels
def test_it_agrees_with_brute_force():
    tested = Counter(each for seed in range(400) for each in differential.CHECKS["branching"](seed))
    assert min(tested["branch and bound proves"], tested["branch and bound refutes"]) > 5


def least_by_table(weights, values, capacity):
    best = np.zeros(capacity + 1, object)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    return best[-1]


@pytest.mark.parametrize("kind", [int, float])
def test_knapsacks_are_proved_with_no_worker(kind):
    for seed in range(10):
        random, model = np.random.default_rng(seed), parlspbo.Model()
        weights, values = random.integers(5, 99, 30), random.uniform(0.001, 99, 30).astype(kind)
        x = model.binaries(30)
        model.add(weights @ x <= 700)
        model.maximise(values @ x)
        result = parlspbo.solve(model)
        assert (result.status, result.flips) == (Status.OPTIMUM, 0)
        assert result.objective == pytest.approx(least_by_table(weights, values, 700), rel=1e-14)


@pytest.mark.parametrize("library", ["highspy", "ortools.sat.python.cp_model"])
def test_our_process_loads_no_outside_solver(library):
    script = f"""
import sys, {library}, psutil, parlspbo
before = set(sys.modules)
problem = parlspbo.from_arrays([2, 3, 4], constraints=([[1, 1, 0], [0, 1, 1], [1, 0, 1]], 1, None))
assert parlspbo.solve(problem).objective == 5 and not psutil.Process().children()
assert parlspbo.solve(problem, parameters={{"branching_seconds": 0}}).objective == 5
hosts = ("highspy", "ortools", "pulp", "pyomo", "cvxpy", "dimod", "scipy")
assert not [name for name in set(sys.modules) - before if name.startswith(hosts)]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
