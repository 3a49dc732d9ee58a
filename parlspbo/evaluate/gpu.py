"""Selection of a GPU, and all calls into CuPy: one device, one stream and pinned transfers."""

import importlib.util
import os
import subprocess
import sys
from functools import cached_property
from importlib import resources
from typing import Any

import numpy as np

from parlspbo.jit.layout import F64, I32, I64
from parlspbo.system import machine
from parlspbo.system.errors import InputError

BLOCK = 256
TEAM = 32  # the threads of one search, as in team.cu
_SOURCES = "common", "pool", "batch", "team", "walkers", "annealers"
INSTALL = 'in a clone of parlspbo, run: pip install ".[cuda12]" (or ".[cuda13]" for CUDA 13)'
_INSUFFICIENT_DRIVER = 35


class NoGpu(Exception):
    """Raised when no GPU can be used. The message says what is missing, and how to get it."""


def kernel_source() -> str:
    """Return the CUDA source of all kernels as one text."""
    folder = resources.files("parlspbo.evaluate") / "cuda"
    return "\n".join((folder / f"{name}.cu").read_text() for name in _SOURCES)


def device_index(device: str) -> int | None:
    """Return the GPU index that `auto`, `cpu`, `cuda` or `cuda:N` means, or None for the CPU.

    It does not import CuPy, and raises InputError for any other name.
    """
    kind, colon, number = device.lower().partition(":")
    if kind == "cuda" and (not colon or (number.isdecimal() and len(number) < 5)):
        return int(number or 0)
    if kind not in ("auto", "cpu") or colon:
        raise InputError(f"the device must be auto, cpu, cuda or cuda:N, not {device!r}")
    return 0 if kind == "auto" and _has_driver() and importlib.util.find_spec("cupy") else None


def _has_driver() -> bool:
    if sys.platform == "win32":
        return os.path.exists(os.path.expandvars(r"%SystemRoot%\System32\nvcuda.dll"))
    return os.path.exists("/dev/nvidiactl") or os.path.exists("/dev/dxg")


def usable_cupy(index: int) -> Any:
    """Import and return CuPy, or raise NoGpu if it, the driver, GPU `index` or NVRTC is missing."""
    try:
        import cupy
    except ImportError as error:
        absent = isinstance(error, ModuleNotFoundError)
        raise NoGpu(f"CuPy {'is missing' if absent else 'does not load'}; {INSTALL}") from None
    except OSError as error:
        advice = "if it cannot make its cache, set CUPY_CACHE_DIR to a folder that can be written"
        raise NoGpu(f"CuPy does not load ({error}); {advice}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError as error:
        if error.status == _INSUFFICIENT_DRIVER:
            raise NoGpu(
                "the NVIDIA driver is missing or too old for this CuPy; install it with your "
                "system's package manager (on Ubuntu: sudo ubuntu-drivers install)"
            ) from None
        raise NoGpu(f"no CUDA device was found ({error})") from None
    if index >= count:
        raise NoGpu(f"CUDA device {index} is missing: {count} found")
    try:
        cupy.cuda.nvrtc.getVersion()
    except Exception:  # which error depends on how this CuPy looks for libraries
        raise NoGpu(f"NVRTC is missing; {INSTALL}") from None
    return cupy


class Gpu:
    """A CUDA device with its own stream and our compiled kernels.

    CUDA's current device and stream are per thread, so another thread must call `use` first.
    """

    def __init__(self, index: int) -> None:
        self._cupy = cupy = usable_cupy(index)
        self._device = cupy.cuda.Device(index)
        self._device.use()
        self._stream = cupy.cuda.Stream(non_blocking=True)
        self._stream.use()
        # Waiting on a blocking event sleeps; waiting on the stream would spin a worker's core.
        self._done = cupy.cuda.Event(block=True, disable_timing=True)
        self._module = cupy.RawModule(code=kernel_source())
        self.name, own = f"cuda:{index}", cupy.cuda.runtime.getDeviceProperties(index)
        each = min(own["maxBlocksPerMultiProcessor"], own["maxThreadsPerMultiProcessor"] // TEAM)
        self.resident_teams: int = own["multiProcessorCount"] * each  # so many fill the device

    @property
    def arrays(self) -> Any:
        """CuPy, for code that runs on it and on NumPy alike."""
        return self._cupy

    @cached_property
    def has_sparse(self) -> bool:
        """Whether cuSPARSE loads. Without it, the workers keep the rough LP."""
        try:
            importlib.import_module("cupyx.cusparse")
        except ImportError:
            return False
        return True

    def matrices(self, start: I64, column: I32, entry: F64, columns: int) -> tuple[Any, Any]:
        """Return a sparse matrix and its transpose, each stored by rows, as is fastest."""
        from cupyx.scipy.sparse import csr_matrix

        parts = self.upload(entry), self.upload(column), self.upload(start.astype(np.int32))
        matrix = csr_matrix(parts, shape=(len(start) - 1, columns))
        return matrix, matrix.T.tocsr()

    def use(self) -> None:
        """Make this device and its stream current in the calling thread."""
        self._device.use()
        self._stream.use()

    def release_memory(self) -> None:
        """Return the unused blocks of CuPy's pools of device and pinned memory to the driver."""
        self._cupy.get_default_memory_pool().free_all_blocks()
        self._cupy.get_default_pinned_memory_pool().free_all_blocks()

    def free_bytes(self) -> int:
        """Return the free device memory in bytes, including unused blocks of CuPy's pool."""
        return self._device.mem_info[0] + self._cupy.get_default_memory_pool().free_bytes()

    def zeros(self, *shape: int, dtype: Any = np.int64) -> Any:
        """Return a device array of zeros."""
        return self._cupy.zeros(shape, dtype)

    def _pinned(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        size = int(np.prod(shape))
        memory = self._cupy.cuda.alloc_pinned_memory(max(1, size) * np.dtype(dtype).itemsize)
        return np.frombuffer(memory, dtype, size).reshape(shape)

    def wait(self) -> None:
        """Block until all work queued on the stream has finished."""
        self._done.record(self._stream)
        self._done.synchronize()

    def upload(self, host: np.ndarray, into: Any = None) -> Any:
        """Copy a host array to the device, to `into` or a new array, and return that array."""
        target = self._cupy.empty(host.shape, host.dtype) if into is None else into
        if host.size:
            pinned = self._pinned(host.shape, host.dtype)
            pinned[...] = host
            target.set(pinned, stream=self._stream)
            self.wait()  # the pinned buffer goes back to its pool on return
        return target

    def download(self, array: Any) -> np.ndarray:
        """Return a host copy of a device array."""
        pinned = self._pinned(array.shape, array.dtype)
        if pinned.size:
            array.get(stream=self._stream, out=pinned, blocking=False)
            self.wait()
        return pinned.copy()

    def launch(self, name: str, threads: int, *arguments: Any, block: int = BLOCK) -> None:
        """Queue kernel `name` on `threads` threads, passing that count as its first argument."""
        if threads:
            typed = [np.int64(a) if isinstance(a, int) else a for a in (threads, *arguments)]
            self._module.get_function(name)((-(-threads // block),), (block,), tuple(typed))


def chosen_gpu(device: str, turn: int = 0) -> int | None:
    """Return the index of the GPU to use, or None for the CPU.

    Unless `device` has a number, `turn` picks among the GPUs in rotation. A GPU asked for by name
    must work, or InputError is raised. Another process probes it, so that this one holds no CUDA
    context.
    """
    index, is_auto = device_index(device), device.lower() == "auto"
    if index is None or (is_auto and not turn):
        return index
    command = [*machine.python_command(__name__), str(index)]
    probe = subprocess.run(command, capture_output=True, text=True, env=machine.child_environment())
    if not probe.returncode:
        return index if ":" in device else turn % int(probe.stdout.split()[-1])
    if is_auto:
        return None
    raise InputError(f"no usable GPU: {probe.stdout.strip() or 'loading CUDA crashed'}")


if __name__ == "__main__":
    try:
        print(usable_cupy(int(sys.argv[1])).cuda.runtime.getDeviceCount())
    except NoGpu as cause:
        print(cause)
        sys.exit(1)
