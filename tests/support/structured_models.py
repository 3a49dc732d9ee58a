"""Seeded models of definitions, penalties, flows, projects and optional visits, in usual forms."""

import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

import parlspbo
from parlspbo.model.assemble import select_rows
from parlspbo.model.problem import Products
from parlspbo.modelling.builder import as_problem

LABS_FORMS = ("integers", "penalties", "products", "rows", "nested penalties")
PENALTY_KINDS = (
    "assignment",
    "colouring",
    "tour",
    "knapsack",
    "knapsacks",
    "cardinality",
    "equality",
)
DISTRICT_FORMS = ("fixed roots", "fixed roots, cut", "free roots", "supplies", "deviation")
PROJECT_FORMS = ("last task", "makespan", "starts", "completion times")
ORIENTEERING_FORMS = ("vehicles", "times", "one tour", "two depots")


def shuffled(model, seed):
    """The same problem with its variables and rows in another order, and its rows rescaled."""
    problem, draw = as_problem(model), np.random.default_rng(seed)
    count, goal = problem.num_variables, problem.objective
    order = draw.permutation(count)
    number = np.append(np.argsort(order), count + np.arange(len(problem.products)))

    def moved(literal):
        return (2 * number[literal >> 1] + (literal & 1)).astype(np.int32)

    rows = select_rows(problem.rows, draw.permutation(problem.num_rows))
    factor = draw.integers(1, 4, len(rows))
    rows = replace(
        rows,
        literal=moved(rows.literal),
        coefficient=rows.coefficient * np.repeat(factor, rows.lengths),
        rhs=rows.rhs * factor,
    )
    return replace(
        problem,
        names=[f"v{index}" for index in range(count)],
        lower=problem.lower[order],
        upper=problem.upper[order],
        rows=rows,
        objective=goal and replace(goal, literal=moved(goal.literal)),
        products=Products(problem.products.start, moved(problem.products.literal)),
        continuous={int(number[each]): ends for each, ends in problem.continuous.items()},
    )


def scrambled(mip, seed):
    """With some terms moved to other variables, and some numbers changed."""
    draw, is_binary = np.random.default_rng(seed), mip.is_binary
    variable, share = mip.variable.copy(), draw.choice([0.003, 0.03, 0.3])
    for term in np.flatnonzero(draw.random(mip.nonzeros) < share):
        own = variable[mip.start[mip.owners[term]] : mip.start[mip.owners[term] + 1]]
        is_other = is_binary == is_binary[variable[term]]
        is_other[own] = False
        others = np.flatnonzero(is_other)
        variable[term] = draw.choice(others) if len(others) else variable[term]

    def changed(numbers):
        return np.where(draw.random(len(numbers)) < share / 2, -numbers, numbers)

    own = replace(
        mip, variable=variable, coefficient=changed(mip.coefficient), cost=changed(mip.cost)
    )
    return replace(own, rhs=changed(mip.rhs)).with_rows(draw.random(mip.num_rows) > share)


def energy(bits):
    spins = 2 * np.asarray(bits) - 1
    return int((np.correlate(spins, spins, "full")[len(spins) :] ** 2).sum())


def _labs_terms(length):
    """The energy as a polynomial, by the sorted factors of each term."""
    terms = Counter()
    for lag in range(1, length):
        for i, j in itertools.product(range(length - lag), repeat=2):
            spins = sorted({i, i + lag} ^ {j, j + lag})
            for size in range(len(spins) + 1):
                for factors in itertools.combinations(spins, size):
                    terms[factors] += 2**size * (-1) ** (len(spins) - size)
    return {factors: weight for factors, weight in terms.items() if weight}


def _rosenberg(x, y, z):
    return x * y - 2 * x * z - 2 * y * z + 3 * z


def labs(length, form, penalty=10**5):
    """A sequence of low autocorrelation. Its bits are the first variables."""
    model, costs, known = parlspbo.Model(), [], {}
    x = list(model.binaries(length))

    def product(factors):
        if form == "products" or len(factors) < (2 if form == "rows" else 3):
            return math.prod(x[each] for each in factors)
        if form == "nested penalties":
            return defined(factors[:-1]) * x[factors[-1]]
        z = model.binary()
        model.add([z <= x[each] for each in factors])
        model.add(z >= sum(x[each] for each in factors) - len(factors) + 1)
        return z

    def defined(factors):
        if len(factors) > 1 and factors not in known:
            first, known[factors] = defined(factors[:-1]), model.binary()
            costs.append(penalty * _rosenberg(first, x[factors[-1]], known[factors]))
        return known.get(factors, x[factors[0]])

    if form not in ("integers", "penalties"):
        terms = [weight * product(factors) for factors, weight in _labs_terms(length).items()]
        model.minimise(sum(terms) + sum(costs))
        return model
    for lag in range(1, length):
        pairs = [(i, i + lag) for i in range(length - lag)]
        if form == "integers":
            own = model.integer(lag - length, length - lag)
            model.add(own == sum((2 * x[i] - 1) * (2 * x[j] - 1) for i, j in pairs))
        else:
            own = sum(4 * defined((i, j)) - 2 * x[i] - 2 * x[j] + 1 for i, j in pairs)
        costs.append(own * own)
    model.minimise(sum(costs))
    return model


@dataclass
class Stated:
    """The cost `x @ matrix @ x`, under rows `(variables, factors, side, is_equality)`."""

    matrix: np.ndarray
    rows: list
    penalty: int


def _one_hot(groups):
    return [(group, np.ones(len(group), int), 1, True) for group in groups]


def draw_stated(kind, size, seed=0):
    draw = np.random.default_rng(seed)
    if kind in ("knapsack", "knapsacks"):
        weights = draw.integers(5, 100, (1 if kind == "knapsack" else 5, size))
        value = weights.mean(axis=0).astype(int) + draw.integers(1, 40, size)
        rows = [(np.arange(size), own, int(own.sum()) // 3, False) for own in weights]
        return Stated(np.diag(-value), rows, int(value.max()) + 1)
    if kind == "equality":
        weights, value = draw.integers(2, 60, size), draw.integers(1, 60, size)
        row = np.arange(size), weights, int(weights.sum()) // 3, True
        return Stated(np.diag(-value), [row], 1000)
    if kind == "cardinality":
        row = np.arange(size), np.ones(size, int), size // 4, True
        return Stated(np.triu(draw.integers(-20, 21, (size, size))), [row], 20 * size)
    if kind == "colouring":
        colours, edges = max(3, size // 12), np.triu(draw.random((size, size)) < 0.3, 1)
        cells = np.arange(size * colours).reshape(size, colours)
        return Stated(np.kron(edges, np.eye(colours, dtype=int)), _one_hot(cells), 8)
    places, cells = draw.integers(0, 100, (size, 2)), np.arange(size * size).reshape(size, size)
    distance = abs(places[:, None] - places).sum(axis=2)
    rows = _one_hot([*cells, *cells.T])
    if kind == "tour":
        return Stated(np.kron(np.roll(np.eye(size, dtype=int), 1, 1), distance), rows, 200)
    flow = np.triu(draw.integers(0, 10, (size, size)), 1)
    return Stated(np.kron(flow, distance), rows, 400 * size)


def minimise_quadratic(model, matrix, constant=0):
    matrix = np.triu(matrix) + np.tril(matrix, -1).T
    x, (first, second) = model.binaries(len(matrix)), np.nonzero(np.triu(matrix, 1))
    pairs = (matrix[first, second] * x[first] * x[second]).sum() if len(first) else 0
    model.minimise(np.diag(matrix) @ x + pairs + constant)
    return x


def with_rows(stated):
    model = parlspbo.Model()
    x = minimise_quadratic(model, stated.matrix)
    for variables, factors, side, is_equality in stated.rows:
        total = factors @ x[variables]
        model.add(total == side if is_equality else total <= side)
    return model


def penalty_matrix(stated):
    """The QUBO as a matrix and a constant. The bits of slacks follow the other variables."""
    matrix, constant = stated.matrix.copy(), 0
    for variables, factors, side, is_equality in stated.rows:
        powers = [1 << place for place in range(side.bit_length() - 1)]
        amounts = [] if is_equality else [*powers, side - sum(powers)]
        own = np.append(variables, len(matrix) + np.arange(len(amounts)))
        matrix, every = np.pad(matrix, (0, len(amounts))), np.append(factors, amounts).astype(int)
        square = np.outer(every, every) - 2 * side * np.diag(every)
        matrix[np.ix_(own, own)] += stated.penalty * square
        constant += stated.penalty * side**2
    return matrix, constant


def with_penalties(stated):
    minimise_quadratic(model := parlspbo.Model(), *penalty_matrix(stated))
    return model


def grid_arcs(*shape):
    nodes = np.arange(math.prod(shape)).reshape(shape)
    edges = [
        pair
        for axis in range(len(shape))
        for pair in zip(
            np.delete(nodes, 0, axis).flat, np.delete(nodes, -1, axis).flat, strict=True
        )
    ]
    return np.array(edges + [pair[::-1] for pair in edges])


def _inflow(flow, arcs, node):
    return flow[arcs[:, 1] == node].sum() - flow[arcs[:, 0] == node].sum()


def steiner(seed, side, nets, terminals=3, layers=2, ends=None):
    """Trees that share no node of a grid, each through terminals on its first layer's rim."""
    model, arcs, draw = parlspbo.Model(), grid_arcs(layers, side, side), random.Random(seed)
    rim = [at for at in range(side * side) if {at % side, at // side} & {0, side - 1}]
    ends, used = ends or draw.sample(rim, nets * terminals), model.binaries((nets, len(arcs)))
    for net in range(nets):
        root, *sinks = ends[net * terminals : (net + 1) * terminals]
        flows = model.binaries((len(sinks), len(arcs)))
        model.add(flows.sum(axis=0) <= len(sinks) * used[net])
        for flow, sink in zip(flows, sinks, strict=True):
            for node in range(layers * side * side):
                model.add(_inflow(flow, arcs, node) == (node == sink) - (node == root))
    for node in range(layers * side * side):
        model.add(used[:, arcs[:, 1] == node].sum() <= int(node not in ends[::terminals]))
    model.minimise(used.sum())
    return model


def fixed_charges(seed, side, commodities, room=None):
    """Continuous flows between pairs of a grid's nodes, on arcs that cost to open."""
    model, arcs, draw = parlspbo.Model(), grid_arcs(side, side), np.random.default_rng(seed)
    flows, is_open = model.reals((commodities, len(arcs))), model.binaries(len(arcs))
    amounts = draw.integers(5, 25, commodities)
    for flow, amount in zip(flows, amounts.tolist(), strict=True):
        source, sink = draw.choice(side * side, 2, replace=False).tolist()
        for node in range(side * side):
            model.add(_inflow(flow, arcs, node) == amount * ((node == sink) - (node == source)))
        model.add(flow <= amount * is_open)
    model.add(flows.sum(axis=0) <= (room or int(amounts.sum())) * is_open)
    unit, charge = draw.integers(1, 10, len(arcs)), draw.integers(200, 900, len(arcs))
    model.minimise((unit * flows).sum() + charge @ is_open)
    return model


def congestion(demand, degree=2):
    """The least peak load, where each node has so many arcs out and in."""
    model, count = parlspbo.Model(), len(demand)
    arcs, most = np.array(list(itertools.permutations(range(count), 2))), int(demand.sum())
    built, peak = model.binaries(len(arcs)), model.integer(0, most)
    flows = model.integers((count, len(arcs)), 0, most)
    for node in range(count):
        model.add([built[arcs[:, end] == node].sum() == degree for end in (0, 1)])
        model.add(flows[node] <= most * built)
        for sink in set(range(count)) - {node}:
            model.add(_inflow(flows[node], arcs, sink) == int(demand[node, sink]))
    model.add(flows.sum(axis=0) <= peak)
    model.minimise(peak)
    return model


@dataclass
class Region:
    arcs: np.ndarray
    people: np.ndarray
    roots: list
    distance: np.ndarray  # by district and unit
    spread: float  # by which a district's people may differ from the mean


def draw_region(seed, side, count, spread=0.05):
    draw, places = np.random.default_rng(seed), np.indices((side, side)).reshape(2, -1).T
    roots = [int(draw.integers(side * side))]
    while len(roots) < count:  # each far from the others, but not the farthest
        apart = abs(places[:, None] - places[roots]).sum(axis=2).min(axis=1)
        roots.append(int(draw.choice(np.flatnonzero(apart >= 0.7 * apart.max()))))
    distance = ((places[roots, None] - places) ** 2).sum(axis=2)
    return Region(
        grid_arcs(side, side), draw.integers(20, 200, side * side), roots, distance, spread
    )


def districts(data, form):
    model, arcs, (count, units) = parlspbo.Model(), data.arcs, data.distance.shape
    x, flows = model.binaries((count, units)), model.reals((count, len(arcs)))
    people, mean = x @ data.people, data.people.sum() / count
    model.add(x.sum(axis=0) == 1)
    for own, flow, fixed in zip(x, flows, data.roots, strict=True):
        model.add([flow <= units * own[arcs[:, 0]], flow <= units * own[arcs[:, 1]]])
        if form in ("free roots", "supplies"):
            root = model.binaries(units)
            model.add([root.sum() == 1, root <= own])
        else:
            model.add(own[fixed] == 1)
        for unit in range(units):
            if form == "free roots":
                model.add(_inflow(flow, arcs, unit) >= own[unit] - units * root[unit])
            elif form == "supplies":
                model.add((supply := model.continuous()) <= units * root[unit])
                model.add(_inflow(flow, arcs, unit) + supply == own[unit])
            elif unit != fixed:
                model.add(_inflow(flow, arcs, unit) == own[unit])
    if form == "deviation":
        worst = model.continuous()
        model.add([people - int(mean) <= worst, int(mean) - people <= worst])
        model.minimise(worst)
        return model
    least, most = (int(mean * (1 + sign * data.spread)) for sign in (-1, 1))
    model.add([people >= least, people <= most])
    if form == "fixed roots":
        model.minimise((data.distance * x).sum())
        return model
    edges = arcs[: len(arcs) // 2]
    is_cut = model.binaries(len(edges))
    model.add(is_cut >= x[:, edges[:, 0]] - x[:, edges[:, 1]])
    model.minimise(is_cut.sum())
    return model


@dataclass
class Tasks:
    """The last task is a dummy that follows all others."""

    duration: np.ndarray
    use: np.ndarray  # by task and resource
    capacity: np.ndarray
    arcs: list


def draw_tasks(seed, count, strength=0.2, longest=10):
    draw = np.random.default_rng(seed)
    duration, use = draw.integers(1, longest + 1, count + 1), draw.integers(1, 11, (count + 1, 4))
    use *= draw.random(use.shape) < 0.75
    duration[-1] = use[-1] = 0
    arcs = {(int(i), j) for j in range(3, count) for i in draw.integers(max(0, j - 30), j, 2)}
    arcs |= {(i, count) for i in set(range(count)) - {i for i, _ in arcs}}
    return Tasks(
        duration, use, (10 + strength * 2 * use.mean(0) * count**0.5).astype(int), sorted(arcs)
    )


def project(data, form, horizon=None):
    model, count = parlspbo.Model(), len(data.duration) - (form == "makespan")
    horizon, duration = horizon or int(data.duration.sum()), data.duration.tolist()
    x = [model.binaries(horizon - duration[task] + 1) for task in range(count)]
    start = [np.arange(len(own)) @ own for own in x]
    model.add(own.sum() == 1 for own in x)
    if form == "starts":
        start, sums = [model.integer(0, horizon) for _ in x], start
        model.add(own == total for own, total in zip(start, sums, strict=True))
    if form == "makespan":
        start.append(model.continuous())
    model.add(start[j] >= start[i] + duration[i] for i, j in data.arcs)
    for period in range(horizon):
        running = [
            own[max(0, period - d + 1) : period + 1] for own, d in zip(x, duration, strict=False)
        ]
        sums = [own.sum() for own in running]
        for use, capacity in zip(data.use.T.tolist(), data.capacity.tolist(), strict=True):
            model.add(sum(u * own for u, own in zip(use, sums, strict=False) if u) <= capacity)
    model.minimise(sum(start) if form == "completion times" else start[-1])
    return model


@dataclass
class Sites:
    """Routes start at site 0, and end at the last, which lies at the same place."""

    distance: np.ndarray
    prize: np.ndarray
    vehicles: int
    budget: int


def draw_sites(seed, count, vehicles, budget):
    draw = np.random.default_rng(seed)
    places = np.vstack([[50, 50], draw.integers(0, 100, (count, 2)), [50, 50]])
    distance = np.ceil(np.linalg.norm(places[:, None] - places, axis=2)).astype(int) + 1
    return Sites(distance, np.pad(draw.integers(1, 20, count), 1), vehicles, budget)


def orienteering(data, form):
    """The cost is the negated sum of the prizes."""
    model, count = parlspbo.Model(), len(data.prize) - 2
    end, sites = count + 1 if form == "two depots" else 0, range(1, count + 1)
    pairs = [(i, j) for i in (0, *sites) for j in (*sites, end) if i != j]
    tail, head = np.array(pairs).T
    copies = 1 if form in ("times", "one tour") else data.vehicles
    x, visits = model.binaries((copies, len(pairs))), model.binaries((copies, count))
    length, inner = data.distance[tail, head], (tail > 0) & (head != end)
    model.add(visits.sum(axis=0) <= 1)
    for own, visit in zip(x, visits, strict=True):
        model.add(own[ends == i].sum() == visit[i - 1] for i in sites for ends in (tail, head))
        for total in (own[tail == 0].sum(), own[head == end].sum()):
            model.add(total <= data.vehicles if form == "times" else total == 1)
        if form == "times":
            home = data.distance[0, 1:-1]
            time, big = (
                model.reals(count, home, np.maximum(home, data.budget - home)),
                2 * data.budget + 150,
            )
            gap = time[head[inner] - 1] - time[tail[inner] - 1]
            model.add(
                [gap >= length[inner] - big * (1 - own[inner]), 2 * home * visit <= data.budget]
            )
        else:
            rank = model.reals(count, 1, count)
            gap = rank[head[inner] - 1] - rank[tail[inner] - 1]
            model.add([gap >= 1 - count * (1 - own[inner]), length @ own <= data.budget])
    model.minimise(-(data.prize[1:-1] * visits).sum())
    return model
