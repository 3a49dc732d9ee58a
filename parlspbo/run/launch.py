"""The public function `launch`, which solves in the background, and the `RunningSolve` it gives."""

import inspect
import threading
import time
from dataclasses import replace
from typing import Any

from parlspbo.model.problem import Problem
from parlspbo.run.api import PlannedSolve, solve, stopping_on_interrupt
from parlspbo.run.assignments import Values, known_values, split_start, starts_in
from parlspbo.run.result import Result

_WAKING_SECONDS = 0.1  # on Windows, Ctrl-C cannot break a wait
_HANDING_SECONDS = 0.05  # for `launch` to return, so that a callback can use what it returns


class RunningSolve:
    """A solve in a background thread. Leaving its `with` block stops it and waits for its end."""

    def __init__(self, planned: PlannedSolve) -> None:
        self._planned, self._is_loaded = planned, threading.Event()
        self._problem: Problem | None = None
        self._latest: Result | None = None
        self._error: BaseException | None = None
        self._has_begun = self._error_was_raised = False
        options = self._options = planned.options
        planned.options = replace(
            options, on_read=self._was_read, on_problem=self._loaded, on_improvement=self._improved
        )
        self._thread = threading.Thread(target=self._run, name="parlspbo", daemon=True)
        self._thread.start()
        with stopping_on_interrupt(self.stop):
            self._is_loaded.wait()
        if not self._has_begun:
            self.result()

    def _was_read(self, problem: Problem) -> None:
        self._problem = self._problem or problem

    def _loaded(self, problem: Problem) -> None:
        self._options.on_problem(problem)
        if not self._has_begun:
            self._has_begun = True
            self._is_loaded.set()
            time.sleep(_HANDING_SECONDS)

    def _improved(self, result: Result) -> object:
        self._latest = self._planned.adapted(result)
        return self._options.on_improvement(result)

    def _run(self) -> None:
        try:
            self._latest = self._planned.execute()
        except BaseException as error:
            self._error = error
        finally:
            self._is_loaded.set()

    @property
    def best(self) -> Result:
        """The result with the best solution so far. Before the first, its status is UNKNOWN."""
        assert self._problem
        return self._latest or Result(self._problem, wall_seconds=self._planned.clock.elapsed)

    @property
    def done(self) -> bool:
        """Whether the solve has ended, so that `result` returns at once."""
        return not self._thread.is_alive()

    def offer(self, values: Values | list[Values]) -> None:
        """Hand the search anything that `start` takes. It is checked, and repaired if need be.

        Unknown names and values out of bounds raise InputError. After the end it has no effect.
        """
        assert self._problem
        problem = self._problem
        given = map(self._planned.by_names, starts_in(values))
        starts = [row for each in given for row in split_start(problem, each)]
        self._options.offers.extend([known_values(problem, each) for each in starts])

    def stop(self) -> None:
        """Ask the solve to end, without waiting for that."""
        self._planned.clock.stop()

    def _wait(self) -> None:
        with stopping_on_interrupt(self.stop):
            while not self.done:
                self._thread.join(_WAKING_SECONDS)

    def result(self) -> Result:
        """Wait for the end, and return the final result or raise the solve's error.

        Ctrl-C stops the solve.
        """
        self._wait()
        if self._error:
            self._error_was_raised = True
            raise self._error
        return self.best

    def __enter__(self) -> "RunningSolve":
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        self.stop()
        self._wait()
        if not (raised or self._error_was_raised):
            self.result()


def launch(problem: Any, time_limit: float | None = None, **rest: Any) -> RunningSolve:
    """Start `solve` with these arguments in the background, and return once the model is loaded.

    Callbacks run in the background thread. Do not change a `Model` until the solve has ended.
    """
    arguments = inspect.signature(solve).bind(problem, time_limit, **rest)
    arguments.apply_defaults()
    return RunningSolve(PlannedSolve(**arguments.arguments))
