"""Solves a model in rounds, each with the rows that a callback returned for earlier candidates."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from parlspbo.model.numbers import Rational, plain
from parlspbo.modelling.expressions import Constraint
from parlspbo.modelling.row_table import flattened
from parlspbo.modelling.statement import Statement
from parlspbo.run.clock import Clock
from parlspbo.run.options import Options
from parlspbo.run.parts import Effort, solve_once
from parlspbo.run.result import Improvement, Result, Status, relative_gap

_KEPT = 4  # rejected candidates of a round whose rows count; earlier ones lie far from the optimum
_FIRST_PATIENCE, _GROWTH = 1.0, 1.2  # seconds for which a rejected candidate may stay the best


class LazyRows:
    """The rows that it has been given stay, from one rank to the next."""

    def __init__(self, callback: Callable[[Result], Any]) -> None:
        self._callback, self.rows = callback, list[Constraint]()

    def broken_by(self, candidate: Result, statement: Statement) -> list[Constraint]:
        """Ask the callback. Rows that hold within the tolerance do not count."""
        answer = self._callback(candidate)
        rows = [] if answer is None else [each for _, each in flattened(answer)]
        for each in rows:
            if not isinstance(each, Constraint):
                raise TypeError(f"lazy must return rows, or none to accept; not {each!r}")
            if each._difference._registry is not statement.registry:
                raise ValueError("lazy returned a row of another model")
        return [row for row in rows if row._is_broken(candidate.__getitem__, candidate._tolerance)]

    def solve(self, statement: Statement, options: Options, clock: Clock) -> Result:
        return _Rounds(self, statement, options, clock).solve()


class _Rounds:
    """Each round solves a relaxation, so its bound and its refutation hold."""

    def __init__(
        self, lazy: LazyRows, statement: Statement, options: Options, clock: Clock
    ) -> None:
        self._lazy, self._statement, self._options, self._clock = lazy, statement, options, clock
        self._effort, self._trace = Effort(options, clock), list[Improvement]()
        self._best: Result | None = None  # that was accepted
        self._bounded: Result | None = None  # the round with the best bound
        self._rejected = deque[list[Constraint]](maxlen=_KEPT)
        self._is_leader_accepted = False

    @staticmethod
    def _cost(result: Result, value: Rational | None) -> Rational:
        goal = result._problem.objective
        return goal.sign * value if goal and value is not None else 0

    def _seen(self, latest: Result) -> Result:
        """The best accepted solution, with the best bound of all rounds."""
        best, bounded = self._best, self._bounded
        if latest.exact_bound is not None and not (
            bounded
            and self._cost(latest, latest.exact_bound) <= self._cost(bounded, bounded.exact_bound)
        ):
            bounded = self._bounded = latest
        bound, seconds = bounded.exact_bound if bounded else None, self._clock.elapsed
        if not best:
            own = Result(latest._problem) if latest.feasible else latest
            return replace(own, exact_bound=bound, wall_seconds=seconds)
        proof = None
        if bounded and self._cost(best, best.exact_objective) <= self._cost(best, bound):
            proof, bound = "numerical" if bounded._is_numerical else "exact", best.exact_objective
        return replace(
            best, status=Status.OPTIMUM if proof else Status.SATISFIABLE, proof=proof,
            exact_bound=bound, wall_seconds=seconds, trace=tuple(self._trace), _others=(),
        )  # fmt: skip

    def _is_good_enough(self, result: Result) -> bool:
        value, bound, options = result.exact_objective, result.exact_bound, self._options
        if value is None or result.proof:
            return result.feasible
        if options.target is not None and self._cost(result, value - options.target) <= 0:
            return True
        return bound is not None and (
            relative_gap(value, bound) <= options.gap
            or self._cost(result, value - bound) <= options.absolute_gap
        )

    def _judge(self, candidate: Result) -> bool:
        """Accept or reject a round's best so far, and say whether that ends the round."""
        best, value = self._best, candidate.exact_objective
        if best and self._cost(best, best.exact_objective) <= self._cost(candidate, value):
            self._is_leader_accepted = True
            return False
        rows = self._lazy.broken_by(candidate, self._statement)
        self._is_leader_accepted = not rows
        if rows:
            self._rejected.append(rows)
            return False
        self._best = candidate
        self._trace += [] if value is None else [Improvement(self._clock.elapsed, plain(value))]
        if self._options.on_improvement(result := self._seen(candidate)) is True:
            self._clock.stop()
        return self._is_good_enough(result)

    def _round(self, patience: float) -> Result:
        options, self._is_leader_accepted = self._effort.share(1).watched_through(self._seen), False
        own = replace(
            options, on_improvement=self._judge, target=None, start=self._best or options.start,
            stall_now=lambda: options.stall if self._is_leader_accepted else patience,
            seeks_proof=True,
        )  # fmt: skip
        result = solve_once(self._statement.with_rows(self._lazy.rows), own, self._clock)
        self._effort.add(result)
        return result

    def solve(self) -> Result:
        patience, rounds = _FIRST_PATIENCE, 0
        while True:
            latest, rounds = self._round(patience), rounds + 1
            result, is_settled = self._seen(latest), self._is_leader_accepted or not latest.feasible
            self._lazy.rows += (row for rows in self._rejected for row in rows)
            self._rejected.clear()
            if is_settled or self._is_good_enough(result) or self._effort.is_spent:
                break
            patience *= 1 if latest.proof else _GROWTH
        result = self._effort.total(result)
        result.statistics.update(lazy_rounds=rounds, lazy_rows=len(self._lazy.rows))
        if not is_settled:
            remark = ("lazy rejected every candidate; allow more time",) * (not result.feasible)
            return replace(result, notes=(*result.notes, *remark))
        others = (o for o in latest._others if not self._lazy.broken_by(o, self._statement))
        return replace(result, _others=tuple(others), _is_unbounded=latest._is_unbounded)
