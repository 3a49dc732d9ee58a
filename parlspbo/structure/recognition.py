"""The entry point that looks for a structure in a MIP, such as a schedule or a network."""

from dataclasses import replace

import numpy as np

from parlspbo.mip.mip import Mip
from parlspbo.model.numbers import segment_sums
from parlspbo.model.problem import Problem, Relation
from parlspbo.structure.base import Structure

_SWITCHED_ROWS, _EQUALITIES, _LEAST_OPTIONS = 6, 5, 4
_STRAYS = (
    0.1  # the share of the limits on flows that may be by other flows, as presolve may fix those
)


def _has_switched_rows(mip: Mip) -> bool:
    """Return whether the MIP has the big-M inequalities of a schedule, routes or a packing."""
    if mip.is_binary.all() or not mip.is_binary.any():
        return False
    others = mip.sums(~mip.is_binary[mip.variable])
    is_switched = (mip.width > 0) & (others > 0) & (others <= 3) & (others < np.diff(mip.start))
    return int(is_switched.sum()) >= _SWITCHED_ROWS


def _unscaled(mip: Mip) -> Mip:
    """Divide each row whose coefficients have one size by it, where that is exact."""
    if not mip.nonzeros or not np.diff(mip.start).all():
        return mip
    sizes, starts = abs(mip.coefficient), mip.start[:-1]
    size = np.maximum.reduceat(sizes, starts)
    is_scaled = (size != 1) & (size > 0) & (size == np.minimum.reduceat(sizes, starts))
    is_scaled[is_scaled] = mip.rhs[is_scaled] % size[is_scaled] == 0
    if not (is_scaled := is_scaled & ((mip.width == 0) | np.isinf(mip.width))).any():
        return mip
    size = np.where(is_scaled, size, 1)
    return replace(mip, coefficient=mip.coefficient / size[mip.owners], rhs=mip.rhs / size)


def _sequences(mip: Mip) -> Structure | None:
    from parlspbo.structure.circuit import find_circuit
    from parlspbo.structure.rectangles import find_rectangles
    from parlspbo.structure.schedule import find_schedule

    if (schedule := find_schedule(mip)) and schedule.is_dominant:
        return schedule
    return find_circuit(mip) or find_rectangles(mip) or schedule


def recognise(mip: Mip) -> Structure | None:
    """Return the structure that a MIP's rows hold, or None."""
    is_switched, has_equalities = _has_switched_rows(mip), (mip.width == 0).sum() >= _EQUALITIES
    if mip.squares or not (is_switched or has_equalities):
        return None
    mip = _unscaled(mip)
    found = _sequences(mip) if is_switched else None
    if (found and found.is_dominant) or not has_equalities:
        return found
    from parlspbo.structure.districts import find_districts
    from parlspbo.structure.network_design import find_network
    from parlspbo.structure.project import find_project

    equalities = mip.with_rows(mip.width == 0)
    others = (find(mip, equalities) for find in (find_network, find_districts, find_project))
    return next((each for each in others if each and each.is_dominant), found)


def _may_be_network(problem: Problem, rising: np.ndarray) -> bool:
    """Say whether the equalities could be nodes, given each row's count of positive terms."""
    rows, lengths, count = problem.rows, problem.rows.lengths, problem.num_variables
    is_equal, is_mixed = rows.relation == Relation.EQ, (rising > 0) & (rising < lengths)

    def occurrences(is_counted: np.ndarray) -> np.ndarray:
        return np.bincount(rows.literal[np.repeat(is_counted, lengths)] >> 1, minlength=count)

    # An arc stands in two nodes, and perhaps in rows that fix it at 0.
    if occurrences(is_equal & (is_mixed | (rows.rhs != 0))).max() > 2:
        return False
    provides = (rows.coefficient > 0) != np.repeat(rows.relation == Relation.LE, lengths)
    designs = rows.literal[provides & np.repeat(is_mixed & ~is_equal, lengths)] >> 1
    as_flows = np.count_nonzero(occurrences(is_equal & is_mixed)[designs])
    has_demand = (rows.rhs[is_equal | ~is_mixed & (lengths == 1)] != 0).any() or problem.lower.any()
    return bool(has_demand and as_flows <= _STRAYS * len(designs))


def may_hold_structure(problem: Problem) -> bool:
    """Say quickly whether a 0-1 problem could be a network or a project, which bits would hide."""
    rows, count = problem.rows, problem.num_variables
    is_equal = rows.relation == Relation.EQ
    if len(problem.products) or np.count_nonzero(is_equal) < _EQUALITIES:
        return False
    lengths, is_node = rows.lengths, is_equal & (rows.rhs == 0)
    terms = lengths[is_equal].sum()
    is_network = 2 * lengths[is_node & (lengths > 2)].sum() > max(count, terms)
    if not (is_network or terms == count):
        return False
    rising = segment_sums((rows.coefficient > 0).astype(np.int64), rows.start)
    providers = np.where(rows.relation == Relation.LE, lengths - rising, rising)[~is_equal]
    if is_network:
        return providers.max(initial=0) <= 1 and _may_be_network(problem, rising)
    # A precedence has the options of two tasks, and a resource's row provides nothing.
    options = np.median(lengths[is_equal]) / 2
    is_precedence = (providers >= options) & (lengths[~is_equal] - providers >= options)
    has_rivals = 2 * is_precedence.sum() >= is_equal.sum() and 2 * options >= _LEAST_OPTIONS
    return bool(has_rivals and np.count_nonzero(providers == 0) >= options)
