"""The problem behind an instance, with its integers whole, and the way between the two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.mip.lowering import Linear
from parlspbo.mip.program import Program, mark_determined
from parlspbo.model.assemble import merged_terms, without_negations
from parlspbo.model.numbers import magnitude, multiply, total
from parlspbo.model.problem import Relation
from parlspbo.system.errors import Infeasible
from parlspbo.views.bits import Instance
from parlspbo.views.encoding import Encoding
from parlspbo.views.propagation import UNSET
from parlspbo.views.ranged import ranged_rows
from parlspbo.views.reduction import Reduction

_LARGEST = 10**100  # number that a program holds


@dataclass(frozen=True)
class IntegerView:
    """The program's variables are `kept` of the encoding's; presolve has fixed the others."""

    program: Program
    encoding: Encoding
    reduction: Reduction  # from the encoding's bits, and any helpers behind them
    kept: I64
    fixed: I64  # a value for each of the encoding's variables
    constant: int  # of the outer cost, beside the program's

    @cached_property
    def has_integers(self) -> bool:
        return bool((self.program.upper - self.program.lower > 1).any())

    def values(self, bits: I8) -> F64:
        return self.encoding.decode(self.reduction.expand(bits))[self.kept].astype(float)

    def partial_bits(self, values: F64, known: np.ndarray) -> I8:
        """UNSET for the bits of unknown variables, and for helpers."""
        whole, is_known = self.fixed.copy(), np.ones(len(self.fixed), bool)
        whole[self.kept], is_known[self.kept] = np.rint(values), known
        outer = np.full(len(self.reduction.image), UNSET, np.int8)
        outer[: self.encoding.num_bits] = self.encoding.encode(whole, is_known)
        return self.reduction.project(outer)

    def bounds_under(self, partial: I8) -> tuple[F64, F64]:
        """A decision is fixed if all its bits are set. Determined variables stay open."""
        low, high = (
            self.values(np.where(partial == UNSET, end, partial).astype(np.int8)) for end in (0, 1)
        )
        is_unset = np.append(partial == UNSET, False)[self.reduction.image >> 1]
        is_open = _any_bit(self.encoding, is_unset)[self.kept] | (self.program.direction != 0)
        return np.where(is_open, self.program.lower, low), np.where(
            is_open, self.program.upper, high
        )


def _any_bit(encoding: Encoding, by_bit: np.ndarray) -> np.ndarray:
    return np.logical_or.reduceat(by_bit[encoding.bit], encoding.start[:-1])


def view_of_integers(
    linear: Linear, determined: tuple[int, ...], encoding: Encoding, reduction: Reduction
) -> IntegerView | None:
    """Any solution of `linear` must project to one of the instance. None for absurd numbers."""
    rows, count = without_negations(linear.rows), linear.num_variables
    _, literal, amount, left = merged_terms(
        np.array([0, len(linear.literal)]), linear.literal, linear.coefficient
    )
    if max(map(magnitude, (rows.coefficient, rows.rhs, amount))) > _LARGEST:
        return None
    lower, upper = linear.bounds()
    cost = np.zeros(count, amount.dtype)
    cost[literal >> 1] = amount
    whole = Program(
        num_variables=count,
        num_rows=len(rows),
        lower=lower.astype(float),
        upper=upper.astype(float),
        cost=cost.astype(float),
        direction=np.zeros(count, np.int8),
        is_continuous=np.isin(np.arange(count), determined).astype(np.int8),
        start=rows.start,
        variable=rows.literal >> 1,
        coefficient=rows.coefficient.astype(float),
        rhs=rows.rhs.astype(float),
        is_equal=(rows.relation == Relation.EQ).astype(np.int8),
    )
    is_open = _any_bit(encoding, reduction.image >= 0) & (lower < upper)
    fixed = encoding.decode(reduction.expand(np.zeros(reduction.instance.num_variables, np.int8)))
    try:
        program, kept = whole.restricted(
            *(np.where(is_open, end, fixed).astype(float) for end in (lower, upper))
        )
    except Infeasible:
        return None
    mark_determined(program)
    is_fixed = np.ones(count, bool)
    is_fixed[kept] = False
    constant = linear.constant + int(left[0]) + total(multiply(cost[is_fixed], fixed[is_fixed]))
    return IntegerView(program, encoding, reduction, kept, fixed, constant)


def view_of_bits(instance: Instance) -> IntegerView:
    rows, count = ranged_rows(instance), instance.num_variables
    program = Program(
        num_variables=count,
        num_rows=len(rows.lower),
        lower=np.zeros(count),
        upper=np.ones(count),
        cost=instance.cost.astype(float),
        is_continuous=np.zeros(count, np.int8),
        start=rows.start,
        variable=rows.variable,
        coefficient=rows.coefficient.astype(float),
        rhs=rows.lower.astype(float),
        is_equal=rows.is_equal.astype(np.int8),
    )
    mark_determined(program)
    zeros, same = (
        np.zeros(count, np.int64),
        Reduction(instance, 2 * np.arange(count, dtype=np.int32)),
    )
    return IntegerView(program, Encoding(zeros, zeros + 1), same, np.arange(count), zeros, 0)
