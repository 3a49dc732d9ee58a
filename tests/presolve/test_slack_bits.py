"""Encoded slacks in the equalities of quadratic problems, against brute force."""

import itertools
import math

import numpy as np
import pytest

import parlspbo
from parlspbo.model.check import Checker
from parlspbo.modelling.builder import as_problem
from parlspbo.parameters.core import Parameters
from parlspbo.presolve.encoding import Normalised
from parlspbo.presolve.slack_bits import SlackEncoding
from parlspbo.system.errors import Infeasible

FLAWS = [None, None, "a gap", "two prices", "in a product", "in two rows"]


def drawn(seed, flaw):
    random, model = np.random.default_rng(seed), parlspbo.Model()
    slack, x = np.split(random.permutation(model.binaries(9)), [3])
    amounts = np.array([1, 2, 5 if flaw == "a gap" else random.integers(2, 5)])
    sign, factor, price = random.choice([-1, 1]), random.choice([-3, 1, 2]), random.integers(-4, 5)
    rest = random.integers(-3, 4, 5) @ x[1:] + 2 * ~x[0]
    model.add(factor * (rest + sign * (amounts @ slack)) == factor * random.integers(-2, 6))
    model.add(x[0] + x[1] + (slack[0] if flaw == "in two rows" else 0) <= 1)
    cost = x @ random.integers(1, 9, (6, 6)) @ x - 20 * x.sum() + price * (amounts @ slack)
    extra = {"two prices": slack[1], "in a product": slack[0] * x[2]}.get(flaw, 0)
    (model.minimise if seed % 2 else model.maximise)(cost + extra)
    return as_problem(model)


def points(count):
    return np.array(list(itertools.product((0, 1), repeat=count)), np.int8)


@pytest.mark.parametrize(("seed", "flaw"), list(enumerate(FLAWS * 8)))
def test_each_solution_keeps_its_cost_and_near_misses_keep_their_bits(seed, flaw):
    problem = drawn(seed, flaw)
    checker = Checker(problem)
    costs = {checker.cost(point.astype(np.int64)) for point in points(9)} - {None}
    try:
        normalised = Normalised(problem, Parameters())
        reduction = normalised.presolved(math.inf)
    except Infeasible:
        assert not costs
        return
    assert isinstance(normalised.encoding, SlackEncoding) == (flaw is None)
    instance, found = reduction.instance, set()
    for bits in points(instance.num_variables):
        if (instance.slacks(bits) >= 0).all():
            cost = checker.cost(normalised.encoding.decode(reduction.expand(bits)))
            assert cost == reduction.outer_cost(instance.cost_of(bits))
            found.add(cost)
    assert found == costs
