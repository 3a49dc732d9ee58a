"""`solve` as Python programs call it."""

import contextlib
import operator
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from parlspbo.model.numbers import rational, show_briefly
from parlspbo.model.problem import Problem
from parlspbo.model.tolerance import as_tolerance
from parlspbo.modelling.builder import Model, as_problem
from parlspbo.modelling.expressions import Number
from parlspbo.run import settings
from parlspbo.run.assignments import Values
from parlspbo.run.options import Options, time_limit_of
from parlspbo.run.result import Result
from parlspbo.run.solve import Run
from parlspbo.system import machine
from parlspbo.system.errors import InputError


@contextlib.contextmanager
def stopping_on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    ours = threading.current_thread() is threading.main_thread() and callable(previous)
    if ours:
        signal.signal(signal.SIGINT, lambda *_: stop())
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, previous)


def solve(
    problem: Problem | Model,
    time_limit: float | None = None,
    *,
    workers: int | None = None,
    seed: int = 0,
    start: Values | None = None,
    fixed: Mapping[Any, int] | None = None,
    on_improvement: Callable[[Result], object] | None = None,
    target: Number | None = None,
    max_flips: int | None = None,
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    exact: bool = True,
    device: str = "auto",
    cluster: Any = None,
    verbose: bool = False,
    tolerance: Number = 1e-6,
    gap: float = 0.0,
    absolute_gap: float = 0.0,
    keep: int = 1,
    distance: int = 1,
    work: float | None = None,
) -> Result:
    """Search until the time limit, a proof, the target or Ctrl-C, and return the best found.

    `start` may be partial or infeasible. `fixed` holds variables at values. `on_improvement` gets
    each better result, in the calling thread, and stops the search by returning True.
    `gap` and `absolute_gap` stop it at a proved gap. `keep` asks for that many `Result.solutions`,
    of which any two differ in at least `distance` decisions. `work` gives each worker so many
    counted seconds, and the answer then repeats. Without it the time limit is 60 s by default.
    """
    began, time_limit = time.monotonic(), time_limit_of(time_limit, work)
    usual = machine.usable_cores() if cluster is None else machine.MOST_WORKERS
    workers = usual if workers is None else operator.index(workers)
    if not time_limit >= 0 or workers < 1 or seed < 0 or (max_flips or 0) < 0:
        raise InputError("workers must be 1 or more; time_limit, seed and max_flips 0 or more")
    if (
        not (gap >= 0 and absolute_gap >= 0)
        or min(operator.index(keep), operator.index(distance)) < 1
    ):
        raise InputError("keep and distance must be 1 or more, and a gap 0 or more")

    def say(text: str) -> None:
        if verbose:
            print(text, file=sys.stderr, flush=True)

    def improved(result: Result) -> bool:
        if verbose and result.exact_objective is not None:
            say(f"{result.wall_seconds:8.2f} s  {show_briefly(result.exact_objective)}")
        return on_improvement is not None and bool(on_improvement(result))

    changes = {**(parameters or {}), **({} if exact else {"exact": False})}
    options = Options(
        parameters=settings.resolve(preset, config, changes),
        time_limit=float(time_limit),
        workers=workers,
        seed=operator.index(seed),
        max_flips=max_flips,
        work=work,
        target=None if target is None else rational(target),
        gap=float(gap),
        absolute_gap=float(absolute_gap),
        keep=keep,
        distance=distance,
        tolerance=as_tolerance(tolerance),
        start=start,
        fixed=fixed,
        device=device,
        cluster=cluster,
        on_improvement=improved,
        on_note=say,
    )
    run = Run(options, began)
    with stopping_on_interrupt(run.stop):
        return run.execute(lambda: as_problem(problem))
