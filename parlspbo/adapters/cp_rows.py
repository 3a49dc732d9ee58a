"""Affine expressions over a `CpModel`'s integers, and the rows that its constraints become."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from parlspbo.adapters.transfer import Transfer
from parlspbo.model.problem import ALWAYS

Domain = Sequence[tuple[int, int]]  # closed intervals, in order


@dataclass(frozen=True)
class Affine:
    """The expression `constant + Σ factor·column`. A literal is `x` or `1 - x`, or a constant."""

    factors: dict[int, int] = field(default_factory=dict)
    constant: int = 0

    @staticmethod
    def total(parts: Iterable[tuple[int, "Affine"]], constant: int = 0) -> "Affine":
        """Return a weighted sum of expressions."""
        factors = defaultdict[int, int](int)
        for weight, part in parts:
            constant += weight * part.constant
            for column, factor in part.factors.items():
                factors[column] += weight * factor
        return Affine({column: own for column, own in sorted(factors.items()) if own}, constant)

    def __add__(self, other: "Affine") -> "Affine":
        return Affine.total([(1, self), (1, other)])

    def __sub__(self, other: "Affine") -> "Affine":
        return Affine.total([(1, self), (-1, other)])

    def __invert__(self) -> "Affine":
        return Affine.total([(-1, self)], 1)


def count(literals: Iterable[Affine]) -> Affine:
    """Return the sum of some literals."""
    return Affine.total((1, each) for each in literals)


class RowWriter:
    """Adds rows to a transfer under the name of one constraint at a time."""

    def __init__(self, transfer: Transfer) -> None:
        self.transfer, self.name = transfer, ""
        self._choices: dict[int, dict[int, Affine]] = {}
        self.domains: dict[int, Domain] = {}  # of the columns that have holes

    def bounds(self, own: Affine) -> tuple[int, int]:
        """Return the least and the greatest value that the variables' bounds allow."""
        least = most = own.constant
        for column, factor in own.factors.items():
            each = self.transfer.sheet.columns[column]
            ends = factor * int(each.lower), factor * int(each.upper)
            least, most = least + min(ends), most + max(ends)
        return least, most

    def helper(self, lower: int = 0, upper: int = 1) -> Affine:
        """Add an auxiliary integer, by default a binary one."""
        return Affine({self.transfer.helper(True, lower, upper): 1})

    def _add(self, own: Affine, lower: float, upper: float, condition: int = ALWAYS) -> None:
        terms = own.factors.items()
        self.transfer.row(self.name, terms, own.constant, lower, upper, condition=condition)

    def between(self, own: Affine, lower: float, upper: float, when: Sequence[Affine] = ()) -> None:
        """State `lower <= own <= upper` where all the literals `when` are true."""
        if any(not each.factors and not each.constant for each in when):
            return
        when, (least, most) = [each for each in when if each.factors], self.bounds(own)
        if lower != upper or least == most == lower:
            lower = lower if lower > least else -math.inf
            upper = upper if upper < most else math.inf
        if (lower, upper) == (-math.inf, math.inf):
            return
        if len(when) < 2:
            self._add(own, lower, upper, *(2 * min(e.factors) + e.constant for e in when))
            return
        off = count(~each for each in when)
        if lower > least:
            self._add(Affine.total([(1, own), (int(lower) - least, off)]), lower, math.inf)
        if upper < most:
            self._add(Affine.total([(1, own), (int(upper) - most, off)]), -math.inf, upper)

    def at_least(self, own: Affine, lower: int, when: Sequence[Affine] = ()) -> None:
        self.between(own, lower, math.inf, when)

    def equal(self, own: Affine, side: int, when: Sequence[Affine] = ()) -> None:
        self.between(own, side, side, when)

    def within(self, own: Affine, domain: Domain, when: Sequence[Affine] = ()) -> None:
        """State that an expression lies in one of some intervals."""
        least, most = self.bounds(own)
        parts = [(max(a, least), min(b, most)) for a, b in domain if a <= most and b >= least]
        parts = list(domain) if len(domain) == 1 else parts  # as stated, for a conflict to show
        if len(parts) < 2:
            lower, upper = parts[0] if parts else (1, 1)
            self.between(own if parts else Affine(), lower, upper, when)
            return
        first = self.helper()
        chosen = (
            [first, ~first] if len(parts) == 2 else [first, *(self.helper() for _ in parts[1:])]
        )
        self.equal(count(chosen), 1)
        for end, low, high in ((0, 0, math.inf), (1, -math.inf, 0)):
            ends = Affine.total(zip((each[end] for each in parts), chosen, strict=True))
            self.between(own - ends, low, high, when)

    def choices(self, own: Affine) -> dict[int, Affine]:
        """Return a literal for each value of an expression that holds at most one variable."""
        if not own.factors:
            return {own.constant: Affine({}, 1)}
        ((column, factor),) = own.factors.items()
        if column not in self._choices:
            domain = self.domains.get(column) or [self.bounds(Affine({column: 1}))]
            literals = {value: self.helper() for a, b in domain for value in range(a, b + 1)}
            # Rows that bear a helper's name are no part of a conflict.
            name, self.name = self.name, self.transfer.sheet.columns[-1].name
            self.equal(count(literals.values()), 1)
            self.equal(Affine.total(literals.items()) - Affine({column: 1}), 0)
            self._choices[column], self.name = literals, name
        return {factor * value + own.constant: e for value, e in self._choices[column].items()}

    def as_variable(self, own: Affine) -> int:
        """Return the column that an expression is, or else a new one that equals it."""
        if list(own.factors.values()) != [1] or own.constant:
            self.equal((helper := self.helper(*self.bounds(own))) - own, 0)
            own = helper
        return min(own.factors)
