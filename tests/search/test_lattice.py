"""Lattice reduction and enumeration, against brute force."""

import itertools

import numpy as np
import pytest
from twins import context_of

import parlspbo
from parlspbo.search.lattice.basis import rows_of
from parlspbo.search.lattice.cube_search import CubeSearch
from parlspbo.structure.equations import as_equations


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(20))
def test_an_unpruned_search_lists_exactly_the_solutions(seed):
    random = np.random.default_rng(seed)
    count, rows = random.integers(2, 13), random.integers(1, 4)
    matrix = random.integers(-9, 10 ** random.integers(1, 10), (count, rows))
    points = np.array(list(itertools.product((0, 1), repeat=count)))
    sums, search = points @ matrix, CubeSearch(matrix, random)
    for _ in range(3):
        side = random.choice(sums) + (random.random(rows) < 0.1)
        lower, upper = (side + sign * random.choice([0, 0, 1, 3], rows) for sign in (-1, 1))
        search.aim_at(lower, upper)
        list(search.reduce(6, 2))
        found = [bits.tolist() for bits in search.points(1e9) if bits is not None]
        assert sorted(found) == points[((lower <= sums) & (sums <= upper)).all(axis=1)].tolist()


@pytest.mark.kernels
def test_reduction_keeps_the_lattice_and_blocks_flatten_it():
    matrix, slopes = np.random.default_rng(0).integers(0, 100, (40, 5)), []
    for tours in (0, 6):
        search = CubeSearch(matrix, np.random.default_rng(1))
        search.aim_at(*np.zeros((2, 5), int))
        list(search.reduce(16, tours))
        vectors, basis = rows_of(search.basis, search.basis.vector), search.basis
        assert abs(np.linalg.det(vectors[:, :40])) == pytest.approx(1)
        assert (vectors[:, :40] @ matrix == vectors[:, 40:]).all()
        assert basis.norm == pytest.approx(
            np.linalg.qr((vectors * basis.scale).T)[1].diagonal() ** 2
        )
        slopes.append(np.polyfit(range(35), np.log(basis.norm[:35]), 1)[0])
    assert slopes[0] < slopes[1] < 0


def split(seed, form, rows=5, items=40):
    """A market split with a hidden solution, in shuffled and rescaled rows."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    matrix = random.integers(0, 100, (rows, items))
    x = model.integers(items, 0, 3) if form == "integers" else model.binaries(items)
    side = matrix @ (random.permutation(items) % (4 if form == "integers" else 2))
    factor = random.choice([-3, 1, 2], rows)
    over, under = model.integers(rows, 0, 255), model.integers(rows, 0, None)
    error = {"slacks": under, "errors": under - over}.get(form, 0)
    model.add(factor * (matrix @ x + error) == factor * side)
    if form in ("slacks", "errors"):
        model.minimise(over.sum() + under.sum())
    return model


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("form", ["equalities", "slacks", "errors", "integers"])
def test_each_form_of_a_split_is_solved_by_the_lattice(form, seed):
    model = split(seed, form, items=20 if form == "integers" else 40)
    result = parlspbo.solve(model, workers=1, work=3, parameters={"exact": False})
    assert (result.feasible, result.objective or 0, result.found_by) == (True, 0, "lattice")


def test_a_split_that_cannot_be_met_ends_at_its_least_error():
    random, model = np.random.default_rng(0), parlspbo.Model()
    matrix, x = 2 * random.integers(0, 100, (5, 40)), model.binaries(40)
    over, under = model.integers(5, 0, 255), model.integers(5, 0, 255)
    side = matrix @ (random.permutation(40) % 2) + [0, 1, 0, 0, 0]  # no even sum meets an odd side
    model.add(matrix @ x + under - over == side)
    model.minimise(over.sum() + under.sum())
    result = parlspbo.solve(model, workers=1, work=4, target=1, parameters={"exact": False})
    assert (result.objective, result.found_by) == (1, "lattice")


def test_a_knapsack_has_no_equations():
    random, model = np.random.default_rng(0), parlspbo.Model()
    matrix, x = random.integers(1, 100, (5, 40)), model.binaries(40)
    model.add(matrix @ x <= matrix.sum(axis=1) // 2)
    model.maximise((matrix.sum(axis=0) + random.integers(0, 50, 40)) @ x)
    assert as_equations(context_of(model)[1].instance) is None
