"""Each strategy earns its place: on its own structure it gets what a run without it does not.

The runs are counted, and use only the public interface. With every share at 0 the walk is left,
which is what a strategy has to beat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import generators
import pytest
from twins import prepared

import parlspbo
from parlspbo.lp.mip_relaxation import MipRelaxation
from parlspbo.modelling.builder import as_problem
from parlspbo.portfolio.completion import submit_completed

INSTANCE_SEED = SEARCH_SEED = 0


@dataclass(frozen=True)
class Case:
    generate: Callable[[int], generators.Generated]
    work: float
    leaves: float = 0.0  # at most this share of the walk's distance from the optimum
    parameters: dict = field(default_factory=dict)  # of both runs


BLIND_TO_COST = {"objective_step": 1e-6, "objective_growth": 0}  # settings for a variant to replace

# No share switches these off, so there is no run without them.
FALLBACKS = {
    "walk": Case(partial(generators.covering, rows=50, columns=200), 1.0),
    "first_solution": Case(generators.quadratic_colouring, 0.3),
    "quadratic_anneal": Case(generators.spin_glass, 0.9),
    "jump": Case(generators.integer_rows, 0.5),
}
FINDERS = {
    "learning": Case(generators.factoring, 3.5),
    "clauses": Case(generators.formula, 1.0),
    "pump": Case(generators.forbidden_zones, 0.3, parameters={"rounding_share": 1}),
}
IMPROVERS = {
    "variant": Case(partial(generators.closure, count=40, length=5), 3.0, 0.5, BLIND_TO_COST),
    "anneal": Case(generators.closure, 1.0, 0.3),
    "focus": Case(partial(generators.subset_sums, blocks=40), 1.5, 0.4),
    "core": Case(generators.covering, 0.8),
    "pricing": Case(generators.covering, 0.8),
    "pairs": Case(generators.market_split, 1.0, 0.6),
    "lattice": Case(generators.market_split, 1.0),
    "move_anneal": Case(partial(generators.regression, count=60, rows=180, length=6), 0.8, 0.05),
    "integer_neighbourhood": Case(generators.transport, 1.5, 0.1),
    "lp_dive": Case(partial(generators.partitioning, has_budget=True), 0.5),
    "shifts": Case(generators.assignment, 0.5),
    "columns": Case(generators.partitioning, 0.5),
    "blocks": Case(generators.roster, 1.5),
    "rounding": Case(generators.transport, 0.5),
    "rough_lp": Case(
        partial(generators.facilities, sites=600, customers=160, has_budget=True), 3.5
    ),
    "schedule": Case(partial(generators.packed_shop, size=13, spare=1), 0.5, 0.6),
    "rectangles": Case(generators.cut_square, 0.5, 0.3),
    "routes": Case(generators.round_trip, 0.2),
    "free_variables": Case(generators.low_autocorrelation, 0.5),
    "paths": Case(generators.parallel_nets, 0.5),
    "topology": Case(generators.ring_traffic, 0.5),
    "districts": Case(generators.even_districts, 0.5),
    "project": Case(generators.packed_project, 0.5),
    "convex_neighbourhood": Case(partial(generators.sparse_fit, count=25), 2.0, 1e-6),
    "restart": Case(generators.trap, 1.2, parameters={"presolve": False}),
}
PROVERS = {
    "cpsat": Case(partial(generators.subset_sums, blocks=10), 1.0),
    "highs": Case(generators.transport, 0.6),
    "convex_tree": Case(generators.sparse_fit, 3.0),
}
NAMES = [*FALLBACKS, *FINDERS, *IMPROVERS, *PROVERS]


def solve(case, generated, name=None, target=None):
    """With no strategy but `name`, and no help from the pool or from branch and bound."""
    off = {f"{other}_share": 0 for other in NAMES if other != name}
    return parlspbo.solve(
        generated.model,
        workers=1,
        work=case.work,
        seed=SEARCH_SEED,
        start=generated.start,
        target=target,
        device="cpu",
        parameters=off | {"branching_seconds": 0, "sharing": False} | case.parameters,
    )


def test_every_strategy_has_a_case():
    from parlspbo.strategies.registry import STRATEGIES

    assert sorted(NAMES) == sorted(kind.name for kind in STRATEGIES)


@pytest.mark.parametrize("name", FALLBACKS)
def test_a_fallback_needs_no_other(name):
    generated = (case := FALLBACKS[name]).generate(INSTANCE_SEED)
    result = solve(case, generated, name, generated.optimum)
    assert result.feasible
    if generated.optimum is None:
        assert result.statistics[f"{name}_wins"] > 0
    else:
        assert (result.objective, result.found_by) == (generated.optimum, name)


@pytest.mark.parametrize("name", FINDERS)
def test_it_finds_a_solution_where_the_walk_has_none(name):
    generated = (case := FINDERS[name]).generate(INSTANCE_SEED)
    result = solve(case, generated, name)
    assert (result.feasible, result.found_by) == (True, name)
    assert solve(case, generated).status == parlspbo.Status.UNKNOWN


@pytest.mark.parametrize("name", IMPROVERS)
def test_it_closes_the_gap_that_the_walk_leaves(name):
    generated = (case := IMPROVERS[name]).generate(INSTANCE_SEED)
    without, target = solve(case, generated), generated.optimum
    if without.feasible:
        assert without.objective > generated.optimum, "the instance is too easy to tell"
        left = case.leaves * (without.objective - generated.optimum)
        target += math.floor(left) if left > 1 else left
    result = solve(case, generated, name, target)
    assert result.feasible
    assert generated.optimum <= result.objective <= target
    assert result.found_by == name


@pytest.mark.parametrize("name", PROVERS)
def test_it_proves_what_the_walk_cannot(name):
    generated = (case := PROVERS[name]).generate(INSTANCE_SEED)
    result = solve(case, generated, name)
    assert result.status == parlspbo.Status.OPTIMUM
    assert 0 <= result.objective - generated.optimum < 1e-9
    assert solve(case, generated).status == parlspbo.Status.SATISFIABLE


def test_a_mixed_model_that_rounding_cannot_solve_gets_a_solution():
    model = generators.mixed_equalities(INSTANCE_SEED, 80).model
    _, context = prepared(as_problem(model), True)
    context.relaxation = MipRelaxation(context.mip)
    assert context.relaxation.solve(10, repeatable=True)
    assert not submit_completed(context, context.relaxation.point), "rounding must not be enough"
    assert parlspbo.solve(model, workers=1, work=2, target=10**9).feasible


@pytest.mark.parametrize("name", ["shifts", "columns"])
def test_one_more_row_does_not_switch_a_specialist_off(name):
    generated = (case := IMPROVERS[name]).generate(INSTANCE_SEED, has_budget=True)
    result = solve(case, generated, name, generated.optimum)
    assert (result.objective, result.found_by) == (generated.optimum, name)
