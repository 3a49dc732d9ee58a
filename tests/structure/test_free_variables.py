"""The variables that define all others are found in every form, and their cost is exact."""

import itertools

import numpy as np
import pytest
import structured_models as models
from twins import context_of, prepared

import parlspbo
from parlspbo.search import polynomial
from parlspbo.search.noise import draw_noise
from parlspbo.structure.monomials import NO_FACTOR, Monomials

ALONE = {"exact": False, "branching_seconds": 0}


def value_of(cost, bits):
    return cost.weight @ np.append(bits, 1)[cost.factors].prod(axis=1)


def circuit(seed, inputs=9, depth=4, is_pinned=False):
    """Layers of AND, OR and XOR gates, each over two of the layer before; all have a cost."""
    draw, model = np.random.default_rng(seed), parlspbo.Model()
    layer, costs = list(model.binaries(inputs)), []
    for _ in range(depth):
        below, layer = layer, list(model.binaries(inputs))
        for at, z in enumerate(layer):
            x, y, kind = below[at], below[(at + 1) % inputs], draw.integers(3)
            if kind == 0:
                model.add([z <= x, z <= y, z >= x + y - 1])
            elif kind == 1:
                model.add([2 * z >= x + y, z <= x + y])
            else:
                model.add([z <= x + y, z >= x - y, z >= y - x, z <= 2 - x - y])
            costs.append(int(draw.integers(-9, 10)) * z)
    if is_pinned:
        model.add(sum(layer) == 4)
    model.minimise(sum(costs))
    return model


def assert_cost_is_exact(context, samples):
    own, instance, gaps = context.job.free_variables, context.view.problem, set()
    for values in samples:
        assert not context.view.entry(bits := own.bits(values)).violated
        assert (own.values(bits) == values).all()
        gaps.add(instance.cost_of(bits) - value_of(own.cost, values))
    assert len(gaps) == 1


@pytest.mark.kernels
@pytest.mark.parametrize("form", models.LABS_FORMS)
def test_each_form_is_found_in_any_order_and_scale(form):
    _, context = prepared(models.shuffled(models.labs(10, form), 1), as_bits=True, presolve=False)
    assert context.job.free_variables.describe() == "10 free variables under a cost of degree 4"
    assert_cost_is_exact(context, np.random.default_rng(0).integers(0, 2, (50, 10), np.int8))


@pytest.mark.parametrize("seed", range(3))
def test_gates_nest(seed):
    _, context = context_of(circuit(seed), presolve=False)
    assert len(context.job.free_variables.free) == 9
    assert_cost_is_exact(context, np.array(list(itertools.product((0, 1), repeat=9)), np.int8))


@pytest.mark.parametrize("form", models.LABS_FORMS)
def test_the_search_agrees_with_brute_force(form):
    best = min(map(models.energy, itertools.product((0, 1), repeat=12)))
    model = models.labs(12, form)
    result = parlspbo.solve(model, workers=1, work=0.5, target=best, parameters=ALONE)
    assert (result.objective, result.found_by) == (best, "free_variables")
    assert "the model holds 12 free variables under a cost of degree 4" in result.notes


def test_a_row_that_defines_nothing_leaves_the_model_to_the_others():
    model = circuit(0, is_pinned=True)
    assert context_of(model)[1].job.free_variables is None
    assert parlspbo.solve(model, workers=1, work=5).status == parlspbo.Status.OPTIMUM


def test_a_weak_penalty_may_be_paid():
    """On a ring, it pays to set every z and every second x, which makes no z a product."""
    model = parlspbo.Model()
    x, z = model.binaries(30), model.binaries(30)
    y = x[np.roll(np.arange(30), 1)]
    model.minimise((2 * (x * y - 2 * x * z - 2 * y * z + 3 * z) + 5 * x - 5 * z).sum())
    assert parlspbo.solve(model, workers=1, work=0.2, parameters=ALONE).objective == -15


@pytest.mark.kernels
@pytest.mark.parametrize("is_tabu", [False, True])
def test_fields_and_costs_follow_the_flips(is_tabu):
    draw, count = np.random.default_rng(0), 10
    factors = draw.integers(NO_FACTOR, count, (80, 5), np.int32)
    cost = Monomials(factors, draw.integers(-9, 10, 80) * 1.0).merged()
    state = polynomial.make_polynomial_search(cost, count, 0)
    polynomial.move_to(state, draw.integers(0, 2, count, np.int8))
    state.tenure = 5
    for _ in range(20):
        if is_tabu:
            polynomial.run_tabu(state, 5000, 10**9)
        else:
            polynomial.run_sweeps(state, 8.0, draw_noise(draw), 5000)
        assert state.cost == value_of(cost, state.value)
        for at, unit in enumerate(np.eye(count, dtype=np.int8)):
            ends = value_of(cost, state.value | unit), value_of(cost, state.value & ~unit)
            assert state.field[at] == ends[0] - ends[1]
    every = itertools.product((0, 1), repeat=count)
    assert value_of(cost, state.best) == min(value_of(cost, each) for each in every)
