"""Admits the strategies for linear bits to a job that is quadratic or has general integers.

Their view is made in the worker, and only once they are to get time in it.
"""

import math

import numpy as np

from parlspbo.mip.packing import NO_COST
from parlspbo.portfolio.context import Context
from parlspbo.presolve.binary.passes import Keeps, presolve
from parlspbo.solvers.claims import Source
from parlspbo.system.errors import Infeasible
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.normalise import bits_of_mip
from parlspbo.views.quadratic import QuadraticInstance
from parlspbo.views.view import EncodedView, LinearisedView

# Annealing nearly always leads, so a quadratic's linear form is there for proofs and hard rows.
_SMALL, _LARGE, _HUGE = 1000, 200_000, 3_000_000  # pairs
_WITH_ROWS, _WITHOUT_ROWS = 0.3, 0.04  # factors on the strategies' shares
_LATE = 1.0  # seconds that the native strategies get first
_NEARLY_BINARY, _MOST_BITS = 2.0, 3_000_000  # terms of bits: for each of the MIP, and in all
_WIDE_INTEGERS = 0.2  # factor on the shares, where bits far outnumber variables
_PRESOLVE_SHARE = 0.04  # of the time left


def _encoded(context: Context) -> EncodedView:
    """Encode an integral MIP in bits, and presolve those. Raises Infeasible."""
    first, encoding = bits_of_mip(context.mip)
    seconds = math.inf if context.job.repeatable else _PRESOLVE_SHARE * context.seconds_left()
    reduction = presolve(first, context.parameters, seconds, Keeps.FEASIBILITY)
    context.charge(100 * first.instance.nonzeros)
    return EncodedView(context.view, encoding, reduction)


def _linear_weight(context: Context, quadratic: QuadraticInstance, has_solution: bool) -> float:
    """Return the factor on the shares of strategies that search a quadratic's linear form."""
    if (pairs := quadratic.num_pairs) <= _SMALL:
        return 1.0 if context.is_complete_worker else 0.0
    if context.now() < _LATE or pairs > (_LARGE if has_solution else _HUGE):
        return 0.0
    if not has_solution:
        return 1.0
    if not context.is_complete_worker:
        return 0.0
    return _WITH_ROWS if quadratic.num_rows else _WITHOUT_ROWS


class LaterBits:
    """Decides when the strategies for linear rows over bits join a job that is of another kind."""

    def __init__(self, context: Context) -> None:
        self._context, mip = context, context.job.mip
        self._terms = math.inf  # of a MIP's encoding
        if mip.is_integral and not context.job.is_binary:
            self._terms = float(np.log2(mip.upper - mip.lower + 1)[mip.variable].sum())

    def weight(self) -> float:
        """Return the factor on their shares by now, beside 1 on a 0-1 problem; 0 for not yet."""
        context, has_solution = self._context, self._context.has_solution
        if isinstance(instance := context.view.problem, QuadraticInstance):
            return _linear_weight(context, instance, has_solution)
        is_early = context.now() < _LATE
        if self._terms <= _NEARLY_BINARY * context.nonzeros:
            return 0.0 if is_early and not context.is_local_worker else 1.0
        if is_early or self._terms > _MOST_BITS or context.job.is_structured:
            return 0.0
        return _WIDE_INTEGERS if has_solution else 1.0

    def context(self) -> Context | None:
        """Make the context in which they search; None if making its view solves the problem."""
        context = self._context
        if isinstance(mip := context.mip, BinaryMip):
            return context.seen_as(LinearisedView(context.view, mip))
        try:
            if _encoded not in (cache := context.view.cache):  # restarts share it
                cache[_encoded] = _encoded(context)
            bits = context.seen_as(cache[_encoded])
        except Infeasible:
            context.claim(NO_COST, Source.BRANCHING)
            return None
        if not bits.instance.num_rows:
            bits.submit(np.zeros(bits.instance.num_variables, np.int8))
        bits.prove(0, Source.BRANCHING)
        return bits if bits.instance.num_rows else None
