"""The strategies for one structure each, against brute force and sums made from scratch."""

import itertools

import numpy as np
import pytest
from twins import make_job, slacks

import parlspbo
from parlspbo.instance.assignment import as_assignment
from parlspbo.instance.linearise import linearise
from parlspbo.instance.normalise import normalise
from parlspbo.model.builder import as_problem
from parlspbo.portfolio.context import Context
from parlspbo.search import clauses, shifts
from parlspbo.strategies.clauses import Clauses, without_second_rails
from parlspbo.strategies.lp_dive import LpDive
from parlspbo.strategies.shifts import Shifts

pytestmark = pytest.mark.kernels


def reduced(model):
    problem = as_problem(model)
    return normalise(problem, linearise(problem))


def best_of(kind, instance, seconds):
    context = Context(make_job(instance), 0)
    assert kind.plan(context)
    kind(context).work(seconds)
    assert min(slacks(instance, context.best_bits())) >= 0
    return context.shared.best_cost()


def formula(seed, rails):
    """Random clauses that all hold at one point."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    x, hidden = model.binaries(60), random.integers(0, 2, 60)
    literal = np.stack([model.binaries(60) if rails else ~x, x])
    model.add(literal.sum(axis=0) <= 1)
    for _ in range(280):
        own, sign = random.choice(60, 3, replace=False), random.integers(0, 2, 3)
        model.add(literal[sign, own].sum() >= (sign == hidden[own]).any())
    return reduced(model).instance


def test_probsat_keeps_its_counts():
    instance = formula(0, rails=False)
    state = clauses.make_clause_walk(instance, np.zeros(60, np.int8), 1)
    for _ in range(10):
        clauses.run_clauses(state, 1 << 40, 3)
        now = np.array(slacks(instance, state.value))
        assert sorted(state.broken[: state.num_broken]) == np.flatnonzero(now < 0).tolist()
        for variable, flipped in enumerate(state.value ^ np.eye(60, dtype=np.int8)):
            assert state.breaks[variable] == ((instance.slacks(flipped) < 0) & (now >= 0)).sum()


@pytest.mark.parametrize("rails", [False, True])
def test_probsat_solves_with_one_or_two_variables_a_literal(rails):
    instance = formula(1, rails)
    assert without_second_rails(instance).instance.num_variables == 60
    assert best_of(Clauses, instance, 1) == 0


def assignment(seed):
    random, model = np.random.default_rng(seed), parlspbo.Model()
    use, cost, x = (
        random.integers(3, 20, (7, 3)),
        random.integers(-20, 20, (7, 3)),
        model.binaries((7, 3)),
    )
    model.add(x.sum(axis=1) == 1)
    model.add((use * x).sum(axis=0) <= 26)
    model.minimise((cost * x).sum())
    plans = np.eye(3, dtype=int)[list(itertools.product(range(3), repeat=7))]
    return reduced(model), (plans * cost)[((plans * use).sum(axis=1) <= 26).all(axis=1)].sum(
        axis=(1, 2)
    )


def test_shifts_keep_their_sums():
    instance, random = assignment(0)[0].instance, np.random.default_rng(0)
    own = as_assignment(instance)
    state = shifts.make_shifts(own, own.prices(50), np.arange(21), own.cheapest(own.cost), 1)
    state.temperature, state.stiffness, state.response, state.leniency = 5, 0.5, 0.01, 0.3
    for _ in range(20):
        shifts.run_shifts(state, random.standard_exponential(shifts.NOISE, np.float32), 1, 1 << 40)
        taken = state.taken
        room = own.room - np.bincount(own.capacity[taken], own.use[taken], len(own.room))
        assert state.capacities.room.tolist() == room.tolist()
        assert (state.cost, state.num_overloaded) == (own.cost[taken].sum(), (room < 0).sum())
        assert (min(slacks(instance, own.bits(taken))) >= 0) == (not state.num_overloaded)


def test_shifts_solve_the_tightest_assignments_and_reach_the_optimum_of_others():
    for reduction, costs in map(assignment, range(8)):
        found = reduction.outer_cost(best_of(Shifts, reduction.instance, 0.3))
        assert found in (costs if len(costs) < 10 else [costs.min()])


def test_a_dive_partitions():
    random, model = np.random.default_rng(0), parlspbo.Model()
    columns, x = np.hstack([random.random((12, 200)) < 0.25, np.eye(12)]), model.binaries(212)
    model.add(columns @ x == 1)
    model.minimise(np.append(random.integers(10, 30, 200), [50] * 12) @ x)
    reduction = reduced(model)
    found = reduction.outer_cost(best_of(LpDive, reduction.instance, 0.5))
    assert found == parlspbo.solve(model).objective
