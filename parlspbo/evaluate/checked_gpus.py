"""A cache of the GPUs that have passed their self-check, kept with their kernels between solves."""

from typing import TYPE_CHECKING

from parlspbo.evaluate.backend import Backend, Weighting
from parlspbo.views.bits import Instance

if TYPE_CHECKING:
    from parlspbo.evaluate.gpu import Gpu

_kept: dict[int, "Gpu"] = {}


def checked(index: int) -> "Gpu":
    """Return GPU `index`, which is checked against the CPU on first use, and make it current.

    Raise RuntimeError if their results differ.
    """
    from parlspbo.evaluate import selfcheck
    from parlspbo.evaluate.gpu import Gpu

    if index not in _kept:
        gpu = Gpu(index)
        pair = selfcheck.both_backends(gpu, selfcheck.random_instance(150, 90))
        if wrong := selfcheck.disagreements(*pair, size=70) + selfcheck.sparse_disagreements(gpu):
            raise RuntimeError(f"its result of {wrong[0]!r} differs from the CPU's")
        _kept[index] = gpu
    _kept[index].use()
    return _kept[index]


def backend_on(index: int, instance: Instance, capacity: int, weighting: Weighting) -> Backend:
    """Return a CUDA back end on GPU `index`. Raises RuntimeError as `checked` does."""
    from parlspbo.evaluate.cuda_backend import CudaBackend

    return CudaBackend(instance, capacity, weighting, checked(index))


def forget(index: int) -> None:
    """Drop a GPU from the cache, so that its next use sets it up and checks it again."""
    _kept.pop(index, None)


def release_memory(index: int | None) -> None:
    """Free the unused device memory of a GPU, if it is in the cache."""
    if index in _kept:
        _kept[index].release_memory()
