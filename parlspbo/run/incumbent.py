"""The best solution so far, in the user's terms. Nothing enters unchecked."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from parlspbo.formats.solution import Assignment
from parlspbo.model.check import Checker
from parlspbo.model.numbers import Exact, Rational, plain
from parlspbo.model.problem import Objective
from parlspbo.model.unused import UsedPart
from parlspbo.parallel.worker_group import Progress
from parlspbo.run.archive import Archive, Solution
from parlspbo.run.clock import Clock
from parlspbo.run.options import Options
from parlspbo.run.result import Improvement, Result, Status, relative_gap

_ROWS_NAMED = 10
_ROUNDING = 1e-9  # a gap that rounded costs can leave


class Incumbent:
    def __init__(self, part: UsedPart, options: Options, clock: Clock) -> None:
        self.problem, self.clock, self._options = part.problem, clock, options
        self._part, self._checker = part, Checker(part.problem, options.tolerance)
        self.target = None  # as a cost
        if options.target is not None and self.problem.objective:
            self.target = self.problem.objective.cost(options.target)
        self.trusts_presolve = True  # and so any bound, since all are of the presolved instance
        self.best: tuple[Rational, Exact] | None = None  # one field: threads see a true pair
        self.bound: Rational | None = None
        self.verdict: Status | None = None  # UNSATISFIABLE or UNSUPPORTED
        self.is_unbounded = False
        self.archive = Archive(part.problem, options.keep, options.distance)
        self.on_solution: Callable[[Exact, str], object] = lambda *_: None
        self.progress, self._found_by = Progress(), ""
        self.closest: Exact | None = None  # with no solution
        self.num_violated: int | None = None
        self._violated: tuple[str, ...] = ()
        self._trace: list[Improvement] = []
        self._notes: list[str] = []

    def select(self, start: Assignment) -> Assignment:
        """The values of the variables that are in use."""
        return Assignment(self._part.select(start.values), self._part.select(start.known))

    def restore(self, values: Exact) -> Exact:
        return self._part.restore(values)

    def note(self, text: str) -> None:
        if text not in self._notes[-1:]:
            self._notes.append(text)
            self._options.on_note(text)

    def offer(self, values: Exact, found_by: str = "") -> bool | None:
        """Whether the assignment is a better solution; None if it is no solution."""
        if (cost := self._checker.cost(values)) is None:
            return None
        self.on_solution(values, found_by)
        if self._options.keep > 1:
            self.archive.add(Solution(cost, values, found_by))
        if self.best and cost >= self.best[0]:
            return False
        if self.bound is not None and cost < self.bound:  # the run will find whose it was
            self.bound = None
        self.best, self._found_by, self.clock.has_solution = (cost, values), found_by, True
        value = plain((self.problem.objective or Objective()).value(cost))
        self._trace.append(Improvement(self.clock.elapsed, value))
        self.clock.kept_back = self._options.closing_seconds(self._part.whole)
        if self._options.on_improvement(self.result()) is True:
            self.clock.stop()
        return True

    def _withdraw_presolve(self) -> None:
        if self.trusts_presolve:
            self.note("a checked solution contradicts presolve; no bound counts in this run")
        self.trusts_presolve, self.bound = False, None

    def take_presolved_bound(self, bound: Rational) -> None:
        if self.best and self.best[0] < bound:
            self._withdraw_presolve()
        elif self.bound is None:
            self.bound = bound

    def refute(self, label: str | None) -> None:
        """Presolve has found that there is no solution, perhaps by the row with this label."""
        if self.best:
            self._withdraw_presolve()
            return
        self.verdict = Status.UNSATISFIABLE
        if label:
            self.note(f"{label} can never hold")

    def offer_start(self, values: Exact) -> None:
        """Continuous values that lean on the tolerance could undercut a true bound."""
        if not (self.problem.continuous and self._checker.tolerated(values)):
            self.offer(values, "the start")

    def note_rounding(self) -> None:
        if self._is_within_rounding:
            self.note(f"the gap of {self._gap:.0e} is as small as rounding allows a proof to get")
        if self.best and (remark := self._checker.tolerated(self.best[1])):
            self.note(remark)

    def explain(self, closest: Exact) -> None:
        self.closest = closest
        self.num_violated, found = self._checker.violations(closest, _ROWS_NAMED)
        self._violated = tuple(map(str, found))

    @property
    def is_optimal(self) -> bool:
        if not self.best or not self.problem.objective:
            return bool(self.best)
        return self.bound is not None and self.best[0] <= self.bound

    @property
    def _gap(self) -> float:
        best, objective = self.best, self.problem.objective
        if not best or not objective or self.bound is None:
            return math.inf
        return relative_gap(objective.value(best[0]), objective.value(self.bound))

    @property
    def is_nearly_proved(self) -> bool:
        """As where the search has proved an optimum of costs that were rounded."""
        return self._gap < _ROUNDING and self.trusts_presolve

    @property
    def _is_within_rounding(self) -> bool:
        """Continuous variables with a float's digits are rounded down, so no bound gets closer."""
        return bool(self.problem.continuous) and self.is_nearly_proved and not self.is_optimal

    @property
    def is_done(self) -> bool:
        reached = self.best is not None and self.target is not None and self.best[0] <= self.target
        reached |= self._is_within_rounding
        if self.best and self.bound is not None and (objective := self.problem.objective):
            reached |= 0 < self._options.gap >= self._gap
            reached |= (
                Fraction(self.best[0] - self.bound, objective.scale) <= self._options.absolute_gap
            )
        return self.clock.is_stopped or reached or self.is_optimal or bool(self.verdict)

    def _solution_fields(self, solution: Solution) -> dict[str, Any]:
        objective, exact = self.problem.objective, self._part.restore(solution.values)
        proved = objective and self.bound is not None and solution.cost <= self.bound
        return {
            "status": Status.OPTIMUM if proved else Status.SATISFIABLE,
            "x": exact.astype(float) if self.problem.continuous else exact,
            "exact_objective": objective.value(solution.cost) if objective else None,
            "found_by": solution.found_by,
            "_exact": exact,
        }

    def result(self) -> Result:
        best, progress, objective = self.best, self.progress, self.problem.objective
        fields: dict[str, Any] = {"status": self.verdict or Status.UNKNOWN}
        if best:
            fields = self._solution_fields(Solution(*best, self._found_by))
            fields["trace"] = tuple(self._trace) if objective else ()
        else:
            fields |= {"num_violated": self.num_violated, "violated": self._violated}
        if objective and self.bound is not None and not self.verdict:
            fields["exact_bound"] = objective.value(self.bound)
        return Result(
            self._part.whole,
            flips=progress.flips,
            search_seconds=progress.seconds,
            wall_seconds=self.clock.elapsed,
            statistics=dict(progress.statistics),
            notes=tuple(self._notes),
            _is_unbounded=self.is_unbounded,
            **fields,
        )

    def final_result(self) -> Result:
        """With the further solutions that were asked for."""
        result, others = self.result(), self.archive.chosen()[1:]
        rest = (replace(result, trace=(), **self._solution_fields(each)) for each in others)
        return replace(result, _others=tuple(rest))
