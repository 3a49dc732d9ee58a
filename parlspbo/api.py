"""Private. `solve` as Python programs call it."""

import contextlib
import operator
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from parlspbo import config as configs
from parlspbo import machine
from parlspbo.errors import InputError, unknown
from parlspbo.evaluate.gpu import chosen_gpu
from parlspbo.formats.solution import Assignment, read_solution
from parlspbo.jit.loader import ensure_compiled
from parlspbo.model.builder import Model, as_problem
from parlspbo.model.expressions import Number, Variable
from parlspbo.model.numbers import rational, show_briefly
from parlspbo.model.problem import Problem
from parlspbo.model.tolerance import as_tolerance
from parlspbo.parallel import hosts, processes
from parlspbo.result import Result
from parlspbo.solver import Options, Run

Values = Mapping[Any, int] | Result | np.ndarray | list[int] | str | os.PathLike[str]


def _assignment(problem: Problem, given: Values) -> Assignment:
    if isinstance(given, str | os.PathLike):
        return read_solution(given, problem)
    if isinstance(given, Result):
        given = {name: value for name, value in given.values.items() if name in problem.index}
    elif not isinstance(given, Mapping):
        given = np.ravel(given)
        if len(given) != problem.num_variables:
            raise InputError(f"expected {problem.num_variables} values, not {len(given)}")
        given = dict(zip(problem.names, given, strict=True))
    found = Assignment.empty(problem)
    for key, value in given.items():
        name, whole = key.name if isinstance(key, Variable) else key, rational(value)
        if name not in problem.index:
            raise InputError(unknown("variable", str(name), problem.names[:2000]))
        index = problem.index[name]
        if whole.denominator != 1 or not problem.lower[index] <= whole <= problem.upper[index]:
            raise InputError(f"{name} cannot be {value}")
        found.values[index], found.known[index] = whole, True
    return found


@contextlib.contextmanager
def _stopping_on_interrupt(run: Run) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    ours = threading.current_thread() is threading.main_thread() and callable(previous)
    if ours:
        signal.signal(signal.SIGINT, lambda *_: setattr(run, "stop", True))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, previous)


def solve(
    problem: Problem | Model,
    time_limit: float = 60.0,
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
) -> Result:
    """Search until the time limit, a proof, the target or Ctrl-C, and return the best found.

    `start` may be partial or infeasible. `fixed` holds variables at values. `on_improvement` gets
    each better result, in the calling thread, and stops the search by returning True.
    """
    began = time.monotonic()
    usual = machine.usable_cores() if cluster is None else machine.MOST_WORKERS
    workers = usual if workers is None else operator.index(workers)
    if not time_limit >= 0 or workers < 1 or seed < 0 or (max_flips or 0) < 0:
        raise InputError("workers must be 1 or more; time_limit, seed and max_flips 0 or more")

    def say(text: str) -> None:
        if verbose:
            print(text, file=sys.stderr, flush=True)

    def improved(result: Result) -> bool:
        if verbose and result.exact_objective is not None:
            say(f"{result.wall_seconds:8.2f} s  {show_briefly(result.exact_objective)}")
        return on_improvement is not None and bool(on_improvement(result))

    chosen = configs.resolve(
        preset, config, {**(parameters or {}), **({} if exact else {"exact": False})}
    )
    began += ensure_compiled(lambda: say("compiling the kernels, once"))
    if cluster is None:
        processes.warm_up(workers)
    stated = restricted = as_problem(problem)
    if fixed:
        held = _assignment(stated, fixed)
        lower, upper = (np.where(held.known, held.values, b) for b in (stated.lower, stated.upper))
        restricted = replace(stated, lower=lower, upper=upper)
    options = Options(
        chosen,
        float(time_limit),
        workers,
        operator.index(seed),
        max_flips,
        None if target is None else rational(target),
        None if start is None else _assignment(stated, start),
        None if cluster is not None else chosen_gpu(device),
        device=device,
        tolerance=as_tolerance(tolerance),
        on_improvement=improved,
        on_note=say,
    )
    with contextlib.ExitStack() as stack:
        if cluster is not None:
            options.cluster = stack.enter_context(hosts.connect(cluster))
            began += hosts.prepare_hosts(options.cluster, say)
        run = Run(restricted, options, began)
        stack.enter_context(_stopping_on_interrupt(run))
        return run.execute()
