"""A worker that keeps a pool by itself."""

from parlspbo.pool.service import Service
from parlspbo.portfolio.context import Context

SERVICE_PAUSE = 0.02


def serve_between_slices(context: Context) -> None:
    job, last = context.job, 0.0
    service = Service(
        job.instance, job.shared, job.parameters, job.seed, None, context.now,
        not job.repeatable, job.couplings,
    )  # fmt: skip

    def serve_now_and_then() -> None:
        nonlocal last
        if context.now() - last > SERVICE_PAUSE:
            service.step()
            last = context.now()

    context.between_slices = serve_now_and_then
