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


def facilities(seed: int, sites: int = 50, customers: int = 100) -> parlspbo.Model:
    """Return a capacitated facility location, in which a customer's demand may be split."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    demand, capacity = random.integers(5, 36, customers), random.integers(10, 161, sites)
    capacity = (capacity * 3 * demand.sum() / capacity.sum()).astype(int)
    charge = (random.uniform(100, 110, sites) * capacity**0.5).astype(int)
    distance = np.linalg.norm(random.random((sites, 1, 2)) - random.random((customers, 2)), axis=2)
    is_open, share = model.binaries(sites, "open"), model.reals((sites, customers), 0, 1, "share")
    model.add(share.sum(axis=0) == 1, "demand")
    model.add((share * demand).sum(axis=1) <= capacity * is_open, "capacity")
    model.add(share <= is_open[:, None], "link")
    model.minimise(charge @ is_open + (np.round(10 * distance * demand, 1) * share).sum())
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


FAMILIES = {each.__name__: each for each in (auction, covering, facilities, lots)}
