"""Checks of every GPU kernel against the CPU back end, and measurements of their speed."""

import time
from collections.abc import Iterator

import numpy as np

from parlspbo.evaluate.backend import CERTAIN, LANES, Backend, Design, Recipes, Weighting
from parlspbo.evaluate.candidates import CandidateScorer
from parlspbo.evaluate.cpu import CpuBackend
from parlspbo.evaluate.cuda_backend import CudaBackend
from parlspbo.evaluate.gpu import Gpu
from parlspbo.evaluate.population import annealers, first_values, walkers
from parlspbo.lp.pdhg import CHECK_STEPS, Pdhg
from parlspbo.lp.sparse import HOST, Device
from parlspbo.mip.packing import pack
from parlspbo.search.qubo.couplings import make_couplings
from parlspbo.system.segments import offsets
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.bits import Instance, make_instance
from parlspbo.views.quadratic import QuadraticInstance
from parlspbo.views.reduction import FlatRows, reduce_rows

MEMBERS = 5
_CHECKED_SEARCHES, _CHECKED_PASSES = 3, 30
_TIMED_ROUNDS, _TIMED_SECONDS = 3, 0.25


def random_instance(count: int, rows: int) -> Instance:
    """Return a fixed random instance of clauses and weighted rows, all short but the first."""
    random = np.random.default_rng(0)
    lengths = random.integers(3, 12, rows)
    lengths[0] = count
    start = offsets(lengths)
    variable = (np.arange(start[-1]) + np.repeat(random.integers(0, count, rows), lengths)) % count
    literal = (2 * variable + random.integers(0, 2, start[-1])).astype(np.int32)
    flat = FlatRows(
        start, literal, random.integers(2, 9, start[-1]), 1 + np.arange(rows) % 2 * lengths
    )
    image = 2 * np.arange(count, dtype=np.int32)
    return reduce_rows(flat, np.ones(rows, np.int8), random.integers(0, 50, count), image).instance


def exercise(backend: Backend, size: int, seed: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """Run every operation of a back end on random data, and yield its name and result."""
    random, count = np.random.default_rng(seed), backend.instance.num_variables
    members = np.array([pack(random.integers(0, 2, count, np.int8)) for _ in range(MEMBERS)])
    for slot, packed in enumerate(members):
        backend.store(slot, packed)
        yield "polarise", backend.polarise(slot, 30, 70)
    yield "distances", backend.distances(members[0], MEMBERS)
    yield "ranks", backend.ranks(random.integers(-5, 5, size))
    backend.load(members)
    yield "load", backend.extract(np.arange(MEMBERS, dtype=np.int32))
    plans = [random.integers(0, bound, size, np.int32) for bound in (3, MEMBERS, MEMBERS, CERTAIN)]
    backend.breed(Recipes(plans[0], plans[1], plans[2], plans[3], int(random.integers(2**63))), 70)
    for name in ("breed", "repair"):
        yield name, backend.extract(np.arange(size, dtype=np.int32))
        yield "measure", np.array(backend.measure())
        yield "flip scores", backend.flip_scores()
        backend.repair()
    yield from exercise_populations(backend, seed)


def random_quadratic(count: int, is_dense: bool) -> QuadraticInstance:
    """Return a fixed random quadratic instance with `count` variables and no rows."""
    random, per_variable = np.random.default_rng(0), count // 4 if is_dense else 2
    pairs = count * per_variable if count > 1 else 0
    first = random.integers(0, count, pairs)
    second = (first + random.integers(1, max(2, count), pairs)) % count
    none, no_literals = np.zeros(0, np.int64), np.zeros(0, np.int32)
    rows = make_instance(
        random.integers(1, 9, count), np.zeros(1, np.int32), no_literals, none, none
    )
    return QuadraticInstance(
        **{name: getattr(rows, name) for name in Instance._fields},
        num_pairs=pairs,
        first=(2 * first + random.integers(0, 2, pairs)).astype(np.int32),
        second=(2 * second).astype(np.int32),
        weight=random.integers(-9, 10, pairs),
    )


def _populate(backend: Backend, design: Design, size: int, length: int, seed: int) -> None:
    random, count = np.random.default_rng(seed), backend.instance.num_variables
    some = np.array([pack(random.integers(0, 2, count, np.int8)) for _ in range(MEMBERS)])
    backend.load(some[np.arange(size) % MEMBERS])
    heat = random.uniform(0, 9, size) if "heat" in design.lengths else None
    backend.populate(design, first_values(size, int(random.integers(2**63)), length, heat))


def exercise_populations(backend: Backend, seed: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """Run small populations of walkers and annealers, and yield each result with their name."""
    couplings = make_couplings(random_quadratic(backend.instance.num_variables, seed % 2 == 1))
    for design in walkers(backend.instance), annealers(couplings, np.random.default_rng(seed)):
        name, length = design.state.__name__.lower(), _CHECKED_PASSES * design.terms
        _populate(backend, design, _CHECKED_SEARCHES, length, seed)
        yield from ((name, backend.advance(last_tick)) for last_tick in (length // 2, length))
        yield name, backend.best_of(1)
        backend.retire()
        yield name, backend.extract(np.arange(_CHECKED_SEARCHES, dtype=np.int32))


def search_ticks_a_second(backend: Backend, most: int) -> float:
    """Return the measured ticks a second of up to `most` weighting searches together."""
    design, size, passes = walkers(backend.instance), 1, _CHECKED_PASSES
    while True:
        _populate(backend, design, size, 0, 0)
        backend.advance(0)  # which waits for the device
        began = time.perf_counter()
        backend.advance(passes * design.terms)
        if (seconds := time.perf_counter() - began) > _TIMED_SECONDS:
            return size * passes * design.terms / seconds
        size, passes = (2 * size, passes) if size < most else (size, 2 * passes)


def cpu_backend(instance: Instance) -> Backend:
    """Return a CPU back end for an instance, with default weights and room for a few members."""
    return CpuBackend(instance, MEMBERS, Weighting.of(instance))


def both_backends(gpu: Gpu, instance: Instance) -> tuple[Backend, Backend]:
    """Return a CPU and a CUDA back end for one instance, with the same weights."""
    cpu = cpu_backend(instance)
    return cpu, CudaBackend(instance, MEMBERS, cpu.weighting, gpu)


def disagreements(cpu: Backend, cuda: Backend, size: int, seed: int = 0) -> list[str]:
    """Run all operations on both back ends, and return the names of those whose results differ."""
    pairs = zip(exercise(cpu, size, seed), exercise(cuda, size, seed), strict=True)
    return [name for (name, ours), (_, theirs) in pairs if not np.array_equal(ours, theirs)]


def _exercise_sparse(device: Device) -> Iterator[tuple[str, np.ndarray]]:
    """Run all that rests on sparse products, and yield each result with its name."""
    mip, random = BinaryMip(random_instance(150, 90)), np.random.default_rng(0)
    (pdhg := Pdhg(mip, device)).advance(2 * CHECK_STEPS)
    yield "rough LP", np.concatenate([pdhg.point, pdhg.multiplier, [pdhg.error]])
    scorer = CandidateScorer(mip, device)
    yield "candidates", np.array(scorer.best_roundings(random.random(150), 8, 2, random))


def sparse_disagreements(gpu: Gpu) -> list[str]:
    """Name what differs from the CPU by more than rounding, of all that uses cuSPARSE."""
    pairs = (
        zip(_exercise_sparse(HOST), _exercise_sparse(gpu), strict=True) if gpu.has_sparse else ()
    )
    return [name for (name, ours), (_, theirs) in pairs if not np.allclose(ours, theirs, atol=1e-6)]


def lp_steps_a_second(device: Device, instance: Instance) -> float:
    """Return the measured PDHG steps a second on an instance's LP."""
    (pdhg := Pdhg(BinaryMip(instance), device)).advance(CHECK_STEPS)
    began, steps = time.perf_counter(), 0
    while (seconds := time.perf_counter() - began) < _TIMED_SECONDS:
        steps += pdhg.advance(CHECK_STEPS, -1)
    return steps / seconds


def repairs_a_second(backend: Backend) -> float:
    """Return the measured candidates scored and repaired a second, at the fastest batch size."""
    random, size, best = np.random.default_rng(0), LANES, 0.0
    count = backend.instance.num_variables
    some = np.array([pack(random.integers(0, 2, count, np.int8)) for _ in range(LANES)])
    while size <= backend.largest_batch():
        backend.load(some[random.integers(LANES, size=size)])
        began = time.perf_counter()
        for _ in range(_TIMED_ROUNDS):
            backend.repair()
        backend.measure()  # which waits for the device
        seconds = time.perf_counter() - began
        best, size = max(best, _TIMED_ROUNDS * size / seconds), 4 * size
        if seconds > _TIMED_SECONDS:
            break
    return best
