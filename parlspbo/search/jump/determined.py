"""Finds the variables of a MIP that others determine, and the graph of their definitions.

A determined variable lies as near to one of its bounds as its *defining rows* allow, and a row
defines at most one. That loses no optimum: either the rows leave no other value, or going further
from that bound helps neither the cost nor any other row.
"""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.differences import ranges_by
from parlspbo.system.segments import spans

NO_VARIABLE = -1
_MOST_NESTED = 1_000_000  # nonzeros up to which definitions may nest
_MOST_WORK = 10_000_000  # terms or edges, in all rounds of one loop


@dataclass
class Determined:
    """Each determined variable's direction and depth, and the variable that each row defines."""

    direction: I8  # 0 for a decision; 1 if it is as low as its rows allow, and -1 if as high
    defines: I64  # by row, or NO_VARIABLE
    is_forced: np.ndarray  # by variable: its rows leave no other value
    depth: I64  # 0 if only decisions stand in its rows, and else more than any that does

    def add(self, mip: Mip, terms: I64, is_forced: bool) -> None:
        """Let the row of each term define that term's variable."""
        variable = mip.variable[terms]
        self.direction[variable] = np.sign(mip.coefficient[terms])
        self.defines[mip.owners[terms]], self.is_forced[variable] = variable, is_forced


def _priced_terms(mip: Mip) -> tuple[I8, I64]:
    """Return the directions of slacks and of variables with a cost, and their defining terms.

    None is in an equality, and a row that keeps one from its cheaper bound holds no second one. A
    binary one must also be that row's only variable with a cost, as a product or the indicator of a
    soft row is; otherwise covering rows would always be repaired by the same variable.
    """
    variable, owners, is_real = mip.variable, mip.owners, ~mip.is_decision
    direction = np.where(mip.cost < 0, -1, 1)
    is_two_sided = np.isfinite(mip.width)[owners]
    has_end = np.isfinite(np.where(direction > 0, mip.lower, mip.upper)) | (mip.cost != 0)
    is_alone = mip.counts(is_two_sided | (mip.sums(is_real[variable]) > 1)[owners]) == 0
    is_known = is_real & is_alone & has_end
    holds_up = mip.coefficient * direction[variable] > 0
    has_rivals = mip.sums(mip.cost[variable] != 0)[owners] > 1
    is_binary = mip.is_integer & (mip.upper - mip.lower <= 1)
    barred = is_two_sided | (holds_up & has_rivals & is_binary[variable])
    fits = (mip.cost != 0) & (mip.counts(barred) == 0)
    fits = is_known | (fits & (mip.counts(holds_up) > 0))
    rank = np.where(is_known, 2.0, ~is_binary)
    best = np.full(mip.num_rows, -1.0)
    np.maximum.at(best, owners, np.where(fits[variable] & holds_up, rank[variable], -1))
    fits &= mip.counts(rank[variable] < best[owners]) == 0
    fits &= mip.counts(holds_up & (mip.sums(fits[variable])[owners] > 1)) == 0
    return (direction * fits).astype(np.int8), np.flatnonzero(holds_up & fits[variable])


def _one_each(mip: Mip, is_fit: np.ndarray) -> I64:
    """Return the marked terms that are the only ones of their rows, and of those one a variable."""
    terms = np.flatnonzero(is_fit & (mip.sums(is_fit) == 1)[mip.owners])
    return terms[np.unique(mip.variable[terms], return_index=True)[1]]


def _in_units(mip: Mip) -> tuple[np.ndarray, F64]:
    """Mark the terms of least size in their rows, and return that size by row."""
    sizes = abs(mip.coefficient)
    units = ranges_by(mip.owners, sizes, mip.num_rows)[0]
    return sizes == units[mip.owners], units


def _sum_terms(mip: Mip, is_wide: np.ndarray) -> I64:
    """Return the terms of variables that an equality sets, such as `load` in `load = Σ a·x`.

    Each is its row's only one that is not binary, or the only one of its sign among three or more.
    """
    owners, is_own = mip.owners, is_wide[mip.variable] & (mip.width == 0)[mip.owners]
    if not is_own.any():
        return np.zeros(0, np.int64)
    is_rising, lengths = mip.coefficient > 0, np.diff(mip.start)
    rising = mip.sums(is_rising)[owners]
    is_apart = (np.where(is_rising, rising, lengths[owners] - rising) == 1) & (lengths > 2)[owners]
    is_unit, units = _in_units(mip)
    fractional = mip.sums(~mip.is_integer[mip.variable] | (mip.coefficient % units[owners] != 0))
    is_integral = (fractional == 0) & (mip.rhs % units == 0)
    is_own &= is_apart | (mip.sums(is_own) == 1)[owners]
    is_own &= ~mip.is_integer[mip.variable] | (is_unit & is_integral[owners])
    return _one_each(mip, is_own)


def _gate_terms(mip: Mip, found: Determined, is_open: np.ndarray) -> I64:
    """Return the terms of the outputs of AND and OR gates, each in its gate's long clause.

    A clause of two literals excludes the output's together with each other one of the long clause.
    """
    lengths, is_negated = np.diff(mip.start), mip.coefficient < 0
    is_unit, units = _in_units(mip)
    is_clause = mip.sums(is_unit & mip.is_binary[mip.variable]) == lengths
    is_clause &= np.isinf(mip.width) & (mip.rhs == units * (1 - mip.sums(is_negated)))
    literal, size = 2 * mip.variable.astype(np.int64) + is_negated, 2 * mip.num_variables
    pairs = mip.start[:-1][is_clause & (lengths == 2)]
    first, second = literal[pairs] ^ 1, literal[pairs + 1] ^ 1
    partners = np.bincount(np.append(first, second), minlength=size)
    is_long = is_clause & (lengths > 2) & (found.defines == NO_VARIABLE)
    is_fit = is_long[mip.owners] & is_open[mip.variable]
    terms = np.flatnonzero(is_fit & (partners[literal] >= lengths[mip.owners] - 1))
    if not len(terms) or (counts := lengths[mip.owners[terms]]).sum() > _MOST_NESTED:
        return terms[:0]
    own, other = np.repeat(terms, counts), literal[spans(mip.start[mip.owners[terms]], counts)]
    excluded = np.append(first * size + second, second * size + first)
    hits = np.bincount(own, np.isin(literal[own] * size + other, excluded), mip.nonzeros)
    return _one_each(mip, is_fit & (hits == lengths[mip.owners] - 1))


def _feeding_terms(mip: Mip, found: Determined, is_open: np.ndarray) -> I64:
    """Return the defining terms of variables that only push determined ones from their bounds.

    A job's end is one, if it stands only in the rows of its successors and of its lateness.
    """
    variable, owners, is_taken = mip.variable, mip.owners, found.defines != NO_VARIABLE
    rising, falling = (mip.counts(is_taken[owners] & (s * mip.coefficient > 0)) for s in (1, -1))
    direction = np.sign(falling) * (mip.cost >= 0) - np.sign(rising) * (mip.cost <= 0)
    has_end = np.isfinite(np.where(direction > 0, mip.lower, mip.upper))
    holds_up = (is_open & has_end)[variable] & (mip.coefficient * direction[variable] > 0)
    is_shared = is_taken | (mip.sums(holds_up) > 1)
    return np.flatnonzero(holds_up & (mip.counts(holds_up & is_shared[owners]) == 0)[variable])


def _set_depths(mip: Mip, found: Determined) -> np.ndarray:
    """Set the depths, and mark the variables that have none: those on or behind a cycle."""
    head = found.defines[mip.owners]
    is_edge = (head != NO_VARIABLE) & (head != mip.variable) & (found.direction[mip.variable] != 0)
    tail, head, work = mip.variable[is_edge], head[is_edge], 0
    found.depth[:] = 0
    while True:
        is_waiting = np.bincount(head, minlength=mip.num_variables) > 0
        found.depth += is_waiting
        work += len(tail) + mip.num_variables // 8
        if (is_left := is_waiting[tail]).all() or work > _MOST_WORK:
            return is_waiting
        tail, head = tail[is_left], head[is_left]


def _add_nested(mip: Mip, found: Determined) -> None:
    """Add sums, gates and the variables that feed others, unless their definitions form cycles."""
    is_priced, is_wide = found.direction != 0, ~mip.is_binary
    found.add(mip, _sum_terms(mip, is_wide), is_forced=True)
    is_one_sided = mip.counts(np.isfinite(mip.width)[mip.owners]) == 0
    found.add(mip, _gate_terms(mip, found, is_one_sided & ~is_priced), is_forced=True)
    for _ in range(_MOST_WORK // (1 + mip.nonzeros)):
        is_open = is_wide & is_one_sided & (found.direction == 0)
        if not is_open.any() or not len(terms := _feeding_terms(mip, found, is_open)):
            break
        found.add(mip, terms, is_forced=False)
    while (is_lost := _set_depths(mip, found) & ~is_priced).any():
        found.direction[is_lost] = found.is_forced[is_lost] = 0
        found.defines[np.append(is_lost, False)[found.defines]] = NO_VARIABLE


def find_determined(mip: Mip) -> Determined:
    """Return a MIP's determined variables, with their defining rows."""
    (direction, terms), count = _priced_terms(mip), mip.num_variables
    defines = np.full(mip.num_rows, NO_VARIABLE)
    found = Determined(direction, defines, np.zeros(count, bool), np.zeros(count, np.int64))
    found.add(mip, terms, is_forced=False)
    if 0 < mip.nonzeros <= _MOST_NESTED:
        _add_nested(mip, found)
    return found
