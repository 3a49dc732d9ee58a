"""Compound moves of the jump search: a step, and those that keep groups and rows satisfied."""

import math

from parlspbo.jit import inline, inner
from parlspbo.jit.random import below
from parlspbo.search.groups import NO_GROUP, is_chosen, propose
from parlspbo.search.jump.determined import NO_VARIABLE
from parlspbo.search.jump.state import Jump, at_least, column, take_step

_PARTNER_TRIES = 4


@inline
def _room_to_fall(state: Jump, variable: int) -> float:
    """Return how far a determined variable can move towards its cheaper bound."""
    model, direction = state.model, state.model.direction[variable]
    end = model.lower[variable] if direction > 0 else model.upper[variable]
    room, least = abs(state.value[variable] - end), 1.0 if model.is_integer[variable] else 1e-12
    for at in column(state, variable):
        if room < least:
            break
        row = state.rows[state.column_row[at]]
        if row.computed == variable:
            room = min(room, row.excess / row.relief)
        state.ticks += 1
    return max(0.0, -at_least(model, variable, -room))


@inline
def _room_to_rise(state: Jump, variable: int) -> float:
    model = state.model
    end = model.upper[variable] if model.direction[variable] > 0 else model.lower[variable]
    return abs(end - state.value[variable])


@inline
def _follow_step(state: Jump, index: int) -> float:
    """Update the variables that a step's rows define, or queue the deeper ones; return the gain."""
    model, variable, gain = state.model, state.moved[index], 0.0
    for at in column(state, variable):
        row, rise = state.rows[state.column_row[at]], 0.0
        own = row.computed
        if own == NO_VARIABLE or own == variable:
            continue
        has_room = row.excess >= (row.relief if model.is_integer[own] else 1e-12)
        if not (
            row.excess < 0 or (has_room and state.step[index] * state.column_coefficient[at] > 0)
        ):
            continue
        if model.depth[own]:
            if not state.is_pending[own]:
                state.pending[state.num_pending], state.is_pending[own] = own, 1
                state.num_pending += 1
        elif row.excess < 0:
            rise = min(at_least(model, own, -row.excess / row.relief), _room_to_rise(state, own))
        else:
            rise = -_room_to_fall(state, own)
        if rise:
            gain += take_step(state, own, rise * model.direction[own])
    return gain


@inner
def _compute_shallowest(state: Jump) -> float:
    """Compute the pending variable of least depth, whose inputs are final; return the gain."""
    model, first = state.model, 0
    for at in range(1, state.num_pending):
        if model.depth[state.pending[at]] < model.depth[state.pending[first]]:
            first = at
    variable, need, state.num_pending = state.pending[first], 0.0, state.num_pending - 1
    state.pending[first], state.is_pending[variable] = state.pending[state.num_pending], 0
    for at in column(state, variable):
        row = state.rows[state.column_row[at]]
        if row.computed == variable:
            need = max(need, -row.excess / row.relief)
    state.ticks += 4 + state.num_pending // 2
    rise = min(at_least(model, variable, need), _room_to_rise(state, variable))
    rise = rise if rise else -_room_to_fall(state, variable)
    return take_step(state, variable, rise * model.direction[variable]) if rise else 0.0


@inner
def follow(state: Jump) -> float:
    """Pass a move through the graph of definitions, in the order of depth, and return the gain.

    Each determined variable must have been at its best before the move.
    """
    gain, index = 0.0, 0
    while index < state.length or state.num_pending:
        if index == state.length:
            gain += _compute_shallowest(state)
            continue
        if state.has_computed[state.moved[index]]:
            gain += _follow_step(state, index)
        index += 1
    return gain


@inner
def _swap(state: Jump, variable: int) -> float:
    """Swap a variable into its group, or out for a random one if chosen; return the gain."""
    groups, gain = state.groups, 0.0
    if is_chosen(groups, variable):
        own = groups.group[2 * variable]
        first = groups.start[own] + groups.chosen[own]
        if first == groups.start[own + 1]:
            return -math.inf
        variable = groups.member[first + below(state.random, groups.start[own + 1] - first)]
    for at in range(propose(groups, variable, state.random, state.proposal)):
        gain += take_step(state, state.proposal[at], 1 - 2 * state.value[state.proposal[at]])
    return gain if state.length else -math.inf


@inner
def _step_a_partner(state: Jump, variable: int, step: float) -> float:
    """Try to repair an equality that the step broke by moving another variable; return the gain."""
    model, first = state.model, state.column_start[variable]
    if first == state.column_start[variable + 1]:
        return 0.0
    at = first + below(state.random, state.column_start[variable + 1] - first)
    row = state.column_row[at]
    excess = state.rows[row].excess
    own = state.rows[row]
    if own.is_equal and abs(excess - step * state.column_coefficient[at]) <= own.tolerance:
        for _ in range(_PARTNER_TRIES):
            term = model.start[row] + below(state.random, model.start[row + 1] - model.start[row])
            other, amount = model.variable[term], -excess / model.coefficient[term]
            fits = model.lower[other] <= state.value[other] + amount <= model.upper[other]
            is_plain = other != variable and state.groups.group[2 * other] == NO_GROUP
            is_plain &= not state.is_computed[other]
            if fits and is_plain and (amount == math.floor(amount) or not model.is_integer[other]):
                return take_step(state, other, amount)
    return 0.0


@inner
def make_move(state: Jump, variable: int, step: float) -> float:
    """Apply a step with its group swap, partner step and determined variables; return the gain.

    The gain is the fall in weighted violation. Call `keep` or `take_back` next.
    """
    if state.groups.group[2 * variable] != NO_GROUP:
        gain = _swap(state, variable)
    else:
        gain = take_step(state, variable, step)
        gain += _step_a_partner(state, variable, step) if state.pairs_steps else 0.0
    return gain + follow(state)
