"""Binary encoding of bounded integers.

The weights are 1, 2, 4, ... and a remainder, so every pattern of bits is within the bounds.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from parlspbo.mip.lowering import Linear, with_linear_rows
from parlspbo.model import numbers
from parlspbo.model.assemble import hard_rows
from parlspbo.model.numbers import Exact
from parlspbo.model.problem import Problem, Relation
from parlspbo.system.segments import offsets, spans


class Encoding:
    """The map between bounded integers and the bits that encode them.

    Variable `v` is `lower[v] + Σ weight·bit` over its bits, the first of which has the index `v`.
    """

    def __init__(self, lower: NDArray[np.int64], upper: NDArray[np.int64]) -> None:
        count = len(lower)
        self.lower = lower
        self.width = np.maximum(upper - lower, 0)
        self.is_plain = (lower == 0) & (upper == 1)
        self.bits = np.ones(count, np.int64)
        self._wide = np.flatnonzero(self.width > 1)
        self.bits[self._wide] = [int(width).bit_length() for width in self.width[self._wide]]
        self.start = offsets(self.bits)
        self.num_bits = int(self.start[-1])
        place = spans(np.zeros(count, np.int64), self.bits)
        self.weight = np.left_shift(1, place)
        self.weight[self.start[1:] - 1] = self.width - (np.left_shift(1, self.bits - 1) - 1)
        self.bit = np.empty(self.num_bits, np.int64)
        self.bit[place == 0] = np.arange(count)
        self.bit[place > 0] = np.arange(count, self.num_bits)

    def decode(self, bits: NDArray[np.int8]) -> NDArray[np.int64]:
        """Return the integer values that these bits encode."""
        if not len(self._wide):
            return self.lower + self.width * bits[: self.num_bits]
        return self.lower + numbers.segment_sums(self.weight * bits[self.bit], self.start)

    def encode(self, values: NDArray[np.int64], known: NDArray[np.bool_]) -> NDArray[np.int8]:
        """Return the bits of the known values, clipped to their bounds; -1 for the other bits."""
        rest = np.clip(values, self.lower, self.lower + self.width) - self.lower
        last = self.start[1:] - 1
        on_top = rest >= np.left_shift(1, self.bits - 1)
        rest = rest - on_top * self.weight[last]
        ordered = (np.repeat(rest, self.bits) & self.weight) != 0
        ordered[last] = on_top
        bits = np.empty(self.num_bits, np.int8)
        bits[self.bit] = np.where(np.repeat(known, self.bits), ordered, -1)
        return bits

    def rewrite(
        self, start: NDArray[np.int64], literal: NDArray[np.int32], coefficient: Exact
    ) -> tuple[NDArray[np.int64], NDArray[np.int32], Exact, Exact]:
        """Rewrite sums over integers as sums over bits.

        Returns their starts, literals and coefficients, and the constant term of each.
        """
        variable = literal >> 1
        encoded = np.flatnonzero(~self.is_plain[variable])
        own, negated = variable[encoded], literal[encoded] & 1
        signed = coefficient[encoded] * (1 - 2 * negated.astype(np.int64))
        base = numbers.multiply(signed, self.lower[own] - negated)
        constants = numbers.segment_sums(base, np.searchsorted(encoded, start))
        copies = np.ones(len(literal), np.int64)
        copies[encoded] = self.bits[own]
        first = offsets(copies)
        new_literal = np.repeat(literal, copies)
        source = spans(self.start[own], self.bits[own])
        target = spans(first[encoded], self.bits[own])
        weighted = numbers.multiply(np.repeat(signed, self.bits[own]), self.weight[source])
        new_coefficient = np.repeat(coefficient, copies).astype(
            np.result_type(coefficient, weighted)
        )
        new_literal[target], new_coefficient[target] = 2 * self.bit[source], weighted
        return first[start], new_literal.astype(np.int32), new_coefficient, constants


def reaches_every_sum(amounts: NDArray[np.int64]) -> bool:
    """Say whether bits of these falling amounts can add up to every number up to their total."""
    return bool((2 * amounts <= 1 + np.cumsum(amounts[::-1])[::-1]).all())


def bits_for_sum(amounts: NDArray[np.int64], total: int) -> list[bool]:
    """Choose among falling amounts, greedily, those that come nearest to `total` from below."""
    chosen = []
    for amount in amounts.tolist():
        chosen.append(total >= amount)
        total -= amount * chosen[-1]
    return chosen


@dataclass(frozen=True)
class EncodedSum:
    """An equality `Σ coefficient·literal + Σ amount·bit = side`, whose bits reach every sum."""

    literal: NDArray[np.int32]
    coefficient: NDArray[np.int64]
    side: int
    bits: NDArray[np.int32]  # literals, by falling amount
    amount: NDArray[np.int64]

    def fill(self, values: NDArray[np.int8]) -> None:
        """Set the bits so that the equality holds, as nearly as they can."""
        need = self.side - int(self.coefficient @ (values[self.literal >> 1] ^ self.literal & 1))
        values[self.bits >> 1] = self.bits & 1 ^ np.array(bits_for_sum(self.amount, need), int)


def encoded(linear: Linear) -> tuple[Linear, Encoding]:
    """Return a linear problem with its integers encoded in binary, and that encoding."""
    rows, encoding = replace(linear.rows, condition=None), Encoding(*linear.bounds())
    if linear.is_binary:
        return replace(linear, rows=rows), encoding
    start, literal, coefficient, left = encoding.rewrite(rows.start, rows.literal, rows.coefficient)
    rhs = numbers.add(rows.rhs, -left)
    rows = replace(rows, start=start, literal=literal, coefficient=coefficient, rhs=rhs)
    whole, none = np.array([0, len(linear.literal)]), np.zeros(0, np.int64)
    _, literal, cost, left = encoding.rewrite(whole, linear.literal, linear.coefficient)
    constant = linear.constant + int(left[0])
    bits = Linear(encoding.num_bits, rows, linear.origin, literal, cost, constant, none, none)
    if (linear.lower > linear.upper).any():
        bits.put(hard_rows([0], [], 1, Relation.GE, 1))
    return bits, encoding


def linearise(problem: Problem) -> Linear:
    """Rewrite a problem of bounded integers as linear rows over binary variables."""
    return encoded(with_linear_rows(problem))[0]
