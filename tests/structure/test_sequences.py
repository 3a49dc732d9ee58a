"""Schedules and circuits are found in every usual form, and searched as what they are."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
import textbook
from structured_models import scrambled
from twins import prepared

import parlspbo
from parlspbo.mip.mip import Restriction
from parlspbo.modelling.builder import as_problem
from parlspbo.search.noise import draw_noise
from parlspbo.search.sequences.packing_engine import PackingEngine
from parlspbo.search.sequences.route_engine import RouteEngine
from parlspbo.search.sequences.shop_engine import ShopEngine
from parlspbo.solvers import cpsat
from parlspbo.solvers.implied import add_implied
from parlspbo.strategies.complete.cpsat import FullCpsat
from parlspbo.strategies.structured.structure_anneal import RouteAnneal
from parlspbo.structure.circuit import Circuit
from parlspbo.structure.recognition import recognise
from parlspbo.structure.rectangles import Rectangles
from parlspbo.structure.schedule import Schedule
from parlspbo.system.segments import offsets, spans

SHOPS = textbook.SHOP_FORMS + textbook.FLEXIBLE_FORMS
ROUTES = textbook.TOUR_FORMS + textbook.FLEET_FORMS
DUE, PACKINGS = textbook.DUE_FORMS, textbook.PACKING_FORMS
FORMS = SHOPS + ROUTES + DUE + PACKINGS
ENGINES = {Schedule: ShopEngine, Circuit: RouteEngine, Rectangles: PackingEngine}
SCRAMBLES = 40


def drawn(form, seed=0, size=1):
    if form in DUE:
        return (data := textbook.draw_arrivals(seed, 6 * size)), textbook.arrivals(data, form)
    if form in PACKINGS:
        return (sizes := textbook.cut_rectangles(seed, 7 * size)), textbook.packing(sizes, form)
    if form in ROUTES:
        vehicles = 1 + size * (form in textbook.FLEET_FORMS)
        data = textbook.draw_customers(seed, 1 + 6 * size, vehicles)
        return data, textbook.routes(data, form)
    jobs = textbook.draw_jobs(seed, 1 + 2 * size, 1 + size, 1 + (form in textbook.FLEXIBLE_FORMS))
    return jobs, textbook.shop(jobs, form)


def shuffled(mip, seed):
    draw = np.random.default_rng(seed)
    columns, rows = draw.permutation(mip.num_variables), draw.permutation(mip.num_rows)
    lengths = np.diff(mip.start)[rows]
    terms, names = spans(mip.start[rows], lengths), ("lower", "upper", "cost", "is_integer")
    return replace(
        mip,
        **{name: getattr(mip, name)[columns] for name in (*names, "is_implied")},
        start=offsets(lengths),
        variable=np.argsort(columns)[mip.variable[terms]].astype(np.int32),
        coefficient=mip.coefficient[terms],
        rhs=mip.rhs[rows],
        width=mip.width[rows],
        switch=np.full(mip.num_rows, -1, np.int32),
    )


def annealed(structure, slices=40):
    """The values of the engine's best assignment."""
    engine = ENGINES[type(structure)](structure, 0)
    engine.load(None)
    draw, best = np.random.default_rng(0), None
    for step in range(slices):
        engine.run(
            engine.hot * (engine.cold / engine.hot) ** (step / slices), draw_noise(draw), 10**5
        )
        if engine.has_news and engine.rows.add_broken(best := engine.take_best()):
            engine.heed_rows()
    return best


def cheapest_routes(data, form):
    """By trying every order of the customers, cut into routes in every way."""
    count, best = len(data.demand), math.inf
    for order in itertools.permutations(range(1, count)):
        for cuts in itertools.combinations_with_replacement(range(count), data.vehicles - 1):
            parts = [order[a:b] for a, b in itertools.pairwise([0, *cuts, count])]
            cost = sum(
                data.distance[a][b] for p in parts for a, b in itertools.pairwise([0, *p, 0])
            )
            if cost < best and all(is_route(data, part, "windows" in form) for part in parts):
                best = cost
    return best


def is_route(data, stops, has_windows):
    time = 0
    for last, node in itertools.pairwise([0, *stops]):
        time = max(data.windows[node][0], time + data.distance[last][node])
        if has_windows and time > data.windows[node][1]:
            return False
    return sum(data.demand[node] for node in stops) <= data.capacity


def cost_of_schedule(jobs, form, order, machines):
    ready, free, last = [0] * len(jobs), {}, {}
    for (job, step), machine in zip(order, machines, strict=True):
        change = textbook.set_up(last[machine], job) if form == "set-ups" and machine in last else 0
        end = max(ready[job], free.get(machine, 0) + change) + jobs[job][step][machine]
        ready[job], free[machine], last[machine] = end, end, job
    if form == "tardiness":
        late = (max(0, end - textbook.due_date(job)) for end, job in zip(ready, jobs, strict=True))
        return sum((1 + number % 3) * each for number, each in enumerate(late))
    return max(ready)


def cheapest_schedule(jobs, form):
    """By trying every order of the operations, with every choice of machines."""
    operations = [(job, step) for job, own in enumerate(jobs) for step in range(len(own))]
    return min(
        cost_of_schedule(jobs, form, order, machines)
        for order in itertools.permutations(operations)
        if form == "open shop" or sorted(order, key=lambda each: each[0]) == operations
        for machines in itertools.product(*(jobs[job][step] for job, step in order))
    )


def cheapest_arrivals(data, form):
    """By trying every order, and for each the least cost of landing the last one by each time."""
    times, best = np.arange(2000), math.inf
    for order in itertools.permutations(data):
        ready = np.zeros(len(times))
        for own in order:
            cost = own.late_price * (times > own.target).astype(float)
            if "runway" in form:
                cost = np.maximum(
                    own.late_price * (times - own.target), own.early_price * (own.target - times)
                )
                cost = np.where(times > own.latest, math.inf, cost)
            least = np.minimum.accumulate(np.where(times < own.earliest, math.inf, ready + cost))
            ready = np.append(np.full(own.size, math.inf), least[: -own.size])
        best = min(best, least[-1])
    return best


def optimum(data, form):
    if form in PACKINGS:  # the pieces fill a square
        return 200 if form == "perimeter" else 100
    if form in DUE:
        return cheapest_arrivals(data, form)
    return (cheapest_routes if form in ROUTES else cheapest_schedule)(data, form)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_found_in_any_order_of_rows_and_columns(form):
    _, context = prepared(as_problem(drawn(form, size=3)[1]), is_floating=True)
    found = recognise(mip := shuffled(context.mip, 1))
    assert found.is_dominant
    if form in SHOPS:
        machines = 11 if form == "open shop" else 4
        assert found.describe().startswith(f"a schedule of 28 operations on {machines} machines")
    elif form in DUE:
        assert found.describe() == "a schedule of 18 operations on 1 machine"
    elif form in PACKINGS:
        assert found.describe() == "a packing of 21 rectangles"
    else:
        is_tour = form in textbook.TOUR_FORMS
        assert found.describe().startswith("a circuit of 19" if is_tour else "routes through 18")
    values = annealed(found)
    assert not (mip.is_broken(values) & (mip.sums(~found.is_known[mip.variable]) == 0)).any()


@pytest.mark.parametrize("form", FORMS)
def test_the_search_and_the_proof_agree_with_brute_force(form):
    data, model = drawn(form)
    best, name = optimum(data, form), "routes" if form in ROUTES else "schedule"
    name = "rectangles" if form in PACKINGS else name
    alone = {"exact": False, "branching_seconds": 0}
    found = parlspbo.solve(model, workers=1, work=0.3, target=best, parameters=alone)
    assert (found.objective, found.found_by) == (best, name)
    proved = parlspbo.solve(model, workers=1, work=20, parameters={"branching_seconds": 0})
    assert (proved.status, proved.objective) == (parlspbo.Status.OPTIMUM, best)


@pytest.mark.parametrize("form", ["one binary", "flexible", "order", "load"])
def test_side_rows_do_not_switch_the_search_off(form):
    _, model = drawn(form, size=3)
    settings = {"workers": 1, "work": 0.6, "parameters": {"exact": False, "branching_seconds": 0}}
    known = parlspbo.solve(model, seed=1, **settings | {"work": 0.02})
    textbook.add_side_rows(model, known, 0)
    result = parlspbo.solve(model, target=1.02 * known.objective, **settings)
    assert result.objective <= 1.02 * known.objective
    assert result.found_by in ("schedule", "routes")


def damaged(mip, seed):
    """Without a few rows, and with a few others loosened: the structure is nearly there."""
    draw = random.Random(seed)
    rhs, is_kept = mip.rhs.copy(), np.ones(mip.num_rows, bool)
    for row in draw.sample(range(mip.num_rows), draw.randrange(4)):
        rhs[row] -= draw.choice([0, 1, 2, 50]) * (mip.width[row] > 0)
        is_kept[row] = draw.random() < 0.5
    cost = mip.cost + [draw.randint(-40, 40) for _ in mip.cost] * mip.is_binary
    return replace(mip, rhs=rhs, cost=cost).with_rows(is_kept)


def least_cost(model):
    solver, settings = cpsat.sat.SolveWrapper(), cpsat.sat.SatParameters()
    settings.merge_text_format("num_workers: 1")
    solver.set_parameters(settings)
    response = solver.solve(model)
    assert response.status == cpsat.sat.CpSolverStatus.OPTIMAL
    return response.objective_value


def test_what_cpsat_is_told_follows_from_the_rows():
    told = {}
    for form in ("whole times", "two binaries", "flexible", "set-ups", "order", "lifted load"):
        whole = prepared(as_problem(drawn(form)[1]))[1].mip
        for seed in range(25):
            if found := recognise(mip := damaged(whole, seed)):
                part = Restriction(mip, np.arange(mip.num_variables), mip.lower, 0)
                add_implied(model := cpsat.build_model(mip), part, found)
                told[form] = told.get(form, 0) + (len(model.constraints) > mip.num_rows)
                assert least_cost(model) == least_cost(cpsat.build_model(mip)), (form, seed)
    assert min(told.values()) >= 3 and told["order"] < 25


def test_other_models_hold_no_structure():
    model = parlspbo.Model()
    made, is_on = model.reals(12, 0, 100), model.binaries(12)
    model.add([made <= 100 * is_on, made[1:] - made[:-1] <= 20, made.sum() >= 300])
    model.minimise((made + 30 * is_on).sum())
    assert prepared(as_problem(model), is_floating=True)[1].job.structure is None


def test_cpsat_improves_continuous_times_but_proves_nothing_of_them():
    _, model = drawn("one binary", size=3)
    least = parlspbo.solve(model, workers=1, work=20).bound
    _, context = prepared(as_problem(model), is_floating=True)
    first = ShopEngine(context.job.structure, 0)
    first.load(None)
    first.run(0, draw_noise(context.random), 0)
    assert context.submit(first.take_best()) and context.best_cost() > least
    FullCpsat(context).work(1.0)
    assert context.best_cost() == least
    assert context.shared.best_bound() == 0


@pytest.mark.kernels
@pytest.mark.filterwarnings("error")
def test_a_wrong_guess_breaks_nothing():
    guesses, draw = 0, np.random.default_rng(0)
    for form in FORMS:
        mip = prepared(as_problem(drawn(form, size=2)[1]), is_floating=True)[1].mip
        for seed in range(SCRAMBLES):
            if found := recognise(scrambled(mip, seed)):
                guesses += 1
                if (values := annealed(found, 3)) is not None:
                    assert np.isfinite(values).all(), (form, seed)
                    assert np.isin(found.region(values, 0.3, draw), found.binaries).all()
    assert guesses > 250


def test_a_customer_that_must_come_first_stays_a_node():
    data, _ = drawn("load and windows", size=3)
    data.windows[1] = data.distance[0][1], data.distance[0][1]
    _, context = prepared(as_problem(textbook.routes(data, "load and windows")), is_floating=True)
    assert context.job.structure.describe().startswith("routes through 18 nodes")
    assert context.submit(annealed(context.job.structure))


def test_a_search_that_finds_nothing_gives_way():
    _, context = prepared(as_problem(drawn("order", size=2)[1]))
    idle, useful = RouteAnneal(context), RouteAnneal(context)
    useful.work(0.05)
    assert context.has_solution and idle.is_ready()
    context.charge_seconds(100)
    assert useful.is_ready() and not idle.is_ready()
