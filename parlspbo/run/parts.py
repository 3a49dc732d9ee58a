"""Runs the solves that make up a larger one, such as its ranks, and adds up their effort."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from parlspbo.model.numbers import Rational
from parlspbo.model.problem import Problem
from parlspbo.modelling.statement import Statement
from parlspbo.run.assignments import Values, known_values
from parlspbo.run.clock import Clock
from parlspbo.run.options import Options
from parlspbo.run.result import Result
from parlspbo.run.solve import Run

Solver = Callable[[Statement, Options, Clock], Result]


def _with_helpers(
    statement: Statement, problem: Problem, tolerance: Rational, start: Values
) -> Values:
    """Give a start that holds all of the user's variables the helpers' values too."""
    if not problem.helpers:
        return start
    values = known_values(problem, start)
    is_full = values.keys() >= set(problem.own_names)
    return statement.with_helpers(values, tolerance) if is_full else start


def solve_once(statement: Statement, options: Options, clock: Clock) -> Result:
    """Solve the present rank of a model's statement, in one run."""
    end, problem = time.monotonic() + options.time_limit, statement.problem()
    complete = partial(_with_helpers, statement, problem, options.tolerance)
    own = replace(options, with_helpers=complete, time_limit=max(0.0, end - time.monotonic()))
    return Run(own, clock).execute(lambda: problem)


class Effort:
    """The flips, time and work that the solves within a larger one have spent, and their notes."""

    def __init__(self, options: Options, clock: Clock) -> None:
        self._options, self._clock = options, clock
        self._end = clock.elapsed + options.time_limit
        self._flips, self._seconds, self._work = 0, 0.0, 0.0
        self._statistics, self._notes = Counter[str](), dict[str, None]()

    def add(self, result: Result) -> None:
        """Count what a finished solve has spent."""
        self._flips = self._flips + result.flips
        self._seconds = self._seconds + result.search_seconds
        self._work += result._work
        self._statistics.update(result.statistics)
        self._notes |= dict.fromkeys(result.notes)

    def share(self, part: float) -> Options:
        """Return the options with this part of what is left of each limit."""
        own = self._options.less(self._flips, self._work)
        return replace(
            own,
            time_limit=part * max(0.0, self._end - self._clock.elapsed),
            work=own.work and part * own.work,
            max_flips=own.max_flips and max(1, int(part * own.max_flips)),
        )

    @property
    def is_spent(self) -> bool:
        own = self.share(1)
        return self._clock.is_stopped or own.is_spent or own.time_limit <= 0

    def total(self, result: Result) -> Result:
        """Return a result with the effort and the notes of all solves."""
        return replace(
            result, flips=self._flips, search_seconds=self._seconds, _work=self._work,
            wall_seconds=self._clock.elapsed, statistics=dict(self._statistics),
            notes=tuple(self._notes),
        )  # fmt: skip
