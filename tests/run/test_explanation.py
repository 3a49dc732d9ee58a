import itertools

import conflicts
import numpy as np
import pytest
from twins import parsed

import parlspbo
from parlspbo import Status


def test_the_named_rows_cannot_hold_and_none_is_spare():
    points, proved = np.array(list(itertools.product((0, 1), repeat=6))), 0
    for seed in range(25):
        random, model = np.random.default_rng(seed), parlspbo.Model()
        matrix, sides = random.integers(-3, 4, (9, 6)), random.integers(-3, 2, 9)
        model.add(matrix @ model.binaries(6) >= sides, "r")
        found, holds = parlspbo.explain(model), points @ matrix.T >= sides
        assert found.proved == (not holds.all(axis=1).any())
        rows = [int(name[2:-1]) for name in found.rows]
        if found.proved:
            proved += 1
            assert found.irreducible
            assert not holds[:, rows].all(axis=1).any()
            assert all(holds[:, list(set(rows) - {row})].all(axis=1).any() for row in rows)
        else:
            assert (found.status, rows) == (Status.SATISFIABLE, [])
    assert 8 < proved < 23


def test_ranges_special_constraints_and_the_top_cost_have_names():
    text = "min\n x\nst\n r: 1 <= x <= 3\n s: y >= 1\n t: x + y <= 9\nsos\n one: S1:: x:1 y:2\nend"
    assert parlspbo.explain(parsed(text, "lp")).rows == ("r", "s", "one")
    soft = parsed("soft: 3;\n[3] 1 x1 >= 1;\n-1 x1 >= 0;\n1 x2 >= 1;", "wbo")
    assert parlspbo.explain(soft).rows == ("the row on line 3", "the top cost")


def test_with_no_proof_it_says_so():
    random, model = np.random.default_rng(0), parlspbo.Model()
    x, y = model.binaries(70), model.binaries(3)
    matrix = random.integers(0, 10**6, (4, 70))
    model.add(matrix @ x == matrix.sum(axis=1) // 2, "split")
    model.add(y.sum() >= 1, "easy")
    found = parlspbo.explain(model, 4, workers=1)
    assert (found.proved, found.irreducible) == (False, False)
    assert {name[:5] for name in found.rows} == {"split"}
    assert str(found).startswith("no proof")


@pytest.mark.parametrize("kind", conflicts.KINDS)
def test_a_large_model_gets_an_irreducible_set(kind):
    found = parlspbo.explain(model := conflicts.conflicting(kind, 3), 300, workers=1)
    assert found.proved and found.irreducible and len(found.rows) < 60
    model.remove(set(model.row_names) - set(found.rows))
    assert parlspbo.solve(model, workers=1, work=60).status == Status.UNSATISFIABLE
    model.remove(found.rows[-1])
    assert parlspbo.solve(model, workers=1, work=60).feasible


def test_helpers_are_never_named():
    model = parlspbo.Model()
    x = model.integers(2, 0, 9)
    model.add([abs(x[0] - x[1]) >= 7, x[0] >= 1, parlspbo.maximum(x + 1) <= 7], "r")
    assert parlspbo.explain(model).rows == ("r[0]", "r[2]")
