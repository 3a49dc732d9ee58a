"""Seeded generators of four families of models, on which `tune` is measured. Two are mixed."""

import numpy as np

import parlspbo


def auction(seed: int, bids: int = 3000, goods: int = 500) -> parlspbo.Model:
    """Return a combinatorial auction: accept the bids of most value that share no good."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    wants = np.zeros((goods, bids), int)
    for bid in range(bids):
        wants[random.choice(goods, random.integers(3, 10), replace=False), bid] = 1
    price = random.integers(50, 150, goods) @ wants * random.uniform(0.9, 1.1, bids)
    accept = model.binaries(bids, "accept")
    model.add(wants @ accept <= 1, "good")
    model.maximise(price.astype(int) @ accept)
    return model


def covering(seed: int, rows: int = 1500, columns: int = 2500) -> parlspbo.Model:
    """Return a weighted multicover: each row needs one to three of its columns."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    covers = np.zeros((rows, columns), int)
    for row in range(rows):
        covers[row, random.choice(columns, 15, replace=False)] = 1
    take = model.binaries(columns, "take")
    model.add(covers @ take >= random.integers(1, 4, rows), "row")
    model.minimise((20 + 5 * covers.sum(0) + random.integers(0, 20, columns)) @ take)
    return model


def shop(seed: int, jobs: int = 15, machines: int = 10) -> parlspbo.Model:
    """Return a job shop with continuous times, whose cost is the weighted tardiness."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    duration = random.uniform(1, 100, (jobs, machines)).round(1)
    horizon, late = int(duration.sum()), model.reals(jobs, 0, None, "late")
    start = model.reals((jobs, machines), 0, horizon, "start")
    end = start + duration
    for job in range(jobs):
        route = random.permutation(machines)
        model.add(start[job, route[1:]] >= end[job, route[:-1]])
        model.add(late[job] >= end[job, route[-1]] - int(1.3 * duration[job].sum()))
    first, second = np.triu_indices(jobs, 1)
    precedes = model.binaries((len(first), machines), "precedes")
    model.add(start[second] >= end[first] - 2 * horizon * (1 - precedes))
    model.add(start[first] >= end[second] - 2 * horizon * precedes)
    model.minimise(random.integers(1, 5, jobs) @ late)
    return model


def lots(seed: int, items: int = 24, periods: int = 20) -> parlspbo.Model:
    """Return a lot sizing with set-up times on one machine, and overtime at a price."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    shape = items, periods
    demand, set_up = random.integers(0, 180, shape), random.integers(10, 50, items)
    capacity = int((demand.sum() / periods + set_up.sum() / 2) / 0.95)
    runs, made = model.binaries(shape, "runs"), model.reals(shape, 0, None, "made")
    stock, overtime = model.reals(shape, 0, None, "stock"), model.reals(periods, 0, None, "over")
    model.add(made[:, 0] - stock[:, 0] == demand[:, 0], "first")
    model.add(stock[:, :-1] + made[:, 1:] - stock[:, 1:] == demand[:, 1:], "balance")
    model.add(made <= demand[:, ::-1].cumsum(axis=1)[:, ::-1] * runs, "link")
    model.add(made.sum(axis=0) + set_up @ runs <= capacity + overtime, "capacity")
    charge, holding = random.integers(400, 2000, (items, 1)), random.uniform(1, 5, (items, 1))
    model.minimise((charge * runs).sum() + (holding.round(2) * stock).sum() + 50 * overtime.sum())
    return model


FAMILIES = {each.__name__: each for each in (auction, covering, shop, lots)}
