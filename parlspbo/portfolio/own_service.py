"""A worker that keeps a pool by itself."""

from collections.abc import Callable

from parlspbo.pool.mip_service import MipService
from parlspbo.pool.service import Service
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.job import Job

SERVICE_PAUSE = 0.02


def service_of(job: Job, gpu: int | None, clock: Callable[[], float], measured: bool) -> Service:
    own = job.instance, job.shared, job.parameters, job.seed, gpu, clock, measured
    return (
        MipService(job.mip, job.layout, *own)
        if job.mip and job.layout
        else Service(*own, job.couplings)
    )


def serve_between_slices(context: Context) -> None:
    service, last = service_of(context.job, None, context.now, not context.job.repeatable), 0.0

    def serve_now_and_then() -> None:
        nonlocal last
        if context.now() - last > SERVICE_PAUSE:
            service.step()
            last = context.now()

    context.between_slices = serve_now_and_then
