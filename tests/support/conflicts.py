"""Realistic models that have no solution, each for one planted reason among many harmless rows."""

import itertools

import numpy as np

import parlspbo


def roster(draw, size, model):
    works, nurses = model.binaries((4 * size, 28, 3)), 4 * size
    model.add(works.sum(axis=2) <= 1, "one")
    model.add(works.sum(axis=0) >= nurses // 5, "cover")
    model.add(works[:, :-1, 2] + works[:, 1:, 0] <= 1, "rest")
    model.add(works.sum(axis=(1, 2)) >= 16, "hours")
    model.add(works[3, :14].sum(axis=1) == 0, "holiday")


def lots(draw, size, model):
    shape = 3 * size, 24
    made, stock, is_on = model.reals(shape), model.reals((shape[0], 25)), model.binaries(shape)
    demand = draw.integers(5, 20, shape)
    demand[:, 1] += 40
    model.add(stock[:, 0] == 0, "start")
    model.add(stock[:, :-1] + made - demand == stock[:, 1:], "balance")
    model.add(made <= 500 * is_on, "set-up")
    model.add(made.sum(axis=0) <= 25 * shape[0], "capacity")


def depots(draw, size, model):
    share, is_open = model.reals((8 * size, 3 * size), 0, 1), model.binaries(3 * size)
    model.add(share.sum(axis=1) == 1, "served")
    model.add(share <= is_open, "open")
    model.add(share[5, 2:].sum() == 0, "reach")
    model.add(is_open[:2] == 0, "closed")


def timetable(draw, size, model):
    slot = model.binaries((count := 8 * size, 4))
    model.add(slot.sum(axis=1) == 1, "held")
    pairs = {(i, j) for i, j in draw.integers(count, size=(2 * count, 2)).tolist() if i % 4 < j % 4}
    for i, j in sorted(pairs | set(itertools.combinations(range(5), 2))):
        model.add(slot[i] + slot[j] <= 1, f"clash{i}_{j}")


def bins(draw, size, model):
    inside, weight = model.binaries((8 * size, 4 * size)), draw.integers(5, 30, 8 * size)
    weight[:3] = 60
    model.add(inside.sum(axis=1) == 1, "packed")
    model.add(weight @ inside <= 100, "room")
    model.add(inside[:3, 2:].sum(axis=1) == 0, "cooled")


def project(draw, size, model):
    start, length = model.reals(count := 60 * size), draw.integers(1, 9, count)
    for task in range(10, count):
        model.add(
            (start[task] >= start[o] + length[o] for o in task - 1 - draw.choice(10, 3, False)),
            f"after{task}",
        )
    model.add(start[40] <= 5, "milestone")


def power(draw, size, model):
    made, is_on = model.reals((3 * size, 24)), model.binaries((3 * size, 24))
    model.add([made <= 100 * is_on, made >= 30 * is_on], "range")
    model.add(made[:, 1:] - made[:, :-1] <= 40, "ramp")
    model.add(made.sum(axis=0) == np.where(np.arange(24) == 12, 270 * size, 130 * size), "load")


def blend(draw, size, model):
    amount, strength = model.reals((5 * size, 20)), draw.integers(10, 50, 20)
    model.add(amount.sum(axis=1) == 100, "batch")
    model.add(amount @ strength >= np.where(np.arange(5 * size) == 2, 4800, 2000), "grade")
    model.add(amount[2, strength > 40].sum() <= 10, "allergy")
    model.add(amount.sum(axis=0) <= 100 * size, "stock")


def pallets(draw, size, model):
    count = model.integers((20 * size, 5), 0, 20)
    model.add(
        count @ np.array([6, 12, 18, 24, 30])
        == 6 * draw.integers(5, 30, 20 * size) + 3 * (np.arange(20 * size) == 7),
        "order",
    )
    model.add(count.sum(axis=0) <= 100 * size, "stock")


def machine(draw, size, model):
    start = model.reals(count := 4 * size, 0, 100 * count)
    for i, j in itertools.combinations(range(count), 2):
        first = model.binary()
        model.add(start[j] >= start[i] + 10, f"before{i}_{j}", only_if=first)
        model.add(start[i] >= start[j] + 10, f"after{i}_{j}", only_if=~first)
    model.add(start[:3] <= 15, "due")


KINDS = (roster, lots, depots, timetable, bins, project, power, blend, pallets, machine)


def conflicting(kind, size, seed=0):
    kind(np.random.default_rng(seed), size, model := parlspbo.Model())
    return model
