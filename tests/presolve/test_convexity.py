"""Which products of continuous variables are taken, and what becomes of them."""

import numpy as np
import pytest

import parlspbo
from parlspbo import InputError, Status
from parlspbo.modelling.builder import as_problem
from parlspbo.presolve.rewriting.convexity import convex_part


def solved(model):
    return parlspbo.solve(model, workers=1, work=20)


@pytest.mark.parametrize(
    "goal",
    [lambda x, y, b: x * y, lambda x, y, b: y - x**2, lambda x, y, b: x * b, lambda x, y, b: x**3]
)  # fmt: skip
def test_a_cost_that_is_not_convex_is_refused_by_name(goal):
    model = parlspbo.Model()
    model.minimise(goal(model.continuous(-1, 1, "rate"), model.continuous(-1, 1), model.binary()))
    with pytest.raises(InputError, match="continuous rate"):
        solved(model)


def test_a_concave_gain_may_hold_binary_variables():
    model = parlspbo.Model()
    x, b = model.continuous(None, None), model.binary()
    model.maximise(b - (x - 3 * b - 0.5) ** 2 - x**2 / 10)
    result = solved(model)
    assert (result.status, result.proof, result[b]) == (Status.OPTIMUM, "numerical", 0)
    assert result.objective == pytest.approx(-0.25 / 11)


def test_wide_integers_are_searched_whole():
    draw, model = np.random.default_rng(0), parlspbo.Model()
    matrix, hidden = draw.integers(-50, 50, (8, 5)), draw.integers(-900, 900, 5)
    x = model.integers(5, None, None)
    model.minimise(sum(error**2 for error in matrix @ x - matrix @ hidden))
    assert solved(model)[x] == hidden.tolist()


def test_a_long_chain_of_squares_needs_no_dense_matrix():
    model = parlspbo.Model()
    x = model.reals(4000)
    squares = sum(step**2 for step in x[1:] - x[:-1])
    model.minimise(squares)
    assert len(convex_part(as_problem(model)).squares) > 4000
    model.minimise(squares - x[7] ** 2)
    assert convex_part(as_problem(model)) is None


def test_a_conflict_is_explained_beside_a_convex_cost():
    model = parlspbo.Model()
    x, y = model.reals(2)
    model.add(x + y <= 1, "cap")
    model.add(x - y <= 5, "loose")
    model.add(x >= 2, "need")
    model.minimise(x**2 + y**2)
    assert solved(model).status == Status.UNSATISFIABLE
    assert parlspbo.explain(model, workers=1).rows == ("cap", "need")
