"""The solve of a file for the command line, which may hold ranked objectives."""

from dataclasses import replace
from functools import cache

from parlspbo.model.problem import Problem
from parlspbo.modelling.builder import Model
from parlspbo.run.parts import solve_once
from parlspbo.run.result import Result
from parlspbo.run.several import solve_statement
from parlspbo.run.solve import Run


class FileRun(Run):
    """A run that solves each rank of its problem in a run of its own, if there are several."""

    _latest: Result | None = None  # of all ranks; None for a problem with one objective

    @property
    def has_begun(self) -> bool:
        """Whether the problem is read, so that the run can answer a request to stop."""
        return bool(self.incumbent or self._latest)

    @property
    def awaits_checkpoint(self) -> bool:
        return not self._latest and super().awaits_checkpoint

    def result(self) -> Result:
        if self._latest:
            return replace(self._latest, wall_seconds=self.clock.elapsed)
        return super().result()

    def _improved(self, result: Result) -> object:
        self._latest = result
        return self.options.on_improvement(result)

    def _solve(self, problem: Problem) -> Result:
        if not problem.later_objectives:
            return super()._solve(problem)
        self.options.on_problem(problem)
        statement, clock = Model.from_problem(problem)._statement(), self.clock
        self._latest = Result(problem)
        clock.begin("searching")
        clock.kept_back = self.options.closing_seconds(problem)
        options = replace(
            self.options,
            time_limit=max(0.0, clock.limit - clock.elapsed),
            on_problem=lambda _: None,
            on_improvement=self._improved,
            on_note=cache(self.options.on_note),  # ranks repeat each other's notes
        )
        self._latest = solve_statement(statement, options, clock, solve_once)
        return self._latest
