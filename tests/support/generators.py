"""Seeded models of one structure each, built with the public interface alone. All minimise."""

import itertools
from dataclasses import dataclass

import numpy as np
import structured_models
import textbook

import parlspbo


@dataclass(frozen=True)
class Generated:
    model: parlspbo.Model
    optimum: int | None = None  # known from the construction, never from a solve
    start: dict | None = None


def _planted_columns(random, rows, columns, length, excess):
    """Each column costs the prices of its rows, and more unless it is in a hidden partition."""
    matrix, price = np.zeros((rows, columns), int), random.integers(20, 60, rows)
    order = random.permutation(columns)
    planted, others = order[: rows // length], order[rows // length :]
    matrix[random.permutation(rows), np.repeat(planted, length)] = 1
    for column in others:
        matrix[random.choice(rows, length, replace=False), column] = 1
    cost = price @ matrix
    cost[others] += random.integers(1, excess, len(others))
    return matrix, cost, int(price.sum())


def covering(seed, rows=200, columns=1500, length=5, excess=20):
    random, model = np.random.default_rng(seed), parlspbo.Model()
    matrix, cost, optimum = _planted_columns(random, rows, columns, length, excess)
    x = model.binaries(columns)
    model.add(matrix @ x >= 1)
    model.minimise(cost @ x)
    return Generated(model, optimum)


def partitioning(seed, rows=120, columns=1200, length=5, has_budget=False):
    random, model = np.random.default_rng(seed), parlspbo.Model()
    matrix, cost, optimum = _planted_columns(random, rows, columns, length, 20)
    x = model.binaries(columns)
    model.add(matrix @ x == 1)
    if has_budget:  # which every partition keeps
        model.add(random.integers(1, 10, columns) @ x <= 9 * rows // length)
    model.minimise(cost @ x)
    return Generated(model, optimum)


def assignment(seed, items=100, agents=8, has_budget=False):
    """The planted plan fills every agent, and is each item's cheapest once room has a price."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    use, plan = random.integers(5, 60, (items, agents)), np.eye(agents, dtype=int)
    plan = plan[random.permutation(items) % agents]
    cost = 200 - random.integers(1, 4, agents) * use + (1 - plan) * random.integers(1, 9, use.shape)
    x = model.binaries((items, agents))
    model.add(x.sum(axis=1) == 1)
    model.add((use * x).sum(axis=0) <= (use * plan).sum(axis=0))
    if has_budget:  # which good plans keep
        model.add((random.integers(1, 10, use.shape) * x).sum() <= 7 * items)
    model.minimise((cost * x).sum())
    return Generated(model, int((cost * plan).sum()))


def formula(seed, count=1000, length=5, ratio=19):
    """Random clauses, a little too few to contradict each other."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    x = model.binaries(count)
    literal = np.stack([~x, x])
    own = np.array([random.choice(count, length, replace=False) for _ in range(int(ratio * count))])
    model.add(literal[random.integers(0, 2, own.shape), own].sum(axis=1) >= 1)
    return Generated(model)


def factoring(seed, bits=12):
    """The product of two primes."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    odd = range(2 ** (bits - 1) + 1, 2**bits, 2)
    primes = [n for n in odd if all(n % d for d in range(3, n))]
    weights = 2 ** np.arange(bits)
    first, second = (weights @ model.binaries(bits) for _ in range(2))
    model.add(first * second == int(random.choice(primes, 2, replace=False).prod()))
    return Generated(model)


def market_split(seed, rows=3, items=200, size=500):
    """The least error in a few dense equalities, which a hidden choice meets."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    matrix, x = random.integers(1, size, (rows, items)), model.binaries(items)
    over, under = model.integers(rows, 0, 2**20 - 1), model.integers(rows, 0, 2**20 - 1)
    model.add(matrix @ x + under - over == matrix @ (random.permutation(items) % 2))
    model.minimise(over.sum() + under.sum())
    return Generated(model, 0)


def subset_sums(seed, blocks=20, items=12):
    """Separate equalities with a few solutions each, far apart. It starts from the dearest."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    points = np.array(list(itertools.product((0, 1), repeat=items)))
    x, cost = model.binaries((blocks, items)), random.integers(1, 50, (blocks, items))
    optimum, start = 0, {}
    for own, price in zip(x, cost, strict=True):
        weight = random.integers(100, 400, items)
        sums = points @ weight
        model.add(weight @ own == (total := int(np.bincount(sums).argmax())))
        allowed = points[sums == total]
        optimum += int((allowed @ price).min())
        start |= dict(zip(own, allowed[(allowed @ price).argmax()].tolist(), strict=True))
    model.minimise((cost * x).sum())
    return Generated(model, optimum, start)


def transport(seed, size=12):
    """Supplies and demands that must be met exactly, along a hidden plan that prices prove best."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    plan = random.integers(1, 500, (size, size)) * (random.random((size, size)) < 0.4)
    cost = np.add.outer(*random.integers(1, 20, (2, size)))
    cost += (plan == 0) * random.integers(1, 9, plan.shape)
    x = model.integers(plan.shape, 0, 1000)
    model.add(x.sum(axis=0) == plan.sum(axis=0))
    model.add(x.sum(axis=1) == plan.sum(axis=1))
    model.minimise((cost * x).sum())
    return Generated(model, int((cost * plan).sum()))


def spin_glass(seed, count=600, loops=900):
    """A sum of frustrated loops. The hidden spins break one bond of each, and none break fewer."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    hidden, bonds = random.choice([-1, 1], count), []
    spin = 2 * model.binaries(count) - 1
    for _ in range(loops):
        loop = random.choice(count, 5, replace=False)
        for sign, a, b in zip([1, -1, -1, -1, -1], loop, np.roll(loop, 1), strict=True):
            bonds.append(int(sign * hidden[a] * hidden[b]) * spin[a] * spin[b])
    model.minimise(sum(bonds))
    return Generated(model, -3 * loops)


def quadratic_colouring(seed, nodes=100, edges=200):
    """Products in the cost, over colourings of a graph that has a hidden one."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    x, hidden = model.binaries((nodes, 3)), random.integers(0, 3, nodes)
    model.add(x.sum(axis=1) == 1)
    ends = random.integers(0, nodes, (3 * edges, 2))
    for a, b in ends[hidden[ends[:, 0]] != hidden[ends[:, 1]]][:edges]:
        model.add(x[a] + x[b] <= 1)
    first, second = x.ravel()[random.integers(0, 3 * nodes, (2, 2000))]
    model.minimise((random.integers(1, 9, 2000) * first * second).sum())
    return Generated(model)


def trap(seed, items=60):
    """Dense equalities that hold for no items, and for the hidden half with which it starts.

    No short path joins the two. Beside them lies a small covering, for a first improvement.
    """
    random, model = np.random.default_rng(seed), parlspbo.Model()
    x, hidden = model.binaries(items), random.permutation(items) % 2
    matrix = random.integers(-999, 1000, (8, items))
    matrix[:, hidden.argmax()] -= matrix @ hidden
    model.add(matrix @ x == 0)
    y = model.binaries(5)
    model.add(y + np.roll(y, 1) >= 1)
    model.minimise(x.sum() + 100 * y.sum())
    return Generated(model, 300, dict(zip(x, hidden.tolist(), strict=True)) | dict.fromkeys(y, 1))


def integer_rows(seed, count=200, rows=130, length=3):
    """Sparse equalities over wide integers, which a hidden point meets."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    x, hidden = model.integers(count, 0, 10**6), random.integers(0, 10**6, count)
    for _ in range(rows):
        own, sign = random.choice(count, length, replace=False), random.choice([-1, 1], length)
        model.add(sign @ x[own] == int(sign @ hidden[own]))
    return Generated(model)


def closure(seed, count=150, length=60):
    """An item pays only with all of its costly needs, and a quarter of the items may be taken."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    x, needs = model.binaries(count), model.binaries((count, length))
    cost = random.integers(50, 100, needs.shape)
    gain = random.integers(-20, 20, count)
    model.add(x <= needs.T)
    model.add(x.sum() <= count // 4)
    model.minimise((cost * needs).sum() - (cost.sum(axis=1) + gain) @ x)
    return Generated(model, -int(np.sort(gain)[-(count // 4) :].clip(0).sum()))


def regression(seed, count=20, rows=60, length=4):
    """The least absolute errors of sparse equations over integers, which a hidden point meets."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    x, hidden = model.integers(count, 0, 1000), random.integers(0, 1000, count)
    errors = model.integers(rows, 0, 10**5)
    for error in errors:
        own, weight = (
            random.choice(count, length, replace=False),
            random.choice([-3, -2, -1, 1, 2, 3], length),
        )
        miss = weight @ x[own] - int(weight @ hidden[own])
        model.add([miss <= error, -miss <= error])
    model.minimise(errors.sum())
    return Generated(model, 0)


def mixed_equalities(seed, count=60, rows=20):
    """Equalities over binary and narrow continuous variables, which a hidden point meets."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    x, y = model.binaries(count), model.reals(rows, 0, 1)
    weight = random.integers(1, 10, (rows, count)) * (random.random((rows, count)) < 0.1)
    model.add(weight @ x + y + np.roll(y, 1) == weight @ random.integers(0, 2, count) + 1)
    model.minimise(random.integers(1, 20, count) @ x)
    return Generated(model)


def forbidden_zones(seed, count=100, rows=50):
    """Dense equalities over continuous variables, each of which must stay out of (-1, 1)."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    is_high, y = model.binaries(count), model.reals(count, -3, 3)
    weight = random.normal(size=(rows, count))
    hidden = random.choice([-1, 1], count) * random.uniform(1, 2, count)
    model.add([weight @ y == weight @ hidden, y >= 1 - 4 * (1 - is_high), y <= -1 + 4 * is_high])
    model.minimise(random.normal(size=count) @ y)
    return Generated(model)


def packed_shop(seed, size=8, spare=2):
    """A job shop, cut from a schedule in which every machine is busy from the start to the end."""
    random = np.random.default_rng(seed)
    jobs, free, span = [[] for _ in range(size + spare)], [0] * (size + spare), 50 * size
    ends = np.sort(
        [[0, span, *random.choice(span - 1, size, replace=False) + 1] for _ in range(size)]
    )
    slots = [(a, b, m) for m, own in enumerate(ends.tolist()) for a, b in itertools.pairwise(own)]
    for start, end, machine in sorted(slots):
        job = random.choice([job for job, time in enumerate(free) if time <= start])
        free[job] = end
        jobs[job].append({machine: end - start})
    return Generated(textbook.shop([job for job in jobs if job], "one binary"), span)


def cut_square(seed, count=16):
    return Generated(textbook.packing(textbook.cut_rectangles(seed, count), "four binaries"), 100)


def round_trip(seed, count=40):
    """Cities on a ring, with the distances along it."""
    place = np.random.default_rng(seed).choice(1000, count, replace=False)
    apart = abs(np.subtract.outer(place, place))
    data = textbook.Customers(np.minimum(apart, 1000 - apart).tolist(), [0] * count, 0, 1, [])
    return Generated(textbook.routes(data, "order"), 1000)


def sparse_fit(seed, count=20, used=4):
    """The least squared errors with a few of many weights, where hidden ones leave none."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    weight, is_used, data = (
        model.reals(count, -9, 9),
        model.binaries(count),
        random.integers(-5, 6, (30, count)),
    )
    hidden = random.permutation(np.append(random.integers(1, 9, used), [0] * (count - used)))
    model.add([weight <= 9 * is_used, -weight <= 9 * is_used, is_used.sum() <= used])
    model.minimise(sum(error**2 for error in data @ weight - data @ hidden) + 1)
    return Generated(model, 1)


def roster(seed, people=14, days=21, is_soft=True):
    """Shifts in runs of two to four, with two days off between. A hidden plan costs 0.

    That plan just meets the needs, and a shift outside it costs at least as much as one within.
    """
    random, model = np.random.default_rng(seed), parlspbo.Model()
    plan = np.zeros((people, days + 12, 2), int)
    for own in plan:
        day = 0
        while day < days + 6:
            run = random.integers(2, 5)
            own[day : day + run, random.integers(2)] = 1
            day += run + random.integers(2, 4)
    plan = np.stack(
        [own[at : at + days] for own, at in zip(plan, random.integers(0, 6, people), strict=True)]
    )
    works = model.binaries(plan.shape)
    on = works.sum(axis=2)
    model.add([on <= 1, works[:, :-1, 1] + works[:, 1:, 0] <= 1])
    model.add([on[:, 1:-1] <= on[:, :-2] + on[:, 2:], on[:, :-2] + on[:, 2:] <= 1 + on[:, 1:-1]])
    model.add(on[:, day : day + 5].sum(axis=1) <= 4 for day in range(days - 4))
    model.add(on.sum(axis=1) == plan.sum(axis=(1, 2)))
    missing = model.integers((days, 2), 0, people) if is_soft else np.zeros((days, 2), int)
    model.add(works.sum(axis=0) + missing >= plan.sum(axis=0))
    price, dislike = (
        random.integers(1, 30, (days, 2)),
        (1 - plan) * random.integers(0, 3, plan.shape),
    )
    model.minimise(
        100 * missing.sum() + ((price + dislike) * works).sum() - int((price * plan).sum())
    )
    return Generated(model, 0)


def facilities(seed, sites=80, customers=40, has_budget=False):
    """Sites with a fixed charge serve customers, and prices prove a hidden choice of them best."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    serves, cost, optimum = _planted_columns(random, customers, sites, 4, 20)
    is_open, flow = model.binaries(sites), model.reals(int(serves.sum()), 0, 1)
    customer, site = np.nonzero(serves)
    model.add(flow <= is_open[site])
    model.add((customer == np.arange(customers)[:, None]) @ flow >= 1)
    if has_budget:  # it keeps the optimum, and keeps the flows from being made integral
        model.add(random.uniform(1, 2, len(site)) @ flow <= 2 * customers)
    model.minimise(cost @ is_open + 0.5 * flow.sum())
    return Generated(model, optimum + customers / 2)


def low_autocorrelation(seed, length=16):
    """The optimum is by brute force."""
    spins = 2 * (np.arange(2**length)[:, None] >> np.arange(length) & 1) - 1
    energy = sum((spins[:, lag:] * spins[:, :-lag]).sum(axis=1) ** 2 for lag in range(1, length))
    return Generated(structured_models.labs(length, "penalties"), int(energy.min()))


def parallel_nets(seed, side=12, nets=8):
    """Each net has its terminals on one line of the grid, which is its shortest tree."""
    lines = np.random.default_rng(seed).permutation(side)[:nets]
    ends = (side * lines[:, None] + [0, side // 2, side - 1]).ravel().tolist()
    return Generated(structured_models.steiner(seed, side, nets, ends=ends), nets * (side - 1))


def ring_traffic(seed, count=9):
    """Each node sends as much to each of two others, so direct arcs give the least peak."""
    order, demand = np.random.default_rng(seed).permutation(count), np.zeros((count, count), int)
    demand[order, np.roll(order, 1)] = demand[order, np.roll(order, 3)] = 1
    return Generated(structured_models.congestion(demand), 1)


def even_districts(seed, side=10):
    """Four districts of equal size. None have shorter borders than the quarters of the square."""
    region = structured_models.draw_region(seed, side, 4, spread=0)
    region.people[:] = 1
    return Generated(structured_models.districts(region, "free roots"), 2 * side)


def packed_project(seed, count=14, side=20):
    """Tasks cut from a square of periods by units of one resource, with a variable for its end."""
    duration, use = np.array([*textbook.cut_rectangles(seed, count, side), (0, 0)]).T
    arcs = [(task, count) for task in range(count)]
    tasks = structured_models.Tasks(duration, use[:, None], np.array([side]), arcs)
    return Generated(structured_models.project(tasks, "makespan"), side)
