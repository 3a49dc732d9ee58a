"""PDHG against an exact LP solver, the safety of its bounds, and how workers share it."""

import math
from collections import Counter
from dataclasses import replace

import generators
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from twins import context_of, dense_mip

import parlspbo
from parlspbo.lp.lagrangian import DualValue, box_under, implied_box
from parlspbo.lp.pdhg import Pdhg
from parlspbo.lp.sparse import HOST
from parlspbo.portfolio import rough_lp
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.rough_lp import RoughLp, should_iterate
from parlspbo.strategies.complete import highs
from parlspbo.strategies.neighbourhood import selection


def random_lp(seed):
    """A feasible LP with equalities, ranges, and variables that lack one bound or both."""
    random = np.random.default_rng(seed)
    count, rows = random.integers(2, 9), random.integers(1, 9)
    scale = 10.0 ** random.integers(-1, 3, (rows, 1))
    matrix = random.integers(-4, 5, (rows, count)) * (random.random((rows, count)) < 0.6) * scale
    inside, width = random.uniform(-3, 3, count), random.choice([0, 2, np.inf, np.inf], rows)
    rhs = matrix @ inside - np.minimum(width, 1) * random.random(rows)
    own = dense_mip(list(zip(matrix, rhs, width, strict=True)), inside, inside, False)
    lower, upper = (inside + s * random.choice([0.3, 7, np.inf], count) for s in (-1, 1))
    cost = random.integers(-5, 6, count) * 1.0
    return matrix, replace(own, lower=lower, upper=upper, cost=cost, is_integer=cost > 9)


def lp_optimum(matrix, mip):
    rows = LinearConstraint(matrix, mip.rhs, mip.rhs + mip.width)
    bounds, options = Bounds(mip.lower, mip.upper), {"presolve": False}
    found = milp(mip.cost, constraints=rows, bounds=bounds, options=options)
    assert found.status in (0, 3)
    return -math.inf if found.status else found.fun


@pytest.mark.kernels
def test_sparse_products_equal_dense_ones():
    for seed in range(20):
        matrix, mip = random_lp(seed)
        own, transpose = HOST.matrices(mip.start, mip.variable, mip.coefficient, mip.num_variables)
        batch = np.random.default_rng(seed).random((mip.num_variables, 3))
        assert own @ mip.cost == pytest.approx(matrix @ mip.cost)
        assert own @ batch == pytest.approx(matrix @ batch)
        assert transpose @ mip.rhs == pytest.approx(mip.rhs @ matrix)


def test_bounds_never_pass_the_optimum_and_the_iterates_reach_it():
    seen = Counter()
    for seed in range(200):
        matrix, mip = random_lp(seed)
        optimum, pdhg, box = lp_optimum(matrix, mip), Pdhg(mip), implied_box(mip)
        noise = 1e-7 * (1 + abs(optimum)) if optimum > -math.inf else 0  # of the exact solver
        boxes = [None, box, box_under(mip, box, max(-99, optimum) + seed % 3)]
        for steps in (0, 20, 60, 200, 1000):
            pdhg.advance(steps, 1e-8)
            bounds = [DualValue.of(mip, pdhg.multiplier, each).bound(False) for each in boxes]
            assert max(bounds) <= optimum + noise, seed
        if optimum == -math.inf:
            seen["unbounded"] += 1
            assert pdhg.error > 1e-6
        else:
            seen["solved" if abs(mip.cost @ pdhg.point - optimum) < 1e4 * noise else "not"] += 1
            seen["tight with a free variable"] += not mip.is_bounded and bounds[2] > optimum - 0.01
            seen["only in a box"] += bounds[0] == -math.inf < bounds[1]
    assert seen["not"] <= 0.03 * seen["solved"]
    assert min(seen[key] for key in ("unbounded", "tight with a free variable")) > 30
    assert seen["only in a box"] > 3


def test_an_infeasible_lp_leaves_finite_iterates():
    pdhg = Pdhg(dense_mip([([1, 1], 3, np.inf)], [1, 1], [1, 1], False))
    pdhg.advance(5000)
    assert np.isfinite([*pdhg.point, *pdhg.multiplier]).all()
    assert pdhg.error > 0.1


def two_workers(model):
    job = context_of(model)[1].job
    job = replace(job, workers=2, shared=job.new_state(2))
    return Context(job, 0), Context(job, 1)


@pytest.mark.parametrize("generate", [generators.facilities, generators.covering])
def test_one_worker_iterates_and_the_other_gets_its_point_and_bound(generate):
    first, second = sorted(two_workers(generate(0).model), key=should_iterate, reverse=True)
    assert should_iterate(first)
    assert not (should_iterate(second) or selection.has_lp(second))
    assert not should_iterate(second.restarted(1.0)), "a restart is no other worker"
    RoughLp.of(first).advance(first, 5.0)
    assert selection.has_lp(second)
    assert not should_iterate(first)
    second.submit(selection.lp_solution(second)[0])
    assert second.gap() < 1e-3


def test_the_rough_lp_bounds_a_run_without_subsolvers():
    generated = generators.facilities(0, sites=200, customers=80, has_budget=True)
    on, off = (
        parlspbo.solve(generated.model, workers=2, work=1.5, parameters=own | {"exact": False})
        for own in ({}, {"rough_lp_share": 0})
    )
    assert off.bound < 0.5 * generated.optimum
    assert 0.999 * generated.optimum < on.bound <= generated.optimum


@pytest.mark.parametrize("trial", [1e-3, 10.0])
def test_a_large_tree_waits_for_an_lp_that_its_trial_cannot_solve(trial, monkeypatch):
    monkeypatch.setattr(rough_lp, "_LARGE_NONZEROS", 100)
    monkeypatch.setattr(highs, "_LP_TRIAL", trial)
    context = two_workers(generators.facilities(0).model)[1]
    (strategy := highs.FullHighs(context)).work(0.1)
    assert strategy.is_ready() == selection.has_exact_lp(context) == (trial > 1)
    context.charge_seconds(100)
    assert strategy.is_ready()
