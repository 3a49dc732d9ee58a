"""Simulated annealing over integer variables and groups, with determined variables computed.

Rows may be violated at a penalty. The cost row is never satisfied, so it prices cost linearly. Its
weight is adapted so that the search spends some of its time at feasible points.
"""

import math

import numpy as np

from parlspbo.jit import F32, I32, Struct, inline, inner, kernel
from parlspbo.jit.random import below
from parlspbo.search.groups import NO_GROUP, propose
from parlspbo.search.jump import jump
from parlspbo.search.jump.determined import NO_VARIABLE
from parlspbo.search.jump.moves import make_move
from parlspbo.search.jump.state import Jump, column, keep, take_back
from parlspbo.search.noise import NOISE

ON_DEMAND = True
PERIOD = 64  # moves between changes of the weights and the temperature
_RESPONSE = 0.01  # the share by which the temperature and the cost row's weight change in a period
_LENIENCY = 0.5  # about how many periods are feasible for each infeasible one
_BUMP = 0.01  # what a broken row's weight gains in a period
_TOURNAMENT = 4  # members of a group that are priced for a move
_LONG = 30  # terms from which a row counts as long
_LIGHTEST, _HEAVIEST = 1e-6, 1e3  # limits on the cost row's weight


class MoveAnnealing(Struct):
    """The state of simulated annealing on top of a jump search's moves."""

    jump: Jump
    num_decisions: int
    decision: I32
    temperature: float  # in units of a typical cost coefficient
    acceptance: float  # the target share of accepted uphill moves
    rises: int  # in this period: moves that raise only the cost, and their summed chances
    chances: float
    best_excess: float  # of the cost row, at `jump.best`


@inline
def _draw_variable(state: MoveAnnealing) -> int:
    own, model = state.jump, state.jump.model
    if own.num_violated > 1 and below(own.random, 4) == 0:
        row = own.violated[below(own.random, own.num_violated)]
        length = model.start[row + 1] - model.start[row]
        variable = model.variable[model.start[row] + below(own.random, length)] if length else -1
        if row and length and not own.is_computed[variable]:
            return variable
    return state.decision[below(own.random, state.num_decisions)]


@inline
def _draw_step(own: Jump, variable: int) -> float:
    """Draw a step within the bounds: a power of two, each half as likely as the next smaller."""
    above = own.model.upper[variable] - own.value[variable]
    beneath = own.value[variable] - own.model.lower[variable]
    if above + beneath == 1 and own.model.is_integer[variable]:
        return above - beneath
    is_up, size = not beneath or (above > 0 and below(own.random, 2) == 0), 1.0
    while below(own.random, 2) == 0:
        size *= 2
    return min(size, above) if is_up else -min(size, beneath)


@inner
def _entering_price(own: Jump, variable: int) -> float:
    """Estimate the cost of choosing a group member, assuming an exchange repairs long rows."""
    model, goal, price = own.model, own.rows[0], 0.0
    for at in column(own, variable):
        index = own.column_row[at]
        row = own.rows[index]
        change = own.column_coefficient[at] * (1 - 2 * own.value[variable])
        if not index:
            price -= change * goal.inverse_scale * goal.weight
        elif row.excess + change < 0 and row.computed != NO_VARIABLE:
            cost = abs(model.cost[row.computed]) * goal.inverse_scale * goal.weight
            price -= cost * (row.excess + change) / row.relief
        elif row.excess + change < 0 and model.start[index + 1] - model.start[index] < _LONG:
            price += row.weight
    own.ticks += (own.column_start[variable + 1] - own.column_start[variable]) // 2
    return price


@inline
def _promising_member(state: MoveAnnealing, group: int) -> int:
    """Return the cheapest of a few random unchosen members, since pricing is faster than moving."""
    own, groups = state.jump, state.jump.groups
    first, best, least = groups.start[group] + groups.chosen[group], NO_VARIABLE, math.inf
    for _ in range(_TOURNAMENT * (first < groups.start[group + 1])):
        variable = groups.member[first + below(own.random, groups.start[group + 1] - first)]
        price = _entering_price(own, variable)
        if price < least:
            best, least = variable, price
    return best


@inline
def _seek_promising_exchange(state: MoveAnnealing, variable: int) -> None:
    """Price a few exchanges, and rewind the generator so that it draws the cheapest again."""
    own, draws, least = state.jump, state.jump.random.state, math.inf
    for _ in range(_TOURNAMENT):
        before = own.random.state
        if propose(own.groups, variable, own.random, own.proposal) < 4:
            break
        price = _entering_price(own, own.proposal[3])
        if price < least:
            draws, least = before, price
    own.random.state = draws


@inline
def _try_move(state: MoveAnnealing, noise: float) -> None:
    own, goal = state.jump, state.jump.rows[0]
    variable, before, draw = _draw_variable(state), goal.excess, below(own.random, 4)
    own.pairs_steps, own.groups.exchanges = own.has_equalities and draw > 0, draw > 1
    step, group = _draw_step(own, variable), own.groups.group[2 * variable]
    if group != NO_GROUP:
        variable = _promising_member(state, group)
        if variable == NO_VARIABLE:
            return
        _seek_promising_exchange(state, variable)
    gain = make_move(own, variable, step)
    if is_acceptable(state, gain, before, noise):
        commit(state)
    else:
        take_back(own)


@inline
def is_acceptable(state: MoveAnnealing, gain: float, before: float, noise: float) -> bool:
    """Apply the Metropolis test to a move, before which the cost row had the excess `before`."""
    goal = state.jump.rows[0]
    rise = (before - goal.excess) * goal.inverse_scale
    if rise > 0 and gain > -1.001 * rise * goal.weight:
        state.rises += 1
        state.chances += math.exp(-rise / state.temperature)
    return gain > -noise * state.temperature * goal.weight


@inline
def commit(state: MoveAnnealing) -> None:
    """Keep the current move, and save the assignment if it is the best solution."""
    own, goal = state.jump, state.jump.rows[0]
    keep(own)
    if own.num_violated == 1 and goal.excess > state.best_excess:
        state.best_excess, own.has_news = goal.excess, True
        best, value = own.best, own.value
        for other in range(own.model.num_variables):
            best[other] = value[other]
        own.ticks += own.model.num_variables // 8


@inline
def steer(state: MoveAnnealing) -> None:
    """Adapt the temperature and the weights, after a period of moves."""
    own, goal = state.jump, state.jump.rows[0]
    if state.rises:
        error = 1 - state.chances / (state.rises * state.acceptance)
        state.temperature *= 1 + _RESPONSE * max(-4.0, error)
        state.rises, state.chances = 0, 0.0
    for place in range(own.num_violated):
        own.rows[own.violated[place]].weight += _BUMP if own.violated[place] else 0.0
    change = _RESPONSE if own.num_violated == 1 else -_RESPONSE * _LENIENCY
    goal.weight = min(_HEAVIEST, max(_LIGHTEST, goal.weight * (1 + change)))
    own.ticks += own.num_violated


@kernel
def run_moves(state: MoveAnnealing, noise: F32, ticks: int, steps: int) -> None:
    """Anneal for about `ticks` ticks or `steps` steps, keeping the best solution in `jump.best`."""
    own = state.jump
    last_tick, last_step = own.ticks + ticks, own.steps + steps
    while own.ticks < last_tick and own.steps < last_step:
        offset = below(own.random, NOISE - PERIOD)
        for move in range(offset, offset + PERIOD):
            _try_move(state, noise[move])
        steer(state)
        own.steps += 1


def make_move_annealing(own: Jump) -> MoveAnnealing:
    """Return an annealing state for `own`, which must compute every determined variable.

    Call `load` next.
    """
    decision = np.flatnonzero(own.is_computed == 0).astype(np.int32)
    own.flat = 0.5
    return MoveAnnealing(jump=own, num_decisions=len(decision), decision=decision, temperature=1.0)


def load(state: MoveAnnealing, values: np.ndarray) -> None:
    """Restart the annealing from `values`, with fresh weights and no best solution."""
    own, model = state.jump, state.jump.model
    jump.load(own, values)
    own.target = np.minimum(model.cost * model.lower, model.cost * model.upper).sum()
    own.target -= max(1.0, abs(own.target) * 1e-9)
    jump.recount(own)
    own.rows.weight[0], own.has_news, state.best_excess = 0.1, False, -math.inf
