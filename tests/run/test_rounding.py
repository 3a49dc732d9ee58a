"""Costs that are too wide for the search still lead to the exact optimum."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
from twins import parsed

import parlspbo
from parlspbo import Status
from parlspbo.model.check import Checker
from parlspbo.modelling.builder import as_problem
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.presolve.rewriting.refinement import Refined
from parlspbo.presolve.rewriting.saturation import Saturation

COUNT = 6
POINTS = [np.array(each) for each in itertools.product((0, 1), repeat=COUNT)]


def drawn(seed):
    """Small floats beside huge costs, which can be penalties, rewards, or not to be avoided."""
    rng, model = random.Random(seed), parlspbo.Model()
    x = model.binaries(COUNT)
    goal = [rng.uniform(-1, 1) for _ in x] @ x
    for _ in range(3):
        a, b = rng.sample(list(x), 2)
        goal += rng.choice([1e15, -1e15, 3e19]) * rng.choice([a, ~a, a * b])
    model.add(sum(rng.sample(list(x), 3)) >= rng.randint(1, 2))
    model.add(x[0] + x[1] <= 1, weight=rng.choice([None, 1e16, 0.25]))
    (model.maximise if seed % 2 else model.minimise)(goal)
    return as_problem(model)


def costs(problem):
    return [Checker(problem).cost(point) for point in POINTS]


def test_the_best_and_the_next_best_are_exact():
    for seed in range(25):
        problem = drawn(seed)
        ranked = sorted(each for each in costs(problem) if each is not None)[:3]
        result = parlspbo.solve(problem, workers=1, keep=3)
        assert (result.status, result.proof) == (Status.OPTIMUM, "exact"), seed
        assert [problem.objective.cost(s.exact_objective) for s in result.solutions] == ranked, seed


def test_saturation_keeps_the_costs_under_its_cutoff_and_lowers_none_to_it():
    lowered = 0
    for seed in range(60):
        before = costs(problem := drawn(seed))
        cutoff = sorted(each for each in before if each is not None)[seed % 4]
        after = costs(Saturation(problem).saturated(cutoff)[0])
        for old, new in zip(before, after, strict=True):
            assert new == old or cutoff < new < old
        lowered += before != after
    assert lowered > 15


def test_a_refined_problem_has_the_same_optimum():
    for seed in range(12):
        problem = drawn(seed)
        ranked = sorted(each for each in costs(problem) if each is not None)
        finer = Refined(Formulation(problem), ranked[0] - 10**seed, ranked[seed % 3])
        result = parlspbo.solve(finer.problem, workers=1)
        assert finer.unit * result.exact_objective == ranked[0]
        assert Checker(problem).cost(finer.restore(result.x)) == ranked[0]


def test_many_ties_among_rounded_costs_are_proved():
    model = parlspbo.Model()
    x = model.binaries(12)
    model.add(x.sum() >= 5)
    model.minimise(1234.5678901234567 * x.sum() + 1e-17 * x[0])
    result = parlspbo.solve(model, workers=1)
    assert (result.proof, result.exact_objective) == ("exact", 5 * Fraction("1234.5678901234567"))


def test_huge_penalties_do_not_hide_the_gains_of_a_large_qubo():
    gains, count = np.random.default_rng(0).random(300), 300
    lines = [f"{i} {i} {-gain!r}" for i, gain in enumerate(gains.tolist())]
    lines += [f"{i} {i + 1} 1e15" for i in range(count - 1)]
    without = taking = 0.0
    for gain in gains:
        without, taking = max(without, taking), without + gain
    result = parlspbo.solve(parsed("\n".join(lines), "qubo"), workers=1, work=3)
    assert -result.objective == pytest.approx(max(without, taking), rel=1e-3)


def test_a_start_beside_a_large_constant_is_improved():
    model = parlspbo.Model()
    x, over = model.binaries(4), model.continuous()
    model.add([3, 4, 5, 6] @ x - over <= 10)
    model.maximise([4, 5, 6, 8] @ x - 3 * over + 10**13)
    assert parlspbo.solve(model, start=[0] * 5).objective == 10**13 + 13


def test_further_solutions_may_differ_in_unused_variables():
    problem = parsed("* #variable= 200000 #constraint= 1\nmin: 1 x1 ;\n1 x1 +1 x2 >= 1 ;\n")
    assert [each.objective for each in parlspbo.solve(problem, keep=3).solutions] == [0, 0, 0]
