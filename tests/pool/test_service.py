"""The service crosses and breeds for every kind of job."""

from dataclasses import replace

import numpy as np
import pytest
from twins import context_of, dense_mip

import parlspbo
from parlspbo.evaluate.candidates import CandidateScorer
from parlspbo.lp.sparse import HOST
from parlspbo.portfolio import own_service
from parlspbo.portfolio.own_service import service_of

BLOCKS = 12


def blocks(kind):
    """Independent blocks, each with a cheap and a dear way to be covered."""
    model = parlspbo.Model()
    cheap, dear = model.binaries(BLOCKS), model.binaries(BLOCKS)
    model.add(cheap + dear >= 1)
    cost = cheap.sum() + 5 * dear.sum()
    if kind == "mixed":
        model.add((fuel := model.reals(BLOCKS, 0, 9)) >= 0.5 * cheap + 1.5 * dear)
        cost += fuel.sum()
    if kind == "quadratic":
        cost += (dear[::2] * cheap[1::2]).sum() + (cheap * dear).sum()
    model.minimise(cost)
    return model


def served(kind, patterns, **parameters):
    """Submit solutions that take the cheap way where a pattern says so, and serve them once."""
    preparation, context = context_of(blocks(kind), presolve=False, **parameters)
    for cheap in map(np.array, patterns):
        values = np.concatenate([cheap, 1 - cheap, 1.5 - cheap][: 2 + (kind == "mixed")])
        values = values if kind == "mixed" else values.astype(np.int64)
        own = preparation.stack.project(values, np.ones(len(values), bool))[0]
        assert context.submit(own)
    before = context.best_cost()
    service_of(context.job, None, lambda: 100.0, False).step()
    return preparation, context, before


@pytest.mark.parametrize("kind", ["bits", "quadratic", "mixed"])
@pytest.mark.parametrize("is_on", [True, False])
def test_crossover_joins_the_better_halves_of_two_solutions(kind, is_on):
    first = np.arange(BLOCKS) < BLOCKS // 2
    preparation, context, before = served(
        kind, [1 * first, 1 - first], offspring=False, crossover=is_on
    )
    assert context.shared.crossings[0] == is_on
    if is_on:
        assert preparation.values(context.shared.records.best())[:BLOCKS].tolist() == [1] * BLOCKS
    else:
        assert context.best_cost() == before


@pytest.mark.parametrize("kind", ["bits", "quadratic", "mixed"])
def test_offspring_are_new_and_keep_the_binary_rows(kind):
    patterns = np.random.default_rng(0).integers(0, 2, (4, BLOCKS))
    preparation, context, _ = served(kind, patterns, crossover=False)
    children = context.shared.offspring.news(np.zeros(4, np.int64))
    assert len(children) == 4
    for child in children:
        cheap, dear, *fuel = preparation.values(child).reshape(-1, BLOCKS)
        assert (cheap + dear >= 1).all()
        assert not ((patterns == cheap) & (patterns != dear)).all(axis=1).any()
        assert not fuel or (fuel[0] == 1.5 - patterns).all(axis=1).any()
    assert len(context.fresh_offspring()) == context.view.problem.num_variables


def test_offspring_take_each_general_integer_from_a_member():
    model, members = (
        parlspbo.Model(),
        8 * np.arange(4)[:, None] + np.arange(4)[:, None] + np.zeros(30, int),
    )
    model.add((x := model.integers(30, 0, 100)).sum() <= 2000)
    model.minimise(-x.sum())
    _, context = context_of(model, presolve=False, crossover=False)
    assert all(context.submit(each * 1.0) for each in members)
    service_of(context.job, None, lambda: 100.0, False).step()
    children = [context.view.point(each) for each in context.shared.offspring.news(np.zeros(4))]
    assert np.isin(children, members).all()
    assert any(len(set(child)) > 1 for child in children)


def test_candidates_are_ranked_by_cost_and_by_what_their_rows_lack():
    mip = dense_mip([([2, 2, 0], 2, np.inf), ([0, 1, 1], 1, 0)], [1, 2, 3], [1, 1, 1], True)
    points = np.array([[1, 1, 1], [0, 0, 1], [1, 0, 1], [0, 1, 0], [1, 1, 0]], float)
    best = CandidateScorer(mip, HOST).best(list(points), 4)  # they score 8, 5, 4, 2 and 3
    assert np.array(best).tolist() == points[[3, 4, 2, 1]].tolist()


def test_the_service_hands_out_the_best_roundings_of_the_lp():
    model = parlspbo.Model()
    x, fuel = model.binaries(6), model.reals(1, 0, 9)
    model.add(x[::2] + x[1::2] >= 1)
    model.minimise((x[::2] + 1.5 * x[1::2]).sum() + fuel.sum())
    _, context = context_of(model, presolve=False)
    iterate, service = context.iterate, service_of(context.job, None, lambda: 100.0, False)
    service.step()
    assert not context.has_solution
    iterate.point[:], iterate.is_usable[0] = np.where(context.mip.is_decision, 0.5, 0), True
    service.step()
    assert context.best()[:6].tolist() == [1, 0] * 3
    assert context.fresh_offspring() is not None


def test_auto_takes_a_gpu_only_for_a_population_or_a_large_lp(monkeypatch):
    bits, mixed = (context_of(blocks(kind), presolve=False)[1].job for kind in ("bits", "mixed"))
    mixed = replace(mixed, repeatable=False)
    assert own_service.with_gpu(bits, 1, "auto").gpu == 1
    assert [own_service.with_gpu(mixed, 1, each).gpu for each in ("auto", "cuda")] == [None, 1]
    monkeypatch.setattr(own_service, "_DEVICE_LP_NONZEROS", 10)
    assert own_service.with_gpu(mixed, 1, "auto").gpu == 1
