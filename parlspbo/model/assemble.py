"""Builds rows and objectives from rational numbers, scaling each to integers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parlspbo.model import numbers
from parlspbo.model.matrices import QuadraticForm
from parlspbo.model.numbers import Exact, Rational, exact_array
from parlspbo.model.problem import ALWAYS, HARD, Objective, Problem, Products, Rows
from parlspbo.system.segments import offsets, spans

# The arrays with an entry for each row, and the entry of rows that lack one.
_BY_ROW = {
    "relation": 0, "rhs": 0, "weight": HARD, "scale": 1, "condition": ALWAYS, "origin": -1,
    "maximum": -1,
}  # fmt: skip
_POWERS = [10**digits for digits in (0, 2, 6, 10, 14)]


@dataclass(frozen=True)
class Ratios:
    """An array of rationals."""

    numerator: Exact
    denominator: Exact

    @staticmethod
    def of(values: Sequence[Any]) -> "Ratios":
        """Make an array from ints, Fractions and floats, each read as the decimal it prints."""
        if float in (kinds := set(map(type, values))):
            is_float = np.array([type(each) is float for each in values])
            every = np.array(values, object)
            parts = (
                Ratios.of(every[~is_float].tolist()),
                Ratios.of_array(every[is_float].astype(float)),
            )
            return Ratios.joined(parts)[np.argsort(np.argsort(is_float, kind="stable"))]
        if kinds <= {int}:
            return Ratios(exact_array(values), np.ones(len(values), np.int64))
        tops, bottoms = [v.numerator for v in values], [v.denominator for v in values]
        return Ratios(exact_array(tops), exact_array(bottoms))

    @staticmethod
    def of_array(values: np.ndarray) -> "Ratios":
        """Convert a NumPy array. A float counts as the decimal that it prints as."""
        if values.dtype.kind in "iub":
            return Ratios(exact_array(values), np.ones(len(values), np.int64))
        if values.dtype.kind != "f":
            return Ratios.of([numbers.rational(each) for each in values.tolist()])
        values = numbers.as_doubles(values)
        top, bottom = np.zeros(len(values), np.int64), np.ones(len(values), np.int64)
        rest = np.arange(len(values))
        for (
            power
        ) in _POWERS:  # a decimal of up to 15 digits is the only one that reads as its float
            whole = np.rint(values[rest].clip(-1e18, 1e18) * power)
            fits = (whole / power == values[rest]) & (abs(whole) < 1e15)
            top[rest[fits]], bottom[rest[fits]], rest = whole[fits], power, rest[~fits]
            if not len(rest):
                break
        if len(rest):
            distinct, which = np.unique(values[rest], return_inverse=True)
            pairs = (Decimal(repr(each)).as_integer_ratio() for each in distinct.tolist())
            tops, bottoms = (exact_array(each)[which] for each in zip(*pairs, strict=True))
            top, bottom = top.astype(tops.dtype), bottom.astype(bottoms.dtype)
            top[rest], bottom[rest] = tops, bottoms
        if bottom.max(initial=1) == 1:
            return Ratios(top, bottom)
        common = np.gcd(top, bottom)
        return Ratios(top // common, bottom // common)

    @staticmethod
    def joined(parts: Sequence["Ratios"]) -> "Ratios":
        """Concatenate arrays of rationals."""
        numerators = np.concatenate([part.numerator for part in parts])
        return Ratios(numerators, np.concatenate([part.denominator for part in parts]))

    def __getitem__(self, chosen: Any) -> "Ratios":
        return Ratios(self.numerator[chosen], self.denominator[chosen])

    def times(self, multiple: Exact) -> Exact:
        """Return each value times `multiple`, which its denominator must divide, as integers."""
        is_integral = self.denominator.dtype != object and self.denominator.max(initial=1) == 1
        factor = multiple if is_integral else multiple // self.denominator
        return exact_array(numbers.multiply(self.numerator, factor))


def scaled_rows(
    start: NDArray[np.int64], literal: Any, coefficient: Ratios, relation: Any, rhs: Ratios
) -> Rows:
    """Build hard rows from rationals, each scaled by the least factor that makes it integral."""
    fractional = np.flatnonzero(coefficient.denominator != 1)
    owners = np.searchsorted(start, fractional, side="right") - 1
    below = coefficient.denominator[fractional]
    fits = math.lcm(*{*below.tolist(), *rhs.denominator.tolist()}) <= numbers.INT64_MAX
    scale = rhs.denominator.astype(np.int64 if fits else object)
    np.lcm.at(scale, owners, below.astype(scale.dtype))
    scale = exact_array(scale)
    return Rows(
        start,
        np.asarray(literal, np.int32),
        coefficient.times(np.repeat(scale, np.diff(start))),
        np.asarray(relation, np.int8),
        rhs.times(scale),
        np.full(len(scale), HARD, np.int64),
        scale=scale,
    )


def scaled_objective(
    literal: Any, coefficient: Ratios, constant: Rational, maximise: bool, denominator: int = 1
) -> Objective:
    """Build an objective from rationals, scaled by the least factor that makes it integral.

    `denominator` is that of the soft rows' weights, which share the objective's scale.
    """
    scale = math.lcm(denominator, constant.denominator, *set(coefficient.denominator.tolist()))
    whole = coefficient.times(exact_array([scale]))
    return Objective(np.asarray(literal, np.int32), whole, int(constant * scale), scale, maximise)


def hard_rows(lengths: Any, literal: Any, coefficient: Any, relation: Any, rhs: Any) -> Rows:
    """Build hard rows from integers. A scalar coefficient, relation or side serves every row."""

    def spread(values: Any, count: int) -> Exact:
        return np.array(np.broadcast_to(exact_array(values), count))

    count = len(lengths)
    return Rows(
        offsets(lengths),
        np.asarray(literal, np.int32),
        spread(coefficient, len(literal)),
        spread(relation, count).astype(np.int8),
        spread(rhs, count),
        np.full(count, HARD, np.int64),
    )


def _by_row(rows: Rows) -> dict[str, Any]:
    every = {name: getattr(rows, name) for name in _BY_ROW}
    return {name: values for name, values in every.items() if values is not None}


def select_rows(rows: Rows, chosen: NDArray[np.int64]) -> Rows:
    """Return the rows with the `chosen` indices, without their names and lines."""
    lengths = rows.lengths[chosen]
    terms = spans(rows.start[chosen], lengths)
    picked = {name: values[chosen] for name, values in _by_row(rows).items()}
    return Rows(offsets(lengths), rows.literal[terms], rows.coefficient[terms], **picked)


def join_rows(parts: Sequence[Rows]) -> Rows:
    """Concatenate blocks of rows, without their names and lines."""
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("literal", "coefficient")
    }
    for name in {name for part in parts for name in _by_row(part)}:
        absent = _BY_ROW[name]
        pieces = [_by_row(part).get(name, np.full(len(part), absent, np.int8)) for part in parts]
        joined[name] = np.concatenate(pieces)
    return Rows(offsets(np.concatenate([part.lengths for part in parts])), **joined)


def merged_terms(
    start: NDArray[np.int64], literal: NDArray[np.int32], coefficient: Exact
) -> tuple[NDArray[np.int64], NDArray[np.int32], Exact, Exact]:
    """Merge the terms of each sum so that a variable stands once, and never negated.

    Returns the new starts, literals and coefficients, and the constant that each sum gains.
    """
    at, signed = np.flatnonzero(literal & 1), coefficient.copy()
    constants, signed[at] = (
        numbers.segment_sums(signed[at], np.searchsorted(at, start)),
        -signed[at],
    )
    key = np.repeat(np.arange(len(start) - 1) << 32, np.diff(start))
    key |= literal >> 1
    if (key[1:] <= key[:-1]).any():
        order = np.argsort(key, kind="stable")
        key, signed = key[order], signed[order]
    summed, is_repeated = exact_array(signed), key[1:] == key[:-1]
    if is_repeated.any():
        first = np.flatnonzero(np.append(True, ~is_repeated))
        key, summed = key[first], numbers.segment_sums(summed, np.append(first, len(key)))
    if not (is_kept := summed != 0).all():
        key, summed = key[is_kept], summed[is_kept]
    if len(key) < len(literal):
        start = offsets(np.bincount(key >> 32, minlength=len(start) - 1))
    return start.astype(np.int64), key.astype(np.int32) << 1, summed, constants


def without_negations(rows: Rows) -> Rows:
    """Rewrite rows so that each variable stands once in a row, and never negated."""
    start, literal, coefficient, left = merged_terms(rows.start, rows.literal, rows.coefficient)
    rhs = numbers.add(rows.rhs, -left)
    return replace(rows, start=start, literal=literal, coefficient=coefficient, rhs=rhs)


def with_last_term(rows: Rows, literal: Any, coefficient: Exact) -> Rows:
    """Append one term to each row."""
    ends = rows.start[1:]
    kind = np.result_type(rows.coefficient, coefficient)
    return replace(
        rows,
        start=rows.start + np.arange(len(rows) + 1),
        literal=np.insert(rows.literal, ends, literal),
        coefficient=np.insert(rows.coefficient.astype(kind), ends, coefficient),
    )


def decimal_objective(
    literal: NDArray[np.int32], mantissa: NDArray[np.int64], exponent: NDArray[np.int32], base: int
) -> Objective:
    """Make an objective to minimise, with the coefficients `mantissa * base**exponent`."""
    least = min(0, int(exponent.min(initial=0)))
    group = exponent - np.int32(least)
    multipliers = tuple(base**each for each in range(int(group.max(initial=0)) + 1))
    if numbers.magnitude(mantissa) * multipliers[-1] <= numbers.INT64_MAX:
        return Objective(literal, mantissa * exact_array(multipliers)[group], scale=base**-least)
    return Objective(literal, mantissa, 0, base**-least, False, group, multipliers)


def with_form(problem: Problem, form: QuadraticForm, factor: Rational) -> Problem:
    """Add `factor` times a quadratic form to a problem's objective."""
    goal, old = problem.objective or Objective(), problem.products
    count, is_binary = problem.num_variables + len(old), problem.is_boolean[form.first]
    literal, products = Products.of_pairs(form.first, form.second, count, is_binary)
    own = decimal_objective(literal, *form.binary_digits(), 2)
    scale = math.lcm(goal.scale, own.scale * factor.denominator)
    multipliers = [int(each * factor * scale // own.scale) for each in own.multipliers or (1,)]
    # Each linear term is a group of its own, so it may be of any size.
    group = np.zeros(len(literal), np.int32) if own.group is None else own.group
    group = np.append(group, np.arange(len(goal.literal), dtype=np.int32) + len(multipliers))
    multipliers += [each * (scale // goal.scale) for each in goal.coefficient.tolist()]
    mantissa = np.append(own.mantissa, np.ones(len(goal.literal), np.int64))
    literal, constant = np.append(literal, goal.literal), goal.constant * (scale // goal.scale)
    objective = Objective(
        literal, mantissa, constant, scale, goal.maximise, group, tuple(multipliers)
    )
    if numbers.magnitude(mantissa) * max(map(abs, multipliers)) <= numbers.INT64_MAX:
        mantissa *= exact_array(multipliers)[group]
        objective = Objective(literal, mantissa, constant, scale, goal.maximise)
    if len(old):
        start = np.append(old.start, old.start[-1] + products.start[1:])
        products = Products(start, np.append(old.literal, products.literal))
    return replace(problem, objective=objective, products=products)
