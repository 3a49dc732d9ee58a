"""Neighbourhoods are chosen and cut out in one way, on bits and on a MIP alike."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import generators
import numpy as np
import pytest
from twins import context_of, dense_mip

from parlspbo.lp.mip_relaxation import MipRelaxation
from parlspbo.mip import auxiliary
from parlspbo.modelling.builder import as_problem
from parlspbo.portfolio.completion import submit_completed
from parlspbo.portfolio.context import Context
from parlspbo.solvers.claims import Source
from parlspbo.strategies.complete.highs import FullHighs
from parlspbo.strategies.complete.subsolver import Request, Subproblem
from parlspbo.strategies.local.restart import Restart
from parlspbo.strategies.neighbourhood import selection
from parlspbo.strategies.neighbourhood.adaptation import Arm, CallLength
from parlspbo.strategies.neighbourhood.catalogue import NEIGHBOURHOODS
from parlspbo.strategies.neighbourhood.part import cut
from parlspbo.strategies.neighbourhood.sub_mip import SubMipSearch
from parlspbo.strategies.registry import STRATEGIES
from parlspbo.strategies.relaxation.rounding import Rounding

MODELS = {
    "bits": lambda: generators.covering(0, rows=60, columns=300),
    "mixed": lambda: generators.facilities(0),
}


@pytest.fixture(params=MODELS)
def poor(request):
    """A context with its LP solved and everything taken, and the optimum's cost in its view."""
    generated = MODELS[request.param]()
    preparation, context = context_of(generated.model, presolve=False)
    context.relaxation = MipRelaxation(context.mip)
    assert context.relaxation.solve(10, repeatable=True)
    assert submit_completed(context, context.mip.upper)
    goal = as_problem(generated.model).objective
    optimum = float(preparation.stack.inner_cost(goal.cost(Fraction(generated.optimum))))
    assert context.best_cost() > 1.5 * optimum
    return context, optimum


def solved(context, fixings):
    Subproblem(context, fixings).solve(Source.HIGHS, Request(seconds=5))
    return context.best_cost()


def only(search, is_wanted, solver=Source.HIGHS):
    search.arms = [Arm(each, solver) for each in NEIGHBOURHOODS if is_wanted(each)]
    return search


def near_optimum(context):
    """The LP's optimum, which is integral here, with three needless variables taken too."""
    values = context.mip.rounded(context.relaxation.point)
    spare = np.flatnonzero(context.mip.is_decision & (values == 0))[::7][:3]
    values[spare] = 1
    assert submit_completed(context, values)
    return context.best(), spare


@pytest.mark.parametrize(
    "choose",
    [getattr(selection, name) for name in ("region", "scattered", "choices", "disputed", "rins")],
)
def test_a_part_around_a_solution_holds_it_and_is_smaller(poor, choose):
    context, (best, _) = poor[0], near_optimum(poor[0])
    for size in (0.05, 0.3):
        part = cut(context, fixings := choose(context, best, size))
        assert (np.isnan(fixings) | (fixings == best)).all()
        assert 0 < len(own := part.project(best)) < len(best)
        assert np.isnan(fixings[~context.mip.is_decision]).all()
        assert (part.expand(own) == best).all()


def test_rins_frees_where_the_lp_differs_and_so_reaches_the_optimum(poor):
    (context, optimum), (best, spare) = poor, near_optimum(poor[0])
    fixings = selection.rins(context, best, 0.05)
    assert np.isnan(fixings[spare]).all()
    assert np.isnan(fixings[context.mip.is_decision]).mean() < 0.1
    assert context.best_cost() > optimum + 1
    assert solved(context, fixings) == pytest.approx(optimum)


def test_rens_fixes_at_the_lp_and_so_reaches_the_optimum_from_afar(poor):
    context, optimum = poor
    fixings, is_decision = selection.rens(context, None, 0.05), context.mip.is_decision
    assert np.isnan(fixings[is_decision]).mean() < 0.1
    assert solved(context, fixings) == pytest.approx(optimum)


def test_rens_frees_what_the_lp_leaves_fractional(poor):
    context, relaxation = poor[0], poor[0].relaxation
    unused = np.flatnonzero(context.mip.is_decision & (relaxation.point < 0.5))
    dearest = unused[np.argsort(relaxation.reduced_cost[unused])[-3:]]
    relaxation.point[dearest] = 0.4
    assert np.isnan(selection.rens(context, None, 0.05)[dearest]).all()


@pytest.mark.parametrize("choose", [selection.rins, selection.rens])
def test_the_sub_mip_search_uses_the_lp_once_it_is_solved(poor, choose):
    (context, optimum), search = poor, SubMipSearch(poor[0])
    near_optimum(context)
    only(search, lambda own: own.choose is choose).work(1)
    assert context.best_cost() == pytest.approx(optimum)


@pytest.mark.parametrize(
    "name", ["region", "scattered", "crossover", "local_branching", "proximity"]
)
def test_each_neighbourhood_improves_with_each_solver(poor, name):
    context, (best, _) = poor[0], near_optimum(poor[0])
    for solver in SubMipSearch(context)._solvers:
        fresh = context.restarted(100)
        assert fresh.submit(best)
        search, before = (
            only(SubMipSearch(fresh), lambda own: own.name == name, solver),
            fresh.best_cost(),
        )
        for _ in range(6):
            search.work(0.1)
        assert fresh.best_cost() < before


def test_sizes_grow_until_the_calls_fill_their_time_and_then_settle():
    arm, sizes = Arm(NEIGHBOURHOODS[0], Source.HIGHS, 0.001), []
    for _ in range(30):
        used = (arm.size / 0.2) ** 3
        arm.adapt(used < 1, min(1, used))
        sizes.append(arm.size)
    assert max(sizes[:5]) > 0.1
    assert 0.15 < min(sizes[-10:]) <= max(sizes[-10:]) < 0.2


def test_calls_grow_longer_while_they_gain_nothing_and_only_late_in_a_run(poor):
    search = SubMipSearch(context := poor[0])
    search._solve = lambda arm, base, limit: (
        limits.append(limit) or not context.charge_seconds(limit)
    )
    limits = []
    while context.now() < 100:
        search.work(0)
    assert limits[:10] == [limits[0]] * 10
    assert 5 * limits[0] < limits[-1] < 0.1 * context.now()


def test_calls_get_more_time_where_even_tiny_parts_are_not_solved():
    large, tiny = CallLength(), CallLength()
    for _ in range(10):
        for call, integers in ((large, 10**4), (tiny, 50)):
            call.adapt_least(Arm(NEIGHBOURHOODS[0], Source.HIGHS, 0.1), integers, None, 20)
            call.adapt(False, 0, 20)
    assert (large.seconds, tiny.seconds) == (CallLength().seconds, 5)


@pytest.mark.parametrize("is_mixed", [False, True])
def test_with_no_solution_the_violation_is_minimised(is_mixed):
    generated = generators.mixed_equalities(0) if is_mixed else generators.partitioning(0, 30, 200)
    context = context_of(generated.model, presolve=False)[1]
    assert not context.submit(context.mip.lower)
    search = only(SubMipSearch(context), lambda own: own.name == "repair")
    for _ in range(30):
        context.has_solution or search.work(0.1)
    assert context.has_solution


def test_auxiliary_mips_hold_the_points_that_they_should():
    rows = [([2, 1, 1, 0], 2, math.inf), ([1, -1, 0, 1], 1, 0), ([0, 1, 1, 1], 0, 1)]
    mip, centre = dense_mip(rows, [3, 1, 2, 1], [1, 1, 1, 1], True), np.array([0.0, 1, 1, 1])
    near, cheap = auxiliary.within_distance(mip, centre, 3), auxiliary.nearest_under(mip, centre, 3)
    elastic, hint = auxiliary.least_violation(mip, centre)
    assert (hint[4:].tolist(), elastic.is_broken(hint).any()) == ([1, 2], False)
    for point in map(np.array, itertools.product([0.0, 1.0], repeat=4)):
        is_solution, flips = not mip.is_broken(point).any(), (point != centre).sum()
        assert (not near.is_broken(point).any()) == (is_solution and flips <= 3)
        assert (not cheap.is_broken(point).any()) == (is_solution and mip.cost_of(point) <= 3)
        assert cheap.cost_of(point) - cheap.cost_of(centre) == flips
        assert (not elastic.is_broken(np.append(point, [0, 0])).any()) == is_solution


def test_other_workers_take_the_root_lp_from_the_first():
    job = context_of(generators.facilities(0).model)[1].job
    job = replace(job, workers=4, shared=job.new_state(4))
    first, odd, other = (Context(job, worker) for worker in range(3))
    waiting, solving = Rounding(other), Rounding(first)
    for _ in range(8):
        next(waiting.episode())
    assert not (other.relaxation or selection.has_lp(odd))
    for strategy in (solving, waiting):
        for _ in range(8):
            next(strategy.episode())
    assert other.relaxation.bound == pytest.approx(first.relaxation.bound)
    assert other.relaxation.counted < first.relaxation.counted / 3
    assert selection.fractional_share(odd) == selection.fractional_share(first)


def test_a_tree_gives_up_most_of_its_time_once_its_gap_stands_still(poor, monkeypatch):
    context = poor[0]
    stalled, closing = (1, 20) if context.has_bits else (0.05, 1)
    for gap, expected in ((lambda: 0.3, stalled), (lambda: context.now() ** -2, closing)):
        monkeypatch.setattr(context, "gap", gap)
        tree = FullHighs(context)
        for _ in range(100):
            context.charge_seconds(0.3 + context.now() / 50)
            demand = tree.demand()
        assert demand == expected


def test_a_restart_searches_any_job_afresh_and_passes_on_its_gains(poor):
    (context, _), before = poor, poor[0].best_cost()
    context.strategies, restart = STRATEGIES, Restart(context)
    restart.work(0)
    assert restart._attempt.context.best() is None
    restart.work(0.1)
    assert context.best_cost() == restart._attempt.context.best_cost() < before
