"""Schedules and routes as the textbooks state them, in each of their usual forms."""

import itertools
import math
import random
from dataclasses import dataclass

import parlspbo
from parlspbo.modelling.expressions import Variable

SHOP_FORMS = (
    "one binary", "two binaries", "tight", "indicators", "whole times", "ends", "tardiness",
    "set-ups", "open shop",
)  # fmt: skip
FLEXIBLE_FORMS = ("flexible", "flexible, by clauses", "flexible, by machine")
TOUR_FORMS = ("order", "lifted order", "flow", "windows")
FLEET_FORMS = ("load", "lifted load", "load as flow", "vehicles", "visits", "load and windows")
DUE_FORMS = (
    "runway",
    "runway, by equalities",
    "runway, by inequalities",
    "late jobs",
    "punctual jobs",
)
PACKING_FORMS = ("four binaries", "two binaries for four ways", "whole corners", "perimeter")


def draw_jobs(seed, jobs, machines, choices=1):
    """For each job its operations, and for each of those the duration by machine."""
    draw = random.Random(seed)
    return [
        [
            {(machine + k) % machines: draw.randint(1, 99) for k in range(choices)}
            for machine in draw.sample(range(machines), machines)
        ]
        for _ in range(jobs)
    ]


def _either(model, form, big, first, second):
    """One of two gaps is not negative."""
    order = model.binary()
    if form == "indicators":
        model.add(first >= 0, only_if=order)
        model.add(second >= 0, only_if=~order)
        return
    other = model.binary() if form == "two binaries" else 1 - order
    if form == "two binaries":
        model.add(order + other == 1)
    model.add([first >= -big * (1 - order), second >= -big * (1 - other)])


def _flexible_pairs(model, form, big, operations):
    for (start, times, on), (later, others, too) in itertools.combinations(operations, 2):
        shared = sorted(times.keys() & others.keys())
        if shared and form != "flexible, by machine":
            order = model.binary()
            back = 1 - order if form == "flexible" else model.binary()
        for m in shared:
            if form == "flexible, by machine":
                order, back = model.binary(), model.binary()
            if form == "flexible":
                off = big * (2 - on[m] - too[m])
                model.add(later >= start + times[m] - off - big * (1 - order))
                model.add(start >= later + others[m] - off - big * (1 - back))
                continue
            model.add(order + back >= on[m] + too[m] - 1)
            if form == "flexible, by machine" or m == shared[0]:
                for one, two, own, chosen, switch in (
                    (start, later, times, on, order),
                    (later, start, others, too, back),
                ):
                    length = sum(own[k] * chosen[k] for k in own)
                    model.add(two >= one + length - big * (1 - switch))


def shop(jobs, form):
    model, is_flexible = parlspbo.Model(), form in FLEXIBLE_FORMS
    horizon = sum(max(times.values()) for job in jobs for times in job)
    horizon *= 2 if form == "set-ups" else 1
    big = horizon if form == "tight" else 2 * horizon + 100
    time = model.integer if form == "whole times" else model.continuous
    span, late, operations, by_job = time(0, horizon), [], [], []
    for number, job in enumerate(jobs):
        ready, own = 0, []
        for times in job:
            start = time(0, horizon - min(times.values()))
            on = {m: model.binary() if is_flexible else 1 for m in times}
            end = start + sum(times[m] * on[m] for m in times)
            if is_flexible:
                model.add(sum(on.values()) == 1)
            if form == "ends":
                model.add((stated := time(0, horizon)) == end)
                end = stated
            model.add(span >= end if form == "open shop" else start >= ready)
            ready = end
            own.append((start, end, times, on, number))
        operations, by_job = operations + own, [*by_job, own]
        if form == "tardiness":
            model.add((delay := time()) >= ready - due_date(job))
            late.append((1 + number % 3) * delay)
        else:
            model.add(span >= ready)
    model.minimise(sum(late) if late else span)
    if is_flexible:
        _flexible_pairs(model, form, big, [(s, times, on) for s, _, times, on, _ in operations])
        return model
    for (start, end, times, _, job), (later, last, others, _, two) in itertools.combinations(
        operations, 2
    ):
        if times.keys() == others.keys() or (form == "open shop" and job == two):
            there, back = (set_up(job, two), set_up(two, job)) if form == "set-ups" else (0, 0)
            _either(model, form, big, later - end - there, start - last - back)
    return model


def due_date(job):
    return 13 * sum(min(times.values()) for times in job) // 10


def set_up(job, following):
    return 5 + (3 * job + 7 * following) % 6


@dataclass
class Customers:
    """Node 0 is the depot."""

    distance: list
    demand: list
    capacity: int
    vehicles: int
    windows: list


def draw_customers(seed, count, vehicles=1):
    draw = random.Random(seed)
    places = [(draw.randrange(1000), draw.randrange(1000)) for _ in range(count)]
    distance = [[math.ceil(math.dist(a, b)) + (a is not b) for b in places] for a in places]
    demand = [0, *(draw.randint(1, 30) for _ in range(count - 1))]
    windows, loads = [None] * count, []
    for vehicle in range(vehicles):  # one way to serve all is built in
        time, last, route = 0, 0, range(1 + vehicle, count, vehicles)
        loads.append(sum(demand[node] for node in route))
        for node in route:
            time, last = time + distance[last][node], node
            windows[node] = (
                max(distance[0][node], time - draw.randrange(2000)),
                time + draw.randrange(2000),
            )
    return Customers(distance, demand, max(loads), vehicles, windows)


def _orders(model, arcs, data, is_lifted):
    count = len(data.demand)
    rank = {node: model.integer(1, count - 1) for node in range(1, count)}
    for i, j in itertools.permutations(rank, 2):
        back = (count - 3) * arcs[j, i] if is_lifted else 0
        model.add(rank[i] - rank[j] + (count - 1) * arcs[i, j] + back <= count - 2)


def _loads(model, arcs, data, is_lifted):
    demand, most = data.demand, data.capacity
    load = {node: model.continuous(demand[node], most) for node in range(1, len(demand))}
    for i, j in itertools.permutations(load, 2):
        back = (most - demand[i] - demand[j]) * arcs[j, i] if is_lifted else 0
        model.add(load[i] - load[j] + most * arcs[i, j] + back <= most - demand[j])


def _flows(model, arcs, demand, most):
    flow = {arc: model.continuous() for arc in arcs}
    model.add(flow[i, j] <= (most - demand[i]) * arcs[i, j] for i, j in arcs)
    for node in range(1, len(demand)):
        others = [other for other in range(len(demand)) if other != node]
        model.add(sum(flow[other, node] - flow[node, other] for other in others) == demand[node])


def _windows(model, arcs, data):
    time = {node: model.continuous(*data.windows[node]) for node in range(1, len(data.demand))}
    big = max(end for _, end in data.windows[1:]) + max(map(max, data.distance))
    for i, j in itertools.permutations(time, 2):
        model.add(time[j] >= time[i] + data.distance[i][j] - big * (1 - arcs[i, j]))


def _vehicles(model, pairs, data, has_visits):
    nodes = range(len(data.demand))
    own, visits = [{arc: model.binary() for arc in pairs} for _ in range(data.vehicles)], []
    for arcs in own:
        leaves = [sum(arcs[i, j] for j in nodes if j != i) for i in nodes]
        enters = [sum(arcs[j, i] for j in nodes if j != i) for i in nodes]
        if has_visits:
            stated = [model.binary() for _ in nodes]
            model.add(leaves[i] == stated[i] for i in nodes)
            leaves = stated
        model.add(enters[i] == leaves[i] for i in nodes)
        model.add([leaves[0] <= 1, sum(data.demand[i] * leaves[i] for i in nodes) <= data.capacity])
        visits.append(leaves)
    model.add(sum(each[i] for each in visits) == 1 for i in nodes[1:])
    if has_visits:
        for arcs in own:
            _orders(model, arcs, data, False)
    arcs = {arc: sum(each[arc] for each in own) for arc in pairs}
    if not has_visits:
        _orders(model, arcs, data, False)
    return arcs


def routes(data, form):
    model, nodes = parlspbo.Model(), range(len(data.demand))
    pairs = list(itertools.permutations(nodes, 2))
    if form in ("vehicles", "visits"):
        arcs = _vehicles(model, pairs, data, form == "visits")
    else:
        arcs = {arc: model.binary() for arc in pairs}
        for i in nodes:
            leaves, enters = (sum(arcs[(i, j)[::way]] for j in nodes if j != i) for way in (1, -1))
            if i or form in TOUR_FORMS:
                model.add([leaves == 1, enters == 1])
            else:
                model.add(leaves <= data.vehicles)
    if "order" in form:
        _orders(model, arcs, data, "lifted" in form)
    elif form == "flow":
        _flows(model, arcs, [0] + [1] * (len(nodes) - 1), len(nodes) - 1)
    elif form == "load as flow":
        _flows(model, arcs, data.demand, data.capacity)
    elif "load" in form:
        _loads(model, arcs, data, "lifted" in form)
    if "windows" in form:
        _windows(model, arcs, data)
    model.minimise(sum(data.distance[i][j] * arcs[i, j] for i, j in pairs))
    return model


@dataclass
class Arrival:
    earliest: int
    target: int
    latest: int
    early_price: int
    late_price: int
    size: int  # the time for which it blocks the runway, or the machine


def draw_arrivals(seed, count):
    draw = random.Random(seed)
    targets = sorted(draw.randrange(100, 100 + 75 * count) for _ in range(count))
    return [
        Arrival(t - draw.randrange(100), t, t + 900, *draw.choices(range(1, 6), k=2), size)
        for t, size in zip(targets, draw.choices((60, 72, 90), k=count), strict=True)
    ]


def arrivals(data, form):
    """One runway, or one machine on which late jobs cost their price."""
    model, costs, has_windows = parlspbo.Model(), [], "runway" in form
    big = max(each.latest for each in data) + 100 * len(data)
    time = [model.continuous(a.earliest, a.latest if has_windows else big) for a in data]
    for own, at in zip(data, time, strict=True):
        if not has_windows:
            late = model.binary() if form == "late jobs" else 1 - model.binary()
            model.add(at <= own.target + big * late)
            costs.append(own.late_price * late)
            continue
        early = model.continuous(0, own.target - own.earliest)
        late = model.continuous(0, own.latest - own.target)
        if form != "runway, by equalities":
            model.add([early >= own.target - at, late >= at - own.target])
        if form != "runway, by inequalities":
            model.add(at == own.target - early + late)
        costs.append(own.early_price * early + own.late_price * late)
    for (one, first), (other, second) in itertools.combinations(zip(data, time, strict=True), 2):
        _either(
            model, "two binaries", big + 100, second - first - one.size, first - second - other.size
        )
    model.minimise(sum(costs))
    return model


def cut_rectangles(seed, count, side=100):
    """The pieces into which a square falls, when the largest is cut again and again."""
    draw, pieces = random.Random(seed), [(side, side)]
    while len(pieces) < count:
        pieces.remove(piece := max(pieces, key=math.prod))
        way = 1 if piece[0] >= piece[1] else -1
        long, short = piece[::way]
        part = draw.randint(max(1, long // 4), long - max(1, long // 4))
        pieces += [(part, short)[::way], (long - part, short)[::way]]
    return draw.sample(pieces, count)


def packing(sizes, form, width=100):
    """The lowest packing in a strip, or the one with the least perimeter."""
    model, big = parlspbo.Model(), width + sum(map(sum, sizes))
    number = model.integer if form == "whole corners" else model.continuous
    ends = number(0, big) if form == "perimeter" else width, number(0, big)
    corners = [(number(0, big), number(0, big)) for _ in sizes]
    for corner, size in zip(corners, sizes, strict=True):
        model.add(corner[axis] + size[axis] <= ends[axis] for axis in (0, 1))
    for i, j in itertools.combinations(range(len(sizes)), 2):
        if form == "two binaries for four ways":
            p, q = model.binaries(2)
            offs = [p + q, 1 - p + q, 1 + p - q, 2 - p - q]
        else:
            model.add((ways := model.binaries(4)).sum() >= 1)
            offs = 1 - ways
        for (axis, (a, b)), off in zip(
            itertools.product((0, 1), [(i, j), (j, i)]), offs, strict=True
        ):
            model.add(corners[a][axis] + sizes[a][axis] <= corners[b][axis] + 2 * big * off)
    model.minimise(sum(ends) if form == "perimeter" else ends[1])
    return model


def variables_of(model):
    return [Variable(model._registry, 2 * index) for index in range(len(model._registry.order))]


def add_side_rows(model, result, seed, count=10, terms=12):
    """Random rows that hold in a result with no slack. Half of their terms are not 0 there."""
    draw, variables = random.Random(seed), variables_of(model)
    taken = [each for each in variables if result[each]]
    for _ in range(count):
        chosen = draw.sample(taken, terms // 2) + draw.sample(variables, terms // 2)
        factors = [draw.choice((-3, -2, -1, 1, 2, 3)) for _ in chosen]
        side = sum(factor * result[each] for factor, each in zip(factors, chosen, strict=True))
        model.add(sum(f * each for f, each in zip(factors, chosen, strict=True)) >= side)
