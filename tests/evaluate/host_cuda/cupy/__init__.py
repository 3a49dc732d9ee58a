"""Stands in for CuPy: arrays live on the host, and kernels run there under the address sanitizer.

It offers only the calls that the product makes, with CuPy's signatures. HOST_CUDA_FAULT injects
`error`, `die`, `wrong`, `memory:ENTRIES`, `sparse` (wrong products) or `no-sparse`. HOST_CUDA_LOG
names a file that gets each launch, and HOST_CUDA_DEVICES gives the number of devices.
"""

import os
from types import SimpleNamespace

import numpy as np

from cupy.launcher import Launcher


class ndarray(np.lib.mixins.NDArrayOperatorsMixin):
    """No NumPy array, so a host array passed to a kernel, or the reverse, fails as on a device."""

    def __init__(self, data):
        self.memory, self.shape, self.dtype, self.size = data, data.shape, data.dtype, data.size

    def __getitem__(self, index):
        return ndarray(self.memory[index])

    def __len__(self):
        return len(self.memory)

    def __float__(self):
        return float(self.memory)

    def __array_ufunc__(self, ufunc, method, *inputs, out=None):
        assert method == "__call__"
        result = ufunc(*map(_on_device, inputs), out=out and _on_device(out[0]))
        return out[0] if out else ndarray(np.asarray(result))

    def sum(self, axis=None):
        return ndarray(np.asarray(self.memory.sum(axis)))

    def _check(self, host, stream):
        assert (host.shape, host.dtype) == (self.shape, self.dtype)
        assert host.flags.c_contiguous
        assert stream is Stream.current

    def set(self, arr, stream=None):
        self._check(arr, stream)
        self.memory[...] = arr

    def get(self, stream=None, order="C", out=None, blocking=True):
        self._check(out, stream)
        stream.pending.append((out, self.memory.copy()))
        return out


def _on_device(operand):
    assert not isinstance(operand, np.ndarray), "a host array among device arrays"
    return operand.memory if isinstance(operand, ndarray) else operand


maximum, minimum, isinf, floor = np.maximum, np.minimum, np.isinf, np.floor


def where(*operands):
    return ndarray(np.where(*map(_on_device, operands)))


class OutOfMemoryError(MemoryError):
    pass


def _fault():
    return os.environ.get("HOST_CUDA_FAULT", "").partition(":")


def empty(shape, dtype=float):
    if _fault()[0] == "memory" and np.prod(shape) > int(_fault()[2]):
        raise OutOfMemoryError
    return ndarray(np.full(shape, np.int64(0x55555555), dtype))


def zeros(shape, dtype=float):
    array = empty(shape, dtype)
    array.memory[...] = 0
    return array


class Stream:
    current = None

    def __init__(self, null=False, non_blocking=False, ptds=False):
        self.pending = []

    def use(self):
        Stream.current = self


class Event:
    """A download lands only once it has been waited for."""

    def __init__(self, block=False, disable_timing=False, interprocess=False):
        self._copies = []

    def record(self, stream=None):
        self._copies, stream.pending = stream.pending, []

    def synchronize(self):
        for out, data in self._copies:
            out[...] = data


def _log(line):
    if log := os.environ.get("HOST_CUDA_LOG"):
        with open(log, "a") as file:
            print(line, file=file)


class RawModule:
    def __init__(self, *, code):
        self._launcher, self._launches = Launcher(code), 0
        _log("module")

    def get_function(self, name):
        def launch(grid, block, args):
            self._launches += 1
            _log(name)
            if self._launches > 70 and _fault()[0] == "error":
                raise RuntimeError("an illegal memory access was encountered")
            if self._launches > 70 and _fault()[0] == "die":
                os._exit(9)
            if (name, _fault()[0]) != ("add_scores", "wrong"):
                self._launcher.run(name, grid, block, args)

        return launch


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)


def get_default_pinned_memory_pool():
    return SimpleNamespace(free_all_blocks=lambda: _log("pinned memory freed"))


_PROPERTIES = {"name": b"host", "multiProcessorCount": 24}
_PROPERTIES |= {"maxBlocksPerMultiProcessor": 32, "maxThreadsPerMultiProcessor": 1024}
cuda = SimpleNamespace(
    Device=lambda index: SimpleNamespace(use=lambda: None, mem_info=(1 << 30, 1 << 30)),
    Stream=Stream,
    Event=Event,
    alloc_pinned_memory=bytearray,
    runtime=SimpleNamespace(
        getDeviceCount=lambda: int(os.environ.get("HOST_CUDA_DEVICES", 1)),
        getDeviceProperties=lambda _: _PROPERTIES,
    ),
    nvrtc=SimpleNamespace(getVersion=lambda: (12, 0)),
)
