"""Makes the pool's service for a job, decides if it gets a GPU, and runs it in a lone worker."""

from collections.abc import Callable
from dataclasses import replace

from parlspbo.jit.layout import F64
from parlspbo.lp.sparse import HOST, Device
from parlspbo.pool.service import Service, suits_population
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.job import Job, is_linear
from parlspbo.portfolio.rough_lp import RoughLp
from parlspbo.views.view import native_view

SERVICE_PAUSE = 0.02
# With fewer nonzeros a core takes a PDHG step in the 0.3 ms that CuPy's calls are assumed to take.
_DEVICE_LP_NONZEROS = 200_000
_LP_SECONDS = 0.03  # in one step of the service


def _has_device_lp(job: Job) -> bool:
    """Say whether a job's rough LP is one for a GPU."""
    is_large = native_view(job.mip).problem.nonzeros >= _DEVICE_LP_NONZEROS
    return is_large and is_linear(job.mip) and job.parameters.portfolio and not job.repeatable


def with_gpu(job: Job, gpu: int | None, device: str) -> Job:
    """Give a job its GPU. Under the device `auto` it gets one only if that has work that pays."""
    if gpu is not None and device.lower() == "auto":
        has_population = suits_population(native_view(job.mip), job.couplings, job.parameters)
        gpu = gpu if has_population or _has_device_lp(job) else None
    return replace(job, gpu=gpu)


class _ServedLp:
    """Takes the rough LP over from its worker for as long as the service has a GPU."""

    def __init__(self, job: Job) -> None:
        self._context = Context(job, job.shared.service_id)
        self._lp: RoughLp | None = None

    def __call__(self, device: Device) -> None:
        context, iterate = self._context, self._context.iterate
        if device is HOST or iterate.is_final[0]:
            self._lp, iterate.is_served[0] = None, False
        else:
            self._lp, iterate.is_served[0] = self._lp or RoughLp(context, device), True
            self._lp.advance(context, _LP_SECONDS)


def service_of(job: Job, gpu: int | None, clock: Callable[[], float], measured: bool) -> Service:
    """Make the service for a job. Unless `measured`, it counts its work and does not time it."""
    view, shared = native_view(job.mip), job.shared
    own = Service(view, shared, job.parameters, job.seed, gpu, clock, measured, job.couplings)

    def lp_point() -> F64 | None:
        if shared.lp.is_solved:
            return shared.lp.point.copy()
        return shared.iterate.point.copy() if shared.iterate.is_usable[0] else None

    own.lp_point = lp_point
    if _has_device_lp(job):
        own.on_device = _ServedLp(job)
    return own


def serve_between_slices(context: Context) -> None:
    """Make a lone worker step the service now and then, between the slices of its searches."""
    service, last = service_of(context.job, None, context.now, not context.job.repeatable), 0.0

    def serve_now_and_then() -> None:
        nonlocal last
        if context.now() - last > SERVICE_PAUSE:
            service.step()
            last = context.now()

    context.between_slices = serve_now_and_then
