"""The `parlspbo doctor` command, which reports on the installation and checks the GPUs."""

from typing import TYPE_CHECKING, Annotated

import typer

from parlspbo import __version__
from parlspbo.system import machine

if TYPE_CHECKING:
    from parlspbo.evaluate.backend import Backend
    from parlspbo.lp.sparse import Device

_TIMED_SIZE, _TIMED_LP = (1000, 1500), (50_000, 50_000)  # variables and rows
_PACKAGES = ("numpy", "numba", "highspy", "ortools", "smac", "distributed", "matplotlib")
_UNTESTED = " (not a release that we have tested: it supplies solutions, but no bounds or proofs)"


def _say(name: str, value: object) -> None:
    print(f"{name:<15}{value}", flush=True)


def _version(*packages: str) -> str:
    import importlib.metadata

    for package in packages:
        try:
            return importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            continue
    return "not installed"


def _time(backend: "Backend", device: "Device | None") -> None:
    """Print how many candidates, terms and LP steps a back end and its device do in a second."""
    from parlspbo.evaluate import selfcheck

    terms = selfcheck.search_ticks_a_second(backend, backend.resident_searches)
    _say("  candidates/s", f"{selfcheck.repairs_a_second(backend):,.0f}")
    _say("  terms/s", f"{terms:,.0f}")
    if device:
        instance = selfcheck.random_instance(*_TIMED_LP)
        steps = selfcheck.lp_steps_a_second(device, instance)
        _say("  LP steps/s", f"{steps:,.0f} on {instance.nonzeros:,} nonzeros")


def _check_gpu(index: int, benchmark: bool) -> bool:
    """Compare one GPU's kernels with the CPU's, and return whether they agree."""
    from parlspbo.evaluate import gpu, selfcheck

    try:
        device = gpu.Gpu(index)
        pair = selfcheck.both_backends(device, selfcheck.random_instance(300, 400))
        names = selfcheck.disagreements(*pair, size=200) + selfcheck.sparse_disagreements(device)
        wrong = ", ".join(names)
        if not device.has_sparse:
            _say("  cuSPARSE", f"missing, so the rough LP stays on the CPU; {gpu.INSTALL}")
        if benchmark and not wrong:
            backend = selfcheck.both_backends(device, selfcheck.random_instance(*_TIMED_SIZE))[1]
            _time(backend, device if device.has_sparse else None)
    except Exception as error:  # any CUDA error is a finding, not a crash
        wrong = repr(error)
    _say("  kernels", f"FAILED: {wrong}" if wrong else "all agree with the CPU")
    return not wrong


def _check_gpus(benchmark: bool) -> bool:
    """Check every GPU, and return False if any of them fails."""
    from parlspbo.cli.flags import compile_kernels
    from parlspbo.evaluate import gpu, selfcheck
    from parlspbo.lp.sparse import HOST

    if benchmark:
        compile_kernels()
        _say("cpu", f"one core, on {_TIMED_SIZE[0]:,} variables and {_TIMED_SIZE[1]:,} rows")
        _time(selfcheck.cpu_backend(selfcheck.random_instance(*_TIMED_SIZE)), HOST)
    try:
        runtime = gpu.usable_cupy(0).cuda.runtime
    except gpu.NoGpu as cause:
        _say("devices", f"none usable, so the CPU evaluates: {cause}")
        return True
    compile_kernels()
    sound = True
    for index in range(runtime.getDeviceCount()):
        _say(f"cuda:{index}", runtime.getDeviceProperties(index)["name"].decode())
        sound &= _check_gpu(index, benchmark)
    return sound


def doctor(
    benchmark: Annotated[
        bool,
        typer.Option("--benchmark", help="Also time batches and searches on the CPU and each GPU."),
    ] = False,
) -> None:
    """Report what this machine offers, and check every GPU kernel against the CPU."""
    import platform

    from parlspbo.jit import building, cache, sources
    from parlspbo.parallel.shared import Shared
    from parlspbo.solvers import trust

    _say("parlspbo", f"{__version__} on Python {platform.python_version()}, {platform.system()}")
    _say("cores", machine.usable_cores())
    shared = Shared(None)
    shared.close()
    _say(
        "shared memory",
        "temporary files" if shared.handle.is_temporary else "anonymous; /dev/shm is not used",
    )
    essential = sources.essential_modules()
    found = None if building.missing(essential) else cache.find(essential[0])
    _say("compile cache", f"{found.parent} (ready)" if found else f"{cache.folder()} (not filled)")
    for package in _PACKAGES:
        doubted = package in trust.TESTED_RELEASES and not trust.is_tested(package)
        _say(package, _version(package) + _UNTESTED * doubted)
    _say("CuPy", _version("cupy-cuda13x", "cupy-cuda12x", "cupy"))
    if not _check_gpus(benchmark):
        raise typer.Exit(1)
