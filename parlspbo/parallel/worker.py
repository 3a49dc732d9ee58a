"""A worker process: takes one seat after another, as a search or as the service."""

import gc
import importlib
import os
import pickle
import queue
import signal
import sys
import threading
import time
from typing import BinaryIO

from parlspbo import machine
from parlspbo.jit import loader
from parlspbo.parallel.processes import OUT_OF_MEMORY
from parlspbo.parallel.shared import Ticket
from parlspbo.pool.exchange import Phase
from parlspbo.pool.service import Service
from parlspbo.portfolio.desk import Desk, Job
from parlspbo.portfolio.lineup import lineup
from parlspbo.portfolio.scheduler import Scheduler

_IDLE_SECONDS = 30
_SERVICE_PAUSE = 0.02


def search(job: Job, seat: int) -> None:
    desk = Desk(job, seat)
    if job.lone and job.parameters.sharing:
        service = Service(
            job.instance, job.exchange, job.parameters, job.seed, None, desk.now, not job.repeatable
        )
        last = 0.0

        def serve_now_and_then() -> None:
            nonlocal last
            if desk.now() - last > _SERVICE_PAUSE:
                service.step()
                last = desk.now()

        desk.between_slices = serve_now_and_then
    Scheduler(desk, lineup(desk)).run()


def serve(job: Job, gpu: int | None) -> None:
    exchange, born = job.exchange, time.monotonic()
    service = Service(
        job.instance, exchange, job.parameters, job.seed, gpu, lambda: time.monotonic() - born
    )
    # The first step on a GPU also compiles the kernels.
    patience = 10 + 2e-6 * job.instance.nonzeros
    allowed = 3 * patience
    while not exchange.stop[0]:
        exchange.due[exchange.service_seat] = time.monotonic() + allowed
        service.step()
        allowed = patience / 2
        time.sleep(_SERVICE_PAUSE if service.gpu is None else _SERVICE_PAUSE / 10)


def _take_seat(ticket: Ticket, seat: int, gpu: int | None) -> None:
    try:
        job: Job = ticket.open()
    except OSError:  # the solve is over already
        return
    job.exchange.began[seat] = job.exchange.began[seat] or time.monotonic()
    job.exchange.pid[seat], job.exchange.phase[seat] = os.getpid(), Phase.WORKING
    if seat == job.exchange.service_seat:
        serve(job, gpu)
    elif not job.exchange.stop[0]:
        search(job, seat)
    job.exchange.phase[seat] = Phase.FINISHED


def _listen(pipe: BinaryIO, orders: queue.SimpleQueue[tuple[Ticket, int, int | None]]) -> None:
    """Kernels and outside solvers release the GIL, so this sees the parent's death at once."""
    order = None
    try:
        while True:
            orders.put(order := pickle.load(pipe))
    finally:
        if order:
            order[0].remove()
        os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    orders: queue.SimpleQueue[tuple[Ticket, int, int | None]] = queue.SimpleQueue()
    threading.Thread(
        target=_listen, args=(machine.take_standard_input(), orders), daemon=True
    ).start()
    loader.missing_modules()  # loads llvmlite and hashes the sources before the job arrives
    importlib.import_module("numpy.random")
    gc.freeze()
    try:
        while True:
            _take_seat(*orders.get(timeout=_IDLE_SECONDS))
            gc.collect()  # unmaps the job
    except queue.Empty:
        os._exit(0)
    except MemoryError:
        os._exit(OUT_OF_MEMORY)
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)


if __name__ == "__main__":
    main()
