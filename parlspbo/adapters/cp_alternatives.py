"""Restates a `CpModel`'s choices among optional intervals so that they read as one schedule.

Models give each alternative a copy of its operation's times, and equalities that hold if it is
chosen. The copies are dropped, and the equalities of one choice become a single row.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from parlspbo.adapters.cp_rows import Affine, RowWriter

_Key = tuple[tuple[int, int], ...]


class Copy(NamedTuple):
    """A variable that equals another where a literal is true, all by their indices in the model."""

    copy: int
    original: int
    literal: int


def copies_in(proto: Any) -> list[Copy]:
    """Return the variables that an enforced equality ties to one whose domain they contain."""
    found = []
    for each in proto.constraints:
        if each.has_linear() and len(each.enforcement_literal) == 1:
            own = each.linear
            if sorted(own.coeffs) == [-1, 1] and list(own.domain) == [0, 0] and min(own.vars) >= 0:
                for copy, original in (tuple(own.vars), tuple(own.vars)[::-1]):
                    wide, narrow = (list(proto.variables[v].domain) for v in (copy, original))
                    if len(wide) == 2 and wide[0] <= narrow[0] and wide[1] >= narrow[-1]:
                        found.append(Copy(copy, original, each.enforcement_literal[0]))
    return found


def droppable(copies: Sequence[Copy], uses: dict[int, set[tuple[int, ...]]]) -> dict[int, int]:
    """Return the original of each copy that, unlike it, is used only under its literal."""
    return {
        c.copy: c.original for c in copies if uses[c.copy] == {(c.literal,)} != uses[c.original]
    }


class Alternatives:
    """Holds back equalities that one literal enforces, until all exactly-one rows are known."""

    def __init__(self, rows: RowWriter) -> None:
        self._rows, self._choices = rows, set[tuple[int, ...]]()
        self._waiting = defaultdict[_Key, list[tuple[str, Affine, Affine]]](list)

    def note_choice(self, total: Affine) -> None:
        """Record that an expression must be 1, if it is a plain sum."""
        if set(total.factors.values()) == {1} and not total.constant:
            self._choices.add(tuple(total.factors))

    def equal_zero(self, own: Affine, when: Sequence[Affine]) -> None:
        """State `own == 0` where the literals are true, perhaps later."""
        if len(when) != 1 or not own.factors or when[0].constant or not when[0].factors:
            self._rows.equal(own, 0, when)
        else:
            own = own if next(iter(own.factors.values())) > 0 else Affine() - own
            self._waiting[tuple(own.factors.items())].append((self._rows.name, own, when[0]))

    def finish(self) -> None:
        """State what has been held back."""
        rows = self._rows
        for key, cases in self._waiting.items():
            if tuple(sorted(min(literal.factors) for *_, literal in cases)) in self._choices:
                rows.name, sides = cases[0][0], ((own.constant, when) for _, own, when in cases)
                rows.equal(Affine(dict(key)) + Affine.total(sides), 0)
            else:
                for rows.name, own, literal in cases:
                    rows.equal(own, 0, [literal])
