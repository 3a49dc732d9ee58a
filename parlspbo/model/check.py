"""Checks solutions in exact arithmetic against the user's problem, never a rewritten one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from parlspbo.jit import I8, I32, I64, kernel
from parlspbo.model import numbers
from parlspbo.model.bounds import under_tolerance
from parlspbo.model.numbers import Exact, Rational
from parlspbo.model.problem import ALWAYS, HARD, Objective, Problem, Relation
from parlspbo.model.tolerance import DEFAULT, allowances
from parlspbo.system.errors import printable


@kernel
def _add_rows(count: int, start: I64, literal: I32, coefficient: I64, of: I64, sums: I64) -> None:
    """Compute each row's left side into `sums`, given the value `of` each literal."""
    for row in range(count):
        subtotal = 0
        for term in range(start[row], start[row + 1]):
            subtotal += coefficient[term] * of[literal[term]]
        sums[row] = subtotal


@kernel
def _multiply_factors(count: int, start: I64, literal: I32, of: I8, first: int) -> None:
    """Evaluate products of binary literals into `of`, each with its negation, from `first` on."""
    for product in range(count):
        value = 1
        for at in range(start[product], start[product + 1]):
            value &= of[literal[at]]
        of[first + 2 * product], of[first + 2 * product + 1] = value, 1 - value


@kernel
def _add_groups(count: int, literal: I32, mantissa: I64, group: I32, of: I8, halves: I64) -> None:
    """Add up the objective's terms by group, in halves of 32 bits so that nothing overflows."""
    for term in range(count):
        amount = mantissa[term] * of[literal[term]]
        halves[2 * group[term]] += amount >> 32
        halves[2 * group[term] + 1] += amount & 0xFFFFFFFF


@dataclass(frozen=True)
class Violation:
    """A constraint that an assignment breaks, and by how much."""

    label: str
    amount: Rational

    def __str__(self) -> str:
        return f"{printable(self.label)} is violated by {numbers.show_briefly(self.amount)}"


@dataclass(frozen=True)
class _Point:
    """The value of each literal, as an integer part, plus a fraction for some variables."""

    whole: Exact
    fraction: dict[int, Rational]

    def of(self, variable: int) -> Rational:
        return int(self.whole[2 * variable]) + self.fraction.get(variable, 0)

    @cached_property
    def denominator(self) -> int:
        return math.lcm(*{each.denominator for each in self.fraction.values()})

    def fractional_terms(self, literal: I32) -> tuple[I64, Exact]:
        """Return the terms with a fractional value, and the fractions times the denominator."""
        numerator, common = np.zeros(len(self.whole) // 2, object), self.denominator
        own = self.fraction
        numerator[list(own)] = [f.numerator * (common // f.denominator) for f in own.values()]
        terms = np.flatnonzero((numerator != 0)[literal >> 1])
        return terms, numerator[literal[terms] >> 1]


class Checker:
    """Checks assignments against a problem in exact arithmetic.

    An assignment is an array of int64, or of objects if some variables are continuous. A constraint
    gets the tolerance if it holds a fraction, among its numbers or among its values.
    """

    def __init__(self, problem: Problem, tolerance: Rational = DEFAULT) -> None:
        self.problem, self._tolerance = under_tolerance(problem, tolerance), tolerance
        rows = problem.rows
        self._reach = numbers.magnitude(rows.coefficient) * int(rows.lengths.max(initial=1))
        allowance = allowances(rows, tolerance)
        self._allowance = np.zeros(len(rows), np.int64) if allowance is None else allowance
        self._hard = rows.weight == HARD
        used = (rows.literal,) if rows.condition is None else (rows.literal, rows.condition)
        self._has_row_products = max(e.max(initial=-1) for e in used) >= 2 * problem.num_variables
        self._with = {r: rows.relation == r for r in Relation if (rows.relation == r).any()}
        self._last: tuple[Exact, Rational | None] | None = None  # an assignment and its cost

    def _point(self, values: Exact) -> _Point:
        """Evaluate every literal and product at these values of the variables.

        If some value is fractional, products are evaluated only where a row needs any.
        """
        products, fraction = self.problem.products, {}
        if values.dtype == object:
            own = values.tolist()
            fraction = {v: own[v] % 1 for v in self.problem.continuous if own[v].denominator > 1}
            values = values.copy()
            values[list(fraction)] = [math.floor(values[v]) for v in fraction]
            values = numbers.exact_array(values)
        if not fraction and values.min(initial=0) >= 0 and values.max(initial=0) <= 1:
            of = np.empty(2 * (len(values) + len(products)), np.int8)
            of[: 2 * len(values) : 2], of[1 : 2 * len(values) : 2] = values, 1 - values
            _multiply_factors(len(products), products.start, products.literal, of, 2 * len(values))
            return _Point(of, fraction)
        of = np.stack([values, 1 - values], axis=1).ravel()
        if fraction and not self._has_row_products:  # `_fractional_objective` is far faster
            return _Point(np.append(of, np.zeros(2 * len(products), of.dtype)), fraction)
        if len(products):
            factors = of[products.literal].astype(object)
            for at in np.flatnonzero(np.isin(products.literal >> 1, list(fraction))).tolist():
                factors[at] += fraction[products.literal[at] >> 1]
            each = np.multiply.reduceat(factors, products.start[:-1])
            fraction |= {len(values) + i: v % 1 for i, v in enumerate(each) if v.denominator > 1}
            whole = numbers.exact_array(each // 1)
            of = np.concatenate([of, np.stack([whole, 1 - whole], axis=1).ravel()])
        return _Point(of, fraction)

    def _whole_sums(self, of: Exact) -> Exact:
        """Return each row's left side, given the integer part of each literal's value."""
        rows = self.problem.rows
        is_narrow = object not in (rows.coefficient.dtype, of.dtype)
        if is_narrow and self._reach * max(1, numbers.magnitude(of)) <= numbers.INT64_MAX:
            sums = np.empty(len(rows), np.int64)
            wide = of.astype(np.int64) if len(rows) else sums
            _add_rows(len(rows), rows.start, rows.literal, rows.coefficient, wide, sums)
            return sums
        terms = np.flatnonzero((of != 0)[rows.literal])
        amounts = numbers.multiply(rows.coefficient[terms], of[rows.literal[terms]])
        return numbers.segment_sums(amounts, np.searchsorted(terms, rows.start))

    def _shortfalls(self, point: _Point) -> tuple[Exact, Exact]:
        """Return each row's violation, which is 0 or less if it holds, and the amount tolerated."""
        rows, of, allowance = self.problem.rows, point.whole, self._allowance
        gap = numbers.add(rows.rhs, -self._whole_sums(of))
        if numbers.magnitude(gap) == numbers.INT64_MAX or point.fraction:
            gap = gap.astype(object)
        if point.fraction:
            terms, numerator = point.fractional_terms(rows.literal)
            start, common = np.searchsorted(terms, rows.start), point.denominator
            gap = gap * common - numbers.segment_sums(rows.coefficient[terms] * numerator, start)
            allowance = allowance.astype(object) * common
            has_tolerance = (np.diff(start) > 0) & (rows.relation <= Relation.EQ)
            scale = 1 if rows.scale is None else rows.scale[has_tolerance].astype(object)
            allowed = self._tolerance * common
            allowance[has_tolerance] = scale * allowed.numerator // allowed.denominator
        for relation, chosen in self._with.items():
            if relation != Relation.GE:
                gap[chosen] = _shortfall(relation, gap[chosen], point.denominator)
        if rows.condition is not None:
            gap[(rows.condition != ALWAYS) & (of[rows.condition] == 0)] = 0
        return gap, allowance

    def _soft_weight(self, broken: np.ndarray) -> int:
        return numbers.total(self.problem.rows.weight[broken & ~self._hard])

    def _outside(self, values: Exact) -> list[Violation]:
        """Return the violated bounds of integer variables."""
        problem = self.problem
        if problem.continuous:
            values = values.copy()
            values[list(problem.continuous)] = 0
        outside = np.flatnonzero((values < problem.lower) | (values > problem.upper)).tolist()
        return [
            self._past_bounds(v, int(values[v]), int(problem.lower[v]), int(problem.upper[v]))
            for v in outside
        ]

    def _past_bounds(self, variable: int, value: Rational, lower: Any, upper: Any) -> Violation:
        amount = lower - value if value < lower else value - upper
        return Violation(f"the bound of {self.problem.names[variable]}", amount)

    def _other_misses(self, point: _Point) -> Iterator[tuple[Violation, bool]]:
        """Yield each violated non-integer bound or special constraint, and if it is tolerated."""
        problem = self.problem
        whole = point.whole[::2].tolist() if problem.continuous or problem.stated_bounds else []
        for variable, (lower, upper) in {**problem.continuous, **problem.stated_bounds}.items():
            # The whole part nearly always decides, and fractions are slow to compare.
            if lower <= whole[variable] and whole[variable] + (variable in point.fraction) <= upper:
                continue
            if not lower <= (value := point.of(variable)) <= upper:
                yield self._judged(self._past_bounds(variable, value, lower, upper))
        for special in self.problem.specials:
            if amount := special.shortfall([point.of(v) for v in special.variables]):
                yield self._judged(Violation(special.label, amount))

    def _judged(self, miss: Violation) -> tuple[Violation, bool]:
        return miss, miss.amount.denominator > 1 and miss.amount <= self._tolerance

    def _objective(self, objective: Objective, point: _Point) -> Rational:
        """Return the objective's scaled value at a point, without its constant."""
        of, count = point.whole, len(objective.literal)
        if of.dtype == np.int8 and objective.mantissa.dtype == np.int64:
            group = np.zeros(count, np.int32) if objective.group is None else objective.group
            multipliers = objective.multipliers or (1,)
            halves = np.zeros((len(multipliers), 2), np.int64)
            _add_groups(count, objective.literal, objective.mantissa, group, of, halves)
            pairs = zip(multipliers, halves.tolist(), strict=True)
            return sum(each * ((high << 32) + low) for each, (high, low) in pairs)
        if point.fraction:
            return self._fractional_objective(objective, point)
        return numbers.total(numbers.multiply(objective.coefficient, of[objective.literal]))

    def _fractional_objective(self, objective: Objective, point: _Point) -> Rational:
        """Return the same in integers over powers of one denominator, since fractions are slow."""
        products = self.problem.products
        count = self.problem.num_variables
        common = point.denominator
        scaled = point.whole[: 2 * count].astype(object) * common
        plain, numerator = point.fractional_terms(2 * np.arange(count, dtype=np.int32))
        scaled[2 * plain] += numerator
        values = np.append(
            scaled[::2], np.multiply.reduceat(scaled[products.literal], products.start[:-1])
        )
        variable, is_negated = objective.literal >> 1, objective.literal & 1 == 1
        amounts = objective.coefficient * values[variable]
        amounts[is_negated] *= -1
        degree = np.append(np.ones(count, np.int64), np.diff(products.start))[variable]
        sums = (Fraction(amounts[degree == d].sum(), common**d) for d in np.unique(degree).tolist())
        return numbers.total(objective.coefficient[is_negated]) + sum(sums)

    def _soft_cost(self, point: _Point) -> int | None:
        """Return the weight of the violated soft rows; None if the point is not feasible."""
        broken, top = np.greater(*self._shortfalls(point)), self.problem.top
        soft = self._soft_weight(broken)
        if (broken & self._hard).any() or (top is not None and soft >= top):
            return None
        return soft if all(is_tolerated for _, is_tolerated in self._other_misses(point)) else None

    def cost(self, values: Exact) -> Rational | None:
        """Return the cost of a feasible assignment, scaled and to be minimised; else None."""
        if not self.problem.continuous:
            return self._cost(values)
        # Postsolve tries its reading of the doubles first, and a check of fractions is slow.
        if not ((last := self._last) and np.array_equal(last[0], values)):
            self._last = last = values.copy(), self._cost(values)
        return last[1]

    def _cost(self, values: Exact) -> Rational | None:
        if self._outside(values) or (soft := self._soft_cost(point := self._point(values))) is None:
            return None
        if (objective := self.problem.objective) is None:
            return 0
        own = self._objective(objective, point) + objective.constant
        return numbers.simplest(objective.sign * own + soft)

    def violations(self, values: Exact, most: int) -> tuple[int, list[Violation]]:
        """Return how many constraints `values` violates, and the first `most` of them."""
        if outside := self._outside(values):
            return len(outside), outside[:most]
        gap, allowance = self._shortfalls(point := self._point(values))
        missed, top = gap > allowance, self.problem.top
        broken = np.flatnonzero(missed & self._hard)
        others = [miss for miss, is_tolerated in self._other_misses(point) if not is_tolerated]
        if top is not None and (excess := self._soft_weight(missed) - top + 1) > 0:
            others.append(Violation("the top cost", excess))
        found = [self._violation(row, gap, point) for row in broken[:most].tolist()]
        return len(broken) + len(others), (found + others)[:most]

    def broken_rows(self, values: Exact) -> np.ndarray:
        """Return the indices of the hard and soft rows that the values violate."""
        return np.flatnonzero(np.greater(*self._shortfalls(self._point(values))))

    def differences(self, values: Exact) -> list[Rational]:
        """Return each row's left side minus its right side, in its user's scale."""
        rows, point = self.problem.rows, self._point(values)
        sums = self._whole_sums(point.whole).astype(object) - rows.rhs
        if point.fraction:
            terms, numerator = point.fractional_terms(rows.literal)
            start = np.searchsorted(terms, rows.start)
            parts = numbers.segment_sums(rows.coefficient[terms] * numerator, start)
            sums = sums * point.denominator + parts
        scales = [1] * len(rows) if rows.scale is None else rows.scale.tolist()
        pairs = zip(sums.tolist(), scales, strict=True)
        return [numbers.simplest(Fraction(own, scale * point.denominator)) for own, scale in pairs]

    def _violation(self, row: int, gap: Exact, point: _Point) -> Violation:
        rows = self.problem.rows
        scale = 1 if rows.scale is None else int(rows.scale[row])
        amount = Fraction(gap[row : row + 1].tolist()[0]) / (scale * point.denominator)
        return Violation(rows.label(row), numbers.simplest(amount))

    def is_exact(self, values: Exact) -> bool:
        """Return whether the values are a solution that needs none of the tolerance."""
        if self._outside(values) or self._soft_cost(self._point(values)) is None:
            return False
        return self.tolerated(values) is None

    def tolerated(self, values: Exact) -> str | None:
        """Describe the largest violation that the tolerance excuses; None if there is none."""
        problem = self.problem
        has_fractions = problem.continuous or problem.specials or problem.stated_bounds
        if not (has_fractions or self._allowance.any()):
            return None
        gap, allowance = self._shortfalls(point := self._point(values))
        rows = np.flatnonzero((gap > 0) & (gap <= allowance)).tolist()
        found = [self._violation(row, gap, point) for row in rows]
        found += [miss for miss, _ in self._other_misses(point)]
        if not found:
            return None
        others = f", and {len(found) - 1} more by no more" if len(found) > 1 else ""
        return f"the solution needs the tolerance: {max(found, key=lambda v: v.amount)}{others}"


def _shortfall(relation: Relation, gap: Exact, one: int) -> Exact:
    """Return by how much a relation is violated, where `gap` is the right side minus the left."""
    match relation:
        case Relation.LE:
            return -gap
        case Relation.EQ:
            return abs(gap)
        case Relation.GT:
            return (gap // one + 1) * one
        case Relation.LT:
            return (-gap // one + 1) * one
    return (gap == 0).astype(gap.dtype) * one


def first_unset(problem: Problem, known: np.ndarray) -> str | None:
    """Return the name of the first variable that the problem uses and that has no value.

    Some solvers leave out the variables that occur nowhere, so those do not count.
    """
    missing = np.flatnonzero(problem.is_used() & ~known)
    return problem.names[int(missing[0])] if len(missing) else None
