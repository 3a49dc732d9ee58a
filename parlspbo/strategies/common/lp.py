"""Advances the worker's LP relaxation."""

import numpy as np

from parlspbo.portfolio.bit_context import BitContext
from parlspbo.solvers.claims import Source
from parlspbo.strategies.common.slices import SLICE_TICKS

_SIMPLEX_SECONDS = 1.2
_LP_STEPS, _LP_TICKS = (300, 1000), 6e7  # how much work makes the LP worth following


def advance_relaxation(context: BitContext, seconds: float) -> bool:
    """Work on the LP if it still needs it; says whether it can guide by now."""
    relaxation, end = context.relaxation, context.now() + seconds
    while not relaxation.converged and context.now() < end and not context.is_over():
        steps = 1 + SLICE_TICKS // relaxation.ticks_a_step
        relaxation.advance(steps)
        context.charge(steps * relaxation.ticks_a_step + 10_000)
        context.prove(relaxation.bound, Source.LP)
    context.share_fixings()
    enough = np.clip(_LP_TICKS / relaxation.ticks_a_step, *_LP_STEPS)
    return relaxation.converged or bool(relaxation.steps >= enough)


def solve_by_simplex(context: BitContext) -> None:
    """Try HiGHS on the LP. A vertex has far fewer fractions than a first-order method leaves."""
    with context.inside(Source.HIGHS, _SIMPLEX_SECONDS, context.nonzeros):
        from parlspbo.lp.vertex import optimal_vertex

        optimum, counted = optimal_vertex(
            context.instance, _SIMPLEX_SECONDS, context.job.repeatable
        )
    context.charge_seconds(counted)
    if optimum:
        context.relaxation.adopt(*optimum)
        context.prove(context.relaxation.bound, Source.LP)
