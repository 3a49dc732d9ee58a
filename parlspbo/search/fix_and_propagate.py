"""Fix-and-propagate: fix the integers of a MIP in turn, and propagate bounds after each.

A value that leads to a conflict is replaced by its neighbour. If that fails too, the search goes on
with the rows violated, for a later repair.
"""

import math

import numpy as np

from parlspbo.jit import (
    F64,
    I8,
    I32,
    I64,
    Int8,
    Int32,
    Record,
    Struct,
    Table,
    inline,
    inner,
    kernel,
    table,
)
from parlspbo.mip.mip import Mip

ON_DEMAND = True
_SLACK = 1e-6
_WORTH = 0.1  # share of a continuous variable's range by which a new bound must narrow it
_FREE_SCANS, _SCANNED_TERMS = 12, 4000  # a row's budget: so many scans, plus so many terms


class Activity(Record):
    """A row's activity bounds: the sums of its finite terms, and the counts of infinite ones."""

    least: float
    most: float
    widest: float  # the widest initial range of a term
    endless_below: Int32
    endless_above: Int32
    scans_left: Int32
    is_queued: Int8


class Change(Record):
    """A trail entry: a variable's bounds before they were tightened."""

    variable: int
    lower: float
    upper: float


class Fixing(Struct):
    """The kernel state of fix-and-propagate: the matrix, current bounds, queue and trail."""

    start: I64
    variable: I32
    coefficient: F64
    rhs: F64
    width: F64
    column_start: I64
    column_row: I32
    column_coefficient: F64
    is_integer: I8
    lower: F64
    upper: F64
    rows: Table[Activity]
    queue: I32
    queued: int
    trail: Table[Change]  # the bound changes since the last decision
    changes: int
    most_changes: int
    has_conflict: bool
    conflicts: int  # variables for which both values tried led to a conflict
    ticks: int


@inline
def _count(row: Activity, factor: float, lower: float, upper: float, sign: int) -> None:
    low, high = (factor * lower, factor * upper) if factor > 0 else (factor * upper, factor * lower)
    if low == -math.inf:
        row.endless_below += sign
    else:
        row.least += sign * low
    if high == math.inf:
        row.endless_above += sign
    else:
        row.most += sign * high


@inline
def _rooms(state: Fixing, index: int) -> tuple[float, float]:
    """Return how far the maximum activity may fall and the minimum rise, by finite terms only."""
    row = state.rows[index]
    return row.most - state.rhs[index], state.rhs[index] + state.width[index] - row.least


@inline
def _is_broken(state: Fixing, index: int) -> bool:
    row, (fall, rise) = state.rows[index], _rooms(state, index)
    return (fall < -_SLACK and not row.endless_above) or (rise < -_SLACK and not row.endless_below)


@inner
def _set_bounds(state: Fixing, variable: int, lower: float, upper: float) -> None:
    for at in range(state.column_start[variable], state.column_start[variable + 1]):
        index, factor = state.column_row[at], state.column_coefficient[at]
        row, was_broken = state.rows[index], _is_broken(state, index)
        _count(row, factor, state.lower[variable], state.upper[variable], -1)
        _count(row, factor, lower, upper, 1)
        if _is_broken(state, index):
            state.has_conflict |= not was_broken
        elif not row.is_queued and min(_rooms(state, index)) < row.widest:
            row.is_queued, state.queue[state.queued] = 1, index
            state.queued += 1
    state.ticks += 4 * (1 + state.column_start[variable + 1] - state.column_start[variable])
    state.lower[variable], state.upper[variable] = lower, upper


@inner
def _narrow(state: Fixing, variable: int, lower: float, upper: float) -> None:
    change = state.trail[state.changes]
    change.variable, change.lower, change.upper = (
        variable,
        state.lower[variable],
        state.upper[variable],
    )
    state.changes += 1
    _set_bounds(state, variable, lower, upper)


@inline
def _limit(state: Fixing, variable: int, factor: float, room: float, endless: int) -> None:
    """Tighten a bound so that `factor * variable` stays within `room` of its greatest value."""
    lower, upper = state.lower[variable], state.upper[variable]
    end = upper if factor > 0 else lower
    if endless > (abs(end) == math.inf) or room == math.inf:
        return
    bound = (0.0 if abs(end) == math.inf else end) - (
        room + (_SLACK if state.is_integer[variable] else 0.0)
    ) / factor
    if abs(bound) > 1e12:
        return
    least_gain = 0.5 if state.is_integer[variable] else max(1e-3, _WORTH * min(upper - lower, 1e9))
    if factor > 0:
        bound = float(math.ceil(bound)) if state.is_integer[variable] else bound
        if bound > lower + least_gain:
            _narrow(state, variable, min(bound, upper), upper)
    else:
        bound = float(math.floor(bound)) if state.is_integer[variable] else bound
        if bound < upper - least_gain:
            _narrow(state, variable, lower, max(bound, lower))


@inner
def _solve_equality(state: Fixing, index: int) -> None:
    """Fix a continuous variable exactly if it is the last unfixed one of an equality."""
    last, rest = -1, state.rhs[index]
    for term in range(state.start[index], state.start[index + 1]):
        variable = state.variable[term]
        if state.lower[variable] == state.upper[variable]:
            rest -= state.coefficient[term] * state.lower[variable]
        elif last >= 0 or state.is_integer[variable]:
            return
        else:
            last = term
    if last >= 0 and state.changes < state.most_changes:
        variable = state.variable[last]
        value = min(
            state.upper[variable], max(state.lower[variable], rest / state.coefficient[last])
        )
        _narrow(state, variable, value, value)


@inner
def _propagate(state: Fixing, stops_at_conflict: bool) -> None:
    while state.queued:
        state.queued -= 1
        index = state.queue[state.queued]
        row = state.rows[index]
        if not (stops_at_conflict and state.has_conflict) and row.scans_left > 0:
            row.scans_left -= 1
            if state.width[index] == 0:
                _solve_equality(state, index)
            for term in range(state.start[index], state.start[index + 1]):
                variable, factor = state.variable[term], state.coefficient[term]
                is_open = state.lower[variable] < state.upper[variable]
                if is_open and state.changes < state.most_changes and not _is_broken(state, index):
                    _limit(state, variable, factor, _rooms(state, index)[0], row.endless_above)
                    _limit(state, variable, -factor, _rooms(state, index)[1], row.endless_below)
            state.ticks += 2 * (state.start[index + 1] - state.start[index])
        row.is_queued = 0


@inner
def _try_value(state: Fixing, variable: int, value: float) -> bool:
    """Fix a variable and propagate. At a conflict, undo that and return False."""
    state.changes, state.has_conflict = 0, False
    _narrow(state, variable, value, value)
    _propagate(state, True)
    if not state.has_conflict:
        return True
    while state.changes:
        state.changes -= 1
        change = state.trail[state.changes]
        _set_bounds(state, change.variable, change.lower, change.upper)
    state.has_conflict = True
    _propagate(state, True)
    return False


@inner
def _allowed_value(state: Fixing, variable: int, wanted: float) -> float:
    """Return the value nearest to `wanted` that the rows of a continuous variable allow.

    Its bounds do not suffice, since propagation skips small tightenings.
    """
    lower, upper = state.lower[variable], state.upper[variable]
    for at in range(state.column_start[variable], state.column_start[variable + 1]):
        index, factor = state.column_row[at], state.column_coefficient[at]
        row, (fall, rise) = state.rows[index], _rooms(state, index)
        room, endless = (fall, row.endless_above) if factor > 0 else (rise, row.endless_below)
        if endless == (upper == math.inf):
            wanted = max(wanted, (0.0 if upper == math.inf else upper) - room / abs(factor))
        room, endless = (rise, row.endless_below) if factor > 0 else (fall, row.endless_above)
        if endless == (lower == -math.inf):
            wanted = min(wanted, (0.0 if lower == -math.inf else lower) + room / abs(factor))
    return min(upper, max(lower, wanted))


@kernel
def _fix_in_order(state: Fixing, count: int, order: I32, wanted: F64, patience: int) -> None:
    for place in range(count):
        variable = order[place]
        lower, upper = state.lower[variable], state.upper[variable]
        value = min(upper, max(lower, wanted[variable]))
        if lower < upper and not state.is_integer[variable]:
            value = _allowed_value(state, variable, value)
        if lower < upper and state.ticks > patience:
            state.lower[variable] = state.upper[variable] = value
        elif lower < upper and not _try_value(state, variable, value):
            other = value + 1 if value < upper else value - 1
            if not _try_value(state, variable, other):
                state.conflicts, state.changes = state.conflicts + 1, 0
                _narrow(state, variable, value, value)
                _propagate(state, False)


def _first_activities(mip: Mip) -> Table[Activity]:
    rows, (least, most) = table(Activity, mip.num_rows), mip.term_ranges(mip.lower, mip.upper)
    rows.least[:], rows.most[:] = (mip.sums(np.where(np.isinf(e), 0, e)) for e in (least, most))
    rows.endless_below[:], rows.endless_above[:] = (
        mip.sums(np.isinf(least)),
        mip.sums(np.isinf(most)),
    )
    widest = np.zeros(mip.num_rows)
    np.maximum.at(widest, mip.owners, most - least)
    rows.widest[:] = widest
    rows.scans_left[:] = _FREE_SCANS + _SCANNED_TERMS // np.maximum(1, np.diff(mip.start))
    return rows


class FixAndPropagate:
    """The fix-and-propagate heuristic for one MIP, which can be run many times."""

    def __init__(self, mip: Mip) -> None:
        (start, terms), self._mip, self._first = mip.by_column, mip, _first_activities(mip)
        most_changes = 2 * mip.num_variables + 10
        coefficient = mip.coefficient.astype(float, copy=False)
        self._state = Fixing(
            start=mip.start,
            variable=mip.variable,
            coefficient=coefficient,
            rhs=mip.rhs.astype(float, copy=False),
            width=mip.width,
            column_start=start,
            column_row=mip.owners[terms].astype(np.int32),
            column_coefficient=coefficient[terms],
            is_integer=mip.is_integer.astype(np.int8),
            rows=table(Activity, mip.num_rows),
            queue=np.empty(mip.num_rows, np.int32),
            trail=table(Change, most_changes + 3),
            most_changes=most_changes,
        )
        self.ticks = self.conflicts = 0  # of the last assignment

    def assignment(self, order: np.ndarray, wanted: F64) -> F64:
        """Return an assignment made by fixing the variables in `order` and propagating.

        Each gets its `wanted` value where the rows allow it. Other variables get theirs, clipped to
        the propagated bounds. The result may violate rows.
        """
        mip, state = self._mip, self._state
        state.lower, state.upper = mip.lower.copy(), mip.upper.copy()
        np.copyto(state.rows, self._first)  # type: ignore[arg-type]
        state.ticks = state.conflicts = 0
        wanted = mip.rounded(wanted)
        _fix_in_order(state, len(order), order.astype(np.int32), wanted, 10**7 + 200 * mip.nonzeros)
        self.ticks, self.conflicts = state.ticks + 5000, state.conflicts
        return np.clip(wanted, state.lower, state.upper)

    @property
    def bounds(self) -> tuple[F64, F64]:
        """The lower and upper bounds that the last assignment's fixings have left."""
        return self._state.lower, self._state.upper
