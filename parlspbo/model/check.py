"""The exact checker. It reads the user's problem, never the normalised one."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from parlspbo.jit import I32, I64, kernel
from parlspbo.model import numbers
from parlspbo.model.numbers import Exact, Rational
from parlspbo.model.problem import HARD, Problem, Relation
from parlspbo.model.tolerance import DEFAULT, allowances


@kernel
def _add_rows(count: int, start: I64, literal: I32, coefficient: I64, of: I64, sums: I64) -> None:
    for row in range(count):
        subtotal = 0
        for term in range(start[row], start[row + 1]):
            subtotal += coefficient[term] * of[literal[term]]
        sums[row] = subtotal


@dataclass(frozen=True)
class Violation:
    """A constraint that an assignment breaks, and by how much."""

    label: str
    amount: Rational

    def __str__(self) -> str:
        return f"{self.label} is violated by {numbers.show_briefly(self.amount)}"


class Checker:
    def __init__(self, problem: Problem, tolerance: Rational = DEFAULT) -> None:
        self.problem = problem
        rows = problem.rows
        reach = max(1, numbers.magnitude(problem.lower), numbers.magnitude(problem.upper))
        largest = numbers.magnitude(rows.coefficient) * reach * int(rows.lengths.max(initial=1))
        self._narrow = largest <= numbers.INT64_MAX and rows.coefficient.dtype == np.int64
        allowance = allowances(rows, tolerance)
        self._allowance = 0 if allowance is None else allowance
        self._hard = rows.weight == HARD
        self._with = {r: rows.relation == r for r in Relation if (rows.relation == r).any()}

    def _literal_values(self, values: I64) -> I64:
        products = self.problem.products
        of = np.stack([values, 1 - values], axis=1).ravel()
        if len(products):
            true = numbers.segment_sums(of[products.literal], products.start)
            whole = (true == np.diff(products.start)).astype(np.int64)
            of = np.concatenate([of, np.stack([whole, 1 - whole], axis=1).ravel()])
        return of

    def _shortfalls(self, of: I64) -> Exact:
        """Per row, how far it is from holding; zero or less where it holds."""
        rows = self.problem.rows
        if self._narrow:
            sums = np.empty(len(rows), np.int64)
            _add_rows(len(rows), rows.start, rows.literal, rows.coefficient, of, sums)
        else:
            terms = numbers.multiply(rows.coefficient, of[rows.literal])
            sums = numbers.segment_sums(terms, rows.start)
        gap = numbers.add(rows.rhs, -sums)
        if numbers.magnitude(gap) == numbers.INT64_MAX:
            gap = gap.astype(object)
        for relation, chosen in self._with.items():
            if relation != Relation.GE:
                gap[chosen] = _shortfall(relation, gap[chosen])
        return gap

    def _soft_weight(self, broken: np.ndarray) -> int:
        return numbers.total(self.problem.rows.weight[broken & ~self._hard])

    def _outside(self, values: I64) -> I64:
        return np.flatnonzero((values < self.problem.lower) | (values > self.problem.upper))

    def cost(self, values: I64) -> int | None:
        """The cost of a feasible assignment, or None for any other."""
        problem = self.problem
        if len(self._outside(values)):
            return None
        of = self._literal_values(values)
        broken = self._shortfalls(of) > self._allowance
        soft = self._soft_weight(broken)
        if (broken & self._hard).any() or (problem.top is not None and soft >= problem.top):
            return None
        if (objective := problem.objective) is None:
            return 0
        linear = numbers.total(numbers.multiply(objective.coefficient, of[objective.literal]))
        return objective.sign * (linear + objective.constant) + soft

    def violations(self, values: I64, most: int) -> tuple[int, list[Violation]]:
        """How many constraints `values` breaks, and the first `most` of them."""
        problem = self.problem
        if len(outside := self._outside(values)):
            nearest = np.clip(values, problem.lower, problem.upper)
            return len(outside), [
                Violation(f"the bound of {problem.names[v]}", abs(int(values[v]) - int(nearest[v])))
                for v in outside[:most].tolist()
            ]
        gap = self._shortfalls(self._literal_values(values))
        missed = gap > self._allowance
        broken = np.flatnonzero(missed & self._hard)
        found = [self._violation(row, gap) for row in broken[:most].tolist()]
        excess = 0 if problem.top is None else self._soft_weight(missed) - problem.top + 1
        if excess > 0:
            found.append(Violation("the top cost", excess))
        return len(broken) + (excess > 0), found[:most]

    def _violation(self, row: int, gap: Exact) -> Violation:
        rows = self.problem.rows
        scale = 1 if rows.scale is None else int(rows.scale[row])
        return Violation(rows.label(row), numbers.simplest(Fraction(int(gap[row]), scale)))

    def tolerated(self, values: I64) -> str | None:
        """What to tell the user of a solution that holds only within the tolerance."""
        if not np.any(self._allowance):
            return None
        gap = self._shortfalls(self._literal_values(values))
        rows = np.flatnonzero((gap > 0) & (gap <= self._allowance)).tolist()
        if not rows:
            return None
        worst = max((self._violation(row, gap) for row in rows), key=lambda each: each.amount)
        others = f", and {len(rows) - 1} more by no more" * (len(rows) > 1)
        return f"the solution needs the tolerance: {worst}{others}"


def _shortfall(relation: Relation, gap: Exact) -> Exact:
    """`gap` is the right side less the left."""
    match relation:
        case Relation.LE:
            return -gap
        case Relation.EQ:
            return abs(gap)
        case Relation.GT:
            return gap + 1
        case Relation.LT:
            return 1 - gap
    return (gap == 0).astype(np.int64)


def first_unset(problem: Problem, known: np.ndarray) -> str | None:
    """A variable that matters and has no value. Some solvers leave out those that occur nowhere."""
    missing = np.flatnonzero(problem.is_used() & ~known)
    return problem.names[int(missing[0])] if len(missing) else None
