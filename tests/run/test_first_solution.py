import numpy as np
import pytest
from scipy import sparse

import parlspbo


@pytest.mark.parametrize("is_negated", [False, True])
def test_a_large_covering_has_a_solution_before_any_search(is_negated):
    random, count, length = np.random.default_rng(0), 30_000, 40
    columns = random.integers(count, size=count * length)
    rows = np.repeat(np.arange(count), length)
    matrix = sparse.csr_array((np.ones(len(rows), int), (rows, columns)), shape=(count, count))
    costs = random.integers(1, 9, count)
    if is_negated:  # in every other variable, so that neither all zeros nor all ones will do
        signs = np.where(np.arange(count) % 2, -1, 1)
        least = 30 - matrix @ (signs < 0).astype(int)
        matrix, costs = sparse.csr_array(matrix * signs), costs * signs
    else:
        least = np.full(count, 30)
    problem = parlspbo.from_arrays(costs, constraints=(matrix, least, np.inf))
    result = parlspbo.solve(problem, workers=1, max_flips=1, parameters={"presolve": False})
    assert result.feasible
    assert (matrix @ result.x >= least).all()
