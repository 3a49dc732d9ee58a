"""Annealing of a network of fixed degrees, in which two arcs exchange their heads.

A network is valued by a lower bound: the cost of shortest-path trees under prices on the arcs'
loads. Multiplicative weights raise that bound, so most moves are rejected after a round or two.
The same rounds, each with a share of the demand, give the flows (Garg and Könemann).
"""

import math

from parlspbo.jit import F32, F64, I8, I32, I64, Int32, Record, Struct, Table, inline, inner, kernel
from parlspbo.jit.random import Random, below
from parlspbo.search.networks.frontier import NO_NODE, Frontier, begin, distance_of, label, nearest
from parlspbo.search.noise import NOISE

ON_DEMAND = True
_ROUNDS, _MOST_ROUNDS = 24, 300  # of a valuation; and of one that would give a new best
_STEP = 0.5  # of the weights in the first round; it falls with the root of the rounds
_EVENING = 0.1  # the share of the mean price that each price keeps, as a valuation starts
UNREACHED = 1e18  # the cost of each sink that no path reaches


class FlowArc(Record):
    """An arc of one commodity."""

    cost: float
    use: float  # of the peak load
    tail: Int32
    head: Int32
    gate: Int32  # the design variable that must be 1; one that always is, if it needs none
    edge: Int32  # the row of the peak load that it stands in; a spare one, if in none


class TopologySearch(Struct):
    """The built arcs and the prices of their loads, with the best that have been found."""

    frontier: Frontier
    random: Random
    arcs: Table[FlowArc]
    start: I64  # by node: the arcs that leave it
    source: I32
    num_commodities: int
    num_sinks: I64
    demand: F64
    is_integral: bool
    settled: I32
    passing: F64  # by node: the flow of the present tree through it
    flow: F64
    num_edges: int
    edge_gate: I32
    base_load: F64
    load: F64
    price: F64  # they add up to `peak_cost` over the built edges
    kept_price: F64
    peak_cost: float
    is_built: I8  # by design variable
    design_cost: F64
    out_row: I32
    in_row: I32
    cell: I32  # the design variable that two degree rows share, or -1
    width: int
    built: I32
    num_built: int
    cost: float
    temperature: float
    best: I32
    best_price: F64
    best_cost: float
    has_news: bool
    steps: int
    ticks: int


@inner
def _grow_tree(state: TopologySearch, source: int) -> int:
    """Find the shortest paths from a source, list the nodes in `settled`, and count them."""
    frontier, count = state.frontier, 0
    begin(frontier, source)
    node = nearest(frontier)
    while node != NO_NODE:
        state.settled[count], state.passing[node], count = node, 0.0, count + 1
        for index in range(state.start[node], state.start[node + 1]):
            arc = state.arcs[index]
            if state.is_built[arc.gate]:
                further = frontier.distance[node] + arc.cost + arc.use * state.price[arc.edge]
                if further < distance_of(frontier, arc.head):
                    label(frontier, arc.head, further, index)
        state.ticks += 14 + (state.start[node + 1] - state.start[node]) // 2
        node = nearest(frontier)
    return count


@inline
def _part(state: TopologySearch, node: int, turn: int, turns: int) -> float:
    """Return the part of a node's demand for one of several turns."""
    low, high = state.demand[node] * turn / turns, state.demand[node] * (turn + 1) / turns
    return float(math.floor(high) - math.floor(low)) if state.is_integral else high - low


@inner
def _route_round(state: TopologySearch, turn: int, turns: int) -> float:
    """Add a part of each demand to `load` and `flow` along shortest paths; return the cost."""
    total = 0.0
    for edge in range(state.num_edges):
        state.load[edge] = state.base_load[edge] / turns
        total += state.load[edge] * state.price[edge]
    for commodity in range(state.num_commodities):
        unreached = state.num_sinks[commodity]
        for at in range(_grow_tree(state, state.source[commodity]) - 1, 0, -1):
            node = state.settled[at]
            part, index = _part(state, node, turn, turns), state.frontier.arc[node]
            total += part * state.frontier.distance[node]
            amount, arc = state.passing[node] + part, state.arcs[index]
            state.passing[arc.tail] += amount
            state.load[arc.edge] += amount * arc.use
            state.flow[index] += amount
            unreached -= state.demand[node] > 0
        total += UNREACHED * unreached
    return total


@inner
def _reprice(state: TopologySearch, step: float, evening: float) -> None:
    """Raise the prices of the edges by their loads, and scale them to the cost of the peak."""
    usual, total, count = 1e-100, 1e-100, 0
    for edge in range(state.num_edges):
        usual += state.load[edge] * state.price[edge] / state.peak_cost
        count += state.is_built[state.edge_gate[edge]]
    for edge in range(state.num_edges):
        if state.is_built[state.edge_gate[edge]]:
            own = state.price[edge] + state.peak_cost / count * (
                evening if state.price[edge] else 1
            )
            state.price[edge] = own * math.exp(step * min(2.0, state.load[edge] / usual - 1))
            total += state.price[edge]
        else:
            state.price[edge] = 0.0
    for edge in range(state.num_edges):
        state.price[edge] *= state.peak_cost / total
    state.ticks += state.num_edges + 5 * count


@inner
def _bound(state: TopologySearch, limit: float) -> float:
    """Return a lower bound on the built network's cost; it stops as soon as that passes `limit`."""
    fixed, best = 0.0, -math.inf
    for at in range(state.num_built):
        fixed += state.design_cost[state.built[at]]
    _reprice(state, 0.0, _EVENING)
    for turn in range(_MOST_ROUNDS if state.num_edges else 1):
        best = max(best, fixed + _route_round(state, 0, 1))
        if best > limit or best >= UNREACHED or (turn >= _ROUNDS and best >= state.best_cost):
            break
        _reprice(state, _STEP / math.sqrt(1.0 + turn), 0.0)
    return best


@inline
def _replace(state: TopologySearch, one: int, other: int, first: int, second: int) -> None:
    """Build two design variables in place of those at two places of `built`."""
    state.is_built[state.built[one]] = state.is_built[state.built[other]] = 0
    state.built[one], state.built[other] = first, second
    state.is_built[first] = state.is_built[second] = 1


@inner
def _accept(state: TopologySearch, cost: float) -> None:
    state.cost = cost
    for edge in range(state.num_edges):
        state.kept_price[edge] = state.price[edge]
    if cost < min(state.best_cost, UNREACHED):
        state.best_cost, state.has_news = cost, True
        for at in range(state.num_built):
            state.best[at] = state.built[at]
        for edge in range(state.num_edges):
            state.best_price[edge] = state.price[edge]


@kernel
def value_built(state: TopologySearch) -> None:
    """Value the network that `built` and `is_built` hold, and make it the present one."""
    _accept(state, _bound(state, math.inf))


@kernel
def anneal(state: TopologySearch, noise: F32, ticks: int) -> None:
    """Anneal at `state.temperature` for about `ticks` ticks, keeping the best network."""
    end = state.ticks + ticks
    while state.ticks < end:
        one, other = below(state.random, state.num_built), below(state.random, state.num_built)
        old, older, state.ticks = state.built[one], state.built[other], state.ticks + 10
        first = state.cell[state.out_row[old] * state.width + state.in_row[older]]
        second = state.cell[state.out_row[older] * state.width + state.in_row[old]]
        if min(first, second) < 0 or state.is_built[first] or state.is_built[second]:
            continue
        _replace(state, one, other, first, second)
        for edge in range(state.num_edges):
            state.price[edge] = state.kept_price[edge]
        limit = state.cost + state.temperature * noise[below(state.random, NOISE)]
        cost, state.steps = _bound(state, limit), state.steps + 1
        if cost <= limit:
            _accept(state, cost)
        else:
            _replace(state, one, other, old, older)


@kernel
def spread_flows(state: TopologySearch, turns: int, step: float) -> None:
    """Add all demands to `flow`, in so many parts, each under the prices that the last has left."""
    for turn in range(turns):
        _route_round(state, turn, turns)
        _reprice(state, step, 0.0)
