"""The forms in which a job's MIP can be searched, each with its way to pack and unpack solutions.

Solutions are shared in the packing of the job's *native* view: bits for a 0-1 problem, and values
for any other. A further view converts its solutions to that one.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.mip.mip import Mip
from parlspbo.mip.packing import NO_COST, Entry, pack
from parlspbo.mip.solution import SolutionLayout
from parlspbo.system.errors import Infeasible
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.binary_rows import binary_relaxation
from parlspbo.views.bits import Instance, is_feasible
from parlspbo.views.encoding import Encoding
from parlspbo.views.quadratic import QuadraticInstance
from parlspbo.views.reduction import Reduction

_MOST_REPAIRED_NONZEROS = 300_000  # of a MIP; past so many, its offspring are not repaired


class View(ABC):
    """One form of a job's problem, and the conversion of its points to shared solutions."""

    mip: Mip  # has this view's variables, and one more for each product of a quadratic
    problem: Any  # what its strategies read: that MIP, or an instance of bits

    def __init__(self) -> None:
        self.cache: dict[Any, Any] = {}  # of what a worker derives from the problem

    @abstractmethod
    def entry(self, point: np.ndarray) -> Entry:
        """Evaluate an assignment and pack it for sharing, whether or not it is feasible."""

    @abstractmethod
    def point(self, entry: Entry) -> np.ndarray:
        """Unpack a shared solution into this view's variables."""

    @abstractmethod
    def shared_cost(self, cost: Any) -> int:
        """Convert a cost of this view to the integer by which all workers rank solutions."""

    @abstractmethod
    def own_cost(self, shared: int) -> float:
        """Convert a shared cost to the least cost of this view that maps to it."""

    @property
    @abstractmethod
    def evaluation_ticks(self) -> int:
        """The counted work of one call of `entry`."""


class BitView(View):
    """A 0-1 problem as literals in normalised rows, with a linear or a quadratic cost."""

    words = None  # a packed solution is just its bits

    def __init__(self, mip: BinaryMip, instance: Instance | None = None) -> None:
        super().__init__()
        self.mip, self.problem = mip, instance or mip.stored
        self.num_bits: int = self.problem.num_variables

    def entry(self, point: np.ndarray) -> Entry:
        own, bits = self.problem, point if point.dtype == np.int8 else (point > 0.5).view(np.int8)
        violated = 0 if is_feasible(own, bits) else int(np.count_nonzero(own.slacks(bits) < 0))
        return Entry(own.cost_of(bits), violated, pack(bits))

    def point(self, entry: Entry) -> I8:
        return entry.bits(self.num_bits)

    def shared_cost(self, cost: Any) -> int:
        return math.floor(cost)

    def own_cost(self, shared: int) -> int:
        return shared

    @property
    def evaluation_ticks(self) -> int:
        return self.problem.nonzeros

    @cached_property
    def dearest(self) -> int:
        """The highest shared cost that a solution can have."""
        return self.problem.dearest

    def breeding_instance(self) -> Instance:
        """Return the instance on which the pool measures distances and repairs offspring."""
        own = self.problem  # the linear part of a quadratic cost would mislead the repairs
        return own.rows_alone() if isinstance(own, QuadraticInstance) else own


class ValueView(View):
    """A MIP with general integers or continuous variables, as one double for each variable."""

    def __init__(self, mip: Mip) -> None:
        super().__init__()
        self.mip = self.problem = mip
        self._layout = SolutionLayout(mip)
        self.num_bits, self.words = self._layout.num_bits, self._layout.words

    def entry(self, point: np.ndarray) -> Entry:
        mip, values = self.mip, self.mip.rounded(point)
        violated = int(np.count_nonzero(mip.is_broken(values)))
        return Entry(self.shared_cost(mip.cost_of(values)), violated, self._layout.pack(values))

    def point(self, entry: Entry) -> F64:
        return self._layout.unpack(entry.packed)

    def shared_cost(self, cost: Any) -> int:
        return self._layout.shared_cost(cost)

    def own_cost(self, shared: int) -> float:
        return self._layout.cost(shared)

    @property
    def evaluation_ticks(self) -> int:
        return 4 * self.mip.nonzeros + 5000

    @cached_property
    def dearest(self) -> int:
        """A shared cost that no solution exceeds."""
        mip = self.mip
        return (
            self.shared_cost(mip.least_cost + 2 * mip.widest_cost)
            if mip.is_integral
            else NO_COST - 1
        )

    def breeding_instance(self) -> Instance:
        """Return the rows of the binary variables, over the bits that the pool compares."""
        mip, number = self.mip, np.cumsum(self.mip.is_binary) - 1
        try:
            if mip.nonzeros <= _MOST_REPAIRED_NONZEROS:
                return binary_relaxation(mip, number, self.num_bits)
        except Infeasible:  # proving that is left to a worker
            pass
        return binary_relaxation(mip.with_rows(np.zeros(mip.num_rows, bool)), number, self.num_bits)

    def inherited(self, child: Entry, members: list[I64]) -> F64:
        """Complete an offspring's bits with the non-binary values of pool members."""
        return self._layout.inherited(child.packed, members)


NativeView = BitView | ValueView


def native_view(mip: Mip) -> NativeView:
    """Return the view in whose packing the solutions of this MIP are shared."""
    return BitView(mip) if isinstance(mip, BinaryMip) else ValueView(mip)


class ConvertedView(BitView):
    """A linear 0-1 reformulation of a native view, to which it converts its solutions."""

    def __init__(self, native: View, mip: BinaryMip) -> None:
        super().__init__(mip, mip.bits)
        self._native = native

    @abstractmethod
    def from_native(self, point: np.ndarray) -> I8:
        """Convert an assignment of the native view to these bits."""

    @abstractmethod
    def to_native(self, bits: I8) -> np.ndarray:
        """Convert these bits to an assignment of the native view."""

    def entry(self, point: np.ndarray) -> Entry:
        return self._native.entry(self.to_native((point > 0.5).view(np.int8)))

    def point(self, entry: Entry) -> I8:
        return self.from_native(self._native.point(entry))

    @property
    def evaluation_ticks(self) -> int:
        return self._native.evaluation_ticks


class LinearisedView(ConvertedView):
    """A quadratic 0-1 problem with a further variable for each product."""

    def from_native(self, point: I8) -> I8:
        return self._native.problem.extended(point)

    def to_native(self, bits: I8) -> I8:
        """Drop the product variables, so that one which is set wrongly has no effect."""
        return np.ascontiguousarray(bits[: self._native.problem.num_variables])


class EncodedView(ConvertedView):
    """An integral MIP whose integers are encoded in bits, which `reduction` has presolved."""

    def __init__(self, native: View, encoding: Encoding, reduction: Reduction) -> None:
        super().__init__(native, BinaryMip(reduction.instance))
        self._encoding, self._reduction = encoding, reduction

    def from_native(self, point: F64) -> I8:
        bits = self._encoding.encode(point.astype(np.int64), np.ones(len(point), bool))
        return self._reduction.project(bits)

    def to_native(self, bits: I8) -> F64:
        return self._encoding.decode(self._reduction.expand(bits)).astype(float)

    def shared_cost(self, cost: Any) -> int:
        if cost > self.dearest:
            return NO_COST
        return self._native.shared_cost(self._reduction.outer_cost(math.floor(cost)))

    def own_cost(self, shared: int) -> int:
        return self._reduction.inner_cost(int(self._native.own_cost(shared)))
