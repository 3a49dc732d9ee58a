"""Ranked objectives, lazy rows and stalling."""

import itertools

import generators
import numpy as np
import pytest
import textbook

import parlspbo
from parlspbo import Status

POINTS = np.array(list(itertools.product((0, 1), repeat=7)))


def test_ranks_agree_with_brute_force():
    for seed in range(15):
        draw, model = np.random.default_rng(seed), parlspbo.Model()
        x, (first, second, third, wish) = model.binaries(7), draw.integers(-1, 2, (4, 7))
        model.add(x.sum() <= 5)
        model.add(wish @ x >= 2, "wish", weight=1.5)
        model.minimise(abs(third @ x - 1), rank=5)
        model.maximise(second @ x, rank=2)
        model.minimise(first @ x)
        least, lost, last = min(
            (first @ p + 1.5 * (wish @ p < 2), -second @ p, abs(third @ p - 1))
            for p in POINTS[POINTS.sum(axis=1) <= 5]
        )
        seen = []
        result = parlspbo.solve(model, workers=1, work=9, on_improvement=seen.append)
        assert (result.objectives, result.objective, result.bound) == (
            (least, -lost, last),
            least,
            least,
        )
        assert (result.status, result.proof) == (Status.OPTIMUM, "exact")
        assert result.unmet == ("wish",) * int(wish @ result.x < 2)
        keys = [(a, -b, c) for a, b, c in (each.objectives for each in seen)]
        assert keys[-1] == (least, lost, last) and keys[-1] == min(keys)


def ranked_model(seed):
    """A model of three ranks, and the signed objectives of each feasible choice of integers."""
    draw, model = np.random.default_rng(seed), parlspbo.Model()
    x = np.concatenate([model.binaries(2), model.integers(2, -1, 1)])
    first, second, third, wish, row = draw.integers(-2, 3, (5, 4))
    model.add(row @ x <= seed % 3 - 1)
    model.add(wish @ x >= 1, "wish", weight=1.5)
    model.minimise(first @ x)
    model.maximise(second @ x, rank=2)
    model.minimise(abs(third @ x - 1), rank=3)
    if seed % 2:  # it is no decision, so it makes no two solutions different
        model.add(model.continuous(0, 9) >= x[2] + 0.5)
    points = map(np.array, itertools.product((0, 1), (0, 1), (-1, 0, 1), (-1, 0, 1)))
    return model, {
        tuple(p): (first @ p + 1.5 * (wish @ p < 1), -second @ p, abs(third @ p - 1))
        for p in points
        if row @ p <= seed % 3 - 1
    }


@pytest.mark.parametrize("seed", range(6))
def test_the_kept_solutions_of_ranks_agree_with_brute_force(seed):
    (model, left), keep, distance = ranked_model(seed), (4, 7, 40)[seed % 3], 1 + seed % 3
    result = parlspbo.solve(model, workers=1, work=200, keep=keep, distance=distance)
    for each in result.solutions:
        point, (a, b, c) = tuple(each.x[:4]), each.objectives
        assert (a, -b, c) == left[point] == min(left.values())
        assert each.bound == result.objective
        left = {p: v for p, v in left.items() if np.not_equal(p, point).sum() >= distance}
    assert len(result.solutions) == keep or not left
    assert result.status == Status.OPTIMUM


def test_further_solutions_are_found_where_no_rank_is_proved():
    model = generators.market_split(0, rows=20).model
    model.maximise(model.integer(0, 1), rank=2)
    result = parlspbo.solve(model, workers=1, work=0.3, keep=8, exact=False)
    keys = [(each.objectives[0], -each.objectives[1]) for each in result.solutions]
    assert len({tuple(each.x) for each in result.solutions}) == 8
    assert keys == sorted(keys) and result.trace[-1].objective == result.objective


def test_an_unproved_rank_proves_nothing_and_leaves_work_for_the_next(tmp_path):
    model = generators.market_split(0, rows=20).model
    model.maximise(spare := model.integer(0, 5), rank=2)
    result = parlspbo.solve(model, workers=1, work=0.4)
    assert (result.status, result.objectives[1], result[spare]) == (Status.SATISFIABLE, 5, 5)
    with pytest.raises(parlspbo.InputError, match="ranked objectives"):
        parlspbo.write(model, tmp_path / "model.lp")


def tour(count, seed=0):
    distance, model = textbook.draw_customers(seed, count).distance, parlspbo.Model()
    arcs = model.binaries(keys=itertools.permutations(range(count), 2))
    for way, node in itertools.product((1, -1), range(count)):
        model.add(sum(arcs[(node, other)[::way]] for other in range(count) if other != node) == 1)
    model.minimise(sum(distance[i][j] * arc for (i, j), arc in arcs.items()))

    def subtours(candidate):
        following = {i: j for (i, j), is_used in candidate[arcs].items() if is_used}
        while following:
            cycle = [next(iter(following))]
            while (node := following.pop(cycle[-1])) != cycle[0]:
                cycle.append(node)
            if len(cycle) < count:
                yield sum(arcs[pair] for pair in itertools.permutations(cycle, 2)) <= len(cycle) - 1

    return model, subtours, distance


@pytest.mark.parametrize("seed", range(3))
def test_lazy_rows_give_the_shortest_tour_and_only_tours_are_reported(seed):
    (model, subtours, distance), seen = tour(8, seed), []
    result = parlspbo.solve(model, workers=1, work=20, lazy=subtours, on_improvement=seen.append)
    orders = ([0, *order, 0] for order in itertools.permutations(range(1, 8)))
    least = min(sum(distance[i][j] for i, j in itertools.pairwise(own)) for own in orders)
    assert (result.status, result.objective) == (Status.OPTIMUM, least)
    assert not any(list(subtours(each)) for each in [result, *seen])
    assert result.statistics["lazy_rows"] and parlspbo.solve(model).objective < least


def test_lazy_rows_can_refute_and_hold_through_the_ranks():
    model = parlspbo.Model()
    x = model.integers(2, 0, 5)
    model.maximise(x[0])
    model.maximise(x[1], rank=2)
    assert parlspbo.solve(model, lazy=lambda _: [x.sum() <= 7, x[0] <= 4]).objectives == (4, 3)
    refuted = parlspbo.solve(model, lazy=lambda _: x.sum() >= 11)
    assert (refuted.status, refuted.feasible) == (Status.UNSATISFIABLE, False)
    with pytest.raises(TypeError, match="lazy must return rows"):
        parlspbo.solve(model, lazy=lambda _: True)


def test_a_rejected_candidate_is_no_answer_when_the_work_runs_out():
    model, subtours, _ = tour(40)
    result = parlspbo.solve(model, workers=1, work=0.01, lazy=subtours, exact=False)
    assert not result.feasible and result.status == Status.UNKNOWN
    assert "lazy rejected every candidate" in result.notes[-1]


def test_stall_ends_a_run_that_stands_still():
    model = generators.market_split(0, rows=20).model  # too many for a lattice
    result = parlspbo.solve(model, workers=1, work=500, stall=0.2, exact=False)
    assert result.status == Status.SATISFIABLE and 0.2 <= result._work < 20


def test_rows_that_nobody_has_asked_for_may_bound_the_objective():
    model = parlspbo.Model()
    model.maximise(x := model.integer(0, None))
    result = parlspbo.solve(model, workers=1, work=60, lazy=lambda _: x <= 5000)
    assert (result.status, result.objective, result._is_unbounded) == (Status.OPTIMUM, 5000, False)
    assert "bound" not in " ".join(result.notes)
    endless = parlspbo.solve(model, workers=1, work=60, lazy=lambda _: [])
    assert endless.status == Status.SATISFIABLE and "may have no bound" in endless.notes[-1]


@pytest.mark.parametrize("costs", [(1 / 3, 0.3333339), (0, 1e-7)])
def test_a_later_rank_gets_no_tolerance_on_an_earlier_one(costs):
    model = parlspbo.Model()
    x = model.binaries(2)
    model.add(x.sum() == 1)
    model.minimise(costs @ x)
    model.maximise(x[1], rank=2)
    result = parlspbo.solve(model)
    assert (result.objectives, result.proof) == ((costs[0], 0), "exact")


def test_further_solutions_are_accepted_ones():
    model = parlspbo.Model()
    model.maximise([4, 2, 1] @ (x := model.binaries(3)))
    result = parlspbo.solve(model, keep=4, lazy=lambda _: x[1] <= x[2])
    assert [each.objective for each in result.solutions] == [7, 5, 4, 3]
    y = (free := parlspbo.Model()).binaries(3)
    assert len(parlspbo.solve(free, keep=5, lazy=lambda _: y.sum() == 2).solutions) == 3
