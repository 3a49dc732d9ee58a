"""A problem in the user's own variables, rows and numbers.

A literal is `2 * variable + negated`. Numbers from `num_variables` up stand for products.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.numbers import Exact, Rational, simplest
from parlspbo.model.specials import Special

HARD = -1  # the weight of a row that must hold
ALWAYS = -1  # the condition of a row that has none
NO_BOUND = 2**62  # with its sign, the bound of an integer that has none
LARGEST_BOUND = 2**61
Side = Rational | float  # a float only where it is infinite


class Relation(IntEnum):
    """The comparison between a row's left side and its right side."""

    GE = 0
    LE = 1
    EQ = 2
    GT = 3
    LT = 4
    NE = 5


RELATION_SIGNS = (">=", "<=", "=", ">", "<", "!=")


def slack(relation: int, difference: Rational) -> Rational:
    """Return a row's slack, given its left side minus its right. Below 0 the row is violated."""
    if relation in (Relation.EQ, Relation.NE):
        return (min if relation == Relation.EQ else max)(difference, -difference)
    return difference if relation in (Relation.GE, Relation.GT) else -difference


class NumberedNames(Sequence[str]):
    """A sequence of names such as x1, x7, ..., stored as one prefix and an array of numbers."""

    def __init__(self, prefix: str, numbers: NDArray[np.int64] | range) -> None:
        self.prefix, self.numbers = prefix, numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return NumberedNames(self.prefix, self.numbers[index])
        return f"{self.prefix}{self.numbers[index]}"

    def __iter__(self) -> Iterator[str]:
        return (f"{self.prefix}{number}" for number in self.as_array().tolist())

    def as_array(self) -> NDArray[np.int64]:
        """Return the number in each name."""
        if isinstance(own := self.numbers, range):
            return np.arange(own.start, own.stop, own.step)
        return own

    def taken(self, indices: NDArray[np.int64]) -> "NumberedNames":
        """Return the names at these positions."""
        if isinstance(own := self.numbers, range):
            return NumberedNames(self.prefix, own.start + own.step * indices)
        return NumberedNames(self.prefix, own[indices])


@dataclass(frozen=True)
class Rows:
    """A problem's constraints, as a sparse matrix of integers with a relation and side for each.

    Row `i` has the terms `start[i]:start[i + 1]`, and is the user's row times `scale[i]`.
    """

    start: NDArray[np.int64]
    literal: NDArray[np.int32]
    coefficient: Exact
    relation: NDArray[np.int8]
    rhs: Exact
    weight: Exact  # what breaking the row costs, in the objective's scale; or HARD
    line: NDArray[np.int64] | None = None
    names: Sequence[str] | None = None
    scale: Exact | None = None
    condition: NDArray[np.int32] | None = None  # the literal without which a row need not hold
    origin: NDArray[np.int64] | None = None  # after rewriting: the row that each came from, or -1
    maximum: NDArray[np.int32] | None = None  # after rewriting: see `Mip.maximum`

    def __len__(self) -> int:
        return len(self.relation)

    @property
    def lengths(self) -> NDArray[np.int64]:
        """The number of terms in each row."""
        return np.diff(self.start)

    def name(self, row: int) -> str:
        """Return a row's own name, or its label if it has none."""
        return (self.names[row] if self.names else "") or self.label(row)

    def label(self, row: int) -> str:
        """Return how messages refer to a row: by its name, its line or its number."""
        if self.names and self.names[row]:
            return f"row {self.names[row]}"
        if self.line is not None and self.line[row]:
            return f"the row on line {self.line[row]}"
        return f"row {row + 1}"


@dataclass(frozen=True)
class Objective:
    """An objective with integer coefficients: the user's objective times `scale`.

    Millions of floats would each need a Python integer. They are kept as 64-bit mantissas, each
    times the multiplier of its group.
    """

    literal: NDArray[np.int32] = field(default_factory=lambda: np.zeros(0, np.int32))
    mantissa: Exact = field(default_factory=lambda: np.zeros(0, np.int64))
    constant: int = 0
    scale: int = 1
    maximise: bool = False
    group: NDArray[np.int32] | None = None
    multipliers: tuple[int, ...] = ()

    @cached_property
    def coefficient(self) -> Exact:
        """The integer coefficient of each term."""
        if self.group is None:
            return self.mantissa
        return self.mantissa * np.array(self.multipliers, object)[self.group]

    @property
    def sign(self) -> int:
        """The factor that turns the objective into one to minimise: -1 or 1."""
        return -1 if self.maximise else 1

    def value(self, cost: Rational) -> Rational:
        """Convert a cost, the scaled number that the solver minimises, to the user's objective."""
        return simplest(Fraction(self.sign * cost) / self.scale)

    def cost(self, value: Rational) -> Rational:
        """Convert a value of the user's objective to the scaled cost that the solver minimises."""
        return simplest(self.sign * value * self.scale)


@dataclass(frozen=True)
class Products:
    """The products that rows and the objective use, each a list of literals.

    A factor that is not binary is never negated. Product `i` has `literal[start[i]:start[i + 1]]`.
    """

    start: NDArray[np.int64] = field(default_factory=lambda: np.zeros(1, np.int64))
    literal: NDArray[np.int32] = field(default_factory=lambda: np.zeros(0, np.int32))

    def __len__(self) -> int:
        return len(self.start) - 1

    @staticmethod
    def of_pairs(
        first: NDArray[np.int32], second: NDArray[np.int32], count: int, is_binary: Any = True
    ) -> tuple[NDArray[np.int32], "Products"]:
        """Return a literal for each pair of variables, and the products, numbered from `count`.

        The square of a variable is that variable in the pairs where `is_binary` is true.
        """
        is_new = (first != second) | np.logical_not(is_binary)
        literal = 2 * np.where(is_new, count - 1 + np.cumsum(is_new, dtype=np.int32), first)
        factors = 2 * np.stack([first[is_new], second[is_new]], axis=1).ravel()
        return literal, Products(np.arange(0, len(factors) + 1, 2), factors)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A problem ready to solve. Get one from `read`, `from_arrays` or a `Model`.

    Only `names`, `num_variables` and `num_rows` are public.
    """

    names: Sequence[str]
    lower: NDArray[np.int64]
    upper: NDArray[np.int64]
    rows: Rows
    objective: Objective | None = None  # never None where a row is soft
    products: Products = field(default_factory=Products)
    top: int | None = None  # the broken soft rows must weigh less than this
    source: str = ""
    format: str = ""
    notes: tuple[str, ...] = ()  # oddities of the file that its user should hear of
    # Their bounds, by variable. In `lower` and `upper` they have NO_BOUND.
    continuous: Mapping[int, tuple[Side, Side]] = field(default_factory=dict)
    # By variable, where the fields above cannot hold them: fractions of an integer, or huge ones.
    stated_bounds: Mapping[int, tuple[Side, Side]] = field(default_factory=dict)
    specials: tuple[Special, ...] = ()
    implied: tuple[int, ...] = ()  # after rewriting: the integers that were continuous
    helpers: tuple[int, ...] = ()  # variables that a `Model` made for itself; results hide them
    lines: Sequence[int] = ()  # where each variable first stands
    later_objectives: tuple[Objective, ...] = ()  # by rank; a solve takes them out before all else

    @property
    def num_variables(self) -> int:
        """The number of variables."""
        return len(self.names)

    @property
    def num_rows(self) -> int:
        """The number of rows, hard and soft."""
        return len(self.rows)

    @cached_property
    def index(self) -> dict[str, int]:
        """The position of each variable, by its name."""
        return {name: i for i, name in enumerate(self.names)}

    @property
    def own_names(self) -> Sequence[str]:
        """The names of the user's variables, without the auxiliary ones that a `Model` adds."""
        hidden = set(self.helpers)
        return [n for at, n in enumerate(self.names) if at not in hidden] if hidden else self.names

    @cached_property
    def is_boolean(self) -> NDArray[np.bool_]:
        """For each variable, whether its bounds allow only 0 and 1."""
        return (self.lower >= 0) & (self.upper <= 1)

    @cached_property
    def is_plain(self) -> bool:
        """Whether all variables are binary and there is no special constraint."""
        return (
            not self.specials and self.lower.min(initial=0) >= 0 and self.upper.max(initial=0) <= 1
        )

    def is_used(self) -> NDArray[np.bool_]:
        """Return a mask of the variables that stand in a constraint, a product or the objective."""
        used = np.zeros(self.num_variables + len(self.products), bool)
        for part in (self.rows, self.products, self.objective, *self.later_objectives):
            if part is not None:
                used[part.literal >> 1] = True
        if self.rows.condition is not None:
            used[self.rows.condition[self.rows.condition != ALWAYS] >> 1] = True
        used[[variable for each in self.specials for variable in each.variables]] = True
        return used[: self.num_variables]

    def __repr__(self) -> str:
        return f"<Problem with {self.num_variables} variables and {self.num_rows} rows>"


def boolean_bounds(count: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the bounds of binary variables, as read-only arrays that take no memory."""
    return np.broadcast_to(np.int64(0), count), np.broadcast_to(np.int64(1), count)
