"""Annealing that rips up demands and routes them again along shortest paths.

A *demand* is a sink of a commodity, and takes one path. Arcs that are already paid for are free to
it, so the paths of one net form a tree. Overloads pay weights that rise while they last, as in
negotiated congestion (McMurchie and Ebeling, 1995).
"""

import math

from parlspbo.jit import (
    F32,
    F64,
    I32,
    I64,
    Int8,
    Int32,
    Record,
    Struct,
    Table,
    inner,
    kernel,
)
from parlspbo.jit.random import Random, below, uniform
from parlspbo.search.networks.frontier import NO_NODE, Frontier, begin, distance_of, label, nearest
from parlspbo.search.networks.loads import CLOSE, Loads, add_flow, is_congested, price_of
from parlspbo.search.noise import NOISE
from parlspbo.structure.network_design import NO_DESIGN

ON_DEMAND = True
_SMALL_NET = 12  # demands; so many are ripped up together
_MOST_RIPPED, _MOST_UNRELATED = 40, 12
_BLUR = 0.15  # the largest factor on the noise of prices
_RISE = 1.05  # the factor on the weight of an overloaded limit in each step
_FALL = 0.001  # the share of a weight's rise that fades in any other
_HEAVIEST = 1e4  # times the first weight


class Demand(Record):
    """A sink, and where its path is stored."""

    amount: float
    first: int
    sink: Int32
    source: Int32
    net: Int32
    length: Int32
    saved_length: Int32
    best_length: Int32
    is_ripped: Int8


class Rerouting(Struct):
    """The paths of all demands, with an undo log and the best paths found."""

    loads: Loads
    frontier: Frontier
    random: Random
    start: I64  # by node: the arcs that enter it
    tail: I32
    head: I32
    demands: Table[Demand]
    num_demands: int
    net_size: I64
    path: I32
    saved_path: I32
    best_path: I32
    ripped: I32
    num_ripped: int
    weighed: I32  # the limits that can be overloaded
    num_weighed: int
    first_weight: F64
    temperature: float
    best_cost: float
    has_news: bool
    steps: int


@inner
def _carry(state: Rerouting, demand: Demand, sign: float) -> None:
    for at in range(demand.first, demand.first + demand.length):
        add_flow(state.loads, state.path[at], sign * demand.amount)


@inner
def _route(state: Rerouting, demand: Demand, strictness: float, blur: float, noise: F32) -> None:
    """Find a demand's cheapest path, backwards from its sink, and load it if there is one."""
    frontier, loads, offset = state.frontier, state.loads, below(state.random, NOISE)
    begin(frontier, demand.sink)
    node = nearest(frontier)
    while node != demand.source and node != NO_NODE:
        distance = frontier.distance[node]
        for arc in range(state.start[node], state.start[node + 1]):
            known = distance_of(frontier, state.tail[arc])
            if known > distance:
                price = price_of(loads, arc, demand.amount, strictness)
                further = distance + price * (1 + blur * noise[(offset + arc) & (NOISE - 1)])
                if further < known:
                    label(frontier, state.tail[arc], further, arc)
        loads.ticks += 10 + 3 * (state.start[node + 1] - state.start[node])
        node = nearest(frontier)
    demand.length = 0
    while node != demand.sink and node != NO_NODE:
        state.path[demand.first + demand.length] = frontier.arc[node]
        node, demand.length = state.head[frontier.arc[node]], demand.length + 1
    _carry(state, demand, 1.0)


@inner
def _mark(state: Rerouting, index: int) -> None:
    """List a demand among those to rip up, if there is room, and save its path."""
    demand = state.demands[index]
    if not demand.is_ripped and state.num_ripped < _MOST_RIPPED:
        state.ripped[state.num_ripped], state.num_ripped = index, state.num_ripped + 1
        demand.is_ripped, demand.saved_length = 1, demand.length
        for at in range(demand.first, demand.first + demand.length):
            state.saved_path[at] = state.path[at]


@inner
def _design_of(loads: Loads, arc: int) -> int:
    for term in range(loads.columns[arc].first, loads.columns[arc].end):
        if loads.limits[loads.limit[term]].design != NO_DESIGN:
            return loads.limits[loads.limit[term]].design
    return NO_DESIGN


@inner
def _uses(state: Rerouting, demand: Demand, design: int) -> bool:
    state.loads.ticks += demand.length
    for at in range(demand.first, demand.first + demand.length):
        if _design_of(state.loads, state.path[at]) == design:
            return True
    return False


@inner
def _mark_related(state: Rerouting, index: int) -> None:
    """Mark a demand with its whole net if that is small, or with those that share one arc."""
    own, count = state.demands[index], state.num_demands
    is_whole = state.net_size[own.net] <= _SMALL_NET and below(state.random, 3) > 0
    arc = state.path[own.first + below(state.random, own.length)] if own.length else 0
    design, offset = _design_of(state.loads, arc), below(state.random, count)
    _mark(state, index)
    for other in range(offset, offset + count):
        demand = state.demands[other % count]
        if demand.net == own.net and (is_whole or _uses(state, demand, design)):
            _mark(state, other % count)


@inner
def _is_in_conflict(state: Rerouting, demand: Demand) -> bool:
    state.loads.ticks += 2 * demand.length
    for at in range(demand.first, demand.first + demand.length):
        if is_congested(state.loads, state.path[at]):
            return True
    return False


@inner
def _next_in_conflict(state: Rerouting) -> int:
    """Return a random demand that is not marked and has an overloaded path, or -1."""
    count, offset = state.num_demands, below(state.random, state.num_demands)
    for index in range(offset, offset + count * (state.loads.overloaded > 0)):
        demand = state.demands[index % count]
        if not demand.is_ripped and _is_in_conflict(state, demand):
            return index % count
    return -1


@inner
def _reroute(state: Rerouting, first: int, strictness: float, noise: F32) -> None:
    """Rip up the marked demands from `first` on, and route them in a random order."""
    blur, sharing = _BLUR * uniform(state.random), uniform(state.random) ** 3
    for at in range(first, state.num_ripped):
        other = first + below(state.random, at - first + 1)
        _carry(state, state.demands[state.ripped[at]], -1.0)
        state.ripped[at], state.ripped[other] = state.ripped[other], state.ripped[at]
    for at in range(first, state.num_ripped):  # those to come may share the cost of an arc
        state.loads.charged = 1 / (1 + sharing * (state.num_ripped - 1 - at))
        _route(state, state.demands[state.ripped[at]], strictness, blur, noise)


@inner
def _move(state: Rerouting, noise: F32) -> None:
    """Reroute related demands. Half of the time they may displace others, which then give way."""
    index = _next_in_conflict(state) if below(state.random, 2) else -1
    _mark_related(state, below(state.random, state.num_demands) if index < 0 else index)
    if state.net_size[state.demands[state.ripped[0]].net] > _SMALL_NET:
        for _ in range(below(state.random, _MOST_UNRELATED)):  # which may join it on a new arc
            _mark(state, below(state.random, state.num_demands))
    displaces = below(state.random, 2)
    _reroute(state, 0, uniform(state.random) ** 3 if displaces else 1.0, noise)
    for _ in range(3 * displaces):
        index, first = _next_in_conflict(state), state.num_ripped
        if index >= 0:
            _mark_related(state, index)
            _reroute(state, first, 1.0, noise)


@inner
def _finish(state: Rerouting, is_accepted: bool) -> None:
    for place in range(state.num_ripped):
        demand = state.demands[state.ripped[place]]
        demand.is_ripped = 0
        if not is_accepted:
            _carry(state, demand, -1.0)
            demand.length = demand.saved_length
            for at in range(demand.first, demand.first + demand.length):
                state.path[at] = state.saved_path[at]
            _carry(state, demand, 1.0)
    state.num_ripped = 0


@inner
def _adapt_weights(state: Rerouting) -> None:
    loads = state.loads
    loads.penalty, loads.overloaded = 0.0, 0
    for at in range(state.num_weighed):
        limit, first = loads.limits[state.weighed[at]], state.first_weight[at]
        if limit.room < -CLOSE:
            limit.weight = min(_HEAVIEST * first, _RISE * limit.weight)
            loads.penalty -= limit.weight * limit.room
            loads.overloaded += 1
        else:
            limit.weight -= _FALL * (limit.weight - first)
    loads.ticks += state.num_weighed


@inner
def _keep_if_best(state: Rerouting) -> None:
    if not state.loads.overloaded and state.loads.cost < state.best_cost - CLOSE:
        state.best_cost, state.has_news = state.loads.cost, True
        for index in range(state.num_demands):
            demand = state.demands[index]
            demand.best_length = demand.length
            for at in range(demand.first, demand.first + demand.length):
                state.best_path[at] = state.path[at]


@kernel
def route_all(state: Rerouting, strictness: float, noise: F32) -> None:
    """Route all demands, which must have no paths yet, and forget the best paths."""
    for index in range(state.num_demands):
        _route(state, state.demands[index], strictness, 0.0, noise)
    state.best_cost = math.inf


@kernel
def anneal(state: Rerouting, noise: F32, ticks: int) -> None:
    """Anneal the paths at `state.temperature` for about `ticks` ticks, keeping the best."""
    loads, end = state.loads, state.loads.ticks + ticks
    while loads.ticks < end:
        _adapt_weights(state)
        _keep_if_best(state)
        limit = loads.cost + loads.penalty + state.temperature * noise[below(state.random, NOISE)]
        _move(state, noise)
        _keep_if_best(state)
        _finish(state, loads.cost + loads.penalty <= limit)
        state.steps += 1
