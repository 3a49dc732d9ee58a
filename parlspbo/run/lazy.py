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
from parlspbo.run.rounds import UNBOUNDED

_KEPT = 4  # rejected candidates of a round whose rows count; earlier ones lie far from the optimum
_STRIDE_GROWTH, _LONGEST_STRIDE = 30, 10**9
_FIRST_PATIENCE, _GROWTH = 1.0, 1.2  # seconds for which a rejected candidate may stay the best


class LazyRows:
    """A user's lazy-constraint callback, with the rows that it has returned in any rank."""

    def __init__(self, callback: Callable[[Result], Any]) -> None:
        self._callback, self.rows = callback, list[Constraint]()

    def broken_by(self, candidate: Result, statement: Statement) -> list[Constraint]:
        """Return the rows that the callback gives for a candidate, less those that it meets."""
        answer = self._callback(candidate)
        rows = [] if answer is None else [each for _, each in flattened(answer)]
        for each in rows:
            if not isinstance(each, Constraint):
                raise TypeError(f"lazy must return rows, or none to accept; not {each!r}")
            if each._difference._registry is not statement.registry:
                raise ValueError("lazy returned a row of another model")
        return [row for row in rows if row._is_broken(candidate.__getitem__, candidate._tolerance)]

    def solve(self, statement: Statement, options: Options, clock: Clock) -> Result:
        """Solve a statement in rounds, until the best solution is accepted or time is up."""
        return _RowGeneration(self, statement, options, clock).solve()


class _RowGeneration:
    """A row-generation loop. Each round solves a relaxation, so its bounds and proofs hold."""

    def __init__(
        self, lazy: LazyRows, statement: Statement, options: Options, clock: Clock
    ) -> None:
        self._lazy, self._statement, self._options, self._clock = lazy, statement, options, clock
        self._effort, self._trace = Effort(options, clock), list[Improvement]()
        self._best: Result | None = None  # that was accepted
        self._bounded: Result | None = None  # the round with the best bound
        self._rejected = deque[list[Constraint]](maxlen=_KEPT)
        self._is_leader_accepted = False
        self._stride = 0  # by which a candidate must beat the best, while the rounds are unbounded

    @staticmethod
    def _cost(result: Result, value: Rational | None) -> Rational:
        """Return an objective value signed so that less is better; 0 if there is none."""
        goal = result._problem.objective
        return goal.sign * value if goal and value is not None else 0

    def _tighter(self, latest: Result) -> Result | None:
        """Return whichever has the better bound: the best finished round, or this result."""
        known = self._bounded
        if latest.exact_bound is None or self._stride:
            return known
        is_tighter = not known or self._cost(known, latest.exact_bound - known.exact_bound) > 0  # type: ignore[operator]
        return latest if is_tighter else known

    def _seen(self, latest: Result) -> Result:
        """Return the best accepted solution, with the best bound of all rounds."""
        best, bounded = self._best, self._tighter(latest)
        bound, seconds = bounded.exact_bound if bounded else None, self._clock.elapsed
        if not best:
            own = Result(latest._problem) if latest.feasible else latest
            return replace(own, exact_bound=bound, wall_seconds=seconds)
        proof = None
        if bounded and self._cost(best, best.exact_objective) <= self._cost(best, bound):
            if bounded._is_numerical or bound == best.exact_objective:
                proof = "numerical" if bounded._is_numerical else "exact"
            bound = best.exact_objective if proof else None  # else the solution refutes it
        return replace(
            best, status=Status.OPTIMUM if proof else Status.SATISFIABLE, proof=proof,
            exact_bound=bound, wall_seconds=seconds, trace=tuple(self._trace), _others=(),
        )  # fmt: skip

    def _is_good_enough(self, result: Result) -> bool:
        """Tell whether a result is proved, or meets the target or the gap."""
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
        return self._is_good_enough(result) and self._options.keep == 1

    def _note(self, text: str) -> None:
        """Pass a round's note on, unless it says that the relaxation is unbounded."""
        if not text.startswith(UNBOUNDED):  # a round's verdict need not be the model's
            self._options.on_note(text)

    def _rows(self) -> list[Constraint]:
        """Return the lazy rows; while rounds are unbounded, with a cutoff on the objective."""
        if not (self._stride and self._best):
            return self._lazy.rows
        goal, maximise = self._statement.goals[len(self._statement.reached)]
        gain = goal - goal._evaluate(self._best.__getitem__)
        return [*self._lazy.rows, (gain if maximise else -gain) >= self._stride]

    def _round(self, patience: float) -> Result:
        """Solve one relaxation, until a rejected candidate has led for `patience` seconds."""
        options, self._is_leader_accepted = self._effort.share(1).watched_through(self._seen), False
        own = replace(
            options, on_improvement=self._judge, on_note=self._note, target=None,
            start=self._best or options.start,
            describes_start=False,  # a round knows only some of the rows
            stall_now=lambda: options.stall if self._is_leader_accepted else patience,
            seeks_proof=True,
        )  # fmt: skip
        result = solve_once(self._statement.with_rows(self._rows()), own, self._clock)
        self._effort.add(replace(result, notes=()))
        self._bounded = self._tighter(result)
        return result

    def _goes_on(self, latest: Result) -> bool:
        """Take in a round's rejections, and say whether another round can do better."""
        rejected = [row for rows in self._rejected for row in rows]
        self._lazy.rows += rejected
        self._rejected.clear()
        if not latest.feasible or self._is_good_enough(self._seen(latest)):
            return False
        if latest._is_unbounded and not rejected:  # rows that nobody has asked for may bound it
            self._stride = max(1, self._stride * _STRIDE_GROWTH)
            return self._stride < _LONGEST_STRIDE
        self._stride = 0
        return bool(rejected) and not (self._is_leader_accepted and self._options.stall is not None)

    def _remarks(self, latest: Result, result: Result) -> list[str]:
        """Return the notes for the final result."""
        remarks = [text for text in latest.notes if not text.startswith(UNBOUNDED)]
        if self._stride:
            remarks.append("lazy accepts ever better candidates; the objective may have no bound")
        if self._lazy.rows and result.status == Status.UNKNOWN:
            remarks.append("lazy rejected every candidate; allow more time")
        return remarks

    def solve(self) -> Result:
        """Run rounds until none can do better, and return the best accepted solution."""
        patience, rounds = _FIRST_PATIENCE, 1
        while self._goes_on(latest := self._round(patience)) and not self._effort.is_spent:
            patience, rounds = patience * (1 if latest.proof else _GROWTH), rounds + 1
        result = self._effort.total(self._seen(latest))
        result.statistics.update(lazy_rounds=rounds, lazy_rows=len(self._lazy.rows))
        others = latest._others if self._is_leader_accepted else ()
        accepted = tuple(o for o in others if not self._lazy.broken_by(o, self._statement))
        return replace(result, notes=tuple(self._remarks(latest, result)), _others=accepted)
