import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import generators
import numpy as np
import pytest
from twins import COMMAND, cli, context_of, covering_spec, eventually, last, reduced, slacks

from parlspbo.evaluate import checked_gpus, gpu, selfcheck
from parlspbo.evaluate.backend import Weighting
from parlspbo.evaluate.cpu import CpuBackend
from parlspbo.evaluate.cuda_backend import CudaBackend
from parlspbo.lp.pdhg import Pdhg
from parlspbo.mip.packing import Entry, pack, unpack
from parlspbo.parallel import processes
from parlspbo.parallel.cluster import turn_on_machine
from parlspbo.parameters.core import Parameters
from parlspbo.pool.service import Service
from parlspbo.portfolio import own_service
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.rough_lp import should_iterate
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.run import solve
from parlspbo.run.options import Options
from parlspbo.search.qubo.couplings import make_couplings
from parlspbo.system.segments import offsets
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.bits import make_instance
from parlspbo.views.view import BitView

HOST_CUDA = str(Path(__file__).parent / "host_cuda")
needs_compiler = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("g++"), reason="needs Linux and g++"
)


def odd_instance(seed):
    """Sizes off every word boundary, empty rows, one row of everything, and sums near 2**63."""
    random = np.random.default_rng(seed)
    count = int(random.choice([1, 31, 65, 97]))
    lengths = [count, 0, *np.minimum(count, random.integers(0, 7, random.integers(0, 45))), 0]
    rows = []
    for length in lengths:
        top = random.choice([1, 9, 2**62 // max(1, length) * 2 - 1 if seed % 3 == 0 else 50])
        sizes = -np.sort(-random.integers(top // 2 + 1, top, length, endpoint=True))
        degree = (
            int(random.integers(1, max(1, sizes.sum()), endpoint=True))
            if random.random() < 0.7
            else 1
        )
        rows.append(
            (
                2 * random.permutation(count)[:length] + random.integers(0, 2, length),
                np.minimum(sizes, degree),
                degree,
            )
        )
    literal, coefficient, degree = zip(*rows, strict=True)
    cost = random.integers(0, 2**62 // count if seed % 2 else 4, count)
    start = offsets(lengths).astype(np.int32)
    return make_instance(
        cost,
        start,
        np.concatenate(literal).astype(np.int32),
        np.concatenate(coefficient),
        np.array(degree),
    )


def test_the_cpu_back_end_equals_plain_arithmetic():
    for seed in range(12):
        instance, random = odd_instance(seed), np.random.default_rng(seed)
        weighting, count = (
            Weighting.of(instance, random.integers(1, 9, instance.num_rows)),
            instance.num_variables,
        )
        assert weighting.shift == 0 or seed % 3 == 0

        def violation(bits, instance=instance, weighting=weighting):
            pairs = zip(weighting.weight.tolist(), slacks(instance, bits), strict=True)
            return sum(w * -(min(0, s) // 2**weighting.shift) for w, s in pairs)

        backend, batch = (
            CpuBackend(instance, 1, weighting),
            random.integers(0, 2, (70, count), np.int8),
        )
        backend.load(np.array([pack(bits) for bits in batch]))
        cost, violations = backend.measure()
        assert cost.tolist() == (batch @ instance.cost).tolist()
        assert violations.tolist() == list(map(violation, batch))
        for c in (0, 69):
            lowered = [
                violation(batch[c]) - violation(batch[c] ^ unit)
                for unit in np.eye(count, dtype=np.int8)
            ]
            assert backend.flip_scores()[c // 64, :, c % 64].tolist() == lowered
            assert (
                unpack(backend.extract(np.array([c], np.int32))[0], count).tolist()
                == batch[c].tolist()
            )


def test_repair_rounds_lower_the_violation():
    instance = reduced(covering_spec(0, 100, 200)).instance
    backend = CpuBackend(instance, 1, Weighting.of(instance))
    backend.load(
        np.array(
            [pack(bits) for bits in np.random.default_rng(0).integers(0, 2, (64, 100), np.int8)]
        )
    )
    before = backend.measure()[1].sum()
    for _ in range(8):
        backend.repair()
    assert backend.measure()[1].sum() < before / 5


@pytest.fixture
def host_cuda(monkeypatch):
    def unload():
        names = [name for name in sys.modules if name.split(".")[0] in ("cupy", "cupyx")]
        return {name: sys.modules.pop(name) for name in names}

    real = unload()
    monkeypatch.syspath_prepend(HOST_CUDA)
    monkeypatch.setattr("parlspbo.evaluate.checked_gpus._kept", {})
    yield
    unload()
    sys.modules.update(real)


@pytest.fixture(
    params=[
        pytest.param("host", marks=needs_compiler),
        pytest.param("device", marks=pytest.mark.gpu),
    ]
)
def device(request):
    if request.param == "host":
        request.getfixturevalue("host_cuda")
    try:
        return gpu.Gpu(0)
    except gpu.NoGpu as cause:
        pytest.skip(str(cause))


def test_the_cuda_back_end_gives_the_same_integers(device):
    for seed in range(24):
        pair = selfcheck.both_backends(device, odd_instance(seed))
        assert selfcheck.disagreements(*pair, size=(1, 33, 64, 130)[seed % 4], seed=seed) == []


def test_sparse_products_on_the_device_agree_with_the_cpu(device):
    assert device.has_sparse
    assert selfcheck.sparse_disagreements(device) == []


def served_lp(monkeypatch):
    """A worker's context on a mixed model, and a service on GPU 0 whose job its LP is."""
    monkeypatch.setattr(own_service, "_DEVICE_LP_NONZEROS", 0)
    monkeypatch.setattr(own_service, "_LP_SECONDS", 1e-4)
    job = replace(context_of(generators.facilities(0).model)[1].job, repeatable=False)
    return Context(job, 0), own_service.service_of(job, 0, time.monotonic, True)


def test_the_service_solves_the_rough_lp_and_rounds_it_on_the_device(device, monkeypatch):
    context, service = served_lp(monkeypatch)
    service.step()
    assert not should_iterate(context)
    eventually(lambda: service.step() or context.gap() < 1e-3)
    assert service.pool.backend.name == "cuda:0"


@needs_compiler
@pytest.mark.parametrize("fault", ["no-sparse", "sparse", "later"])
def test_a_worker_has_the_rough_lp_if_the_device_cannot(fault, host_cuda, monkeypatch):
    monkeypatch.setenv("HOST_CUDA_FAULT", fault)
    context, service = served_lp(monkeypatch)
    service.step()
    if fault == "later":
        monkeypatch.setattr(Pdhg, "advance", None)
        service.step()
    service.step()
    assert should_iterate(context)
    assert service.pool.backend.name == ("cuda:0" if fault == "no-sparse" else "cpu")


@needs_compiler
def test_a_population_fills_the_device(host_cuda, monkeypatch):
    sizes = []  # so many searches would take the host long, so the first step ends where they start
    checked_gpus.checked(0)
    monkeypatch.setattr(CudaBackend, "populate", lambda own, *_: sizes.append(own.size))
    instance, shared = reduced(covering_spec(1, 30, 20)).instance, SharedState(30, 1, 18)
    shared.submit(0, Entry(instance.dearest, 0, pack(np.ones(30, np.int8))))
    service = Service(BitView(BinaryMip(instance)), shared, Parameters(), 0, 0, lambda: 0.0)
    service.step()
    assert sizes == [24 * 32]


def test_the_probe_for_a_gpu_is_not_charged(monkeypatch):
    run = solve.Run(Options(time_limit=1, device="cuda"), time.monotonic())
    monkeypatch.setattr(solve, "chosen_gpu", lambda _: int(run.clock.is_paused))
    assert run.gpu == 1


@needs_compiler
def test_the_host_run_notices_a_missing_barrier(host_cuda, monkeypatch):
    before = "walker.value[word] = walker.best[word];"
    barrier, source = f"{before}\n    __syncthreads();", gpu.kernel_source()
    assert source.count(barrier) == 1
    source = source.replace(barrier, before)
    monkeypatch.setattr(gpu, "kernel_source", lambda: source)
    pair = selfcheck.both_backends(gpu.Gpu(0), selfcheck.random_instance(40, 60))
    assert set(selfcheck.disagreements(*pair, size=1)) == {"walkers"}


@needs_compiler
def test_a_population_shrinks_to_the_devices_memory(host_cuda, monkeypatch):
    monkeypatch.setenv("HOST_CUDA_FAULT", "memory:20000")
    instance, shared = reduced(covering_spec(1, 80, 100)).instance, SharedState(80, 1, 18)
    shared.submit(0, Entry(instance.dearest, 0, pack(np.ones(80, np.int8))))
    service = Service(BitView(BinaryMip(instance)), shared, Parameters(), 0, 0, lambda: 0.0)
    eventually(lambda: service.step() or shared.population_wins[0])
    assert service.pool.backend.name == "cuda:0"
    assert 0 < service._generations.most < 512


@needs_compiler
@pytest.mark.parametrize("is_dense", [False, True])
def test_the_service_anneals_products_on_the_device(is_dense, host_cuda):
    instance, shared = selfcheck.random_quadratic(40, is_dense), SharedState(40, 1, 18)
    shared.submit(0, Entry(start := instance.cost_of(bits := np.ones(40, np.int8)), 0, pack(bits)))
    couplings, parameters = make_couplings(instance), Parameters(population=3)
    service = Service(
        BitView(BinaryMip(instance)), shared, parameters, 0, 0, lambda: 0.0, True, couplings
    )
    eventually(lambda: service.step() or shared.best_cost() < start)
    assert service.pool.backend.name == "cuda:0"
    assert shared.population_wins[0]


@needs_compiler
def test_the_launcher_catches_wrong_arguments_and_overruns(host_cuda):
    device = gpu.Gpu(0)
    keys = device.zeros(4)
    with pytest.raises(AssertionError, match="int32 for i64"):
        device.launch("rank_keys", 4, device.upload(np.zeros(4, np.int32)), keys)
    with pytest.raises(ValueError, match="longer"):
        device.launch("rank_keys", 4, keys)
    with pytest.raises(AssertionError, match="sanitizer"):
        device.launch("rank_keys", 5, keys, keys)


@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
def test_nvrtc_compiles_every_kernel(architecture):
    pytest.importorskip("cupy")
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(gpu.kernel_source(), "kernels.cu", (), ())
    nvrtc.compileProgram(program, [f"-arch=sm_{architecture}"])
    assert "warning" not in nvrtc.getProgramLog(program)
    assert b"contest_rows" in nvrtc.getCUBIN(program)


@needs_compiler
@pytest.mark.parametrize(
    ("fault", "stays"), [("memory:20000", True), ("error", False), ("wrong", False)]
)
def test_the_service_survives_device_faults(fault, stays, host_cuda, monkeypatch):
    monkeypatch.setenv("HOST_CUDA_FAULT", fault)
    instance, shared = reduced(covering_spec(1, 80, 100)).instance, SharedState(80, 1, 18)
    for off in range(3):
        bits = (np.arange(80) != off).astype(np.int8)
        shared.submit(0, Entry(instance.cost_of(bits), 0, pack(bits)))
    service = Service(
        BitView(BinaryMip(instance)), shared, Parameters(population=0), 0, 0, lambda: 100.0
    )
    service.batch = 512
    for _ in range(6):
        service.step()
    assert service.pool.backend.name == ("cuda:0" if stays else "cpu")
    assert bool(shared.device_fault[0]) != stays
    assert service.most < 512 or not stays
    assert service.pool.count >= 3
    assert shared.offspring.serial.any()


@needs_compiler
@pytest.mark.parametrize("fault", ["", "die"])
def test_a_whole_solve_through_the_cuda_back_end(fault, file, tmp_path):
    problem, log, out = (
        file(covering_spec(0, 200, 1200).opb()),
        file("", "launches"),
        tmp_path / "out",
    )
    environment = os.environ | {
        "PYTHONPATH": HOST_CUDA,
        "HOST_CUDA_FAULT": fault,
        "HOST_CUDA_LOG": str(log),
    }
    command = [*COMMAND, "solve", problem, "-t", "inf", "-j", "1", "--no-exact", "--device", "cuda"]
    command += ["--set", "population=3"]
    with (
        open(out, "w") as stream,
        subprocess.Popen(command, stdout=stream, env=environment) as child,
    ):
        try:
            eventually(lambda: "going on" in out.read_text() or log.read_text().count("breed") > 3)
        finally:
            child.send_signal(signal.SIGINT)
    assert out.read_text().count("going on with the CPU") == bool(fault)
    assert last(out.read_text(), "s") == "SATISFIABLE"
    assert cli("verify", problem, out).returncode == 0


@needs_compiler
def test_doctor_fails_a_gpu_that_disagrees():
    run = cli("doctor", env=os.environ | {"PYTHONPATH": HOST_CUDA, "HOST_CUDA_FAULT": "wrong"})
    assert run.returncode == 1
    assert "FAILED: flip scores" in run.stdout


@needs_compiler
def test_doctor_times_the_cpu_and_the_gpu():
    run = cli("doctor", "--benchmark", env=os.environ | {"PYTHONPATH": HOST_CUDA})
    assert (run.returncode, run.stdout.count("candidates/s")) == (0, 2)
    assert run.stdout.count("terms/s") == run.stdout.count("LP steps/s") == 2
    assert "all agree" in run.stdout


@needs_compiler
def test_a_second_service_keeps_the_context_and_the_kernels(host_cuda, monkeypatch, file):
    monkeypatch.setenv("HOST_CUDA_LOG", str(log := file("", "launches")))
    instance = reduced(covering_spec(1, 80, 100)).instance
    for _ in range(2):
        service = Service(
            BitView(BinaryMip(instance)), SharedState(80, 1, 18), Parameters(), 0, 0, lambda: 1.0
        )
        service.step()
        assert service.pool.backend.name == "cuda:0"
        service.close()
    assert log.read_text().count("module") == 1
    assert log.read_text().count("pinned memory freed") == 2


def test_a_process_with_a_context_is_kept_for_the_next_service():
    holder = processes.take()
    holder.holds_gpu = True
    processes.give_back(holder)
    processes.give_back(worker := processes.take())
    assert worker is not holder
    assert processes.take(for_gpu=True) is holder
    holder.reap()


def test_islands_of_a_machine_take_its_gpus_in_turn(host_cuda, monkeypatch):
    monkeypatch.setenv("HOST_CUDA_DEVICES", "2")
    monkeypatch.setattr(sys, "path", [sys.path[1], *sys.path])  # a child gets all but the first
    addresses = ["tcp://a:1", "tcp://b:1", "tcp://a:2", "tcp://a:3"]
    turns = [turn_on_machine(each, addresses) for each in addresses]
    assert [gpu.chosen_gpu("cuda", turn) for turn in turns] == [0, 0, 1, 0]
    assert gpu.chosen_gpu("cuda:1", 2) == 1


def test_asking_for_a_missing_gpu_says_what_is_missing(file):
    run = cli("solve", file("1 x1 >= 1;"), "--device", "cuda:99")
    assert run.returncode == 1
    expected = (
        ("driver is missing", "device") if importlib.util.find_spec("cupy") else ("pip install",)
    )
    assert any(part in run.stderr for part in expected)
