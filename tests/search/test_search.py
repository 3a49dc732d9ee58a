import numpy as np
import pytest
from twins import covering_spec, parsed, random_spec, reduced, rows_of, slacks, solutions

from parlspbo.lp.lagrangian import lagrangian_bound
from parlspbo.lp.pdhg import Pdhg
from parlspbo.mip.packing import NO_COST
from parlspbo.run.settings import resolve
from parlspbo.search.spread import graph_of, nearest
from parlspbo.search.weighting import engine, pick
from parlspbo.search.weighting.anneal import ChainAnnealing, run_annealing
from parlspbo.search.weighting.state import LISTED, TRUE_TERM, make_search
from parlspbo.strategies.relaxation.lp import priced_costs
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.encoding import linearise
from parlspbo.views.normalise import normalise

pytestmark = pytest.mark.kernels

ALL = 1 << 40


def scores_of(search):
    return search.margin + search.variables.bar


@pytest.mark.parametrize(
    ("ratio", "polarity", "scores", "picks"),
    [
        (2, (1, 1, 1), (16, -34, -54), 0),
        (0.1, (1, 1, 1), (-3, 4, 3), 1),
        (1, (1.1, 1.1, 0.9), (6 / 1.1, -14 * 1.1, -24 * 0.9), 0),
    ],
)
def test_the_papers_worked_example(ratio, polarity, scores, picks):
    problem = parsed("min: 10 x1 +20 x2 +30 x3;\n2 x1 +3 x2 +4 x3 >= 5;")
    reduction = normalise(problem, linearise(problem))
    parameters = resolve("paper", settings={"random_candidate": 0})
    search = make_search(reduction.instance, parameters, 0, reduction.unit)
    search.weight[:], search.polarity[:], search.pull = 2, polarity, ratio
    engine.load(search, np.array([1, 0, 0], np.int8))
    assert scores_of(search).tolist() == [-4, 6, 6]
    assert search.variables.gain.tolist() == [10, -20, -30]
    assert [pick.merit(search, v, True) for v in range(3)] == pytest.approx(scores)
    engine.run_weighting(search, ALL, 1)
    assert np.flatnonzero(search.values != [1, 0, 0]).tolist() == [picks]


def check_against_twin(search, blocked):
    """`blocked` holds the variables that were flipped and have been no candidate since."""
    instance, bits = search.instance, search.values.tolist()
    weights, shifts = search.weight.tolist(), search.shift.tolist()

    def relief(x):
        changes = [
            min(0, b) - min(0, a)
            for a, b in zip(slacks(instance, bits), slacks(instance, x), strict=True)
        ]
        return sum(
            w * np.sign(d) * -(-abs(d) // 2**k)
            for w, k, d in zip(weights, shifts, changes, strict=True)
        )

    flipped = [[*bits[:v], 1 - bits[v], *bits[v + 1 :]] for v in range(len(bits))]
    assert scores_of(search).tolist() == list(map(relief, flipped))
    slack = slacks(instance, bits)
    for row, (terms, degree) in enumerate(rows_of(instance)):
        if degree > 1:
            assert search.slack[row] == slack[row]
        elif len(terms) != 2:
            own = instance.literal[instance.row_start[row] : instance.row_start[row + 1]].tolist()
            true = [each >> 1 for each in own if bits[each >> 1] != each & 1]
            assert search.tally[row] == TRUE_TERM * len(true) + sum(true)
    assert sorted(search.violated[: search.num_violated]) == [
        r for r, s in enumerate(slack) if s < 0
    ]
    assert (
        sorted(search.costly[: search.num_costly]) == np.flatnonzero(instance.cost * bits).tolist()
    )
    assert search.cost == instance.cost @ bits
    listed = search.candidate[: search.num_candidates].tolist()
    assert sorted(listed) == np.flatnonzero(search.variables.bar == LISTED).tolist()
    is_low = search.variables.bar <= -search.pull * search.variables.gain
    assert (is_low | (search.variables.bar == LISTED)).all()
    blocked -= set(listed)
    good = np.flatnonzero(scores_of(search) + search.pull * search.variables.gain > 0)
    assert set(good.tolist()) <= set(listed) | blocked
    assert sum(s < 0 for s in slacks(instance, search.best)) == search.best_violated
    assert search.best_cost == (NO_COST if search.best_violated else instance.cost @ search.best)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("dls", {"ratio_period": 7, "sample_size": 2}),
        ("nupbo", {"forget_above": 2}),
        ("decils", {}),
        ("default", {"damping": 1}),
    ],
)
def test_incremental_state_equals_its_twin(preset, settings):
    parameters, steps = resolve(preset, settings=settings), 0
    for seed in range(45):
        size = (6, 10**12)[seed % 2]
        spec = (
            covering_spec(seed, 9, 14)
            if seed % 3 == 0
            else random_spec(seed, 9, 12, False, size=size)
        )
        if not (reduction := reduced(spec)):
            continue
        search, blocked = make_search(reduction.instance, parameters, seed), set()
        engine.load(search, np.random.default_rng(seed).integers(0, 2, 9, np.int8))
        for _ in range(30):
            check_against_twin(search, blocked)
            before = search.steps
            engine.run_weighting(search, ALL, 1)
            blocked |= set(np.flatnonzero(search.variables.stamp > before).tolist())
        steps += search.steps
    assert steps > 500


def test_annealing_stays_feasible_and_reaches_the_optimum():
    for seed in range(20):
        instance = reduced(covering_spec(seed, 10, 16)).instance
        points = solutions(instance)
        search = make_search(instance, resolve(), seed)
        search.pull = 0.5
        engine.load(search, points[-1].copy())
        leaders = np.arange(10, dtype=np.int32)
        run_annealing(
            search,
            ChainAnnealing(
                num_leaders=10, leader=leaders, temperature=5.0, longest_chain=200, acceptance=0.3
            ),
            ALL,
            20000,
        )
        check_against_twin(search, set(range(10)))
        assert search.num_violated == 0
        assert search.best_cost == (points @ instance.cost).min()


def test_the_ratio_rises_while_feasible_and_falls_while_not():
    parameters = resolve("dls", settings={"ratio_period": 50})
    for text, ratio in [
        ("min: 1 x1 +1 x2; 1 x1 +1 x2 >= 1;", 50),
        ("1 x1 +1 x2 = 1; 1 x1 -1 x2 = 0;", 0.46),
    ]:
        problem = parsed(text.replace("; ", ";\n"))
        search = make_search(normalise(problem, linearise(problem)).instance, parameters, 0)
        engine.load(search, np.zeros(2, np.int8))
        engine.run_weighting(search, ALL, 5000)
        assert search.ratio == ratio


def test_the_relaxation_matches_an_lp_solver_and_prices_keep_the_order():
    linprog = pytest.importorskip("scipy.optimize").linprog
    priced = 0
    for seed in range(60):
        reduction = reduced(random_spec(seed, 9, 8, rich=False))
        if (
            not reduction
            or not reduction.instance.num_rows
            or not len(points := solutions(reduction.instance))
        ):
            continue
        instance, relaxation = reduction.instance, Pdhg(mip := BinaryMip(reduction.instance))
        relaxation.advance(3000, 1e-6)
        origin = np.array(slacks(instance, [0] * 9))
        matrix = np.array([slacks(instance, unit) - origin for unit in np.eye(9, dtype=int)]).T
        optimum = linprog(instance.cost, -matrix, origin, bounds=(0, 1)).fun
        bound = lagrangian_bound(mip, relaxation.multiplier)[0]
        assert optimum - 0.02 <= bound <= (points @ instance.cost).min()
        cost = priced_costs(mip, relaxation.multiplier)
        if cost is not instance.cost:
            priced += 1
            assert len(set((points @ (cost - 1024 * instance.cost)).tolist())) == 1
    assert priced > 5


def test_a_region_holds_distinct_variables_from_its_origin_on():
    instance = reduced(covering_spec(0, 60, 30)).instance
    for wanted in (1, 17, 60, 99):
        order = nearest(graph_of(instance), 5, wanted, np.random.default_rng(0)).tolist()
        assert order[0] == 5
        assert len(set(order)) == len(order) == min(wanted, 60)
