"""Simulated annealing of a quadratic 0-1 cost under rows, which visits only feasible points.

A move keeps its groups by construction. It is priced from the fields and the couplings among its
flips, and the rows are looked at only if it could be accepted. Where it breaks one, it is either
dropped or *repaired* by further flips.
"""

import math

import numpy as np

from parlspbo.jit import F32, F64, I8, I32, I64, Struct, inline, inner, kernel
from parlspbo.jit.random import below
from parlspbo.search.groups import NO_GROUP, Groups, load_groups, make_groups, note_flip, propose
from parlspbo.search.noise import NOISE
from parlspbo.search.qubo.couplings import Spins, coupling, field_of, keep_if_best, spread
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.bits import Instance, column, column_length, row_length

ON_DEMAND = True
SAMPLES = 2048
_LONGEST, _LOOKED_AT = 64, 24  # flips of a move, and literals of a row for a repair


class RowAnnealing(Struct):
    """The state of the annealing of a quadratic cost under rows, with the move being built."""

    spins: Spins
    instance: Instance
    groups: Groups
    has_other_rows: bool  # some rows are not groups
    slack: I64
    broken: I32  # a stack of rows that the move has broken; some hold again
    num_broken: int
    proposal: I32
    move: I32
    length: int
    counted: int  # the flips of the move before this one are in `slack`
    in_move: I8
    rise: int
    tried: int  # moves in this sweep over the variables
    repairs: bool
    is_sampling: bool  # then every move is checked, and its rise kept
    samples: F64
    num_samples: int
    travelled: float  # the sum of the absolute energy changes of the accepted moves


@inline
def _rise_of(state: RowAnnealing, variable: int) -> int:
    spins = state.spins
    field = field_of(spins, variable)
    for at in range(state.length):
        other = state.move[at]
        field += coupling(spins, variable, other) * (2 * spins.value[other] - 1)
    return field * (1 - 2 * spins.value[variable])


@inline
def _extend(state: RowAnnealing, variable: int) -> None:
    state.rise += _rise_of(state, variable)
    state.move[state.length], state.in_move[variable] = variable, 1
    state.length += 1
    state.spins.value[variable] ^= 1


@inner
def _count(state: RowAnnealing, true: int) -> None:
    instance = state.instance
    for at in column(instance, true):
        state.slack[instance.column_row[at]] += instance.column_coefficient[at]
    for at in column(instance, true ^ 1):
        row, amount = instance.column_row[at], instance.column_coefficient[at]
        state.broken[state.num_broken] = row
        state.num_broken += 0 <= state.slack[row] < amount
        state.slack[row] -= amount
    state.spins.ticks += (column_length(instance, true) + column_length(instance, true ^ 1)) // 3


@inner
def _broken_row(state: RowAnnealing) -> int:
    """Return a row that the move violates, or -1."""
    while state.counted < state.length:
        variable = state.move[state.counted]
        _count(state, 2 * variable + 1 - state.spins.value[variable])
        state.counted += 1
    while state.num_broken and state.slack[state.broken[state.num_broken - 1]] >= 0:
        state.num_broken -= 1
    return state.broken[state.num_broken - 1] if state.num_broken else -1


@inner
def _damage(state: RowAnnealing, false: int) -> int:
    """Return the net rise in violated rows if this false literal is made true."""
    instance, total = state.instance, 0
    for at in column(instance, false):
        total -= -instance.column_coefficient[at] <= state.slack[instance.column_row[at]] < 0
    for at in column(instance, false ^ 1):
        total += 0 <= state.slack[instance.column_row[at]] < instance.column_coefficient[at]
    state.spins.ticks += (column_length(instance, false) + column_length(instance, false ^ 1)) // 3
    return total


@inner
def _best_repair(state: RowAnnealing, row: int, noise: F32) -> int:
    """Return the variable whose flip helps a row and violates fewest others, or -1.

    Ties go to the least rise in energy, perturbed by the temperature.
    """
    instance, spins, length = state.instance, state.spins, row_length(state.instance, row)
    best, least, lowest, seen = -1, 1 << 40, math.inf, 0
    offset = below(spins.random, length * NOISE if length < NOISE else length)
    for step in range(offset, offset + length):
        literal = instance.literal[instance.row_start[row] + step % length]
        if spins.value[literal >> 1] != literal & 1 or state.in_move[literal >> 1]:
            continue
        damage, seen = _damage(state, literal), seen + 1
        if damage <= least:
            rise = _rise_of(state, literal >> 1) - 2 * spins.temperature * noise[step & (NOISE - 1)]
            if damage < least or rise < lowest:
                best, least, lowest = literal >> 1, damage, rise
        if seen == _LOOKED_AT:
            break
    spins.ticks += length + seen * state.length // 2
    return best


@inline
def _holds(state: RowAnnealing, noise: F32) -> bool:
    longest = min(_LONGEST, 4 << below(state.spins.random, 5)) if state.repairs else 0
    while _broken_row(state) >= 0:
        repair = _best_repair(state, _broken_row(state), noise) if state.length < longest else -1
        if repair < 0:
            return False
        _extend(state, repair)
    return True


@inline
def _breaks_at_once(state: RowAnnealing, variable: int) -> bool:
    """Return whether flipping this variable alone violates a row, without updating the slacks."""
    instance = state.instance
    for at in column(instance, 2 * variable + state.spins.value[variable]):
        if state.slack[instance.column_row[at]] < instance.column_coefficient[at]:
            return True
        state.spins.ticks += at & 1
    return False


@inline
def _finish(state: RowAnnealing, is_accepted: bool) -> None:
    spins = state.spins
    for at in range(state.length):
        variable = state.move[at]
        state.in_move[variable] = 0
        if is_accepted:
            spread(spins, variable, 2 * spins.value[variable] - 1)
            note_flip(state.groups, variable)
        else:
            spins.value[variable] ^= 1
            if at < state.counted:
                _count(state, 2 * variable + 1 - spins.value[variable])
                state.num_broken = 0
    if is_accepted:
        spins.energy, spins.steps = spins.energy + state.rise, spins.steps + state.length
        state.travelled += abs(state.rise)
        keep_if_best(spins)
    state.length = state.counted = state.num_broken = state.rise = 0


@kernel
def run_moves(state: RowAnnealing, noise: F32, ticks: int, steps: int) -> None:
    """Anneal for about `ticks` ticks or `steps` steps, from and among feasible points."""
    spins, draw = state.spins, below(state.spins.random, NOISE)
    last_tick, last_step = spins.ticks + ticks, spins.steps + steps
    while spins.ticks < last_tick and spins.steps < last_step:
        state.tried, draw = state.tried + 1, draw + 1
        if state.tried >= spins.couplings.count:
            state.tried, draw, spins.steps = 0, below(spins.random, NOISE), spins.steps + 1
        leader = state.tried
        if state.groups.group[2 * leader] != NO_GROUP:  # or each tie would oust the one before it
            leader = below(spins.random, spins.couplings.count)
        for at in range(propose(state.groups, leader, spins.random, state.proposal)):
            _extend(state, state.proposal[at])
        spins.ticks += 1 + state.length
        limit = spins.temperature * noise[draw & (NOISE - 1)]
        is_open = state.length > 0 and (state.repairs or state.is_sampling or state.rise < limit)
        if is_open and state.length == 1 and not state.repairs:
            is_open = not _breaks_at_once(state, leader)
        is_open = is_open and _holds(state, noise)
        if is_open and state.is_sampling and state.rise > 0:
            state.samples[state.num_samples % SAMPLES] = state.rise
            state.num_samples += 1
        _finish(state, is_open and state.rise < limit)


def make_row_annealing(instance: Instance, spins: Spins) -> RowAnnealing:
    """Return the state for annealing `spins` under the rows of `instance`.

    Call `load_rows` whenever the spins have been changed from outside.
    """
    groups, is_all = make_groups(BinaryMip(instance.rows_alone()))  # or products become rows
    return RowAnnealing(
        spins=spins,
        instance=instance,
        groups=groups,
        has_other_rows=not is_all,
        broken=np.empty(instance.nonzeros + 1, np.int32),
        proposal=np.empty(4, np.int32),
        move=np.empty(_LONGEST, np.int32),
        in_move=np.zeros(instance.num_variables, np.int8),
        samples=np.empty(SAMPLES),
    )


def load_rows(state: RowAnnealing) -> None:
    """Recompute the slacks and groups from the current spins."""
    state.slack = state.instance.slacks(state.spins.value)
    load_groups(state.groups, state.spins.value)
