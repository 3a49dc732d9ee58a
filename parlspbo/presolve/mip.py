"""MIP presolve by bound tightening, dual fixing and slack removal. It keeps an optimum."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip, Restriction
from parlspbo.presolve.postsolve import Partial, Postsolve, Step
from parlspbo.system.errors import Infeasible

_ROUNDS, _WORTH = 8, 0.99  # another round follows if less than this share of the terms is left
_LARGEST_BOUND = 1e9  # larger bounds that are derived in floating point are discarded
_NEARLY_INTEGRAL = 1e-6
_SPREAD = 1e8  # largest ratio of numbers that are added; the smaller then keeps 8 digits


class FixedVariables(Step):
    """The postsolve step that puts fixed variables back."""

    def __init__(self, restriction: Restriction) -> None:
        self._kept, self._fixed = restriction.kept, restriction.fixed
        self.offset = Fraction(restriction.constant)

    def restore(self, values: F64) -> F64:
        every = self._fixed.copy()
        every[self._kept] = values
        return every

    def project(self, values: F64, known: np.ndarray) -> Partial:
        return values[self._kept], known[self._kept]


class _RemovedSlacks(Step):
    """Restores continuous column singletons, whose equalities became ranged rows."""

    def __init__(self, mip: Mip, terms: np.ndarray) -> None:
        self._rows = mip.with_rows(np.isin(np.arange(mip.num_rows), mip.owners[terms]))
        self._slack, self._factor = mip.variable[terms], mip.coefficient[terms]
        self.offset = Fraction(float(mip.cost[self._slack] / self._factor @ self._rows.rhs))

    def restore(self, values: F64) -> F64:
        values, own = values.copy(), self._slack
        values[own] = 0
        exact = -self._rows.excess(values) / self._factor
        values[own] = np.clip(exact, self._rows.lower[own], self._rows.upper[own])
        return values


def implied_bounds(mip: Mip) -> tuple[F64, F64]:
    """Return bounds tightened by single rows; for continuous variables, by singleton rows only."""
    lower, upper, owners = mip.lower.copy(), mip.upper.copy(), mip.owners
    is_wanted = mip.is_integer[mip.variable] | (np.diff(mip.start) == 1)[owners]
    least, most = mip.term_ranges(lower, upper)
    for reach, side, sign in ((most, mip.rhs, 1), (least, mip.rhs + mip.width, -1)):
        is_endless = np.isinf(reach)
        finite = np.where(is_endless, 0, reach)
        usable = (
            is_wanted & (mip.sums(is_endless)[owners] == is_endless) & np.isfinite(side)[owners]
        )
        terms = np.flatnonzero(usable)
        variable, factor = mip.variable[terms], mip.coefficient[terms]
        others = mip.sums(finite)[owners[terms]] - finite[terms]  # exactly 0 in a singleton row
        need = side[owners[terms]] - others
        is_integral, is_lower = mip.is_integer[variable], sign * factor > 0
        bound = (need - sign * mip.tolerance * is_integral) / factor * np.where(is_lower, 1, -1)
        if not mip.is_integral:
            sizes = mip.sums(abs(finite))[owners[terms]] / abs(factor)
            bound -= (_NEARLY_INTEGRAL + 1e-14 * sizes) * is_integral
            bound[is_integral & (abs(bound) > _LARGEST_BOUND)] = -math.inf
        bound = np.where(is_integral, np.ceil(bound), bound)
        np.maximum.at(lower, variable[is_lower], bound[is_lower])
        np.minimum.at(upper, variable[~is_lower], -bound[~is_lower])
    # Bounds of a continuous variable that cross are left to the tolerance of its rows.
    is_crossed = (lower > upper) & ~mip.is_integer
    return np.where(is_crossed, mip.lower, lower), np.where(is_crossed, mip.upper, upper)


def _is_squared(mip: Mip) -> np.ndarray:
    return np.isin(np.arange(mip.num_variables), (mip.squares.first, mip.squares.second))


def _fix_dually(mip: Mip, lower: F64, upper: F64) -> None:
    """Fix each variable at a bound towards which it has no locks and no rise in cost."""
    is_ranged, is_positive = np.isfinite(mip.width)[mip.owners], mip.coefficient > 0
    is_free = ~_is_squared(mip)
    falls = is_free & (mip.counts(is_positive | is_ranged) == 0) & (mip.cost >= 0)
    rises = is_free & (mip.counts(~is_positive | is_ranged) == 0) & (mip.cost <= 0)
    is_idle = falls & rises
    lower[is_idle] = upper[is_idle] = np.clip(0, lower, upper)[is_idle]
    falls, rises = falls & np.isfinite(lower), rises & np.isfinite(upper)
    upper[falls] = np.minimum(lower, upper)[falls]
    lower[rises] = np.maximum(lower, upper)[rises]


def _is_stable(mip: Mip, terms: np.ndarray) -> np.ndarray:
    """Say which terms can be substituted out without losing a side or a cost to rounding."""
    largest, costs = abs(mip.rhs), abs(mip.cost)
    np.maximum.at(largest, mip.owners, abs(mip.coefficient))
    slack, factor = mip.variable[terms], abs(mip.coefficient[terms])
    ends = np.nan_to_num([mip.lower[slack], mip.upper[slack]], posinf=0, neginf=0)
    reach = largest[mip.owners[terms]] / factor
    is_priced_well = costs[slack] * reach <= _SPREAD * costs[costs > 0].min(initial=math.inf)
    side = abs(mip.rhs[mip.owners[terms]])
    keeps_side = factor * abs(ends).max(axis=0) <= _SPREAD * np.where(side, np.minimum(side, 1), 1)
    return is_priced_well & (reach <= _SPREAD) & keeps_side


def _without_slacks(mip: Mip, stack: Postsolve) -> Mip:
    """Remove continuous column singletons from equalities, which become ranged rows."""
    is_lone = ~mip.is_integer & (mip.counts(np.ones(mip.nonzeros)) == 1) & ~_is_squared(mip)
    terms = np.flatnonzero(is_lone[mip.variable] & (mip.width == 0)[mip.owners])
    terms = terms[_is_stable(mip, terms)]
    terms = terms[np.unique(mip.owners[terms], return_index=True)[1]]
    if not len(terms):
        return mip
    stack.push(_RemovedSlacks(mip, terms))
    rows, slack, price = mip.owners[terms], mip.variable[terms], np.zeros(mip.num_rows)
    price[rows] = mip.cost[slack] / mip.coefficient[terms]
    cost = mip.reduced_costs(price)
    least, most = (each[terms] for each in mip.term_ranges(mip.lower, mip.upper))
    sign, rhs, width = np.ones(mip.num_rows), mip.rhs.copy(), mip.width.copy()
    sign[rows] = np.where(np.isinf(most), -1, 1)  # a row needs its lower side
    rhs[rows] = np.where(np.isinf(most), least - rhs[rows], rhs[rows] - most)
    width[rows] = most - least
    lower, upper = mip.lower.copy(), mip.upper.copy()
    lower[slack] = upper[slack] = cost[slack] = 0
    coefficient = mip.coefficient * sign[mip.owners]
    own = replace(
        mip, lower=lower, upper=upper, cost=cost, coefficient=coefficient, rhs=rhs, width=width
    )
    return own.with_rows(np.isfinite(rhs))


def presolve_mip(mip: Mip, stack: Postsolve, is_thorough: bool, is_dual: bool = True) -> Mip:
    """Presolve a MIP, and push the postsolve steps on `stack`.

    Without `is_thorough` it runs one round, with no bound tightening. Without `is_dual` it fixes
    only what the rows force. Raises Infeasible, whose row is one of the given MIP, or None.
    """
    for turn in range(_ROUNDS if is_thorough else 1):
        before, lower, upper = mip.nonzeros, mip.lower, mip.upper
        if turn and not mip.is_integral:
            mip = _without_slacks(mip, stack)
        if turn:
            lower, upper = implied_bounds(mip)
        if turn and is_dual:
            _fix_dually(mip, lower, upper)
        try:
            restriction = mip.restricted(lower, upper)
        except Infeasible as proof:
            raise Infeasible(None if turn else proof.row) from None
        stack.push(FixedVariables(restriction))
        mip = restriction.mip
        if turn > 1 and mip.nonzeros >= _WORTH * before:
            break
    return mip
