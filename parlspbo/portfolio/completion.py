"""Submits the integers of an assignment with the continuous values that an LP finds best."""

from functools import cached_property
from typing import TYPE_CHECKING

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.rough_lp import QUICK_LP_SECONDS, least_lp_seconds
from parlspbo.solvers.claims import Source

if TYPE_CHECKING:
    from parlspbo.lp.completion import Completion

_LEAST_SECONDS, _SHARE = 0.5, 0.3  # for an LP, and of the time so far
_NOISE = 1e-9  # by which a row may be missed without leaning on the tolerance


class _LastCompletion:
    """A worker's warm LP, and the integers that it got last."""

    def __init__(self, mip: Mip) -> None:
        self._mip, self.was_feasible = mip, False
        self.integers: bytes | None = None

    @cached_property
    def lp(self) -> "Completion":
        from parlspbo.lp.completion import Completion

        return Completion(self._mip)


def completion_lp(context: Context) -> "Completion":
    """Return this worker's LP over the continuous variables."""
    return context.derived(_LastCompletion).lp


def may_use_lp(context: Context) -> bool:
    """Say whether the parameters, its size and HiGHS's faults allow an LP of the whole problem."""
    is_on = context.parameters.exact and context.parameters.portfolio
    affordable = max(QUICK_LP_SECONDS, min(context.now(), context.seconds_left()))
    is_on &= least_lp_seconds(context) <= affordable
    return is_on and context.may_call(Source.HIGHS, context.nonzeros)


def completed(context: Context, values: F64) -> F64 | None:
    """Return an assignment with its best continuous values; None if none are found in time."""
    seconds = max(_LEAST_SECONDS, _SHARE * context.now())
    if context.relaxation:  # it shows what such an LP takes
        seconds = max(seconds, 1.5 * context.relaxation.seconds)
        completion_lp(context).use(context.relaxation.method)
    seconds, repeatable = min(context.seconds_left(), seconds), context.job.repeatable
    with context.inside(Source.HIGHS, seconds, context.nonzeros):
        own, counted = completion_lp(context).complete(values, max(0.01, seconds), repeatable)
    context.charge_seconds(counted)
    return own


def _needs_tolerance(mip: Mip, values: F64) -> bool:
    return not mip.is_integral and bool(mip.is_broken(values, _NOISE).any())


def submit_completed(context: Context, values: F64) -> bool:
    """Submit an assignment, also with an LP's continuous values, and say if either is feasible.

    One that needs the tolerance is shared only if the LP finds no values that do without.
    """
    mip, values = context.mip, context.mip.rounded(values)
    if mip.is_decision.all() or not may_use_lp(context):
        return context.submit(values)
    is_plain, integers = not _needs_tolerance(mip, values), values[mip.is_decision].tobytes()
    is_solution, last = is_plain and context.submit(values), context.derived(_LastCompletion)
    if integers != last.integers:
        own, last.integers = completed(context, values), integers
        last.was_feasible = own is not None and context.submit(own)
    return last.was_feasible or is_solution or (not is_plain and context.submit(values))


def submit_found(context: Context, values: F64) -> None:
    """Submit a subsolver's solution. If it misses rows, however little, an LP mends it first."""
    if _needs_tolerance(context.mip, context.mip.rounded(values)) or not context.submit(values):
        submit_completed(context, values)
