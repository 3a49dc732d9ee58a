"""Annealing of districts by moving a unit across a border, where its district stays connected.

While the districts are out of balance, some moves recombine two of them. The jump search values a
move, on the rows that hold no flow.
"""

from parlspbo.jit import F32, I8, I32, I64, Struct, inline, inner, kernel
from parlspbo.jit.random import below
from parlspbo.search.jump.integer_anneal import PERIOD, MoveAnnealing, commit, is_acceptable, steer
from parlspbo.search.jump.moves import follow
from parlspbo.search.jump.state import keep, take_back, take_step
from parlspbo.search.networks.recombination import Recombination, cut_tree, present_imbalance
from parlspbo.search.noise import NOISE

ON_DEMAND = True
_TRIES = 40  # to draw a unit on a border
_MOVES_A_TREE = 3  # ticks of single moves for each tick of recombining


class Districting(Struct):
    """The node that each unit has chosen, and the graph of all nodes."""

    annealing: MoveAnnealing
    num_units: int
    chosen: I32  # by unit
    member: I32  # by node
    unit: I32
    start: I64
    head: I32
    is_inlet: I8  # a fixed root feeds it
    inlets: I32
    num_inlets: int
    seen_in: I64
    search: int
    stack: I32
    recombination: Recombination
    proposal: I32  # a node for each unit of its tree
    rests_for: int  # ticks, until the next recombination


@inline
def _is_chosen(state: Districting, node: int) -> bool:
    return state.chosen[state.unit[node]] == node


@inline
def _draw_node(state: Districting) -> int:
    """Return a node that is not chosen, beside one that is or beside a fixed root; or -1."""
    random = state.annealing.jump.random
    for _ in range(_TRIES):
        at = below(random, state.num_units + state.num_inlets // 4 + (state.num_inlets > 0))
        if at < state.num_units:
            first, end = state.start[state.chosen[at]], state.start[state.chosen[at] + 1]
            node = state.head[first + below(random, end - first)] if first < end else -1
        else:
            node = state.inlets[below(random, state.num_inlets)]
        state.annealing.jump.ticks += 3
        if node >= 0 and not _is_chosen(state, node):
            return node
    return -1


@inner
def _reaches(state: Districting, origin: int, leaver: int, first_search: int) -> bool:
    """Say whether a node reaches, without `leaver`, an inlet or what an earlier search has seen."""
    state.search += 1
    state.stack[0], state.seen_in[origin], done, count = origin, state.search, 0, 1
    while done < count:
        node, done = state.stack[done], done + 1
        state.annealing.jump.ticks += 2 + state.start[node + 1] - state.start[node]
        if state.is_inlet[node]:
            return True
        for arc in range(state.start[node], state.start[node + 1]):
            other = state.head[arc]
            if (
                other != leaver
                and _is_chosen(state, other)
                and state.seen_in[other] != state.search
            ):
                if state.seen_in[other] >= first_search:
                    return True
                state.stack[count], state.seen_in[other], count = other, state.search, count + 1
    return False


@inner
def _may_leave(state: Districting, leaver: int) -> bool:
    """Say whether a node's district stays connected without it. Arcs must go both ways."""
    first_search, has_root = state.search + 1, state.num_inlets > 0
    for arc in range(state.start[leaver], state.start[leaver + 1]):
        other = state.head[arc]
        if _is_chosen(state, other) and state.seen_in[other] < first_search:
            if not has_root:  # the first neighbour stands in for a root
                state.search += 1
                state.seen_in[other], has_root = state.search, True
            elif not _reaches(state, other, leaver, first_search):
                return False
    return has_root


@inner
def _shift(state: Districting, leaver: int, node: int) -> float:
    own = state.annealing.jump
    gain = take_step(own, state.member[leaver], -1.0) + take_step(own, state.member[node], 1.0)
    return gain + follow(own)


@inline
def _try_move(state: Districting, noise: float) -> None:
    own, node = state.annealing.jump, _draw_node(state)
    if node >= 0:
        leaver, before = state.chosen[state.unit[node]], own.rows[0].excess
        gain = _shift(state, leaver, node)
        if is_acceptable(state.annealing, gain, before, noise) and _may_leave(state, leaver):
            state.chosen[state.unit[node]] = node
            commit(state.annealing)
        else:
            take_back(own)


@inner
def _exchange_proposal(state: Districting) -> float:
    """Choose the proposed nodes, leave the earlier ones as the proposal, and return the gain."""
    own, gain = state.annealing.jump, 0.0
    for index in range(state.recombination.size):
        node = state.proposal[index]
        state.proposal[index] = leaver = state.chosen[state.unit[node]]
        if node != leaver:
            gain += _shift(state, leaver, node)
            state.chosen[state.unit[node]] = node
            keep(own)
    return gain


@inner
def _try_recombination(state: Districting, noise: float) -> None:
    own, trees, node = state.annealing.jump, state.recombination, _draw_node(state)
    if node >= 0:
        unit, before = state.unit[node], own.rows[0].excess
        trees.pair[0], trees.pair[1] = trees.district[node], trees.district[state.chosen[unit]]
        if present_imbalance(trees, own) and cut_tree(
            trees, own, state.chosen, unit, state.proposal
        ):
            if is_acceptable(state.annealing, _exchange_proposal(state), before, noise):
                commit(state.annealing)
            else:
                _exchange_proposal(state)


@kernel
def anneal(state: Districting, noise: F32, ticks: int) -> None:
    """Anneal for about `ticks` ticks, keeping the best solution in the jump search's `best`."""
    own, end = state.annealing.jump, state.annealing.jump.ticks + ticks
    while own.ticks < end:
        offset, began = below(own.random, NOISE - PERIOD), own.ticks
        for move in range(offset, offset + PERIOD):
            _try_move(state, noise[move])
        steer(state.annealing)
        state.rests_for, began = max(0, state.rests_for - (own.ticks - began)), own.ticks
        if state.recombination.width and own.num_violated > 1 and not state.rests_for:
            _try_recombination(state, noise[offset])
            state.rests_for = _MOVES_A_TREE * (own.ticks - began)
