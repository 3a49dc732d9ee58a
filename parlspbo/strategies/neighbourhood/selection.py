"""The ways to choose a neighbourhood: which variables to fix, and at what values.

Each takes a context in any linear view, an assignment, and a size in (0, 1], which is about the
share of the integer variables to leave free. It returns *fixings*: a value for each variable, and
NaN for a free one. Continuous variables stay free unless it says otherwise.
"""

from collections.abc import Callable

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.packing import Entry
from parlspbo.portfolio.context import Context
from parlspbo.search.spread import graph_of, nearest
from parlspbo.views.propagation import UNSET, assume, literals_of, restart

Selection = Callable[[Context, np.ndarray, float], F64]

_BEST_MEMBERS, _COMPARED_MEMBERS = 6, 3
_OWN_STRETCH = 0.7  # the chance that one of many workers starts in its own range of the variables
_FEW_COSTLY, _ANY_CHOICE = 5, 0.3  # variables; the chance to start at one that does not cost
_FRACTIONAL = 1e-3
_NOISE = 0.25  # the deviation of the logarithm of a factor on the LP's certainty


def nothing_fixed(context: Context) -> F64:
    """Return the fixings that leave the whole problem free."""
    return np.full(context.view.problem.num_variables, np.nan)


def _free_count(context: Context, size: float) -> int:
    return int(size * np.count_nonzero(context.mip.is_decision)) + 2


def _freeing(context: Context, base: np.ndarray, order: np.ndarray, size: float) -> F64:
    """Free the continuous variables and the first integers in this order, and fix the others."""
    is_decision = context.mip.is_decision
    values = np.where(is_decision, base, np.nan)
    values[order[is_decision[order]][: _free_count(context, size)]] = np.nan
    context.charge(4 * len(base))
    return values


def _fixing_in_order(context: Context, base: np.ndarray, order: np.ndarray, free: int) -> F64:
    """Fix integers in this order until only `free` of them are left.

    On bits each fixing is propagated, and one that conflicts is skipped.
    """
    context.charge(4 * len(base))
    if context.has_bits:
        restart(state := context.propagator)
        assume(state, literals_of(order, base), len(order), free)
        return np.where(state.value == UNSET, np.nan, state.value)
    values, is_decision = nothing_fixed(context), context.mip.is_decision
    fixed = order[is_decision[order]][: max(0, np.count_nonzero(is_decision) - free)]
    values[fixed] = base[fixed]
    return values


def _draw_origin(context: Context, base: np.ndarray) -> int:
    """Draw a variable that adds to the cost, around which to free others.

    A cost on variables that are not binary, such as a makespan, says little about which integers
    cause it. Then any integer that is in use may be drawn.
    """
    mip, random, workers = context.mip, context.random, context.job.workers
    costly = np.flatnonzero(
        (mip.cost != 0) & (base != np.where(mip.cost > 0, mip.lower, mip.upper))
    )
    is_indirect = not context.has_bits and not mip.is_binary[costly].all()
    if is_indirect and (len(costly) < _FEW_COSTLY or random.random() < _ANY_CHOICE):
        costly = np.flatnonzero(mip.is_decision & (base != mip.lower))
    if 2 < workers <= len(costly) and random.random() < _OWN_STRETCH:  # so that gains lie apart
        costly = np.array_split(costly, workers)[context.worker]
    return int(random.choice(costly if len(costly) else len(base)))


def _around(context: Context, base: np.ndarray, count: int | None = None) -> np.ndarray:
    """Order all variables, or `count` of them, by their distance in rows from a costly one."""
    count = len(base) if count is None else min(count, len(base))
    context.charge(2 * context.nonzeros * count / len(base))
    return nearest(context.derived(graph_of), _draw_origin(context, base), count, context.random)


def region(context: Context, best: np.ndarray, size: float) -> F64:
    """Free the integers that lie nearest, through shared rows, to one costly variable."""
    count = _free_count(context, size) if context.mip.is_decision.all() else None
    return _freeing(context, best, _around(context, best, count), size)


def closed_region(context: Context, best: np.ndarray, size: float) -> F64:
    """Free a region of variables of any type, and fix the continuous ones outside it too."""
    values = best.astype(float)
    values[_around(context, best, int(size * len(best)) + 2)] = np.nan
    return values


def scattered(context: Context, best: np.ndarray, size: float) -> F64:
    """Free integers that are drawn at random."""
    return _freeing(context, best, context.random.permutation(len(best)), size)


def choices(context: Context, best: np.ndarray, size: float) -> F64:
    """Take back a share of the solution's choices, fix the other choices, and free all else.

    A choice is a general integer above its lower bound, or a binary variable with the rarer value
    among those that have a cost, or among those that have none.
    """
    mip, is_near = context.mip, context.random.random() < 0.5
    is_choice, is_binary = mip.is_decision & (best != mip.lower), mip.is_binary
    for kind in (is_binary & (mip.cost != 0), is_binary & (mip.cost == 0)):
        is_choice[kind] = best[kind] == (2 * best[kind].sum() <= kind.sum())
    order = _around(context, best) if is_near else context.random.permutation(len(best))
    order = order[is_choice[order]]
    return _fixing_in_order(context, best, order[int(size * len(order)) + 2 :], 0)


def switches(context: Context, best: np.ndarray, size: float) -> F64:
    """Free a region and every general integer. With most binary ones fixed, the rest is easy."""
    return np.where(context.mip.is_binary, region(context, best, size), np.nan)


def sequences(context: Context, best: np.ndarray, size: float) -> F64:
    """Free a region of the structure, such as a few routes, and all that its choices decide."""
    values, own = nothing_fixed(context), context.job.structure
    assert own
    values[own.binaries] = best[own.binaries]
    values[own.region(best, size, context.random)] = np.nan
    context.charge(30 * len(best))
    return values


def _partners(context: Context) -> list[Entry]:
    """Draw a few solutions to compare with: results of other lineages, or the pool's best."""
    shared, random = context.shared, context.random
    own = [entry for entry in shared.kept.entries() if not entry.violated]
    count = int(random.integers(_COMPARED_MEMBERS)) + 1
    if not own or random.random() < 0.5:
        own = sorted(shared.members.entries(), key=lambda entry: entry.cost)[:_BEST_MEMBERS]
        count = _COMPARED_MEMBERS
    return [own[at] for at in random.permutation(len(own))[:count]]


def disputed(context: Context, best: np.ndarray, size: float) -> F64:
    """Free the integers on which other good solutions differ from `best`, then a region."""
    differs = np.zeros(len(best), bool)
    for partner in _partners(context):
        differs |= context.view.point(partner) != best
    order = _around(context, best)
    return _freeing(context, best, order[np.argsort(~differs[order], kind="stable")], size)


def lost_gains(
    context: Context, base: np.ndarray, best: np.ndarray, others: list[np.ndarray]
) -> F64 | None:
    """Free the integers on which `best` differs from those `others` whose gains it lacks.

    All of them have improved on `base`, at the same time. Returns None if it lacks nothing.
    """
    is_decision, differs = context.mip.is_decision, np.zeros(len(best), bool)
    for other in others:
        if ((other != base) & (best == base) & is_decision).any():
            differs |= other != best
    context.charge(4 * len(best) * len(others))
    return np.where(is_decision & ~differs, best, np.nan) if differs.any() else None


def promising(context: Context, best: F64, promise: F64, count: int) -> F64:
    """Free some integers above their lower bounds, and `count` others that promise the most."""
    mip, random = context.mip, context.random
    is_used = mip.is_decision & (best != mip.lower)
    used, unused = np.flatnonzero(is_used), np.flatnonzero(mip.is_decision & ~is_used)
    rank = np.argsort(np.argsort(-promise[unused] - 1e-12 * random.random(len(unused))))
    blurred = (rank + count) * random.random(len(unused)) ** random.uniform(0.3, 2)
    values = np.where(mip.is_decision, best, np.nan)
    values[random.permutation(used)[: 2 * count]] = values[unused[np.argsort(blurred)[:count]]] = (
        np.nan
    )
    return values


def violated_rows(context: Context, closest: np.ndarray, size: float) -> F64:
    """Free the variables of the rows that an assignment violates, and a region around them."""
    mip = context.mip
    origins = np.unique(mip.variable[mip.is_broken(closest)[mip.owners]])
    order = nearest(context.derived(graph_of), origins, len(closest), context.random)
    share = np.count_nonzero(mip.is_decision[origins]) / max(1, mip.is_decision.sum())
    return _freeing(context, closest, order, size + share)


def has_exact_lp(context: Context) -> bool:
    """Say whether HiGHS has solved this view's LP relaxation, here or in another worker."""
    return bool(context.relaxation or (context.shared.lp.is_solved and not context.has_bits))


def has_lp(context: Context) -> bool:
    """Say whether an exact or a rough solution of the LP relaxation is at hand."""
    return has_exact_lp(context) or bool(context.iterate.is_usable[0])


def lp_solution(context: Context) -> tuple[F64, F64]:
    """Return the point and reduced costs of HiGHS's LP, or else of the rough one."""
    own = context.relaxation or (context.shared.lp if has_exact_lp(context) else context.iterate)
    return own.point, own.reduced_cost


def fractional_share(context: Context) -> float:
    """Return about the share of the integers that the LP leaves fractional; never 0."""
    point = lp_solution(context)[0][context.mip.is_decision]
    return float(np.count_nonzero(abs(point - np.rint(point)) > _FRACTIONAL) + 10) / len(point)


def _lp_doubt(context: Context, values: np.ndarray) -> F64:
    """Rate how little the LP supports each value, with noise.

    Where the LP differs it is the distance, and otherwise minus the reduced cost of leaving it.
    """
    point, reduced = lp_solution(context)
    distance, mip = abs(point - values), context.mip
    margin = np.maximum(reduced * (values < mip.upper), -reduced * (values > mip.lower))
    margin = np.where((values == mip.lower) | (values == mip.upper), np.maximum(margin, 0), 0)
    noise = np.exp(_NOISE * context.random.standard_normal(len(point)))
    return np.where(distance > _FRACTIONAL, np.minimum(1, distance), -margin) * noise


def rens(context: Context, _: np.ndarray | None, size: float) -> F64:
    """Fix integers at their rounded LP values, those with the largest reduced costs first (RENS).

    The neighbourhood need hold no known solution.
    """
    rounded = context.mip.rounded(lp_solution(context)[0])
    order = context.random.permutation(len(rounded))
    order = order[np.argsort(_lp_doubt(context, rounded)[order], kind="stable")]
    return _fixing_in_order(context, rounded, order, _free_count(context, size))


def rins(context: Context, best: np.ndarray, size: float) -> F64:
    """Free the integers on which the LP differs from `best` (RINS), then the cheapest to change.

    Where too many are alike in that, those of one region go first.
    """
    doubt, free = _lp_doubt(context, best), _free_count(context, size)
    order = np.arange(len(best))
    if np.count_nonzero((doubt >= 0) & context.mip.is_decision) > free:
        order = _around(context, best)[::-1]
        doubt = np.minimum(doubt, _FRACTIONAL / 10) if context.random.random() < 0.5 else doubt
    return _fixing_in_order(context, best, order[np.argsort(doubt[order], kind="stable")], free)
