"""Runs the passes of the 0-1 presolve on the binary variables of a MIP that has others too.

Probing reads a relaxation of all rows, so what it learns holds for every solution. The passes that
drop rows or columns read only the rows that are pure 0-1 inequalities.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from parlspbo.jit.layout import F64, I32
from parlspbo.mip.mip import Mip
from parlspbo.parameters.core import Parameters
from parlspbo.presolve.binary.dominance import drop_dominated_columns
from parlspbo.presolve.binary.passes import pass_ticks, row_passes
from parlspbo.presolve.binary.probing import probe
from parlspbo.presolve.mip import presolve_mip
from parlspbo.presolve.postsolve import Partial, Postsolve, Step
from parlspbo.system.errors import Infeasible
from parlspbo.system.segments import offsets
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.binary_rows import binary_relaxation, is_exactly_binary
from parlspbo.views.bits import Instance
from parlspbo.views.reduction import FlatRows, Reduction, reduce_rows
from parlspbo.views.tidy import AT_LEAST

_SECONDS_A_NONZERO = 1e-6  # of all these passes, with the rounds on bounds that follow them
_CANCELLED = 2.0**-50  # relative size under which a sum of merged terms is rounding error


class _Equivalences(Step):
    """Binary variables that equal another one, or its complement. They are left fixed at 0."""

    def __init__(self, follower: np.ndarray, leader: np.ndarray, is_opposite: np.ndarray) -> None:
        self._follower, self._leader, self._is_opposite = follower, leader, is_opposite

    def restore(self, values: F64) -> F64:
        values = values.copy()
        values[self._follower] = abs(self._is_opposite - values[self._leader])
        return values

    def project(self, values: F64, known: np.ndarray) -> Partial:
        values, known = values.copy(), known.copy()
        tells = known[self._follower] & ~known[self._leader]
        values[self._leader[tells]] = abs(self._is_opposite - values[self._follower])[tells]
        known[self._leader[tells]] = True
        return values, known


def _with_merged_terms(mip: Mip) -> Mip:
    """Add up the terms of each row that have the same variable."""
    keys, place = np.unique(mip.owners * mip.num_variables + mip.variable, return_inverse=True)
    (owner, variable), amount = divmod(keys, mip.num_variables), np.bincount(place, mip.coefficient)
    noise = 0 if mip.is_integral else _CANCELLED * np.bincount(place, abs(mip.coefficient))
    is_kept, switch = abs(amount) > noise, mip.switch.copy()
    switch[owner[np.bincount(place) > 1]] = -1  # its term may no longer be just the big M
    return replace(
        mip,
        start=offsets(np.bincount(owner[is_kept], minlength=mip.num_rows)),
        variable=variable[is_kept].astype(np.int32),
        coefficient=amount[is_kept].astype(float),
        switch=switch,
    )


def _aggregated(mip: Mip, leader: np.ndarray, is_opposite: np.ndarray, stack: Postsolve) -> Mip:
    """Replace each variable by its leader, or by one minus its leader."""
    count, sign = mip.num_variables, 1 - 2 * is_opposite
    follower = np.flatnonzero(leader != np.arange(count))
    step, upper = _Equivalences(follower, leader[follower], is_opposite[follower]), mip.upper.copy()
    step.offset, upper[follower] = sum(map(Fraction, mip.cost[is_opposite].tolist())), 0
    stack.push(step)
    own = replace(
        mip,
        upper=upper,
        cost=np.bincount(leader, mip.cost * sign, count),
        variable=leader[mip.variable],
        coefficient=mip.coefficient * sign[mip.variable],
        rhs=mip.rhs - mip.sums(mip.coefficient * is_opposite[mip.variable]),
        switch=np.append(leader, -1)[mip.switch].astype(np.int32),
    )
    return _with_merged_terms(own)


def _substituted(mip: Mip, image: I32, stack: Postsolve) -> Mip:
    """Apply a reduction's image to the MIP: fix variables, and merge those that share a literal."""
    is_fixed, is_negated = image < 0, image & 1 == 1
    lower, upper = (np.where(is_fixed, is_negated, each) for each in (mip.lower, mip.upper))
    mip, leader, kept = replace(mip, lower=lower, upper=upper), np.arange(len(image)), ~is_fixed
    _, first, group = np.unique(image[kept] >> 1, return_index=True, return_inverse=True)
    if len(first) == len(group):
        return mip
    leader[kept] = np.flatnonzero(kept)[first][group]
    return _aggregated(mip, leader, is_negated != is_negated[leader], stack)


def _with_cost(instance: Instance, cost: np.ndarray) -> Reduction:
    """Give an instance's rows these costs, and complement the variables of negative cost."""
    sense = np.full(instance.num_rows, AT_LEAST, np.int8)
    same = 2 * np.arange(len(cost), dtype=np.int32)
    return reduce_rows(FlatRows.of(instance), sense, cost, same)


def _dominated(mip: Mip, is_exact: np.ndarray, rows: Instance, ticks: int) -> I32 | None:
    """Return the image that fixes dominated columns, of those in no other rows, or None."""
    ranks = np.unique(np.append(abs(mip.cost), 0), return_inverse=True)[1][:-1]  # only order counts
    own = _with_cost(rows, ranks * np.sign(mip.cost).astype(np.int64))
    is_locked = (mip.counts(~is_exact[mip.owners]) > 0) | ~mip.is_binary | (mip.lower == mip.upper)
    step = drop_dominated_columns(own.instance, ticks, is_locked)
    return own.then(step).image if step else None


def _with_rows(mip: Mip, is_replaced: np.ndarray, rows: Instance) -> Mip:
    """Put the rows of an instance, over the same variables, in place of some of the MIP's."""
    kept, added = mip.with_rows(~is_replaced), BinaryMip(rows)
    joined: dict[str, Any] = {
        name: np.append(getattr(kept, name), getattr(added, name))
        for name in ("variable", "coefficient", "rhs", "width", "switch")
    }
    maximum = None if kept.maximum is None else np.append(kept.maximum, added.switch)
    start = np.append(kept.start, kept.start[-1] + added.start[1:])
    return replace(kept, start=start, maximum=maximum, **joined)


def _with_fewer_rows(mip: Mip, stack: Postsolve, parameters: Parameters, ticks: int) -> Mip:
    """Merge cliques, and drop implied rows and dominated columns, among the pure 0-1 rows."""
    if not (is_exact := is_exactly_binary(mip)).any():
        return mip
    rows = first = binary_relaxation(mip.with_rows(is_exact))
    for run in row_passes(parameters):
        if step := run(rows, ticks):
            rows = step.instance
    image = _dominated(mip, is_exact, rows, ticks) if parameters.dominance else None
    mip = mip if rows is first else _with_rows(mip, is_exact, rows)
    return mip if image is None else presolve_mip(_substituted(mip, image, stack), stack, True)


def reduce_binaries(mip: Mip, stack: Postsolve, parameters: Parameters, seconds: float) -> Mip:
    """Apply probing, clique merging and dominance to a MIP, if so many seconds suffice for that.

    The steps that undo this go on `stack`. At least one optimum is kept. Raises Infeasible.
    """
    if mip.squares or not mip.is_binary.any() or _SECONDS_A_NONZERO * mip.nonzeros > 2 * seconds:
        return mip
    ticks = pass_ticks(mip.nonzeros)
    try:
        if parameters.probing and (step := probe(binary_relaxation(mip), ticks)):
            mip = presolve_mip(_substituted(mip, step.image, stack), stack, True)
        return _with_fewer_rows(mip, stack, parameters, ticks)
    except Infeasible:
        raise Infeasible from None  # its row is not one of the given MIP
