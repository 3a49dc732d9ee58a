import itertools

import numpy as np
import pytest
from twins import parsed, random_spec

import parlspbo
from parlspbo import InputError, Status


def test_the_kept_solutions_are_the_best_that_exist():
    for seed in range(40):
        spec = random_spec(seed, 6, 2)
        values = (spec.value(list(bits)) for bits in itertools.product((0, 1), repeat=6))
        problem = parsed(spec.opb())
        if problem.num_variables < 6 or not problem.objective:
            continue
        best = sorted((v for v in values if v is not None), reverse=problem.objective.maximise)
        found = parlspbo.solve(problem, keep=5).solutions
        assert [each.objective for each in found] == best[:5]
        assert len({tuple(each.x) for each in found}) == len(found)


def test_they_differ_in_decisions_not_in_slacks_or_encodings():
    model = parlspbo.Model()
    x, count, over = model.binaries(2), model.integer(-1, 4), model.continuous()
    model.add(3 * x[0] + 2 * x[1] + count - over <= 2.5)
    model.maximise(5 * x[0] + x[0] * x[1] + 2 * count - 3 * over)
    every = [
        5 * a + a * b + 2 * c - 3 * max(0, 3 * a + 2 * b + c - 2.5)
        for a, b, c in itertools.product((0, 1), (0, 1), range(-1, 5))
    ]
    found = parlspbo.solve(model, keep=50).solutions
    assert [each.objective for each in found] == sorted(every, reverse=True)
    assert found[0].status == Status.OPTIMUM
    assert found[-1].status == Status.SATISFIABLE


def covering(size):
    random, model = np.random.default_rng(0), parlspbo.Model()
    x = model.binaries(size)
    model.add((random.random((2 * size, size)) < 12 / size) @ x >= 1)
    model.minimise(random.integers(10, 20, size) @ x)
    return model


@pytest.mark.parametrize(("size", "distance"), [(25, 6), (400, 1), (400, 40)])
def test_they_lie_as_far_apart_as_asked(size, distance):
    found = parlspbo.solve(covering(size), work=1.5, keep=3, distance=distance, workers=1).solutions
    assert len(found) == 3
    assert [each.objective for each in found] == sorted(each.objective for each in found)
    assert min((a.x != b.x).sum() for a, b in itertools.combinations(found, 2)) >= distance


@pytest.mark.parametrize("limit", [{"gap": 0.6}, {"absolute_gap": 900}])
def test_a_proved_gap_ends_the_search(limit):
    result = parlspbo.solve(covering(400), float("inf"), workers=1, **limit)
    assert result.status == Status.SATISFIABLE
    assert result.gap <= limit.get("gap", 1)
    assert result.objective - result.bound <= limit.get("absolute_gap", 10**9)
    assert result.solutions == [result]
    assert f"{result.found_by}_wins" in result.statistics


@pytest.mark.parametrize("wrong", [{"keep": 0}, {"distance": 0}, {"gap": float("nan")}])
def test_wrong_arguments_are_refused(wrong):
    with pytest.raises(InputError, match="keep and distance"):
        parlspbo.solve(parlspbo.Model(), **wrong)
