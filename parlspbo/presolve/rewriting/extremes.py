"""Relaxes `result = max(operands)` to rows `result >= operand` where a higher result never helps.

That needs no binary variable. The same holds for an absolute value, and mirrored for a minimum.
Postsolve resets the result to its true value, which violates no row and raises no cost.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from parlspbo.model.assemble import Ratios, join_rows, scaled_rows, select_rows, without_negations
from parlspbo.model.numbers import Exact, Rational, exact_array, simplest
from parlspbo.model.problem import ALWAYS, HARD, LARGEST_BOUND, NO_BOUND, Problem, Relation, Side
from parlspbo.model.specials import Kind, Special
from parlspbo.system.segments import offsets

_SIGNS = {Kind.MAX: 1, Kind.ABS: 1, Kind.MIN: -1}


@dataclass(frozen=True)
class _Sum:
    terms: dict[int, Rational]
    constant: Rational = 0

    def __neg__(self) -> "_Sum":
        return _Sum({variable: -a for variable, a in self.terms.items()}, -self.constant)

    def at(self, values: np.ndarray) -> Rational:
        return simplest(self.constant + sum(a * values[v] for v, a in self.terms.items()))


@dataclass(frozen=True)
class _Extreme:
    """`sign * result` is the greatest of the sums."""

    result: int
    sign: int
    sums: list[_Sum]
    defined: dict[int, _Sum]  # the operands that were substituted out, with their sums


class OneSidedExtremes:
    """Replaces max, min and abs constraints by inequalities, where their results have no locks.

    `problem` is the rewritten problem, which has the same variables.
    """

    def __init__(self, problem: Problem) -> None:
        self._given = self.problem = problem
        self.found: list[_Extreme] = []  # the outermost first
        left = {at: each for at, each in enumerate(problem.specials) if each.kind in _SIGNS}
        if not left:
            return
        self._rows, self._defining = without_negations(problem.rows), set[int]()
        self._changed: dict[int, tuple[Side, Side]] = {}
        self._count_uses()
        is_kept = np.ones(len(problem.specials), bool)
        for at in [*reversed(left), *left]:  # a nested one is free once the outer one has gone
            if is_kept[at] and (extreme := self._as_one_sided(left[at])):
                self._take(left[at], extreme)
                is_kept[at] = False
        if self.found:
            self.problem = self._rewritten(is_kept)

    def _count_uses(self) -> None:
        """Count each variable's down-locks and up-locks, with the objective, and its other uses."""
        problem, rows = self._given, self._rows
        count, variable = problem.num_variables + len(problem.products), rows.literal >> 1
        owner = np.repeat(np.arange(len(rows)), rows.lengths)
        relation, is_positive = rows.relation[owner], (rows.coefficient > 0).astype(bool)
        is_both = (relation == Relation.EQ) | (relation == Relation.NE)
        wants_high = is_positive == ((relation == Relation.GE) | (relation == Relation.GT))
        self._locks = {
            sign: np.bincount(variable[is_both | is_lock], minlength=count)
            for sign, is_lock in ((1, wants_high), (-1, ~wants_high))
        }
        if goal := problem.objective:
            is_gain = (goal.sign * goal.coefficient < 0).astype(bool) != (goal.literal & 1)
            self._locks[1] += np.bincount(goal.literal[is_gain] >> 1, minlength=count)
            self._locks[-1] += np.bincount(goal.literal[~is_gain] >> 1, minlength=count)
        others = [v for each in problem.specials for v in each.variables]
        others += [*(problem.products.literal >> 1).tolist(), *problem.stated_bounds]
        if rows.condition is not None:
            others += (rows.condition[rows.condition != ALWAYS] >> 1).tolist()
        self._other_uses, self._last_row = np.bincount(others, minlength=count), np.full(count, -1)
        self._last_row[variable] = owner

    def _bounds(self, variable: int) -> tuple[Side, Side]:
        problem = self._given
        if both := self._changed.get(variable) or problem.continuous.get(variable):
            return both
        low, high = int(problem.lower[variable]), int(problem.upper[variable])
        return -math.inf if low == -NO_BOUND else low, math.inf if high == NO_BOUND else high

    def _least(self, own: _Sum) -> Side:
        return own.constant + sum(a * self._bounds(v)[a < 0] for v, a in own.terms.items())

    def _is_integral(self, own: _Sum) -> bool:
        are_whole = all(each.denominator == 1 for each in (own.constant, *own.terms.values()))
        return are_whole and self._given.continuous.keys().isdisjoint(own.terms)

    def _definition(self, variable: int) -> _Sum | None:
        """Return the sum that defines a free operand, if one equality is its only other use."""
        rows, row = self._rows, int(self._last_row[variable])
        uses = self._locks[1][variable], self._locks[-1][variable], self._other_uses[variable]
        if row < 0 or uses != (1, 1, 1) or self._bounds(variable) != (-math.inf, math.inf):
            return None
        is_hard = rows.weight[row] == HARD and (
            rows.condition is None or rows.condition[row] == ALWAYS
        )
        if not is_hard or rows.relation[row] != Relation.EQ or row in self._defining:
            return None
        span = slice(rows.start[row], rows.start[row + 1])
        terms = dict(
            zip((rows.literal[span] >> 1).tolist(), rows.coefficient[span].tolist(), strict=True)
        )
        factor = terms.pop(variable)
        if abs(factor) != (1 if rows.scale is None else rows.scale[row]):
            return None
        if max(terms, default=0) >= self._given.num_variables:
            return None
        own = _Sum(
            {v: simplest(Fraction(-a, factor)) for v, a in terms.items()},
            simplest(Fraction(int(rows.rhs[row]), factor)),
        )
        return own if variable in self._given.continuous or self._is_integral(own) else None

    def _as_one_sided(self, special: Special) -> _Extreme | None:
        """Return the constraint as a maximum of sums, or None if it cannot be relaxed."""
        (result, *operands), sign = special.variables, _SIGNS[special.kind]
        if self._locks[sign][result] or self._other_uses[result] > 1:
            return None
        defined, rows = dict[int, _Sum](), set[int]()
        for variable in operands:
            if self._last_row[variable] not in rows and (own := self._definition(variable)):
                defined[variable] = own
                rows.add(self._last_row[variable])
        sums = [defined.get(variable) or _Sum({variable: 1}) for variable in operands]
        sums += [_Sum({}, each) for each in special.constants if each is not None]
        sums = [*sums, -sums[0]] if special.kind == Kind.ABS else sums
        sums = sums if sign > 0 else [-each for each in sums]
        floor = max(max(map(self._least, sums)), 0 if special.kind == Kind.ABS else -math.inf)
        if (
            self._least(_Sum({result: sign})) > floor
        ):  # the result's own bound may exceed the maximum
            return None
        if result not in self._given.continuous and not all(map(self._is_integral, sums)):
            return None
        return _Extreme(result, sign, sums, defined)

    def _take(self, special: Special, extreme: _Extreme) -> None:
        self.found.append(extreme)
        self._other_uses[list(special.variables)] -= 1
        self._locks[extreme.sign][extreme.result] += 1
        for variable, own in extreme.defined.items():
            self._defining.add(int(self._last_row[variable]))
            for locks in self._locks.values():
                locks[list(own.terms)] -= 1
        for own in extreme.sums:
            for variable, a in own.terms.items():
                self._locks[-1 if a > 0 else 1][variable] += 1

    def _narrow(self, extreme: _Extreme) -> None:
        """Tighten a result's bounds to the range of its sums."""
        own = _Sum({extreme.result: extreme.sign})
        low: Side = max([self._least(own), *map(self._least, extreme.sums)])
        high = min(-self._least(-own), max(-self._least(-each) for each in extreme.sums))
        if low <= high and all(
            not LARGEST_BOUND < max(end, -end) < math.inf for end in (low, high)
        ):
            self._changed[extreme.result] = (low, high) if extreme.sign > 0 else (-high, -low)

    def _rewritten(self, is_kept: np.ndarray) -> Problem:
        problem, sums = self._given, list[_Sum]()
        for extreme in reversed(self.found):
            self._narrow(extreme)
            result = {extreme.result: -extreme.sign}
            sums += [_Sum(each.terms | result, each.constant) for each in extreme.sums]
        new = scaled_rows(
            offsets([len(each.terms) for each in sums]),
            [2 * variable for each in sums for variable in each.terms],
            Ratios.of([a for each in sums for a in each.terms.values()]),
            [Relation.LE] * len(sums),
            Ratios.of([-each.constant for each in sums]),
        )
        every = np.arange(problem.num_rows)
        old = select_rows(
            replace(problem.rows, origin=every), np.setdiff1d(every, list(self._defining))
        )
        lower = problem.lower.copy()
        upper = problem.upper.copy()
        continuous = {**problem.continuous}
        for variable, both in self._changed.items():
            if variable in continuous:
                continuous[variable] = both
            else:
                lower[variable], upper[variable] = (max(-NO_BOUND, min(NO_BOUND, e)) for e in both)
        for variable in (variable for each in self.found for variable in each.defined):
            lower[variable] = upper[variable] = 0
            continuous.pop(variable, None)
        specials = tuple(each for each, kept in zip(problem.specials, is_kept, strict=True) if kept)
        return replace(
            problem, rows=join_rows([old, new]), lower=lower, upper=upper, continuous=continuous,
            specials=specials,
        )  # fmt: skip

    def restore(self, values: Exact) -> Exact:
        """Recompute the relaxed results and the substituted operands in a solution."""
        if not self.found:
            return values
        values = values.astype(object)
        for extreme in reversed(self.found):
            for variable, own in extreme.defined.items():
                values[variable] = own.at(values)
            values[extreme.result] = extreme.sign * max(each.at(values) for each in extreme.sums)
        return values if self._given.continuous else exact_array(values)
