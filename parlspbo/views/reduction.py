"""An instance made from a larger problem, with the exact map back."""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import I8, I32, I64
from parlspbo.system.errors import Infeasible
from parlspbo.views.bits import Instance, make_instance
from parlspbo.views.propagation import UNSET
from parlspbo.views.tidy import AT_LEAST, FALSE, TRUE, Tidy, tidy_rows


@dataclass(frozen=True)
class Reduction:
    """A smaller instance, and the way back. The outer cost is `offset + unit * inner cost`."""

    instance: Instance
    image: I32  # per outer variable: an inner literal, TRUE or FALSE
    offset: int = 0
    unit: int = 1

    def expand(self, bits: I8) -> I8:
        return np.append(bits, np.int8(0))[self.image >> 1] ^ (self.image & 1).astype(np.int8)

    def project(self, outer: I8) -> I8:
        """The inner values that the outer ones give; UNSET stays UNSET."""
        bits = np.full(self.instance.num_variables, UNSET, np.int8)
        known = (self.image >= 0) & (outer != UNSET)
        bits[self.image[known] >> 1] = outer[known] ^ (self.image[known] & 1)
        return bits

    def outer_cost(self, inner: int) -> int:
        return self.offset + self.unit * inner

    def inner_cost(self, outer: int) -> int:
        """The highest inner cost that is no worse than an outer one."""
        return (outer - self.offset) // self.unit

    def then(self, step: "Reduction") -> "Reduction":
        image = through(self.image, step.image)
        return Reduction(step.instance, image, self.outer_cost(step.offset), self.unit * step.unit)


def through(literals: I32, image: I32) -> I32:
    return np.append(image, np.int32(FALSE))[literals >> 1] ^ (literals & 1)


def image_of(values: I8) -> I32:
    """The substitution that fixes the set values and leaves the rest."""
    same = 2 * np.arange(len(values), dtype=np.int32)
    return np.where(values == UNSET, same, np.where(values == 1, TRUE, FALSE)).astype(np.int32)


@dataclass(frozen=True)
class FlatRows:
    start: I64
    literal: I32
    coefficient: I64
    rhs: I64

    @staticmethod
    def of(instance: Instance) -> "FlatRows":
        start = instance.row_start.astype(np.int64)
        return FlatRows(start, instance.literal, instance.coefficient, instance.degree)

    def plus(self, more: "FlatRows") -> "FlatRows":
        return FlatRows(
            np.append(self.start, more.start[1:] + self.start[-1]),
            np.append(self.literal, more.literal),
            np.append(self.coefficient, more.coefficient),
            np.append(self.rhs, more.rhs),
        )


def reduce_rows(rows: FlatRows, sense: I8, cost: I64, image: I32) -> Reduction:
    """Substitute `image`, whose literals are of variables that it leaves alone, and normalise.

    `Σ |cost|` must fit int64. Variables are turned so that no cost is negative.
    """
    net = np.zeros(len(cost) + 1, np.int64)
    np.add.at(net, image >> 1, np.where(image & 1, -cost, cost))
    offset = int(cost[image & 1 == 1].sum()) + int(np.minimum(net[:-1], 0).sum())
    kept = image >> 1 == np.arange(len(image))
    renumbered = (2 * (np.cumsum(kept) - 1) + (net[:-1] < 0)).astype(np.int32)
    image, cost = through(image, renumbered), abs(net[:-1][kept])
    unit = max(1, int(np.gcd.reduce(cost)))
    return Reduction(rewrite_rows(rows, sense, cost // unit, image), image, offset, unit)


def rewrite_rows(rows: FlatRows, sense: I8, cost: I64, image: I32) -> Instance:
    """Make the instance over new variables.

    `image` leads to the new variables, and `cost` is theirs.
    """
    room, count = int(np.diff(rows.start) @ sense), int(sense.sum())
    tidy = Tidy(
        count=len(sense),
        start=rows.start,
        literal=rows.literal,
        coefficient=rows.coefficient,
        rhs=rows.rhs,
        sense=sense,
        image=image,
        net=np.zeros(len(cost), np.int64),
        row_start=np.zeros(count + 1, np.int32),
        new_literal=np.empty(room, np.int32),
        new_coefficient=np.empty(room, np.int64),
        degree=np.empty(count, np.int64),
    )
    if (broken := tidy_rows(tidy)) >= 0:
        raise Infeasible(broken)
    end = tidy.row_start[tidy.rows]
    return make_instance(
        cost,
        tidy.row_start[: tidy.rows + 1],
        tidy.new_literal[:end],
        tidy.new_coefficient[:end],
        tidy.degree[: tidy.rows],
    )


def substitute(instance: Instance, image: I32, sense: I8 | None = None) -> Reduction:
    """Replace variables by constants or by other literals. Raises Infeasible."""
    sense = np.full(instance.num_rows, AT_LEAST, np.int8) if sense is None else sense
    try:
        return reduce_rows(FlatRows.of(instance), sense, instance.cost, image)
    except Infeasible:
        raise Infeasible from None
