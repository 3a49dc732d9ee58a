import itertools
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from twins import cli, last, solutions

import parlspbo
from parlspbo import Status
from parlspbo.model.check import Checker
from parlspbo.model.tolerance import widened
from parlspbo.modelling.builder import as_problem
from parlspbo.system.errors import Infeasible
from parlspbo.views.encoding import linearise
from parlspbo.views.normalise import normalise

THIRDS = """Minimize
 0.1234567890123456789 a + 20 b + 300 c + 4000 d
Subject To
 share: 0.333333333333 a + 0.333333333333 b + 0.333333333333 c + 0.333333333333 d = 1
Binary
 a b c d
End
"""


def test_rounded_thirds_hold_within_the_tolerance_and_say_so(file, tmp_path):
    problem, out = file(THIRDS, "thirds.lp"), tmp_path / "best"
    run = cli("solve", problem, "-o", out)
    assert last(run.stdout, "o") == "320.12345678901235"
    assert (
        "c the solution needs the tolerance: row share is violated by 0.000000000001\n"
        in run.stdout
    )
    assert cli("verify", problem, out).returncode == 0
    assert cli("verify", problem, out, "--tolerance", "0").returncode == 1
    for claim, code in [("320.1234567890123456789", 0), ("320.1234567891", 1)]:
        assert cli("verify", problem, "-", input=f"o {claim}\nv a b c -d").returncode == code
    assert cli("solve", problem, "--tolerance", "-1").returncode == 2
    model = parlspbo.read(problem)
    assert parlspbo.solve(model).exact_objective == Fraction("320.1234567890123456789")
    assert parlspbo.solve(model, tolerance=0).status == Status.UNSATISFIABLE


def test_whole_rows_and_strict_ones_stay_exact():
    for row in (lambda x: 10**9 * x >= 10**9 + 1, lambda x: 0.1234567 * x > 0.1234567):
        model = parlspbo.Model()
        model.add(row(model.binary()))
        assert parlspbo.solve(model, tolerance=2).status == Status.UNSATISFIABLE


@pytest.mark.parametrize("tolerance", [0, Fraction(1, 10**6), Fraction(1, 10)])
def test_rows_of_floats_keep_just_their_solutions(tolerance):
    with_carries = 0
    for seed in range(60):
        rng, model = random.Random(seed), parlspbo.Model()
        spread = rng.choice([1, 3, 6])
        floats = [rng.uniform(-1, 1) * 10 ** rng.randint(-spread, spread) for _ in range(4)]
        weights = [Fraction(str(each)) for each in floats]
        side = sum(rng.sample(weights, 2)) + rng.choice([0, 1, -1]) * rng.choice([tolerance, 0])
        side += rng.choice([0, 0, 1, -1]) * Fraction(1, 10**24)
        total = floats @ model.binaries(4)
        model.add(total == side if seed % 2 else total <= side)
        misses = {x: np.dot(weights, x) - side for x in itertools.product((0, 1), repeat=4)}
        expected = {x for x, m in misses.items() if (abs(m) if seed % 2 else m) <= tolerance}
        checker = Checker(problem := as_problem(model), tolerance)
        assert {x for x in misses if checker.cost(np.array(x)) is not None} == expected
        linear = linearise(problem := replace(problem, rows=widened(problem.rows, tolerance)))
        try:
            reduction = normalise(problem, linear)
        except Infeasible:
            assert not expected
            continue
        assert {tuple(reduction.expand(b)[:4]) for b in solutions(reduction.instance)} == expected
        with_carries += linear.num_variables > 4
    assert with_carries > 20


def test_a_knapsack_of_floats_is_solved_and_proved():
    random = np.random.default_rng(0)
    worth, weight = random.uniform(1, 9, 14), random.random(14) ** 4 * 1000
    problem = parlspbo.from_arrays(worth, constraints=([weight], -np.inf, 500), maximise=True)
    points = np.array(list(itertools.product((0, 1), repeat=14)))
    result = parlspbo.solve(problem, workers=2)
    assert result.status == Status.OPTIMUM
    assert result.objective == pytest.approx((points @ worth)[points @ weight <= 500].max())
