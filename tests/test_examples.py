import importlib
import itertools

import bands
import numpy as np
import pytest
import roster
import seating
import sensors

import parlspbo


def optimum(model):
    result = parlspbo.solve(model, workers=1)
    assert result.status == parlspbo.Status.OPTIMUM
    return result.objective


def test_seating():
    interests = seating.make_interests(7, 1)
    plans = (p for p in itertools.product(range(3), repeat=7) if max(map(p.count, p)) <= 3)
    best = min(
        len({(t, i) for t, own in zip(plan, interests, strict=True) for i in own}) for plan in plans
    )
    assert optimum(seating.build(interests, 3)[0]) == best


def test_bands():
    series = bands.make_series(8, 5, 1)
    for keep in (2, 6):
        best = min(
            np.ptp(series[list(kept)], axis=0).sum()
            for kept in itertools.combinations(range(8), keep)
        )
        assert optimum(bands.build(series, keep)[0]) == best


def test_sensors():
    network = sensors.make_network(4, 3, 3, 1)
    network.sees, network.watchers, network.longest_shift = network.sees[:, :3], 1, 1

    def is_allowed(awake):
        watched = awake[network.sees].sum(axis=1).min() >= 1
        rested = not (awake[:, 1:] & awake[:, :-1]).any()
        return watched and rested and (network.energy * awake.sum(axis=1) <= network.battery).all()

    plans = (np.reshape(bits, (4, 3)) for bits in itertools.product((0, 1), repeat=12))
    assert optimum(sensors.build(network)[0]) == min(
        network.energy @ p.sum(axis=1) for p in plans if is_allowed(p)
    )


def test_roster():
    need, wishes = np.array([[1, 0, 2], [2, 1, 0], [0, 1, 1]]), np.eye(2, 3, dtype=bool)
    costs = []
    for plan in itertools.product(range(4), repeat=6):
        works = np.eye(4, 3, dtype=int)[list(plan)].reshape(2, 3, 3)
        if not (works[:, :-1, 2] & works[:, 1:, :2].any(axis=2)).any():
            missing, over = need - works.sum(axis=0), works.sum(axis=(1, 2)) - 1.8
            broken = (wishes * works.sum(axis=2)).sum()
            costs.append(10 * missing.clip(0).sum() + 2.5 * over.clip(0).sum() + broken)
    assert abs(optimum(roster.build(need, wishes)[0]) - min(costs)) < 1e-9


@pytest.mark.parametrize("name", ["job_shop", "deliveries"])
def test_the_pulp_examples_are_recognised_and_drawn(name, tmp_path, capsys):
    pytest.importorskip("pulp")
    from parlspbo.interop import PulpSolver

    example, picture = importlib.import_module(name), tmp_path / "answer.png"
    if name == "job_shop":
        data, found = example.make_jobs(6, 5, 0), "a schedule of 30 operations on 5 machines"
        lp, variables = example.build(*data)
    else:
        places, demand = example.make_customers(20, 0)
        data, found = (places,), "routes through 20 nodes, with a capacity"
        lp, variables = example.build(places, demand, 60)
    lp.solve(PulpSolver(threads=1, work=0.2))
    assert lp.valid(1e-6) and found in capsys.readouterr().out
    example.draw(*data, variables, picture)
    assert picture.read_bytes().startswith(b"\x89PNG")
