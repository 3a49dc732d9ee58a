import itertools

import numpy as np
import pytest
from twins import covering_spec, slacks

import parlspbo
from parlspbo.evaluate import population, selfcheck
from parlspbo.mip.packing import unpack

pytestmark = pytest.mark.kernels
SIZE = 4


def searched(instance, design, heat=None):
    """Each member's least cost, and its assignment."""
    backend, length = selfcheck.cpu_backend(instance), 400 * design.terms
    backend.load(np.zeros((SIZE, backend.words), np.int64))
    backend.populate(design, population.first_values(SIZE, 7, length, heat))
    costs, count = backend.advance(length), instance.num_variables
    return backend._searches, costs, [unpack(backend.best_of(i), count) for i in range(SIZE)]


def test_walkers_keep_their_scores():
    instance = selfcheck.random_instance(30, 20)
    state, *_ = searched(instance, population.walkers(instance))
    for member in range(SIZE):
        bits, weight = unpack(state.value[member], 30), state.weight[member]
        flipped = [slacks(instance, bits ^ unit) for unit in np.eye(30, dtype=np.int8)]
        own = slacks(instance, bits)
        assert state.slack[member].tolist() == own
        relief = (np.minimum(0, flipped) - np.minimum(0, own)) @ weight
        assert state.score[member].tolist() == relief.tolist()


def test_walkers_reach_the_optimum():
    for seed in range(4):
        instance = selfcheck.random_instance(12, 6 + seed)
        points = np.array(list(itertools.product((0, 1), repeat=12)), np.int8)
        optimum = min(instance.cost_of(x) for x in points if instance.slacks(x).min() >= 0)
        _, costs, found = searched(instance, population.walkers(instance))
        assert costs.tolist() == [instance.cost_of(bits) for bits in found]
        assert min(min(slacks(instance, bits)) for bits in found) >= 0
        assert costs.min() == optimum


@pytest.mark.parametrize("is_dense", [False, True])
def test_annealers_reach_the_optimum(is_dense):
    instance = selfcheck.random_quadratic(12, is_dense)
    points = np.array(list(itertools.product((0, 1), repeat=12)), np.int8)
    design = population.annealers(selfcheck.make_couplings(instance), np.random.default_rng(0))
    _, costs, found = searched(selfcheck.random_instance(12, 3), design, np.full(SIZE, 6.0))
    true = np.array([instance.cost_of(bits) for bits in found])
    assert (true - costs).tolist() == [instance.cost_of(points[0])] * SIZE
    assert true.min() == min(map(instance.cost_of, points))


def test_a_population_improves_a_counted_solve_and_repeats(file):
    spec = covering_spec(0, 300, 900)
    problem = parlspbo.read(file(spec.opb()))
    settings = {"service_share": 4, "portfolio": False, "objective_step": 1e-6}
    settings |= {"objective_growth": 0, "random_walk": 1, "random_candidate": 1}  # a poor worker
    first, second, alone = (
        parlspbo.solve(problem, work=0.12, workers=1, parameters=settings | {"population": size})
        for size in (8, 8, 0)
    )
    assert first.statistics["population_wins"] > 0
    assert first.x.tolist() == second.x.tolist()
    assert first.objective < alone.objective
