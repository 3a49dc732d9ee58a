import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import psutil
import pytest
from twins import covering_spec, random_spec

import parlspbo
from parlspbo import InputError, Status
from parlspbo.model.unused import UsedPart
from parlspbo.modelling.builder import as_problem
from parlspbo.run.clock import Clock
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options

HARD = covering_spec(0, 400, 2500)


def test_answers_and_proofs_agree_with_brute_force():
    for seed in range(40):
        spec = random_spec(seed, 6, 8, integers=seed % 2 == 1)
        spec.top = None
        result, optimum = parlspbo.solve(spec.model(), 60, workers=2, seed=seed), spec.optimum()
        assert result.status == (Status.UNSATISFIABLE if optimum is None else Status.OPTIMUM)
        assert result.exact_objective == result.exact_bound == optimum
        assert optimum is None or spec.value(result.x.tolist()) == optimum


@pytest.mark.parametrize(
    "preset", ["lspbo", "dls", "paper", "paper-v1", "paper-v2", "nupbo", "decils"]
)
def test_presets_reach_small_optima(preset):
    for seed in range(4):
        spec = covering_spec(seed, 10, 20)
        result = parlspbo.solve(spec.model(), 60, workers=3, preset=preset, target=spec.optimum())
        assert result.objective == spec.optimum()


@pytest.mark.parametrize(("preset", "flips"), [("default", 600_000), ("paper", 400_000)])
def test_one_worker_and_a_flip_limit_repeat(preset, flips):
    first, second, other = (
        parlspbo.solve(
            HARD.model(),
            200,
            workers=1,
            seed=seed,
            max_flips=flips,
            preset=preset,
            parameters={"R": 2000},
        )
        for seed in (1, 1, 2)
    )
    assert (first.flips, first.statistics, first.x.tolist()) == (
        second.flips,
        second.statistics,
        second.x.tolist(),
    )
    assert (first.statistics, first.x.tolist()) != (other.statistics, other.x.tolist())
    assert first.statistics["restarts"] > 0
    assert preset == "default" or first.flips == flips


def test_values_by_variable_name_array_and_expression():
    model = parlspbo.Model()
    x, y = model.binaries((2, 2), "x"), model.integer(-2, 9, "y")
    model.add(x.sum() == 3)
    model.add(0.5 * y <= np.array([1, 2]) @ x[0] + 0.25)
    model.add(x[1, 0] + ~x[1, 1] >= 2, weight=0.1)
    model.maximise(y - x[1, 0] / 5)
    result = parlspbo.solve(model, workers=1)
    assert (result.objective, result[y], result["y"], result[2 * y + 1]) == (5.9, 6, 6, 13)
    assert result[x] == [[1, 1], [0, 1]]
    assert result.values["x[1,1]"] == 1


def test_expressions_never_change_and_misuse_is_caught():
    model = parlspbo.Model()
    a, b, c = model.binaries(3)
    base = a + b
    left, right = base + c, base - 2 * c
    assert [
        each._evaluate(lambda _: 1) for each in (a, base, left, right, base + base, ~(a * b))
    ] == [
        1,
        2,
        3,
        0,
        4,
        0,
    ]
    with pytest.raises(TypeError, match="two constraints"):
        model.add(0 <= base <= 1)
    with pytest.raises(ValueError, match="different models"):
        a + parlspbo.Model().binary()


def test_arrays_as_scipy_takes_them():
    optimize, sparse = pytest.importorskip("scipy.optimize"), pytest.importorskip("scipy.sparse")
    random = np.random.default_rng(0)
    for make in (np.array, sparse.csr_array):
        cost, matrix = random.integers(-9, 9, 6) / 4, random.integers(0, 5, (3, 6))
        given = {
            "constraints": optimize.LinearConstraint(make(matrix), [3, -np.inf, 2], 14),
            "bounds": optimize.Bounds(0, 3),
        }
        expected = optimize.milp(cost, integrality=np.ones(6), **given).fun
        assert parlspbo.solve(
            parlspbo.from_arrays(cost, **given), workers=1
        ).objective == pytest.approx(expected)
    with pytest.raises(InputError, match="integrality must be"):
        parlspbo.from_arrays([1, 1], constraints=([[1, 1]], 1, 2), integrality=[1, 4])


def test_starts_and_fixed_values():
    model = HARD.model()
    good = parlspbo.solve(model, workers=1, max_flips=50_000, exact=False)
    assert parlspbo.solve(model, workers=1, max_flips=0, start=good).objective <= good.objective
    partial = dict(list(good.values.items())[:390])
    assert (
        parlspbo.solve(model, workers=1, max_flips=100, start=partial).objective
        < 1.05 * good.objective
    )
    against = {name: 1 for name, value in good.values.items() if not value}
    result = parlspbo.solve(
        model, workers=1, max_flips=20_000, start=good, fixed=dict(list(against.items())[:9])
    )
    assert all(result[name] for name in list(against)[:9])
    with pytest.raises(InputError, match="x1 cannot be 2"):
        parlspbo.solve(model, fixed={"x1": 2})


def test_a_conflict_names_its_rows():
    model = parlspbo.Model()
    x = model.binaries(3)
    model.add(sum(x) >= 2, "enough")
    model.add(sum(x) <= 1, "budget")
    result = parlspbo.solve(model, workers=1)
    assert result.status == Status.UNSATISFIABLE
    assert result.num_violated == 1
    assert result.violated[0].startswith(("row enough is violated by", "row budget is violated by"))
    with pytest.raises(LookupError):
        result[x[0]]


@pytest.fixture
def interruptible():
    """A shell's background job inherits an ignored SIGINT, which `solve` leaves ignored."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_a_callback_or_ctrl_c_stops_with_the_best_so_far(interruptible):
    handler, seen = signal.getsignal(signal.SIGINT), []
    result = parlspbo.solve(
        HARD.model(), float("inf"), on_improvement=lambda r: seen.append(r) or True
    )
    assert result.objective <= seen[0].objective
    if threading.current_thread() is threading.main_thread():
        result = parlspbo.solve(
            HARD.model(), float("inf"), on_improvement=lambda _: signal.raise_signal(signal.SIGINT)
        )
        assert result.status == Status.SATISFIABLE
    assert signal.getsignal(signal.SIGINT) is handler


def test_many_calls_from_a_thread_leak_nothing():
    model, me, counts = covering_spec(0, 30, 80).model(), psutil.Process(), []

    def work():
        for _ in range(100):
            assert parlspbo.solve(model, workers=2, max_flips=200, exact=False).feasible
            files = me.num_fds() if os.name == "posix" else me.num_handles()
            counts.append((files, len(me.children()), threading.active_count()))

    (thread := threading.Thread(target=work)).start()
    thread.join()
    assert len(counts) == 100
    assert all(late <= early + 2 for early, late in zip(counts[5], counts[-1], strict=True))


def test_a_script_needs_no_guard_prints_nothing_and_stays_light(file):
    script = (
        "import sys, parlspbo\n"
        f"print(parlspbo.solve(parlspbo.read({str(file(HARD.opb()))!r}), max_flips=999).feasible)\n"
        "print({'smac', 'numba', 'cupy', 'ortools', 'distributed'} & set(sys.modules))\n"
    )
    run = subprocess.run(
        [sys.executable, file(script, "script.py")], capture_output=True, text=True
    )
    assert (run.stdout, run.stderr) == ("True\nset()\n", "")


def test_variables_in_no_row_take_no_part(file):
    path = file("p cnf 9000000 2\n1 9000000 0\n-1 0\n", "sparse.cnf")
    tracemalloc.start()
    part = UsedPart(problem := parlspbo.read(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * problem.num_variables
    assert part.problem.num_variables == 2
    assert np.flatnonzero(parlspbo.solve(problem).x).tolist() == [8999999]


def test_time_is_kept_back_only_for_a_solution():
    options, clock = Options(closing_seconds=lambda _: 2), Clock(0.0, 10)
    incumbent = Incumbent(UsedPart(as_problem(HARD.model())), options, clock)
    assert clock.deadline == 10
    incumbent.offer(np.ones(400, np.int64))
    assert clock.deadline == 8
