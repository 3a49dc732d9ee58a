"""Detection of disjunctions: pairs of times of which one must follow the other, given modes.

A literal is twice a binary variable, plus 1 for its negation. A *mode* is a member of an
exactly-one row that belongs to one time, such as the choice of a machine.
"""

from dataclasses import astuple, dataclass

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.cardinality import is_exactly_one
from parlspbo.structure.differences import Differences, ranges_by
from parlspbo.system.segments import spans

NONE = -1
_USUALLY = 0.6
_CONDITION = 0.5  # a mode whose step is this share of a row's big M also switches the row


@dataclass(frozen=True)
class _SwitchClauses:
    """Clauses that require one of two opposite orders, unless one of two conditions is false."""

    literals: I64  # two for each clause
    conditions: I64  # two for each clause: variables, or NONE


@dataclass(frozen=True)
class Disjunctions:
    """Switched precedences: `head` is `length` after `tail` if the literal and both modes hold."""

    tail: I64
    head: I64
    tail_mode: I64  # a variable, or NONE
    head_mode: I64
    length: F64
    literal: I64
    choice: I64  # the same for two edges of which one must hold; NONE if the length is a guess
    is_optional: np.ndarray  # its literal may be true only where the modes are
    time_of_mode: I64  # by variable, or NONE


def _directions(own: Differences, count: int) -> I64:
    """Return for each literal the tail and head of the rows that it lengthens most, or NONE.

    Side rows may hold the same literal, but rarely with a factor near its big M.
    """
    literal, size = 2 * own.binary + (own.step < 0), abs(own.step) * own.has_both_ends[own.owner]
    is_large = (size > 0) & (size >= _CONDITION * ranges_by(literal, size, 2 * count)[1][literal])
    is_directed, ends = np.ones(2 * count, bool), np.full((2, 2 * count), NONE)
    for side, end in enumerate((own.tail, own.head)):
        least, most = ranges_by(literal[is_large], end[own.owner[is_large]], 2 * count)
        is_directed &= least == most
        ends[side, is_directed] = least[is_directed]
    return np.where(is_directed, ends, NONE)


def _are_opposite(ends: I64, one: I64, other: I64) -> np.ndarray:
    return (ends[0, one] != NONE) & (ends[:, one] == ends[::-1, other]).all(axis=0)


def _clauses(mip: Mip, ends: I64, sign: int) -> _SwitchClauses:
    """Return the rows that require one of two opposite orders; `sign` -1 reads equalities as <=."""
    amount, lengths = sign * mip.coefficient, np.diff(mip.start)
    literal = 2 * mip.variable.astype(np.int64) + (amount < 0)
    is_order = ends[0, literal] != NONE
    is_plain = mip.is_binary[mip.variable] & (abs(amount) == 1) & (is_order | (amount < 0))
    is_kept = (mip.sums(~is_plain) == 0) & (mip.sums(is_order) == 2) & (lengths <= 4)
    is_kept &= (sign * mip.rhs + mip.sums(amount < 0) == 1) & ((mip.width == 0) | (sign > 0))
    literals = literal[is_kept[mip.owners] & is_order].reshape(-1, 2)
    terms = np.flatnonzero(is_kept[mip.owners] & ~is_order)
    owner, conditions = (np.cumsum(is_kept) - 1)[mip.owners[terms]], np.full_like(literals, NONE)
    conditions[owner, (np.diff(owner, prepend=NONE) == 0).astype(int)] = mip.variable[terms]
    is_pair = _are_opposite(ends, *literals.T)
    return _SwitchClauses(literals[is_pair], conditions[is_pair])


def _times_of_modes(mip: Mip, variable: I64, tail: I64, head: I64, is_order: np.ndarray) -> I64:
    """Return the time that each mode belongs to: the one in most rows of its exactly-one set."""
    count, time_of_mode = mip.num_variables, np.full(mip.num_variables + 1, NONE)
    groups = mip.with_rows(is_exactly_one(mip) & (mip.sums(is_order[mip.variable]) == 0))
    (start, terms), sizes = groups.by_column, np.diff(groups.by_column[0])[variable]
    group = groups.owners[terms[spans(start[variable], sizes)]]
    votes = np.append(*(group * count + np.repeat(end, sizes) for end in (tail, head)))
    keys, first, tally = np.unique(votes, return_index=True, return_counts=True)
    is_usual = tally >= _USUALLY * np.bincount(group, minlength=groups.num_rows)[keys // count]
    taken_times, taken_modes = set(), set[int]()
    for key in keys[is_usual][np.lexsort((first[is_usual], -tally[is_usual]))].tolist():
        row, time = divmod(key, count)
        members = groups.variable[groups.start[row] : groups.start[row + 1]].tolist()
        if time not in taken_times and taken_modes.isdisjoint(members):
            time_of_mode[members] = time
            taken_times.add(time)
            taken_modes.update(members)
    return time_of_mode


def _with_clauses(literal: I64, clauses: _SwitchClauses, count: int) -> tuple[I64, I64]:
    """Pair each of the literals with every clause that holds it, or else with NONE."""
    held = clauses.literals.ravel()
    by_literal, sizes = np.argsort(held, kind="stable"), np.bincount(held, minlength=2 * count)
    first, times = (np.cumsum(sizes) - sizes)[literal], np.maximum(1, sizes[literal])
    index = np.repeat(np.arange(len(literal)), times)
    clause = np.append(by_literal // 2, NONE)[np.minimum(len(held), spans(first, times))]
    return index, np.where(sizes[literal[index]] > 0, clause, NONE)


def _edges(
    own: Differences, order: I64, clauses: _SwitchClauses, time_of_mode: I64
) -> Disjunctions:
    """Build the switched precedences. `order` holds each switched difference's order term."""
    count = len(time_of_mode)
    literals = 2 * own.binary[order] + (own.step[order] < 0)
    index, clause = _with_clauses(literals, clauses, count)
    order, row = order[index], own.owner[order[index]]
    sizes = np.bincount(own.owner, minlength=len(own))
    terms = spans((np.cumsum(sizes) - sizes)[row], sizes[row])
    edge = np.repeat(np.arange(len(row)), sizes[row])
    binary = own.binary[terms]
    step = own.step[terms]
    conditions = np.vstack([clauses.conditions, [NONE, NONE]])[clause]
    length = own.length[row] + np.maximum(0, own.step[order])
    is_read = terms == order[edge]
    modes = []
    for end in (own.tail[row], own.head[row]):
        mode, is_own = np.full(len(row), NONE), time_of_mode[binary] == end[edge]
        is_needed = is_own & (step >= _CONDITION * abs(own.step[order])[edge])
        mode[edge[is_needed]] = binary[is_needed]
        for condition in conditions.T:
            mode = np.where(time_of_mode[condition] == end, condition, mode)
        is_exact = is_own & (mode[edge] != NONE)
        length += np.bincount(edge, step * (is_exact & (binary == mode[edge])), len(row))
        length += np.maximum(0, ranges_by(edge, step * (is_own & ~is_exact), len(row))[1])
        is_read |= is_exact
        modes.append(mode)
    is_met = (
        (conditions == NONE) | (conditions == modes[0][:, None]) | (conditions == modes[1][:, None])
    )
    is_sure = is_met.all(axis=1) & (np.bincount(edge, ~is_read, len(row)) == 0)
    choice = np.where(clause == NONE, own.binary[order], count + clause)
    return Disjunctions(
        own.tail[row], own.head[row], modes[0], modes[1], length, literals[index],
        np.where(is_sure, choice, NONE), (conditions != NONE).any(axis=1), time_of_mode,
    )  # fmt: skip


def disjunctions_of(mip: Mip, own: Differences) -> Disjunctions | None:
    """Return the either-or precedences among the difference constraints `own`, or None."""
    count = mip.num_variables
    ends, every = _directions(own, count), np.arange(2 * count)
    if (ends == NONE).all():
        return None
    both = _clauses(mip, ends, 1), _clauses(mip, ends, -1)
    literals, conditions = (np.vstack(each) for each in zip(*map(astuple, both), strict=True))
    is_order = _are_opposite(ends, every, every ^ 1)
    is_order[literals] = True
    literal = 2 * own.binary + (own.step < 0)
    is_along = (ends[:, literal] == [own.tail[own.owner], own.head[own.owner]]).all(axis=0)
    is_switch = is_order[literal] & is_along
    if not len(order := np.flatnonzero(is_switch & (own.sums(is_switch) == 1)[own.owner])):
        return None
    acts, (clause, slot) = own.has_both_ends[own.owner], np.nonzero(conditions != NONE)
    time_of_mode = _times_of_modes(
        mip,
        np.append(own.binary[acts], conditions[clause, slot]),
        np.append(own.tail[own.owner[acts]], ends[0, literals[clause, 0]]),
        np.append(own.head[own.owner[acts]], ends[1, literals[clause, 0]]),
        is_order[::2] | is_order[1::2],
    )
    return _edges(own, order, _SwitchClauses(literals, conditions), time_of_mode)
