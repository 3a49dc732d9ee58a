"""The public function `solve`."""

import contextlib
import operator
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from parlspbo.adapters.adapter import adapter_for
from parlspbo.formats.checkpoint import CheckpointFile
from parlspbo.model.numbers import rational
from parlspbo.model.problem import Problem
from parlspbo.model.tolerance import as_tolerance
from parlspbo.modelling.builder import Model, as_problem
from parlspbo.modelling.expressions import Number
from parlspbo.modelling.statement import Statement
from parlspbo.run import settings
from parlspbo.run.assignments import Values, starts_in
from parlspbo.run.clock import Clock
from parlspbo.run.lazy import LazyRows
from parlspbo.run.log import Log
from parlspbo.run.near import planned_near
from parlspbo.run.options import Options, time_limit_of
from parlspbo.run.parts import solve_once
from parlspbo.run.result import Result
from parlspbo.run.several import solve_statement
from parlspbo.run.solve import Run
from parlspbo.system import machine
from parlspbo.system.errors import InputError


@contextlib.contextmanager
def stopping_on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` on Ctrl-C in place of raising KeyboardInterrupt, if this is the main thread."""
    previous = signal.getsignal(signal.SIGINT)
    ours = threading.current_thread() is threading.main_thread() and callable(previous)
    if ours:
        signal.signal(signal.SIGINT, lambda *_: stop())
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, previous)


class PlannedSolve:
    """A call of `solve` whose arguments have been checked, and whose clock is running."""

    def __init__(
        self, *, problem: Any, time_limit: float | None, workers: int | None, seed: int,
        start: Any, fixed: Mapping[Any, int] | None, target: Number | None, preset: str | None,
        on_improvement: Callable[[Result], object] | None, parameters: Mapping[str, Any] | None,
        config: str | os.PathLike[str] | None, exact: bool, verbose: bool | Log, tolerance: Number,
        gap: float, absolute_gap: float, lazy: Callable[[Result], Any] | None,
        checkpoint: str | os.PathLike[str] | None, near: Result | Mapping[Any, Any] | None,
        max_changes: int | None, **plain: Any,
    ) -> None:  # fmt: skip
        """Take `solve`'s arguments, of which the `plain` ones are fields of `Options` as given."""
        began, time_limit = time.monotonic(), time_limit_of(time_limit, plain["work"])
        usual = machine.usable_cores() if plain["cluster"] is None else machine.MOST_WORKERS
        workers = usual if workers is None else operator.index(workers)
        if not time_limit >= 0 or workers < 1 or seed < 0 or (plain["max_flips"] or 0) < 0:
            raise InputError("workers must be 1 or more; time_limit, seed and max_flips 0 or more")
        counts = operator.index(plain["keep"]), operator.index(plain["distance"])
        if not (gap >= 0 and absolute_gap >= 0) or min(counts) < 1:
            raise InputError("keep and distance must be 1 or more, and a gap 0 or more")
        if lazy is not None and not isinstance(problem, Model):
            raise TypeError("lazy needs a Model, over whose variables it states its rows")
        if lazy is not None and checkpoint is not None:
            raise InputError("a checkpoint cannot hold lazy rows; resume with start instead")
        if max_changes is not None and (near is None or operator.index(max_changes) < 0):
            raise InputError("max_changes must be 0 or more, and needs near")
        self._lazy, self.clock, starts = lazy, Clock(began, float(time_limit)), starts_in(start)
        adapter = adapter_for(problem)
        held = [key for own in (fixed, near) if isinstance(own, Mapping) for key in own]
        if adapter and any(map(adapter.is_dropped, held)):
            adapter = adapter_for(problem, is_literal=True)
        self._adapter = adapter
        if adapter:
            problem, own = adapter.transfer.problem(), adapter.transfer.start
            fixed, near = adapter.by_names(fixed), adapter.by_names(near)
            starts = list(map(adapter.by_names, starts)) or [own] * (bool(own) and near is None)
        if isinstance(problem, Problem) and problem.later_objectives:
            problem = Model.from_problem(problem)
        self._stated: Problem | Statement
        if near is None:
            self._stated = (
                problem._statement() if isinstance(problem, Model) else as_problem(problem)
            )
        else:
            self._stated, earlier = planned_near(problem, near, max_changes)
            starts.append(earlier)
        log = verbose if isinstance(verbose, Log) else Log([sys.stderr] if verbose else [])
        self._log, clock = log, self.clock

        def improved(result: Result) -> bool:
            log.gain(result)
            return on_improvement is not None and bool(on_improvement(self.adapted(result)))

        changes = {**(parameters or {}), **({} if exact else {"exact": False})}
        self.options = Options(
            parameters=settings.resolve(preset, config, changes),
            time_limit=float(time_limit),
            workers=workers,
            seed=operator.index(seed),
            target=None if target is None else rational(target),
            gap=float(gap),
            absolute_gap=float(absolute_gap),
            tolerance=as_tolerance(tolerance),
            start=starts[0] if starts else None,
            describes_start=True,
            offers=deque(starts[1:]),
            checkpoint=None if checkpoint is None else CheckpointFile(checkpoint),
            fixed=fixed if fixed is None else dict(fixed.items()),
            on_improvement=improved,
            on_problem=log.open,
            on_poll=lambda ask: log.poll(clock.elapsed, ask),
            on_note=log.note,
            **plain,
        )

    def _solved(self) -> Result:
        """Solve the problem or the model in the time that is left, with its ranks and lazy rows."""
        statement, clock, lazy = self._stated, self.clock, self._lazy
        options = replace(self.options, time_limit=max(0.0, clock.limit - clock.elapsed))
        if isinstance(statement, Problem):
            return Run(options, clock).execute(lambda: statement)
        solver = LazyRows(lazy).solve if lazy else solve_once
        return solve_statement(statement, options, clock, solver)

    def adapted(self, result: Result) -> Result:
        """Return a result that also reads the variables of another library's model."""
        if not self._adapter:
            return result
        others = tuple(map(self.adapted, result._others))
        return replace(result, _adapter=self._adapter, _others=others)

    def by_names(self, start: Any) -> Any:
        """Return a start with names in place of another library's variables."""
        return self._adapter.by_names(start) if self._adapter else start

    def execute(self) -> Result:
        """Solve in the calling thread, and close the log."""
        with stopping_on_interrupt(self.clock.stop):
            result = self.adapted(self._solved())
        if self._adapter:
            read = result.__getitem__ if result.feasible else None
            self._adapter.write_back(read, result.objective, result.status)
        self._log.close(result)
        return result


def solve(
    problem: Any,
    time_limit: float | None = None,
    *,
    workers: int | None = None,
    seed: int = 0,
    start: Values | Sequence[Values] | None = None,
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
    verbose: bool | Log = False,
    tolerance: Number = 1e-6,
    gap: float = 0.0,
    absolute_gap: float = 0.0,
    keep: int = 1,
    distance: int = 1,
    work: float | None = None,
    stall: float | None = None,
    lazy: Callable[[Result], Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    near: Result | Mapping[Any, Any] | None = None,
    max_changes: int | None = None,
) -> Result:
    """Search until the time limit, a proof, the target or Ctrl-C, and return the best found.

    It takes a `Model` or a `Problem`, or a model of gurobipy, linopy, python-mip or OR-Tools.
    `start` is one solution or a list of them, and may be partial or infeasible. `fixed` holds
    variables at values. A run goes on from its `checkpoint` file, and keeps it up to date.
    `on_improvement` gets each better result, in the calling thread; True stops the search.
    `gap` and `absolute_gap` stop it at a proved gap. `keep` asks for that many `Result.solutions`,
    of which any two differ in at least `distance` decisions. `work` gives each worker so many
    counted seconds, and the answer then repeats. Without it the time limit is 60 s by default.
    `stall` ends it once a solution has stood for so many seconds. `lazy` gets each candidate of a
    `Model`, and returns the rows that it breaks, or none to accept it. `near` is an earlier plan,
    of whose integers at most `max_changes` may change; by default, as few as the objectives allow.
    """
    return PlannedSolve(**locals()).execute()
