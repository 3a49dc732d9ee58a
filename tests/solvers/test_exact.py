import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from twins import covering_spec, make_job, parsed, random_spec, reduced, solutions

from parlspbo.mip.packing import NO_COST
from parlspbo.parallel.worker import search
from parlspbo.portfolio.context import Context
from parlspbo.solvers import cpsat, highs, trust
from parlspbo.solvers.claims import Source
from parlspbo.solvers.highs_model import pivot_seconds
from parlspbo.solvers.task import Answer, Task
from parlspbo.strategies.complete import subsolver
from parlspbo.strategies.complete.cpsat import FullCpsat
from parlspbo.strategies.complete.highs import FullHighs
from parlspbo.strategies.relaxation.lp import advance_relaxation
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.encoding import linearise
from parlspbo.views.normalise import normalise


def small_instances(count):
    for seed in range(count):
        spec = (
            random_spec(seed, 9, 14, False, size=(6, 900)[seed % 2])
            if seed % 3
            else covering_spec(seed, 9, 14)
        )
        if (reduction := reduced(spec)) and reduction.instance.num_rows:
            points = solutions(reduction.instance)
            yield (
                seed,
                reduction.instance,
                points,
                int(min(points @ reduction.instance.cost, default=NO_COST)),
            )


@pytest.mark.parametrize(
    ("whole", "options"),
    [(FullCpsat, {"style": "lp"}), (FullCpsat, {"style": "cores"}), (FullHighs, {})],
)
def test_every_proof_on_a_thousand_problems_agrees_with_brute_force(whole, options):
    seen = []
    for seed, instance, points, optimum in small_instances(1200):
        context = Context(make_job(instance, seed), 0)
        if len(points) and seed % 4:
            context.submit(points[seed % len(points)].copy())
            advance_relaxation(context, 0.001)
        assert context.shared.best_bound() <= optimum
        whole(context).run(hinted=seed % 5 < 3, **options)
        assert context.shared.best_cost() == optimum
        assert context.shared.best_bound() == optimum
        seen.append(optimum)
    assert len(seen) >= 1000
    assert 30 < seen.count(NO_COST) < 900


@pytest.mark.parametrize("solve", [partial(cpsat.solve, style="portfolio"), highs.solve])
def test_proofs_on_several_threads_agree_with_brute_force(solve):
    def prove():
        for seed, instance, _, optimum in small_instances(150):
            task = Task(
                BinaryMip(instance), None, None, 60, False, seed, lambda _: None, lambda: False,
                threads=3,
            )  # fmt: skip
            answer = solve(task)
            assert (answer.finished, min(answer.bound, NO_COST)) == (True, optimum)

    with ThreadPoolExecutor(1) as thread:  # HiGHS has fixed this thread's number of threads at 1
        thread.submit(prove).result()


def test_the_whole_portfolio_ends_with_the_right_proof():
    for seed, instance, _, optimum in small_instances(25):
        search(job := make_job(instance, seed), 0)
        assert job.shared.best_cost() == job.shared.best_bound() == optimum


NEAR = 2**53


@pytest.mark.parametrize(
    "text",
    [
        f"min: 1 x1 +2 x2 +4 x3;\n{NEAR} x1 +{NEAR + 1} x2 +{NEAR + 2} x3 >= {2 * NEAR + 2};",
        f"min: {NEAR + 1} x1 +{NEAR} x2 +1 x3;\n1 x1 +1 x2 >= 1;\n1 x3 +1 x1 >= 1;",
        "min: 9 x1 +1 x2 +1 x3;\n10000000 x1 -1 x2 -9999998 x3 -1 x4 >= 1;\n1 x2 +1 x3 >= 1;",
    ],
)
def test_unsafe_numbers_void_a_solvers_word(text, monkeypatch):
    problem = parsed(text)
    instance = normalise(problem, linearise(problem)).instance
    task = Task(BinaryMip(instance), None, None, 600.0, False, 0, lambda _: None, lambda: False)
    assert highs.solve(task).is_numerical or highs.solve(task).bound == -math.inf
    context = Context(make_job(instance), 0)
    subsolver.Subproblem(context).prove(highs.solve(task), Source.HIGHS)
    assert context.shared.best_bound() == 0
    optimum, is_safe = (solutions(instance) @ instance.cost).min(), trust.integers_are_safe
    bound = cpsat.solve(task, "lp").bound
    assert bound == optimum if is_safe(task.mip) else bound <= optimum
    monkeypatch.setattr(cpsat, "_solve", lambda t, *_: Answer(True, 0 if is_safe(t.mip) else 1))
    assert cpsat.solve(task, "lp").bound == 0


def counted_task(mip, seconds, spent, **more):
    return Task(
        mip, None, None, seconds, True, 0, lambda _: None, lambda: False, spent=spent.append, **more
    )


def test_a_counted_run_of_highs_pays_for_its_pivots_and_skips_an_lp_that_is_too_long():
    mip, spent = BinaryMip(reduced(covering_spec(0, 150, 500)).instance), []
    search = highs.HighsRun(counted_task(mip, 1e-9, spent), {"mip_max_nodes": 1})
    search.on_check = lambda: False
    search.run()
    assert (
        spent[0] >= search.model.solver.getInfo().simplex_iteration_count * pivot_seconds(mip) > 0
    )
    assert not highs.solve(counted_task(mip, 10 * pivot_seconds(mip), spent)).finished
    assert len(spent) == 1


def test_the_work_of_cpsat_counts_for_more_on_sequences():
    mip, spent = BinaryMip(reduced(covering_spec(0, 30, 80)).instance), []
    for is_sequenced in (False, True):
        assert cpsat.solve(counted_task(mip, 100, spent, is_sequenced=is_sequenced), "lp").finished
    assert spent[1] > 4 * spent[0] > 0
