"""Networks, districts, projects and optional visits are found, and searched as what they are."""

import functools
import itertools

import highspy
import numpy as np
import pytest
import structured_models as models
from textbook import variables_of
from twins import cli, prepared

import parlspbo
from parlspbo.modelling.builder import as_problem
from parlspbo.search.networks.district_engine import DistrictEngine
from parlspbo.search.networks.path_engine import PathEngine
from parlspbo.search.networks.topology_engine import TopologyEngine
from parlspbo.search.noise import draw_noise
from parlspbo.search.sequences.project_engine import ProjectEngine
from parlspbo.search.sequences.route_engine import RouteEngine
from parlspbo.structure.recognition import recognise

ENGINES = {
    "Routing": PathEngine,
    "Topology": TopologyEngine,
    "Districts": DistrictEngine,
    "Project": ProjectEngine,
    "Circuit": RouteEngine,
}
DEMAND = 1000 * np.random.default_rng(0).integers(1, 10, (5, 5))
REGION, TASKS = models.draw_region(0, 4, 3, 0.15), models.draw_tasks(1, 7, 0, 4)
SITES = models.draw_sites(0, 7, 2, 110)
CASES = {
    "steiner": (lambda: models.steiner(1, 4, 2), "4 commodities on"),
    "fixed charges": (lambda: models.fixed_charges(0, 3, 4), "4 commodities on 96 arcs in all"),
    "congestion": (lambda: models.congestion(DEMAND), "in a network of fixed degrees"),
}
for form in models.DISTRICT_FORMS:
    CASES[form] = functools.partial(models.districts, REGION, form), "connected districts over"
for form in models.PROJECT_FORMS:
    CASES[form] = functools.partial(models.project, TASKS, form), "tasks that share resources"
for form in models.ORIENTEERING_FORMS:
    CASES[form] = functools.partial(models.orienteering, SITES, form), "optional visits"


@functools.cache
def shuffled_mip(form):
    problem = models.shuffled(CASES[form][0](), 1)
    return prepared(problem, is_floating=bool(problem.continuous))[1].mip


def annealed(structure, slices=30):
    engine = ENGINES[type(structure).__name__](structure, 0)
    engine.load(None)
    draw, best = np.random.default_rng(0), None
    for step in range(slices):
        temperature = engine.hot * (engine.cold / engine.hot) ** (step / slices)
        engine.run(temperature, draw_noise(draw), 10**5)
        best = engine.take_best() if engine.has_news else best
    return engine, best


def optimum_by_highs(mip):
    highs, columns = highspy.Highs(), np.arange(mip.num_variables)
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.addVars(len(columns), mip.lower, mip.upper)
    highs.changeColsCost(len(columns), columns, mip.cost)
    highs.changeColsIntegrality(len(columns), columns, mip.is_decision.astype(np.uint8))
    terms = mip.nonzeros, mip.start[:-1], mip.variable, mip.coefficient
    highs.addRows(mip.num_rows, mip.rhs, mip.rhs + mip.width, *terms)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.kernels
@pytest.mark.parametrize("form", CASES)
def test_each_form_is_found_in_any_order_and_scale_and_solved(form):
    found = recognise(mip := shuffled_mip(form))
    assert found.is_dominant and CASES[form][1] in found.describe()
    engine, values = annealed(found)
    assert not mip.is_broken(values).any()
    assert (values == mip.rounded(values)).all()
    least = optimum_by_highs(mip)
    allowed = 0.01 * least if form == "congestion" else 1e-6  # its flows are approximate
    assert least - 1e-6 <= mip.cost_of(values) <= least + allowed
    engine.load(values)
    assert np.isin(found.region(values, 0.3, np.random.default_rng(0)), found.binaries).all()


@pytest.mark.kernels
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", CASES)
def test_a_wrong_guess_breaks_nothing(form):
    mip, draw = shuffled_mip(form), np.random.default_rng(0)
    for seed in range(30):
        found = recognise(
            models.scrambled(mip, seed)
            if seed % 3
            else mip.with_rows(draw.random(mip.num_rows) > 0.02)
        )
        if type(found).__name__ in ENGINES and (values := annealed(found, 2)[1]) is not None:
            assert np.isfinite(values).all(), seed
            assert np.isin(found.region(values, 0.3, draw), found.binaries).all()


def shortest_project(data):
    """By the serial scheme on every order that keeps the precedences."""
    count, best = len(data.duration) - 1, data.duration.sum()
    for order in itertools.permutations(range(count)):
        if any(order.index(i) > order.index(j) for i, j in data.arcs if j < count):
            continue
        room, end = np.tile(data.capacity, (data.duration.sum(), 1)), {}
        for task in order:
            start = max((end[i] for i, j in data.arcs if j == task), default=0)
            while (room[start : start + data.duration[task]] < data.use[task]).any():
                start += 1
            end[task] = start + data.duration[task]
            room[start : end[task]] -= data.use[task]
        best = min(best, max(end.values()))
    return best


def test_a_project_of_binary_variables_is_searched_as_one():
    data = models.draw_tasks(0, 7, 0, 10)
    model, best = models.project(data, "last task", 900), shortest_project(data)
    result = parlspbo.solve(model, workers=1, work=1, target=best)
    assert (result.objective, result.found_by) == (best, "project")


def test_a_further_row_is_still_met():
    model = models.steiner(1, 7, 3)
    free = parlspbo.solve(model, workers=1, work=0.2)
    assert free.found_by == "paths"
    used = [each for each in variables_of(model)[:100] if free[each]]
    model.add(used[0] + 2 * used[1] - variables_of(model)[-1] == 0)
    result = parlspbo.solve(model, workers=1, work=3, target=2 * free.objective)
    assert result.feasible and result[used[1]] == 0


@pytest.mark.parametrize(
    ("make", "phrase"),
    [
        (lambda: models.steiner(1, 7, 3), "6 commodities on"),
        (lambda: models.labs(10, "penalties"), "10 free variables under a cost of degree 4"),
        (lambda: models.with_penalties(models.draw_stated("tour", 6)), "12 rows as penalties"),
    ],
)
def test_info_names_the_structure_of_a_binary_model(make, phrase, tmp_path):
    parlspbo.write(as_problem(make()), path := tmp_path / "model.lp")
    assert phrase in cli("info", path).stdout


@pytest.mark.kernels
@pytest.mark.parametrize("form", ["fixed roots", "fixed roots, cut", "free roots", "supplies"])
def test_recombined_districts_stay_connected_and_reach_a_tight_balance(form):
    problem = models.shuffled(models.districts(models.draw_region(0, 10, 4, 0.0005), form), 1)
    mip = prepared(problem, is_floating=True)[1].mip
    districts, solved = recognise(mip), [0, 0]
    is_about_flows = mip.sums(~mip.is_binary[mip.variable]) > 0
    for seed, recombines in itertools.product(range(3), (0, 1)):
        engine, draw = DistrictEngine(districts, seed), np.random.default_rng(seed)
        engine._state.recombination.width *= recombines
        engine.load(None)
        for _ in range(30):
            engine.run(0.1, draw_noise(draw), 10**6)
            values = districts.with_flows(engine._state.annealing.jump.value.copy())
            assert not mip.is_broken(values)[is_about_flows].any()
        if engine.has_news:
            assert not mip.is_broken(engine.take_best()).any()
            solved[recombines] += 1
    assert solved[0] < solved[1]
