"""Tells a user what became of their starts."""

from collections.abc import Callable

import numpy as np

from parlspbo.formats.solution import Assignment
from parlspbo.model.numbers import show_briefly
from parlspbo.run.incumbent import Incumbent

_NAMED = 3  # rows


class StartNotes:
    """Notes whether each start is feasible, and at the end what the search made of the first."""

    def __init__(
        self, incumbent: Incumbent, starts: list[Assignment], say: Callable[[str], None]
    ) -> None:
        """`say` writes to the log alone, for what needs no remark in the result."""
        self._say = say
        self._incumbent, self._unsolved = incumbent, None
        for number, start in enumerate(map(incumbent.select, starts), 1):
            name = f"start {number}" if len(starts) > 1 else "the start"
            if start.known.any() and not self._describe(name, start) and number == 1:
                self._unsolved = name, start

    def _describe(self, name: str, start: Assignment) -> bool:
        """Note how a start stands, and say whether it is a solution."""
        incumbent, goal = self._incumbent, self._incumbent.problem.objective
        if not start.known.all():
            incumbent.note(f"{name} is incomplete, so the search fills in the rest")
            return False
        if (cost := incumbent.checker.cost(start.values)) is not None:
            value = f", with the objective {show_briefly(goal.value(cost))}" if goal else ""
            self._say(f"{name} is feasible{value}")
            return True
        count, first = incumbent.checker.violations(start.values, _NAMED)
        more = f"; and {count - len(first)} more" * (count > len(first))
        incumbent.note(f"{name} is infeasible: {'; '.join(map(str, first))}{more}")
        return False

    def close(self) -> None:
        """Note whether a first start that was no solution has led to one."""
        if not self._unsolved:
            return
        (name, start), best = self._unsolved, self._incumbent.best
        done, known = "repaired" if start.known.all() else "completed", start.known.copy()
        if not best:
            self._incumbent.note(f"{name} was not {done}, since no solution was found")
            return
        known[list(self._incumbent.problem.helpers)] = False
        changed = np.count_nonzero((best[1] != start.values) & known)
        share = f"{changed} of its {np.count_nonzero(known)} values"
        self._incumbent.note(f"{name} was {done}: the best solution differs in {share}")
