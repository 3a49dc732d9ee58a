"""Solves ranked objectives in turn, each from the solution before."""

from dataclasses import replace

import numpy as np

from parlspbo.model.check import Checker
from parlspbo.model.numbers import Rational, exact_array, plain
from parlspbo.modelling.statement import Statement
from parlspbo.presolve.rewriting.reformulation import reformulation_of
from parlspbo.run.clock import Clock
from parlspbo.run.options import Options
from parlspbo.run.parts import Effort, Solver
from parlspbo.run.result import Improvement, Result, Status
from parlspbo.system.errors import InputError


def _refuse_continuous_products(statement: Statement, tolerance: Rational) -> None:
    """Raise InputError, before any rank has had time, on such a product that no search takes."""
    registry = statement.registry
    for rank, goal in enumerate(statement.goals if registry.continuous else (), 1):
        for code, _ in goal.expression._pairs():
            factors = [literal >> 1 for literal in registry.factors_of(code)]
            if code < 0 and (held := registry.continuous.keys() & factors):
                if rank == len(statement.goals):  # it must be convex
                    reformulation_of(replace(statement, goals=(goal,)).problem(), tolerance)
                    return
                name = registry.order[min(held)]
                raise InputError(f"only the last rank can hold a product of the continuous {name}")


class _Ranks:
    """One lexicographic solve: each rank in turn, with the earlier ones held at their values."""

    def __init__(
        self, statement: Statement, options: Options, clock: Clock, solve: Solver, count: int
    ) -> None:
        self._first, self._options, self._clock, self._solve = statement, options, clock, solve
        self._effort, self._count = Effort(options, clock), count
        self._checker = Checker(replace(statement, exclusion=None).problem(), options.tolerance)
        self._done, self._trace = list[Result](), list[Improvement]()
        self._reported: tuple[object, ...] | None = None

    def _seen(self, result: Result) -> Result:
        """Return a rank's result in the terms of the first rank's problem, with every objective."""
        first, problem = (self._done or [result])[0], self._checker.problem
        result = replace(result, wall_seconds=self._clock.elapsed, exact_bound=first.exact_bound)
        if not result.feasible:
            return result
        exact = result._solution[: problem.num_variables].astype(object)
        helpers = [*problem.helpers]
        exact[helpers] = np.where(problem.lower == problem.upper, 0, exact)[helpers]  # unused here
        exact = exact if problem.continuous else exact_array(exact)
        cost = self._checker.cost(exact)
        assert cost is not None and problem.objective
        later = (goal.expression._evaluate(result.__getitem__) for goal in self._first.goals[1:])
        return replace(
            result, _problem=problem, _exact=exact, exact_objective=problem.objective.value(cost),
            _later_objectives=tuple(later), status=Status.SATISFIABLE, proof=None,
            trace=tuple(self._trace), _others=tuple(map(self._seen, result._others)),
        )  # fmt: skip

    def _improved(self, own: Result) -> bool:
        """Report a rank's better solution to the caller, unless its objectives are known."""
        result = self._seen(own)
        if result.objectives == self._reported:  # the start of a later rank
            return False
        assert result.exact_objective is not None
        if not self._trace or self._trace[-1].objective != result.objective:
            self._trace.append(Improvement(result.wall_seconds, plain(result.exact_objective)))
        self._reported = result.objectives
        if self._options.on_improvement(replace(result, trace=tuple(self._trace))) is True:
            self._clock.stop()
        return False

    def _solve_rank(self, statement: Statement, part: float) -> Result:
        """Solve one rank with this part of the effort that is left."""
        own = replace(
            self._effort.share(part).watched_through(self._seen), on_improvement=self._improved
        )
        if len(self._done) + 1 < self._count:
            own = replace(own, keep=1)
        if self._done:
            own = replace(own, start=self._done[-1], target=None, describes_start=False)
        result = self._solve(statement, own, self._clock)
        if result._is_unbounded and self._done:
            own.on_note(
                note := f"the objective with no limit is that of rank {len(self._done) + 1}"
            )
            result = replace(result, notes=(*result.notes, note))
        self._effort.add(result)
        return result

    def solve(self) -> Result:
        """Return the best solution, with up to `keep` that tie with it in the earlier ranks."""
        statement, count = self._first, self._count
        while len(self._done) < count and not (self._done and self._clock.is_stopped):
            result = self._solve_rank(statement, 1 / (count - len(self._done)))
            if result.status == Status.UNKNOWN and not self._effort.is_spent:
                result = self._solve_rank(statement, 1)
            if result.exact_objective is None:
                break
            self._done.append(result)
            statement = statement.after(result.exact_objective)
            if result._is_unbounded:
                break
        final = self._effort.total(self._seen((self._done or [result])[-1]))
        proofs = [each.proof for each in self._done]
        if len(proofs) < len(statement.goals) or not all(proofs):
            return final
        values = (final.exact_objective, *final._later_objectives)
        # A later rank may have used the tolerance on an earlier one.
        has_slipped = values != tuple(each.exact_objective for each in self._done)
        proof = "numerical" if has_slipped or "numerical" in proofs else "exact"
        return replace(final, status=Status.OPTIMUM, proof=proof)


def solve_ranks(
    statement: Statement, options: Options, clock: Clock, solve: Solver, most: int | None = None
) -> Result:
    """Solve a statement's ranks in turn, or only the first `most`. It is optimal if every rank is.

    Each rank gets an equal part of the time that is left.
    """
    if len(statement.goals) < 2:
        return solve(statement, options, clock)
    _refuse_continuous_products(statement, options.tolerance)
    return _Ranks(statement, options, clock, solve, most or len(statement.goals)).solve()
