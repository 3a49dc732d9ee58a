"""Finds the `keep` best solutions of a model with ranked objectives or lazy rows.

One solve gives only those that tie in the earlier ranks, less any that the callback rejects. Each
further solve excludes all that are known, and so reaches the next best.
"""

import contextlib
from dataclasses import replace

from parlspbo.model.numbers import Rational, plain
from parlspbo.modelling.statement import Exclusion, Statement
from parlspbo.run.archive import Archive
from parlspbo.run.clock import Clock
from parlspbo.run.options import Options
from parlspbo.run.parts import Effort, Solver, solve_once
from parlspbo.run.ranks import solve_ranks
from parlspbo.run.result import Improvement, Result, Status
from parlspbo.system.errors import InputError

_RESERVE = 0.1  # of the effort, which each solve leaves to the later ones


def _is_solved(result: Result) -> bool:
    """Tell whether a result is proved optimal, or is a solution where there is no objective."""
    return result.feasible and (bool(result.proof) or result.exact_objective is None)


class _Collection:
    """The different solutions that a row of solves has found so far."""

    def __init__(self, statement: Statement, options: Options, clock: Clock, solve: Solver) -> None:
        self._statement, self._options, self._clock, self._solve = statement, options, clock, solve
        self._effort, self._known = Effort(options, clock), list[Result]()
        self._reserve = self._effort.share(_RESERVE)

    def _costs(self, result: Result) -> list[Rational]:
        """Return a solution's objectives by rank, signed so that less is better."""
        if not (goal := result._problem.objective) or result.exact_objective is None:
            return []
        later = zip(self._statement.goals[1:], result._later_objectives, strict=True)
        return [goal.sign * result.exact_objective, *(-v if g.maximise else v for g, v in later)]

    def _solve_without_known(self, limits: Options, most_ranks: int | None) -> Result:
        """Solve for the missing solutions, and add those that are found."""
        known, keep, distance = self._known, self._options.keep, self._options.distance
        among = Archive(known[0]._problem, keep, distance).decisions
        exclusion = Exclusion([each._solution for each in known], among, distance)
        own = replace(
            limits.silent(), keep=keep - len(known), start=known[-1], describes_start=False,
            target=None,
        )  # fmt: skip
        statement = replace(self._statement, exclusion=exclusion)
        result = solve_ranks(statement, own, self._clock, self._solve, most_ranks)
        self._effort.add(replace(result, notes=()))
        # Its bound and its proof hold only without the known solutions.
        shared = replace(known[0], status=Status.SATISFIABLE, proof=None, trace=(), _others=())
        known += (
            replace(
                shared, _problem=each._problem, x=each.x, _exact=each._exact,
                exact_objective=each.exact_objective, _later_objectives=each._later_objectives,
                found_by=each.found_by,
            )
            for each in result.solutions
        )  # fmt: skip
        return result

    @property
    def _wants_more(self) -> bool:
        """Whether solutions are missing, and there is time to look for them."""
        has_time = not self._clock.is_stopped and self._effort.share(1).time_limit > 0
        return has_time and 0 < len(self._known) < self._options.keep

    def _fill(self, latest: Result) -> None:
        """Add solutions: by all ranks while solves end in proofs, and then by the first alone."""
        while self._wants_more and _is_solved(latest) and not self._effort.is_spent:
            latest = self._solve_without_known(self._effort.share(1 - _RESERVE), None)
        if self._wants_more and latest.status != Status.UNSATISFIABLE:
            seconds = self._effort.share(1).time_limit
            self._solve_without_known(replace(self._reserve, time_limit=seconds), 1)

    def _promoted(self, best: Result) -> Result:
        """Report a further solution that beats the first solve's, and return it with the trace."""
        first, value = self._known[0], best.exact_objective
        assert value is not None
        gains = [Improvement(self._clock.elapsed, plain(value))] * (value != first.exact_objective)
        self._options.on_improvement(best := replace(best, trace=(*first.trace, *gains)))
        return best

    def solve(self) -> Result:
        """Return the best solution, with the others in order."""
        own = self._effort.share(1 - _RESERVE)
        self._effort.add(first := solve_ranks(self._statement, own, self._clock, self._solve))
        if not first.feasible or first._is_unbounded:
            return first
        self._known += first.solutions
        with contextlib.suppress(InputError):  # an integer that is held off a value needs bounds
            self._fill(first)
        others = sorted(self._known[1:], key=self._costs)
        if others and not first.proof and self._costs(others[0]) < self._costs(first):
            others.append(replace(first, trace=(), _others=()))
            first, others = self._promoted(others[0]), sorted(others[1:], key=self._costs)
        return self._effort.total(replace(first, _others=tuple(others)))


def solve_statement(statement: Statement, options: Options, clock: Clock, solve: Solver) -> Result:
    """Return the best solution, with the next best that `keep` asks for in the ranks' order."""
    if options.keep > 1 and (solve is not solve_once or len(statement.goals) > 1):
        return _Collection(statement, options, clock, solve).solve()
    return solve_ranks(statement, options, clock, solve)
