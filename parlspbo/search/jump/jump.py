"""Weighting local search over integer and continuous values, after Feasibility Jump and Local-MIP.

A candidate move takes a variable of a violated row straight to the value that satisfies that row.
It keeps the variable's groups, or with a second variable's step keeps one of its equalities.

A determined variable of many rows, such as a makespan, is computed only at solutions. In between,
the cost row holds it just under its best value. The violation of its rows at that threshold then
shows progress that their maximum would hide.
"""

import math

import numpy as np

from parlspbo.jit import F64, inline, inner, kernel
from parlspbo.jit.random import below
from parlspbo.search.groups import NO_GROUP, load_groups
from parlspbo.search.jump.determined import NO_VARIABLE
from parlspbo.search.jump.model import terms
from parlspbo.search.jump.moves import follow, make_move
from parlspbo.search.jump.state import (
    Jump,
    at_least,
    gain_of_step,
    keep,
    list_row,
    step_to_best,
    take_back,
    take_step,
)

ON_DEMAND = True
_ROWS_SAMPLED = 5
_CAUSE_TRIES = 12
_NO_LIMIT, _LONGEST_STEP = 1e300, 1e18
_LEAST_GAIN = 1e-5  # relative, for a floating-point cost; an LP finds smaller gains faster


@inline
def _is_tabu(state: Jump) -> bool:
    for index in range(state.length):
        if state.free_at[2 * state.moved[index] + (state.step[index] < 0)] > state.steps:
            return True
    return False


@inner
def _consider(state: Jump, variable: int, step: float) -> None:
    """Score a step and keep it if it is the best, with the random state to make it again."""
    model, draws = state.model, state.random.state
    step = (
        min(model.upper[variable], max(model.lower[variable], state.value[variable] + step))
        - state.value[variable]
    )
    if not step or state.free_at[2 * variable + (step < 0)] > state.steps:
        return
    if (
        state.pairs_steps
        or state.has_computed[variable]
        or state.groups.group[2 * variable] != NO_GROUP
    ):
        score = make_move(state, variable, step)
        score = -math.inf if _is_tabu(state) else score
        take_back(state)
    else:
        score = gain_of_step(state, variable, step, False)
    if score > state.chosen_score:
        state.chosen = variable
        state.chosen_step = step
        state.chosen_score = score
        state.chosen_draws = draws


@inline
def _step_size(state: Jump, row: int, variable: int, need: float) -> float:
    """Return the step length for a variable that would satisfy a row by moving `need`."""
    if not state.model.is_integer[variable]:
        return need
    if state.rows[row].is_equal:
        return max(1.0, float(math.floor(need + 0.5)))
    size = max(1.0, at_least(state.model, variable, need))
    return 1.0 if size > 1 and row == 0 and below(state.random, 2) else size


@inner
def _sample_row(state: Jump, index: int, count: int) -> None:
    """Consider up to `count` steps that repair a row, skipping the many variables at a bound."""
    model, excess = state.model, state.rows[index].excess
    first, length = model.start[index], model.start[index + 1] - model.start[index]
    at = below(state.random, max(1, length))
    stride = 1 if length <= 2 * count else 1 + below(state.random, length - 1)
    for _ in range(min(length, 30 * count)):
        at = at + stride if at + stride < length else at + stride - length
        variable, need = model.variable[first + at], -excess / model.coefficient[first + at]
        while need and state.is_computed[variable]:
            variable, need = _cause(state, variable, need)
        end = model.upper[variable] if need > 0 else model.lower[variable]
        state.ticks += 1
        if need and state.value[variable] != end:
            size = _step_size(state, index, variable, min(abs(need), _LONGEST_STEP))
            _consider(state, variable, size if need > 0 else -size)
            count -= 1
            if not count:
                return


@inner
def _cause(state: Jump, variable: int, need: float) -> tuple[int, float]:
    """Return an input of a determined variable, and a step of it that would move that as needed."""
    model, direction = state.model, state.model.direction[variable]
    end = model.lower[variable] if need < 0 else model.upper[variable]
    if (need * direction < 0 or model.is_forced[variable]) and state.value[variable] != end:
        first = state.column_start[variable]
        length = state.column_start[variable + 1] - state.column_start[variable]
        offset = below(state.random, length)
        for turn in range(length):
            at = first + (offset + turn) % length
            row, amount = state.column_row[at], direction * state.column_coefficient[at]
            is_tight = state.rows[row].excess < (amount if model.is_integer[variable] else 1e-6)
            if state.rows[row].computed == variable and (is_tight or need * direction > 0):
                size = abs(need) if state.rows[row].is_equal else 1.0
                change = amount * (size if need * direction < 0 else -size)  # of the other terms
                for _ in range(_CAUSE_TRIES):
                    term = model.start[row] + below(
                        state.random, model.start[row + 1] - model.start[row]
                    )
                    other, step = model.variable[term], change / model.coefficient[term]
                    end = model.upper[other] if step > 0 else model.lower[other]
                    if other != variable and state.value[other] != end:
                        return other, step
    return variable, 0.0


@inline
def _choose(state: Jump) -> None:
    state.chosen, state.chosen_score = NO_VARIABLE, 1e-9
    state.pairs_steps = state.has_equalities and below(state.random, 2) == 0
    rows = min(_ROWS_SAMPLED, state.num_violated)
    for turn in range(rows):
        place = turn if rows == state.num_violated else below(state.random, state.num_violated)
        _sample_row(state, state.violated[place], 1 + state.sample_size // rows)
    if state.chosen != NO_VARIABLE:
        return
    for place in range(state.num_violated):
        if state.violated[place] or state.num_violated == 1 or state.presses:
            state.rows[state.violated[place]].weight += 1
    state.chosen_score, state.ticks = -math.inf, state.ticks + state.num_violated
    _sample_row(
        state,
        state.violated[below(state.random, state.num_violated)],
        state.sample_size if below(state.random, 50) else 1,
    )


@inner
def _lift(state: Jump) -> None:
    """At a solution, move each variable as far towards its cheaper end as its rows allow."""
    model, first, count = state.model, state.model.start[0], state.model.start[1]
    offset = below(state.random, max(1, count))
    for turn in range(count):
        variable = model.variable[first + (offset + turn) % count]
        step = step_to_best(state, variable, 1 if model.cost[variable] > 0 else -1)
        if step:
            take_step(state, variable, step)
            follow(state)
            keep(state)


@inline
def _record(state: Jump) -> None:
    """Save a solution that meets the cost row, or else an assignment with fewer broken rows."""
    broken = state.num_violated - (state.rows[0].place >= 0)
    if state.num_violated == 0:
        _lift(state)
    elif broken >= state.best_violated:
        return
    state.best_violated, state.has_news = broken, True
    best, value = state.best, state.value
    for variable in range(state.model.num_variables):
        best[variable] = value[variable]
    state.ticks += state.model.num_variables // 8
    if broken == 0:
        _aim_below(state, _cost(state))


@inner
def _cost(state: Jump) -> float:
    model, total = state.model, 0.0
    for term in terms(model, 0):
        total -= model.coefficient[term] * state.value[model.variable[term]]
    return total


@inner
def _aim_below(state: Jump, cost: float) -> None:
    gain = (
        max(1.0, abs(cost) * 1e-10) if state.model.is_integral else _LEAST_GAIN * (abs(cost) + 0.1)
    )
    state.target = min(state.target, cost - gain)
    state.rows[0].excess = state.target - _cost(state)
    list_row(state, 0)


@kernel
def run_jumps(state: Jump, ticks: int, steps: int) -> None:
    """Run the weighting search for about `ticks` ticks or `steps` steps, keeping the best point."""
    last_tick, last_step = state.ticks + ticks, state.steps + steps
    while state.ticks < last_tick and state.steps < last_step:
        _record(state)
        state.ticks += 10
        if state.num_violated:
            _choose(state)
        if not state.num_violated or state.chosen == NO_VARIABLE:
            state.steps += 1
            continue
        draws, state.random.state = state.random.state, state.chosen_draws
        make_move(state, state.chosen, state.chosen_step)
        state.random.state = draws
        for index in range(state.length):
            if not state.is_computed[state.moved[index]]:
                until = state.steps + 2 + below(state.random, state.tenure)
                state.free_at[2 * state.moved[index] + (state.step[index] > 0)] = until
        keep(state)


def _with_groups_met(state: Jump, values: F64) -> F64:
    groups, values = state.groups, values.copy()
    members = np.flatnonzero(groups.group[::2] != NO_GROUP)
    is_on = values[members] == groups.on[members]
    order = np.lexsort((~is_on, groups.group[2 * members]))
    members, own = members[order], groups.group[2 * members[order]]
    rank = np.arange(len(members)) - np.searchsorted(own, own)
    values[members] = (rank < groups.capacity[own]) == groups.on[members]
    return values


def recount(state: Jump) -> None:
    """Recompute row excesses and the violated list from the values, since float sums drift."""
    excess = state.model.excess(state.value)
    excess[0] += state.target
    violated = np.flatnonzero(
        np.where(state.model.is_equal, abs(excess), -excess) > state.rows.tolerance
    )
    state.rows.excess[:], state.rows.place[:], state.num_violated = excess, -1, len(violated)
    state.rows.place[violated], state.violated[: len(violated)] = np.arange(len(violated)), violated


def load(state: Jump, values: F64) -> None:
    """Restart the search from `values`, with fresh weights and no cutoff."""
    model, values = state.model, _with_groups_met(state, values)
    state.value[:] = model.with_determined(np.clip(values, model.lower, model.upper))
    load_groups(state.groups, (state.value > 0.5).astype(np.int8))
    state.rows.weight[:], state.free_at[:] = 1, 0
    state.target, state.best_violated = _NO_LIMIT, model.num_rows
    recount(state)
