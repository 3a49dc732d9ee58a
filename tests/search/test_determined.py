"""The graph of determined variables, against a slow evaluation and brute force."""

import itertools
import math
import random

import numpy as np
import pytest
from structured_models import scrambled, shuffled
from twins import prepared

import parlspbo
from parlspbo.search.jump import integer_anneal, jump
from parlspbo.search.jump.determined import find_determined
from parlspbo.search.jump.state import make_jump
from parlspbo.search.noise import draw_noise

pytestmark = pytest.mark.kernels
FREE, ALL = 7, 2**60


def nested(seed):
    """Gates on gates, sums of those, and a chain of maxima, with rows beside them."""
    draw, model = random.Random(seed), parlspbo.Model()
    bits, sums = list(model.binaries(FREE)), []
    for second in bits[: FREE - 1]:
        first = bits[-1]
        first, second = draw.choice([first, 1 - first]), draw.choice([second, 1 - second])
        bits.append(gate := model.binary())
        model.add([gate <= first, gate <= second, gate >= first + second - 1])
    for _ in range(3):
        sums.append(model.integer(0, 40))
        model.add(
            sums[-1] == sum(draw.randint(2, 9) * each for each in draw.sample(bits[:FREE], 4))
        )
    model.add((total := model.integer(0, 90)) == sum(sums))
    model.add([total >= 20, sum(bits[:FREE]) <= 5, sum(bits[FREE:]) >= 1])
    end = 0
    for gate in bits[FREE:]:
        before, end = end, model.integer(0, 200)
        model.add([end >= before + 1 + 5 * gate, end >= total - 20 - 3 * gate])
    model.minimise(end)
    return model


def mip_of(problem):
    return prepared(problem, False, presolve=False)[1].mip


def slowly_determined(mip, found, values):
    """Try each value of each determined variable from its bound on, until nothing changes."""
    values = values.copy()
    for _ in range(mip.num_variables):
        before = values.copy()
        for variable in np.flatnonzero(found.direction):
            own = np.arange(mip.lower[variable], mip.upper[variable] + 1)
            for value in own[:: found.direction[variable]]:
                values[variable] = value
                if (mip.excess(values) >= 0)[found.defines == variable].all():
                    break
        if (values == before).all():
            return values
    raise AssertionError("the definitions form a cycle")


@pytest.mark.parametrize("seed", range(6))
def test_only_the_free_variables_are_left_and_they_reach_the_optimum(seed):
    mip = mip_of(shuffled(nested(seed), seed))
    found, model = find_determined(mip), make_jump(mip, 0).model
    free, costs = np.flatnonzero(found.direction == 0), []
    assert len(free) == FREE and found.depth.max() >= 7
    for point in itertools.product((0, 1), repeat=FREE):
        (values := mip.upper.copy())[free] = point
        values = model.with_determined(values)
        costs += [] if mip.is_broken(values).any() else [mip.cost_of(values)]
    assert min(costs) == parlspbo.solve(nested(seed), workers=1).objective


@pytest.mark.parametrize("seed", range(12))
def test_moves_keep_every_determined_variable_at_its_best(seed):
    mip = mip_of(shuffled(nested(seed), seed))
    mip = scrambled(mip, seed) if seed % 2 else mip
    found, noise = find_determined(mip), draw_noise(np.random.default_rng(seed))
    state, own = make_jump(mip, seed), make_jump(mip, seed, math.inf)
    jump.load(state, mip.lower)
    integer_anneal.load(annealing := integer_anneal.make_move_annealing(own), mip.lower)
    annealing.acceptance = 0.3
    for _ in range(8):
        jump.run_jumps(state, ALL, 10)
        integer_anneal.run_moves(annealing, noise, 1, ALL)
        for each in (state, own):
            assert each.value.tolist() == slowly_determined(mip, found, each.value).tolist()
            assert (
                each.rows.excess[1 : mip.num_rows + 1].tolist() == mip.excess(each.value).tolist()
            )
    assert seed % 2 or not state.best_violated


def test_times_that_wait_for_each_other_stay_decisions():
    model = parlspbo.Model()
    first, second, end = model.integers(3, 0, 20)
    order = model.binary()
    model.add([first >= second + 3 - 30 * order, second >= first + 4 - 30 * (1 - order)])
    model.add([end >= first + 4, end >= second + 3])
    model.minimise(end)
    assert find_determined(mip_of(model._problem())).direction.tolist() == [0, 0, 1, 0]
