"""Lets a strategy search a problem in another view than the one in which it is shared.

A view is made in the worker, and only once a strategy is to get time in it.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.mip.mip import Mip
from parlspbo.mip.packing import NO_COST
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.bit_context import BitContext
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.mip_context import MipContext
from parlspbo.presolve.binary.passes import Keeps, presolve
from parlspbo.solvers.claims import Source
from parlspbo.system.errors import Infeasible
from parlspbo.views.normalise import bits_of_mip
from parlspbo.views.quadratic import QuadraticInstance
from parlspbo.views.ranged import as_mip

# Annealing nearly always leads, so a quadratic's linear form is there for proofs and hard rows.
_SMALL, _LARGE, _HUGE = 1000, 200_000, 3_000_000  # pairs
_WITH_ROWS, _WITHOUT_ROWS = 0.3, 0.04  # factors on the strategies' shares
_LATE = 1.0  # seconds that the native strategies get first
_NEARLY_BINARY, _MOST_BITS = 2.0, 3_000_000  # terms of bits: for each of the program, and in all
_WIDE_INTEGERS = 0.2  # factor on the shares, where bits far outnumber variables
_PRESOLVE_SHARE = 0.04  # of the time left


def own_context(job: Job, worker: int) -> Context:
    """The view in which the job's solutions are shared."""
    return MipContext(job, worker) if job.mip else BitContext(job, worker)


class ValuesOfBits(MipContext):
    """A 0-1 instance as a program, for the moves that keep its groups.

    It keeps time through the view of bits, which inside a restart has a clock of its own.
    """

    def __init__(self, bits: BitContext) -> None:
        super().__init__(bits.job, bits.worker)
        self.join(bits)
        self._bits = bits

    @cached_property
    def mip(self) -> Mip:
        return as_mip(self._bits.instance)

    def now(self) -> float:
        return self._bits.now()

    def seconds_left(self) -> float:
        return self._bits.seconds_left()

    def flips_left(self) -> int:
        return self._bits.flips_left()

    def charge(self, ticks: float, flips: int = 0) -> None:
        self._bits.charge(ticks, flips)

    def is_over(self) -> bool:
        return self._bits.is_over()

    def point_of(self, entry: Entry) -> F64:
        return self._bits.point_of(entry).astype(float)

    def submit(self, values: F64) -> bool:
        instance, bits = self._bits.instance, values.astype(np.int8)
        violated = int(np.count_nonzero(instance.slacks(bits) < 0))
        self.charge(4 * instance.nonzeros)
        self._bits.submit(bits, instance.cost_of(bits), violated)
        return not violated


class BitsOfMip(BitContext):
    """A whole program with its integers encoded in bits. Raises Infeasible."""

    def __init__(self, values: MipContext) -> None:
        job, self._values = values.job, values
        first, self._encoding = bits_of_mip(values.mip)
        seconds = math.inf if job.repeatable else _PRESOLVE_SHARE * values.seconds_left()
        self._reduction = presolve(first, job.parameters, seconds, Keeps.FEASIBILITY)
        super().__init__(replace(job, start=None), values.worker)
        self.join(values)
        self.instance = self._reduction.instance
        self.charge(100 * first.instance.nonzeros)
        if (start := values.closest()) is not None and job.start is not None:
            self.job.start = self._bits_of(start)

    def _bits_of(self, values: F64) -> I8:
        bits = self._encoding.encode(values.astype(np.int64), np.ones(len(values), bool))
        return self._reduction.project(bits)

    def point_of(self, entry: Entry) -> I8:
        return self._bits_of(self._values.point_of(entry))

    def shared_cost(self, cost: int) -> int:
        assert self.job.layout
        if cost > self.instance.dearest:
            return NO_COST
        return self.job.layout.shared_cost(self._reduction.outer_cost(cost))

    def submit(self, bits: I8, cost: int, violated: int = 0) -> None:
        self._values.submit(self._encoding.decode(self._reduction.expand(bits)).astype(float))


class LinearForm(BitContext):
    """A quadratic instance with a variable for each product."""

    def __init__(self, native: BitContext, quadratic: QuadraticInstance) -> None:
        job = native.job
        start, zeros = (
            None if b is None else quadratic.extended(b) for b in (job.start, job.zeros)
        )
        super().__init__(replace(job, start=start, zeros=zeros), native.worker)
        self.join(native)
        self.instance, self._quadratic = quadratic.linear_form(), quadratic

    def point_of(self, entry: Entry) -> I8:
        return self._quadratic.extended(entry.bits(self._quadratic.num_variables))

    def submit(self, bits: I8, cost: int, violated: int = 0) -> None:
        """Share the variables alone, so that products which are set wrongly do not count."""
        own = np.ascontiguousarray(bits[: self._quadratic.num_variables])
        if violated:
            violated = int(np.count_nonzero(self._quadratic.slacks(own) < 0))
            cost = self._quadratic.cost_of(own)
        super().submit(own, cost, violated)


def _linear_weight(context: Context, quadratic: QuadraticInstance, has_solution: bool) -> float:
    if (pairs := quadratic.num_pairs) <= _SMALL:
        return 1.0 if context.explores else 0.0
    if context.now() < _LATE or pairs > (_LARGE if has_solution else _HUGE):
        return 0.0
    if not has_solution:
        return 1.0
    if not context.explores:
        return 0.0
    return _WITH_ROWS if quadratic.num_rows else _WITHOUT_ROWS


class LaterBits:
    """Decides when the strategies for linear rows over bits join a job that is of another kind."""

    def __init__(self, context: Context) -> None:
        self._context, mip = context, context.job.mip
        self._terms = math.inf  # of a program's encoding
        if mip and mip.is_whole:
            self._terms = float(np.log2(mip.upper - mip.lower + 1)[mip.variable].sum())

    def weight(self) -> float:
        """What they are worth by now, beside 1 on a 0-1 problem; 0 for not yet."""
        context, has_solution = self._context, self._context.shared.best_cost() < NO_COST
        if isinstance(instance := context.job.instance, QuadraticInstance):
            return _linear_weight(context, instance, has_solution)
        is_early = context.now() < _LATE
        if self._terms <= _NEARLY_BINARY * context.nonzeros:
            return 0.0 if is_early and not context.is_steady else 1.0
        if is_early or self._terms > _MOST_BITS or context.job.is_sequenced:
            return 0.0
        return _WIDE_INTEGERS if has_solution else 1.0

    def context(self) -> BitContext | None:
        """Make the view. None if that settles the problem."""
        context = self._context
        if isinstance(context, BitContext) and isinstance(context.instance, QuadraticInstance):
            return LinearForm(context, context.instance)
        assert isinstance(context, MipContext)
        try:
            bits = BitsOfMip(context)
        except Infeasible:
            context.claim(NO_COST, Source.BRANCHING)
            return None
        if not bits.instance.num_rows:
            bits.submit(np.zeros(bits.instance.num_variables, np.int8), 0)
        bits.prove(0, Source.BRANCHING)
        return bits if bits.instance.num_rows else None
