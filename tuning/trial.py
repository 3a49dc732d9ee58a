"""Runs one solve for the tuner, and rates its outcome."""

import math
import pickle
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

from parlspbo.formats.registry import parse
from parlspbo.model.problem import Problem
from parlspbo.parallel import processes
from parlspbo.parameters.core import Parameters
from parlspbo.run.options import Options
from parlspbo.run.result import Result
from parlspbo.run.solve import Run

CRASH_COST = 4.0
_COUNTED_OVERRUN = 2  # times its count, after which a counted trial ends all the same
_NOTABLE = 1e-3  # of the objective; larger distances count by their logarithm
_FLOAT_UNIT = 1e-6  # of an objective that is not a whole number
_LOGARITHMS = 5  # the distance whose cost is halfway to that of no solution


@dataclass(frozen=True)
class Budget:
    """What a trial may spend. It ends at half time if its objective is then above `cutoff`."""

    seconds: float
    workers: int
    is_counted: bool = False
    cutoff: float = math.inf

    @property
    def time_limit(self) -> float:
        """The seconds on the clock after which the trial ends."""
        return self.seconds * (_COUNTED_OVERRUN if self.is_counted else 1)


@dataclass(frozen=True)
class Measurement:
    """The outcome of one trial: best objective or fewest violated rows, time, or a crash."""

    objective: float | None = None  # as the solver minimises it; an int unless the model is mixed
    violated: int | None = None
    share_of_time: float = 1.0  # until the best solution, or the proof that there is none
    seconds: float = 0.0
    crash: str | None = None
    halfway: float | None = None  # the objective at half time
    was_stopped: bool = False  # there, by the cutoff
    found_by: str = ""
    statistics: dict[str, float] = field(default_factory=dict)


def _wake_workers(workers: int) -> None:
    """Run a trivial solve, so that no trial pays for processes that are still starting."""
    problem = parse(b"min: 1 x1 +1 x2;\n1 x1 +1 x2 >= 1;", "", "opb")
    idle = Parameters(presolve=False, portfolio=False, sharing=False)
    options = Options(parameters=idle, time_limit=5.0, workers=workers, max_flips=workers)
    Run(options, time.monotonic()).execute(lambda: problem)


class _WatchedRun:
    """A solve that notes its objective at half time, and stops there if that is too high."""

    def __init__(self, parameters: Parameters, budget: Budget, seed: int) -> None:
        self._budget, self.at_half_time = budget, list[float | None]()
        self.was_stopped, self.improved_at = False, math.inf
        options = Options(
            parameters=parameters, workers=budget.workers, seed=seed, on_poll=self._poll,
            time_limit=budget.time_limit,
            work=budget.seconds if budget.is_counted else None, on_improvement=self._improved,
        )  # fmt: skip
        self.run = Run(options, time.monotonic())

    @property
    def objective(self) -> float | None:
        """The best cost so far, in the solver's own scale."""
        if not (self.run.incumbent and self.run.incumbent.best):
            return None
        cost = self.run.incumbent.best[0]
        return float(cost) if self.run.incumbent.problem.continuous else math.ceil(cost)

    @property
    def spent(self) -> float:
        """The share of the budget that is gone."""
        assert self.run.incumbent
        is_counted, work = self._budget.is_counted, self.run.incumbent.progress.work
        return (work if is_counted else self.run.clock.elapsed) / self._budget.seconds

    def _improved(self, _: Result) -> None:
        self.improved_at = self.spent

    def _poll(self, _: Callable[[], Result]) -> None:
        if not self.at_half_time and self.spent >= 0.5:
            self.at_half_time.append(objective := self.objective)
            if (math.inf if objective is None else objective) > self._budget.cutoff:
                self.was_stopped = True
                self.run.stop()


def run_trial(parsed: bytes, parameters: Parameters, budget: Budget, seed: int) -> Measurement:
    """Solve a compressed, pickled problem with these parameters, and measure the outcome."""
    began = time.monotonic()
    problem: Problem = pickle.loads(zlib.decompress(parsed))
    _wake_workers(budget.workers)
    watched = _WatchedRun(parameters, budget, seed)
    result = watched.run.execute(lambda: problem)
    assert watched.run.incumbent
    processes.warm_up(budget.workers)  # any that were killed restart while the tuner thinks
    return Measurement(
        objective=watched.objective,
        violated=0 if watched.run.incumbent.verdict else result.num_violated,
        share_of_time=min(1.0, watched.improved_at, watched.spent),
        seconds=time.monotonic() - began,
        halfway=(*watched.at_half_time, watched.objective)[0],
        was_stopped=watched.was_stopped,
        found_by=result.found_by,
        statistics={name: value for name, value in result.statistics.items() if value},
    )


def cost(measured: Measurement, reference: float | None) -> float:
    """Rate a trial, lower being better: 0 to 2 with a solution, 2 to 3 without, 4 for a crash.

    A solution's objective is compared with `reference`, which is fixed for each instance.
    """
    if measured.crash:
        return CRASH_COST
    if measured.objective is None or reference is None:
        if measured.violated is None:
            return 3.0
        shortfall = math.log1p(measured.violated + measured.share_of_time / 2)
        return 2 + shortfall / (3 + shortfall)
    size = min(10**300, abs(reference))
    unit = _FLOAT_UNIT * max(1, size) if isinstance(reference, float) else 1
    # Time adds under one unit of the objective, so it only ever breaks ties.
    behind = max(-(10**300), min(10**300, measured.objective - reference))
    behind += unit * measured.share_of_time / 2
    distance = math.copysign(math.log1p(abs(behind) / max(unit, _NOTABLE * size)), behind)
    return 1 + distance / (_LOGARITHMS + abs(distance))
