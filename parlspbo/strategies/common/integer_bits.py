"""Turns the values of the integer program into the instance's bits."""

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.portfolio.context import Context
from parlspbo.search.weighting.starts import completed
from parlspbo.views.bits import is_feasible
from parlspbo.views.integers import IntegerView


def bits_for(context: Context, view: IntegerView, values: F64) -> I8:
    """Where floats cannot place a determined variable exactly, propagation does."""
    instance, program = context.instance, view.program
    context.charge(4 * instance.nonzeros)
    values, is_decision = program.with_determined(values), program.direction == 0
    bits = completed(instance, view.partial_bits(values, np.ones(len(values), bool)))
    if is_decision.all() or is_feasible(instance, bits) or program.is_exact:
        return bits
    return completed(instance, view.partial_bits(values, is_decision))
