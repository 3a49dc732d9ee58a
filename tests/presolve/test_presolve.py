import itertools
import math
import random

import pytest
from twins import Spec, covering_spec, least_cost, random_spec, reduced, rows_of, slacks, solutions

from parlspbo.parameters.core import Parameters
from parlspbo.presolve.binary.cliques import merge_cliques
from parlspbo.presolve.binary.dominance import drop_dominated_columns, drop_implied_rows
from parlspbo.presolve.binary.fixing import fix_variables
from parlspbo.presolve.binary.passes import presolve
from parlspbo.presolve.binary.probing import probe
from parlspbo.system.errors import Infeasible
from parlspbo.views.reduction import Reduction, image_of

pytestmark = pytest.mark.kernels

PASSES = {
    "fixing": lambda instance: fix_variables(instance, dually=True),
    "probing": lambda instance: probe(instance, 10**9),
    "rows": lambda instance: drop_implied_rows(instance, 10**9),
    "columns": lambda instance: drop_dominated_columns(instance, 10**9),
    "cliques": lambda instance: merge_cliques(instance, 10**9, 3),
    "all": lambda instance: presolve(
        Reduction(instance, image_of(-instance.cost.clip(1, 1))),
        Parameters(clique_size=3),
        math.inf,
    ),
}


def graph_spec(seed):
    rng, spec = random.Random(seed), covering_spec(seed, 9, 0)
    turned = [rng.random() < 0.3 for _ in range(9)]
    pairs = rng.choices(list(itertools.combinations(range(9), 2)), k=25)
    rows = [
        ([(1, [(v, turned[v] != (rng.random() < 0.05))]) for v in pair], ">=", 1, None)
        for pair in pairs
    ]
    return Spec(spec.bounds, rows, spec.objective)


def instances():
    for seed in range(150):
        covering = covering_spec(seed, 9, 7)
        covering.rows.pop()
        for spec in (random_spec(seed, 9, 12, rich=False), covering, graph_spec(seed)):
            if reduction := reduced(spec):
                yield reduction.instance


@pytest.mark.parametrize("name", PASSES)
def test_a_pass_keeps_the_optimum_and_maps_solutions_back(name):
    reductions = 0
    for instance in instances():
        costs = solutions(instance) @ instance.cost
        try:
            step = PASSES[name](instance)
        except Infeasible:
            assert not len(costs)
            continue
        if step:
            reductions += 1
            assert least_cost(step) == min(costs, default=None)
            for bits in solutions(step.instance)[::7]:
                outer = step.expand(bits)
                assert min(slacks(instance, outer), default=0) >= 0
                assert instance.cost_of(outer) == step.outer_cost(step.instance.cost_of(bits))
    assert reductions > 50


def test_probing_merges_equivalent_literals():
    rows = [([(1, [(v, False)]), (1, [(v + 1, False)])], "=", 1, None) for v in range(4)]
    assert probe(reduced(Spec([(0, 1)] * 5, rows)).instance, 10**9).instance.num_variables == 1


def test_a_clique_becomes_one_row():
    rows = [
        ([(1, [(v, False)]) for v in pair], "<=", 1, None)
        for pair in itertools.combinations(range(6), 2)
    ]
    merged = merge_cliques(reduced(Spec([(0, 1)] * 6, rows)).instance, 10**9, 5).instance
    assert merged.degree.tolist() == [5]


def test_declared_cliques_are_found_among_chance_ones():
    rng = random.Random(0)
    rows = [
        ([(1, [(a, False)]), (1, [(b, False)])], "<=", 1, None)
        for a, b in itertools.combinations(range(60), 2)
        if a // 12 == b // 12 or rng.random() < 0.3
    ]
    merged = merge_cliques(reduced(Spec([(0, 1)] * 60, rows)).instance, 10**9, 3).instance
    found = [{literal >> 1 for _, literal in terms} for terms, _ in rows_of(merged)]
    assert all(set(range(first, first + 12)) in found for first in range(0, 60, 12))
