import math

import numpy as np
import pytest
from twins import parsed, quadratic_spec, random_spec, slacks, solutions

from parlspbo.parameters.core import Parameters
from parlspbo.pool.crossover import crossed
from parlspbo.presolve.encoding import Normalised
from parlspbo.system.errors import Infeasible


@pytest.mark.kernels
@pytest.mark.parametrize(
    "draw", [lambda s: random_spec(s, 9, 3, False), lambda s: quadratic_spec(s, 10)]
)
def test_a_child_is_a_solution_and_no_worse_than_its_parents(draw):
    random, better = np.random.default_rng(0), 0
    for seed in range(40):
        try:
            normalised = Normalised(parsed(draw(seed).opb()), Parameters(presolve=False))
            instance = normalised.presolved(math.inf).instance
        except Infeasible:
            continue
        points = solutions(instance)
        for first, second in points[
            random.integers(0, max(1, len(points)), (20 * bool(len(points)), 2))
        ]:
            child = crossed(instance, first, second)
            assert min(slacks(instance, child), default=0) >= 0
            assert ((child == first) | (child == second)).all()
            lead = min(map(instance.cost_of, (first, second))) - instance.cost_of(child)
            assert lead >= 0
            better += lead > 0
    assert better > 50
