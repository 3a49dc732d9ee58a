"""Numbers, bounds and rows that a user gives arrive whole."""

import itertools
import math
import random

import numpy as np
import pytest
from twins import parsed

import parlspbo
from parlspbo import Status
from parlspbo.model.check import Checker
from parlspbo.model.numbers import exact_array
from parlspbo.modelling.builder import as_problem


@pytest.mark.parametrize("value", [2**63 - 1, 2**63, 2**64 - 1, 2**64, -(2**63)])
def test_no_whole_number_wraps(value):
    for given in (value, [value], [value, -1], np.atleast_1d(value), np.array([value])[0]):
        assert np.ravel(exact_array(given)).tolist()[0] == value


def test_every_route_keeps_numbers_near_64_bits():
    for seed in range(40):
        rng = random.Random(seed)
        row, cost = (
            [rng.choice([2**63, 2**53, 0, -(2**63)]) + rng.randint(1, 9) for _ in range(3)]
            for _ in "rc"
        )
        side, model = row[0] + row[1], parlspbo.Model()
        x = model.binaries(3)
        model.add((row @ x if seed % 2 else (row * x).sum()) <= side)
        model.minimise(cost @ x)
        arrays = parlspbo.from_arrays(cost, constraints=([row], -math.inf, [side]))
        for problem, bits in itertools.product((as_problem(model), arrays), np.ndindex(2, 2, 2)):
            total, value = (sum(itertools.compress(each, bits)) for each in (row, cost))
            assert Checker(problem).cost(np.array(bits)) == (value if total <= side else None)


@pytest.mark.parametrize("constant", [240, 400, 461, 10**13])
def test_a_constant_of_any_size_only_shifts_the_optimum(constant):
    model = parlspbo.Model()
    n, m = model.integers(2, 0, 9)
    model.add(2 * n + 7 * m <= 23)
    model.maximise((0.1 + 0.2) * n + 1.1 * m + constant)
    result = parlspbo.solve(model, workers=1, start=[0, 0])
    assert (result.status, result.x.tolist(), result.notes) == (Status.OPTIMUM, [1, 3], ())


def test_a_product_past_63_bits_does_not_wrap():
    model = parlspbo.Model()
    a, b = model.integers(2, 3_200_000_000, 3_200_000_002)
    model.add(a * b >= 3_200_000_001**2)
    model.minimise(a + b)
    assert parlspbo.solve(model).x.tolist() == [3_200_000_001] * 2


def near_whole_problems():
    yield parsed(
        f"max\n n - m\nbounds\n n <= {0.3 / 0.1}\n m >= {0.1 * 3 * 10 + 1e-15}\ngen\n n m\nend",
        "lp",
    )
    yield parlspbo.from_arrays([1, -1], bounds=([0, 3 + 1e-15], [0.3 / 0.1, 9]), maximise=True)
    model = parlspbo.Model()
    model.maximise(model.integer(0, 0.3 / 0.1) - model.integer(3 + 1e-15, 9))
    yield model


@pytest.mark.parametrize("problem", list(near_whole_problems()))
def test_an_integers_bound_gets_the_tolerance_first(problem):
    result = parlspbo.solve(problem)
    assert result.x.tolist() == [3, 3]
    assert "needs the tolerance: the bound of" in result.notes[-1]
    assert parlspbo.solve(problem, tolerance=0).x.tolist() == [2, 4]


def test_an_infinite_side_always_or_never_holds():
    model = parlspbo.Model()
    x = model.binaries(2)
    model.add([x <= np.array([math.inf, 0]), x.sum() > -math.inf])
    model.maximise(x.sum())
    assert parlspbo.solve(model).x.tolist() == [1, 0]
    model.add(x[0] >= math.inf)
    assert parlspbo.solve(model).status == Status.UNSATISFIABLE


@pytest.mark.parametrize("given", [False, [True], np.array([False, False])])
def test_a_bare_boolean_is_a_row_only_with_a_warning(given):
    with pytest.warns(UserWarning, match="a bare") as warned:
        parlspbo.Model().add(given)
    assert warned[0].filename == __file__


def test_booleans_from_pandas_are_refused():
    pandas, model = pytest.importorskip("pandas"), parlspbo.Model()
    column = pandas.Series(list(model.binaries(3)))
    for rows in (column == 1, column.to_frame() != 1):
        with pytest.raises(TypeError, match="booleans, not rows"):
            model.add(rows)


def test_milps_arguments_without_bounds_are_warned_of():
    with pytest.warns(UserWarning, match="binary"):
        problem = parlspbo.from_arrays([-1], integrality=1)
    result = parlspbo.solve(problem)
    assert (result.objective, "binary" in result.notes[0]) == (-1, True)
    assert not parlspbo.from_arrays([-1]).notes
