import os
from concurrent.futures import ThreadPoolExecutor

import generators
import numpy as np
import pytest

import parlspbo
from parlspbo.parallel.counted_group import CountedGroup
from parlspbo.parallel.memory_guard import MemoryGuard
from parlspbo.portfolio.roles import Aim, role_of


def covering():
    random = np.random.default_rng(0)
    rows = random.random((900, 600)) < 0.02
    return parlspbo.from_arrays(random.integers(10, 20, 600), constraints=(rows, 1, None))


def test_a_counted_run_repeats_under_any_load():
    def run(seed):
        result = parlspbo.solve(covering(), work=1.0, workers=3, seed=seed)
        counted = {name: v for name, v in result.statistics.items() if "real" not in name}
        return result.x.tolist(), result.flips, [each.objective for each in result.trace], counted

    alone = run(1)
    with ThreadPoolExecutor(2) as pool:
        again, other = pool.map(run, (1, 2))
    assert alone == again != other
    assert alone[3]["cpsat_seconds"] > 0
    assert 3 <= sum(v for name, v in alone[3].items() if name.endswith("_seconds")) < 5.5


@pytest.mark.parametrize(
    "generated",
    [generators.covering(1, 100, 600), generators.facilities(1, 300, 100)],
    ids=["bits", "mixed"],
)
def test_eight_workers_all_search_and_reach_the_optimum(generated, monkeypatch):
    seconds, close = [], CountedGroup.close
    monkeypatch.setattr(
        CountedGroup,
        "close",
        lambda group: seconds.extend(group.shared.seconds.sum(1)) or close(group),
    )
    result = parlspbo.solve(
        generated.model, work=1.0, workers=8, parameters={"branching_seconds": 0}
    )
    assert result.objective == generated.optimum
    assert len(seconds) == 8 + 2 and min(seconds[:8]) > 0  # the service and the coordinator follow


def max_cut():
    x = (model := parlspbo.Model()).binaries(5000)
    one, other = (x[ends] for ends in np.random.default_rng(0).integers(5000, size=(2, 15000)))
    model.minimise((2 * one * other - one - other).sum())
    return model


@pytest.mark.parametrize("model", [covering, max_cut])
def test_more_work_and_more_workers_give_better_values(model):
    own = model()
    little, longer, wider = (
        parlspbo.solve(own, work=work, workers=workers).objective
        for work, workers in ((0.1, 2), (0.8, 2), (0.1, 8))
    )
    assert max(longer, wider) < little


@pytest.mark.parametrize("work", [-1, float("inf"), float("nan")])
def test_work_must_be_finite(work):
    with pytest.raises(parlspbo.InputError, match="work must be"):
        parlspbo.solve(covering(), work=work)


def test_few_of_many_workers_try_to_prove():
    provers = [worker for worker in range(1, 64, 2) if role_of(worker).weight(Aim.PROOF)]
    assert provers == [1, 5, 15, 31, 47, 63]


def test_memory_is_capped_for_the_whole_machine():
    guard = MemoryGuard(100)
    assert guard.offender([os.getpid()]) is None
    guard._total, ballast = 2**24, np.ones(2**23)
    assert guard.offender([os.getpid()]) == os.getpid()
    del ballast
