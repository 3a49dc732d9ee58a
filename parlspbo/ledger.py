"""Private. The best solution so far, in the user's terms. Nothing enters unchecked."""

import time
from collections.abc import Callable
from typing import Any

from parlspbo.jit.layout import I64
from parlspbo.model.check import Checker
from parlspbo.model.numbers import Rational, plain
from parlspbo.model.problem import Objective
from parlspbo.model.unused import UsedPart
from parlspbo.parallel.team import Tally
from parlspbo.result import Improvement, Result, Status

_ROWS_NAMED = 10


class Ledger:
    def __init__(
        self, part: UsedPart, tolerance: Rational, began: float, on_note: Callable[[str], None]
    ) -> None:
        self.problem, self.began, self._on_note = part.problem, began, on_note
        self._part, self._checker = part, Checker(part.problem, tolerance)
        self.best: tuple[int, I64] | None = None  # one field, so another thread sees a true pair
        self.bound: int | None = None
        self.verdict: Status | None = None  # UNSATISFIABLE or UNSUPPORTED
        self.tally = Tally()
        self.num_violated: int | None = None
        self._violated: tuple[str, ...] = ()
        self._trace: list[Improvement] = []
        self._notes: list[str] = []

    def note(self, text: str) -> None:
        if text not in self._notes[-1:]:
            self._notes.append(text)
            self._on_note(text)

    def offer(self, values: I64) -> bool | None:
        """Whether the assignment is a better solution; None if it is no solution."""
        if (cost := self._checker.cost(values)) is None:
            return None
        if self.best and cost >= self.best[0]:
            return False
        if self.bound is not None and cost < self.bound:  # the run will find whose it was
            self.bound = None
        self.best = cost, values
        value = plain((self.problem.objective or Objective()).value(cost))
        self._trace.append(Improvement(time.monotonic() - self.began, value))
        return True

    def note_tolerance(self) -> None:
        if self.best and (remark := self._checker.tolerated(self.best[1])):
            self.note(remark)

    def explain(self, closest: I64) -> None:
        self.num_violated, found = self._checker.violations(closest, _ROWS_NAMED)
        self._violated = tuple(map(str, found))

    @property
    def is_optimal(self) -> bool:
        if not self.best or not self.problem.objective:
            return bool(self.best)
        return self.bound is not None and self.best[0] <= self.bound

    def result(self) -> Result:
        best, tally, objective = self.best, self.tally, self.problem.objective
        fields: dict[str, Any] = {"status": self.verdict or Status.UNKNOWN}
        if best:
            proved = objective and self.bound is not None and best[0] <= self.bound
            fields = {
                "status": Status.OPTIMUM if proved else Status.SATISFIABLE,
                "x": self._part.restore(best[1]),
            }
            if objective:
                fields |= {"exact_objective": objective.value(best[0]), "trace": tuple(self._trace)}
        else:
            fields |= {"num_violated": self.num_violated, "violated": self._violated}
        if objective and self.bound is not None and not self.verdict:
            fields["exact_bound"] = objective.value(self.bound)
        return Result(
            self._part.whole,
            flips=tally.flips,
            search_seconds=tally.seconds,
            wall_seconds=time.monotonic() - self.began,
            statistics=dict(tally.statistics),
            notes=tuple(self._notes),
            **fields,
        )
