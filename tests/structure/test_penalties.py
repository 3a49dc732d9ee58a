"""Rows that a QUBO holds as penalties are recovered, and prove only what the penalty allows."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import structured_models as models

import parlspbo
from parlspbo.model.check import Checker
from parlspbo.modelling.builder import as_problem
from parlspbo.presolve.penalties import Unpenalised, hidden_rows
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.structure.qubo import Qubo
from parlspbo.views.quadratic import Polynomial

SIZES = dict.fromkeys(models.PENALTY_KINDS, 30) | {"assignment": 6, "tour": 6}
NO_PROOFS = {"branching_seconds": 0}


def every_assignment(count):
    return np.array(list(itertools.product((0, 1), repeat=count)))


def test_literals_are_multiplied_out():
    draw = np.random.default_rng(0)
    literal, first, second = draw.integers(0, 12, (3, 40), np.int32)
    goal = Polynomial(literal, draw.integers(-9, 9, 40), first, second, draw.integers(-9, 9, 40))
    qubo = Qubo.of(goal, 6)
    for bits in every_assignment(6):
        one, two, three = (bits[each >> 1] ^ each & 1 for each in (literal, first, second))
        own = qubo.bias @ bits + qubo.weight @ (bits[qubo.first] * bits[qubo.second])
        assert own + qubo.constant == goal.amount @ one + goal.weight @ (two * three)


@pytest.mark.parametrize("kind", models.PENALTY_KINDS)
def test_the_rows_are_found_in_any_order_and_keep_the_cost(kind):
    stated = models.draw_stated(kind, SIZES[kind])
    problem = models.shuffled(models.with_penalties(stated), 1)
    hidden = hidden_rows(Formulation(problem))
    found = sorted((sorted(row.coefficient.tolist()), row.side) for row in hidden.rows)
    assert found == sorted((sorted(factors.tolist()), side) for _, factors, side, _ in stated.rows)
    own = Unpenalised(hidden)
    for seed in range(2):
        result = parlspbo.solve(own.problem, workers=1, work=0.02, seed=seed, parameters=NO_PROOFS)
        assert Checker(problem, 0).cost(own.restore(result.x)) == result.objective


@pytest.mark.parametrize("kind", ["assignment", "tour", "knapsack", "knapsacks", "equality"])
def test_the_search_is_level_with_the_stated_rows(kind):
    stated = models.draw_stated(kind, {"assignment": 7, "tour": 7}.get(kind, 40))
    if kind not in ("assignment", "tour"):
        best = parlspbo.solve(models.with_rows(stated), workers=1, work=20).bound
    else:
        plans = (
            np.eye(7, dtype=int)[list(own)].ravel() for own in itertools.permutations(range(7))
        )
        best = min(plan @ stated.matrix @ plan for plan in plans)
    result = parlspbo.solve(models.with_penalties(stated), workers=1, work=1, target=best)
    assert result.objective == best


def least_by_load(stated):
    """The best value of one knapsack at each weight."""
    weights, least = stated.rows[0][1], {0: 0}
    for weight, cost in zip(weights.tolist(), np.diag(stated.matrix).tolist(), strict=True):
        for load, paid in list(least.items()):
            least[load + weight] = min(least.get(load + weight, 0), paid + cost)
    return least


def least_with_penalty(stated):
    side, least = stated.rows[0][2], least_by_load(stated)
    return min(paid + stated.penalty * max(0, load - side) ** 2 for load, paid in least.items())


@pytest.mark.parametrize("penalty", [1, 3, 30, 10**4])
@pytest.mark.parametrize("seed", range(2))
def test_only_a_large_enough_penalty_gives_a_proof(penalty, seed):
    stated = replace(models.draw_stated("knapsack", 24, seed), penalty=penalty)
    result = parlspbo.solve(models.with_penalties(stated), workers=1, work=0.3)
    assert "the cost holds a row as a penalty, 1 with a slack" in result.notes
    assert result.bound <= least_with_penalty(stated) <= result.objective
    assert (result.status == parlspbo.Status.OPTIMUM) == (penalty == 10**4)


@pytest.mark.parametrize(("penalty", "slope"), [(8, 3), (8, -3), (10**4, 2), (10**4, -1)])
def test_a_slack_may_have_a_cost_in_proportion(penalty, slope):
    stated = replace(models.draw_stated("knapsack", 24), penalty=penalty)
    (matrix, constant), (_, weights, side, _) = models.penalty_matrix(stated), stated.rows[0]
    amounts = matrix[0, 24:] // (penalty * weights[0])
    matrix[24:, 24:] += np.diag(slope * amounts)
    models.minimise_quadratic(model := parlspbo.Model(), matrix, constant)
    slack = np.arange(side + 1)
    least = min(
        paid + (penalty * (load + slack - side) ** 2 + slope * slack).min()
        for load, paid in least_by_load(stated).items()
    )
    assert hidden_rows(Formulation(as_problem(model))).rows[0].slope == slope
    result = parlspbo.solve(model, workers=1, work=0.3)
    assert result.bound <= least <= result.objective
    assert result.status == parlspbo.Status.OPTIMUM or penalty < 10**4


def test_a_slack_whose_bit_has_a_cost_is_no_slack():
    matrix, _ = models.penalty_matrix(models.draw_stated("knapsack", 30))
    matrix[-3, -3] += 1
    model = parlspbo.Model()
    models.minimise_quadratic(model, matrix)
    hidden = hidden_rows(Formulation(as_problem(model)))
    assert not hidden or all(2 * (len(matrix) - 3) not in row.bits for row in hidden.rows)


def test_penalties_on_pairs_are_not_taken_for_choices():
    """Each of 12 rows and 4 columns takes at most one cell, so most rows stay empty."""
    cells, model = np.arange(48).reshape(12, 4), parlspbo.Model()
    matrix = -9 * np.eye(48, dtype=int)
    for group in (*cells, *cells.T):
        matrix[np.ix_(group, group)] += 10 * np.triu(np.ones((len(group),) * 2, int), 1)
    models.minimise_quadratic(model, matrix)
    assert hidden_rows(Formulation(as_problem(model))), "the biases must look like a penalty's"
    result = parlspbo.solve(model, workers=1, work=0.2)
    assert result.objective == -36
    assert not any("penalt" in note for note in result.notes)


@pytest.mark.parametrize("density", [0.05, 0.5, 1])
def test_a_cut_holds_no_rows(density):
    draw, model = np.random.default_rng(0), parlspbo.Model()
    weight = np.triu(draw.integers(1, 100, (80, 80)) * (draw.random((80, 80)) < density), 1)
    models.minimise_quadratic(model, 2 * weight - np.diag(weight.sum(0) + weight.sum(1)))
    assert hidden_rows(Formulation(as_problem(model))) is None


@pytest.mark.parametrize("rows", [2, 4])
def test_the_heaviest_items_of_several_equalities_are_no_choice(rows):
    for seed in range(10):
        weights, model = np.random.default_rng(seed).integers(1, 100, (rows, 40)), parlspbo.Model()
        linear = np.diag(2 * (weights.sum(axis=1) // 3) @ weights)
        models.minimise_quadratic(model, weights.T @ weights - linear)
        assert hidden_rows(Formulation(as_problem(model))) is None, seed
