"""Islands search lineages of their own, keep the results, and recombine them."""

from dataclasses import replace

import generators
import numpy as np
import pytest
from twins import context_of

from parlspbo.mip.packing import Entry
from parlspbo.pool.islands import IslandLink, island_of, recombined
from parlspbo.portfolio.completion import submit_completed
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.search.spread import graph_of
from parlspbo.solvers.claims import Source
from parlspbo.strategies.local.restart import Restart
from parlspbo.strategies.neighbourhood import selection
from parlspbo.strategies.neighbourhood.sub_mip import SubMipSearch
from parlspbo.strategies.registry import STRATEGIES

MODELS = {
    "bits": lambda: generators.covering(0, rows=60, columns=300),
    "quadratic": lambda: generators.spin_glass(0, 60, 90),
    "mixed": lambda: generators.facilities(0),
}


def entry(cost, violated=0):
    return Entry(cost, violated, np.array([cost + 100 * violated]))


def workers_on(kind, count, **settings):
    job = context_of(MODELS[kind]().model, presolve=False, **settings)[1].job
    job = replace(job, workers=count, shared=job.new_state(count))
    contexts = [Context(job, worker) for worker in range(count)]
    for context in contexts:
        context.strategies = STRATEGIES
    return contexts


def take_everything(context):
    ones = np.ones(context.view.problem.num_variables, np.int8)
    assert context.submit(ones) if context.has_bits else submit_completed(context, 1.0 * ones)


@pytest.mark.parametrize(("workers", "count"), [(1, 1), (2, 2), (4, 3), (7, 4), (16, 6), (64, 18)])
def test_islands_partition_the_workers_and_grow_in_number(workers, count):
    islands = {island_of(worker, workers) for worker in range(workers)}
    assert sorted(worker for island in islands for worker in island) == list(range(workers))
    assert len(islands) == count


def test_an_island_shares_one_lineage_and_hides_it_from_the_others():
    shared = SharedState(64, 8, 18)
    first, mate, stranger = (IslandLink(shared, worker) for worker in (4, 7, 3))
    assert first.begin() is None
    first.show(entry(9))
    assert (mate.is_behind, stranger.is_behind) == (True, False)
    assert (mate.begin().cost, stranger.begin()) == (9, None)
    mate.show(entry(5))
    assert first.best().cost == 5
    assert mate.begin() is None
    mate.show(entry(20))
    assert first.is_behind
    assert first.begin().cost == 20


def test_a_child_takes_part_of_the_differences_from_each_parent():
    graph, random = graph_of(workers_on("bits", 1)[0].instance), np.random.default_rng(0)
    for _ in range(20):
        first, partner = random.integers(0, 2, (2, graph.count))
        child, differs = recombined(graph, first, partner, random), first != partner
        assert (child == first)[~differs].all()
        assert 0.25 < (child == partner)[differs].mean() < 0.55
    assert (recombined(graph, first, first, random) == first).all()


@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_of_job_begins_lineages_once_it_stalls_and_keeps_their_results(kind):
    context = workers_on(kind, 2)[1]
    restart, shared = Restart(context), context.shared
    take_everything(context)
    before = shared.best_cost()
    assert not restart.is_ready()
    context.charge_seconds(25)
    assert restart.is_ready()
    while not shared.kept.entries():
        restart.work(0.5)
    assert shared.best_cost() == shared.kept.best().cost < before


@pytest.mark.parametrize("sharing", [True, False])
def test_lineages_are_recombined_and_shared_only_with_a_pool(sharing):
    *_, first, mate = workers_on("bits", 4, sharing=sharing)
    take_everything(first)
    other = np.arange(first.instance.num_variables) % 2
    first.shared.keep(0, first.view.entry(other.astype(np.int8)))
    restart, joining = Restart(first), Restart(mate)
    restart._attempts = 2
    child = restart._new_start()
    assert (child is not None and 0.5 < child.mean() < 1 and child[1::2].all()) == sharing
    restart.work(0.02)
    joining.work(0)
    assert joining._attempt.context.has_solution == sharing


def test_nearly_feasible_assignments_are_kept_only_while_there_is_no_solution():
    shared = SharedState(64, 3, 18)
    for worker, violated in enumerate((2, 5, 50)):
        shared.submit(worker, entry(1, violated))
    shared.submit(0, entry(7))
    shared.submit(2, entry(1, 1))
    assert sorted(each.violated for each in shared.kept.entries()) == [2, 5]


def test_gains_that_workers_make_at_the_same_time_are_joined():
    contexts = workers_on("mixed", 3)
    take_everything(own := contexts[0])
    base, cost, closed = own.best(), own.shared.best_cost(), []
    for context, site in zip(contexts, np.flatnonzero(own.mip.is_decision)[::20], strict=False):
        values = base.copy()
        values[site] = 0
        assert submit_completed(context, values)
        closed.append(site)
    assert own.best()[closed].sum() == 2
    SubMipSearch(own)._merge(Source.HIGHS, base, cost, 5)
    best = own.best()
    assert best[closed].sum() == 0
    others = [own.view.point(each) for each in own.shared.records.entries()]
    assert selection.lost_gains(own, base, best, others) is None
