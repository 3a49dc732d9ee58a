"""A quadratic 0-1 cost over variables, as the searches for penalties read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.system.segments import offsets
from parlspbo.views.quadratic import Polynomial


@dataclass(frozen=True)
class Qubo:
    """The cost `constant + Σ bias·x + Σ weight·first·second`, in integers or in doubles.

    Pairs are sorted, occur once, have no weight of 0, and have `first < second`.
    """

    bias: np.ndarray
    first: I64
    second: I64
    weight: np.ndarray
    constant: int = 0

    @staticmethod
    def of(goal: Polynomial, count: int) -> "Qubo":
        """Multiply out a polynomial over the literals of `count` variables, without its unit."""
        first, second = goal.first.astype(np.int64), goal.second.astype(np.int64)
        literal, amount, weight = goal.literal, goal.amount, goal.weight
        if (is_odd := (first | second) & 1 == 1).any():
            # With n for "negated", a product of literals is `(n + ±x)·(m + ±y)`.
            one, other, own = first[is_odd], second[is_odd], weight[is_odd]
            literal = np.concatenate([literal, one, other & ~1])
            sign = 1 - 2 * (other & 1)
            amount = np.concatenate([amount, own * (other & 1), own * (one & 1) * sign])
            weight = weight * (1 - 2 * ((first ^ second) & 1))
        bias, is_negated = np.zeros(count, np.int64), literal & 1 == 1
        np.add.at(bias, literal >> 1, np.where(is_negated, -amount, amount))
        none = np.zeros(0, np.int64)
        linear = Qubo(bias, none, none, none, int(amount[is_negated].sum()))
        return linear.plus(first >> 1, second >> 1, weight)

    @property
    def count(self) -> int:
        return len(self.bias)

    def _keys(self, first: I64, second: I64) -> I64:
        return np.minimum(first, second) * self.count + np.maximum(first, second)

    def plus(self, first: I64, second: I64, weight: np.ndarray) -> "Qubo":
        """Return it with further products. That of a variable with itself is linear."""
        bias, is_pair = self.bias.copy(), first != second
        np.add.at(bias, first[~is_pair], weight[~is_pair])
        keys = np.append(self.first * self.count + self.second, self._keys(first, second)[is_pair])
        weight = np.append(self.weight, weight[is_pair])
        if not (keys[1:] > keys[:-1]).all():
            keys, weight = keys[order := np.argsort(keys, kind="stable")], weight[order]
            begins = np.flatnonzero(np.diff(keys, prepend=-1))
            keys, weight = keys[begins], np.add.reduceat(weight, begins)
        first, second = np.divmod(keys[weight != 0], self.count)
        return Qubo(bias, first, second, weight[weight != 0], self.constant)

    def among(self, is_kept: np.ndarray) -> "Qubo":
        """Return it with only the marked pairs."""
        pairs = self.first[is_kept], self.second[is_kept], self.weight[is_kept]
        return Qubo(self.bias, *pairs, self.constant)

    def sums(self, by_pair: np.ndarray) -> np.ndarray:
        """Sum a number for each pair, by variable."""
        own = np.bincount(self.first, by_pair, self.count)
        return own + np.bincount(self.second, by_pair, self.count)

    def largest(self, by_pair: np.ndarray) -> np.ndarray:
        """Return the largest number of each variable's pairs, and at least 0."""
        most = np.zeros(self.count, by_pair.dtype)
        np.maximum.at(most, self.first, by_pair)
        np.maximum.at(most, self.second, by_pair)
        return most

    @cached_property
    def _sorted_keys(self) -> I64:
        return np.append(self.first * self.count + self.second, self.count**2)

    def couplings(self, first: I64, second: I64) -> np.ndarray:
        """Return the weight of each of these pairs, or 0."""
        at = np.searchsorted(self._sorted_keys, keys := self._keys(first, second))
        is_found = self._sorted_keys[at] == keys
        return self.weight[np.where(is_found, at, 0)] * is_found

    @cached_property
    def _lists(self) -> tuple[I64, I64]:
        ends = np.append(self.second, self.first)
        return offsets(np.bincount(ends, minlength=self.count)), np.argsort(ends, kind="stable")

    def neighbours(self, variable: int) -> tuple[I64, np.ndarray]:
        """Return the variables that share a pair with this one, in order, and the weights."""
        start, order = self._lists
        pairs = order[start[variable] : start[variable + 1]] % len(self.weight)
        return self.first[pairs] + self.second[pairs] - variable, self.weight[pairs]
