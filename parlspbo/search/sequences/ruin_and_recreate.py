"""Annealing of routes by ruin and recreate: remove strings of near stops, and reinsert greedily.

It follows Christiaens and Vanden Berghe (2020). Some steps reverse a string instead.
"""

import math

from parlspbo.jit import F32, F64, I32, Struct, inline, inner, kernel
from parlspbo.jit.random import Random, below, uniform
from parlspbo.search.noise import NOISE
from parlspbo.search.sequences.fleet import (
    ABSENT,
    CLOSE,
    Fleet,
    Route,
    arc_of,
    cost_and_fine,
    count_insertion,
    count_route,
    count_times,
    detour,
    routes_in_use,
    step_of,
    update_route,
    update_windows,
)

ON_DEMAND = True
_MEAN_REMOVED, _LONGEST_STRING, _LONGEST_KEPT = 10, 10, 8
_BLINK = 0.01  # the chance that an insertion position is skipped
_FEW_ROUTES = 4  # with at most so many routes, one may lose several strings in a step
_REVERSAL_SHARE, _REVERSAL_NEIGHBOURS = 0.3, 8


class RouteAnnealing(Struct):
    """The state of the annealing of routes, with an undo log and the best routes found."""

    fleet: Fleet
    random: Random
    neighbours: I32  # each node's nearest nodes in order, itself first
    num_neighbours: int
    key: F64  # by which absent nodes are sorted
    saved: I32  # the routes that this step has changed
    num_saved: int
    saved_stops: I32
    saved_count: I32
    saved_absent: I32
    num_saved_absent: int
    saved_total: F64
    temperature: float
    steps: int
    best_cost: float
    best_stops: I32  # one route after another
    best_count: I32
    has_news: bool


@inner
def _save_route(state: RouteAnnealing, index: int) -> None:
    fleet, route = state.fleet, state.fleet.routes[index]
    if not route.is_saved:
        route.is_saved, state.saved[state.num_saved] = 1, index
        state.num_saved, state.saved_count[index] = state.num_saved + 1, route.count
        for at in range(route.first, route.first + route.count + 2):
            state.saved_stops[at] = fleet.stops[at]


@inline
def _begin_step(state: RouteAnnealing) -> None:
    fleet = state.fleet
    for at in range(state.num_saved):
        fleet.routes[state.saved[at]].is_saved = 0
    state.num_saved, state.num_saved_absent = 0, fleet.num_absent
    for at in range(fleet.num_absent):
        state.saved_absent[at] = fleet.absent[at]
    for row in range(fleet.side.count):
        state.saved_total[row] = fleet.side.total[row]


@inner
def _undo_step(state: RouteAnnealing) -> None:
    fleet = state.fleet
    for place in range(state.num_saved):
        route = fleet.routes[state.saved[place]]
        route.count = state.saved_count[state.saved[place]]
        for at in range(route.first, route.first + route.count + 2):
            fleet.stops[at] = state.saved_stops[at]
        update_route(fleet, state.saved[place])
    fleet.num_absent = state.num_saved_absent
    for at in range(fleet.num_absent):
        fleet.absent[at], fleet.route_of[state.saved_absent[at]] = state.saved_absent[at], ABSENT
    for row in range(fleet.side.count):
        fleet.side.total[row] = state.saved_total[row]


@inline
def _stop_of(fleet: Fleet, route: Route, node: int) -> int:
    at = route.first + 1
    while fleet.stops[at] != node:
        at += 1
    return at


@inner
def _remove_string(state: RouteAnnealing, node: int, longest: int) -> None:
    """Remove stops around a node. Half of the time, some in their middle stay."""
    fleet, random, index = state.fleet, state.random, state.fleet.route_of[node]
    route, kept = fleet.routes[index], 0
    _save_route(state, index)
    count_route(fleet, route, -1.0)
    removed = 1 + below(random, min(longest, route.count))
    if 1 < removed < route.count and below(random, 2):
        kept = 1 + below(random, min(_LONGEST_KEPT, route.count - removed))
    end, span = route.first + route.count + 1, removed + kept
    begin = _stop_of(fleet, route, node) - below(random, span)
    begin = max(route.first + 1, min(end - span, begin))
    gap, free = begin + 1 + below(random, max(1, removed - 1)), begin
    for at in range(begin, end + 1):
        stop = fleet.stops[at]
        if at >= begin + span or gap <= at < gap + kept:
            fleet.stops[free], free = stop, free + 1
        else:
            fleet.route_of[stop], fleet.absent[fleet.num_absent] = ABSENT, stop
            fleet.num_absent += 1
    route.count -= removed
    update_route(fleet, index)
    count_route(fleet, route, 1.0)


@inner
def _ruin(state: RouteAnnealing) -> None:
    fleet, random = state.fleet, state.random
    used, origin = max(1, routes_in_use(fleet)), below(random, fleet.depot)
    if fleet.num_absent and below(random, 2):
        origin = fleet.absent[below(random, fleet.num_absent)]
    longest = max(1, min(_LONGEST_STRING, fleet.depot // used))
    strings = 1 + int(uniform(random) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    for at in range(origin * state.num_neighbours, (origin + 1) * state.num_neighbours):
        node = state.neighbours[at]
        index = fleet.route_of[node]
        if index != ABSENT and (used <= _FEW_ROUTES or not fleet.routes[index].is_saved):
            _remove_string(state, node, longest)
            strings -= 1
            if not strings:
                break


@inner
def _sort_absent(state: RouteAnnealing) -> None:
    """Sort the unrouted nodes by a random rule: shuffled, by demand, farthest or nearest first."""
    fleet, kind = state.fleet, below(state.random, 11)
    for at in range(fleet.num_absent):
        node, key = fleet.absent[at], uniform(state.random) * 1e-3
        if kind >= 8:
            key += (1 if kind == 10 else -1) * fleet.cost[fleet.depot * (fleet.depot + 1) + node]
        elif kind >= 4:
            key -= fleet.demand[node]
        if fleet.is_optional[node]:  # those that must be visited go first
            key = fleet.forbidden * (
                1 + uniform(state.random) / (1 + fleet.prize[node]) ** (kind % 4)
            )
        place = at
        while place and state.key[place - 1] > key:
            fleet.absent[place], state.key[place] = fleet.absent[place - 1], state.key[place - 1]
            place -= 1
        fleet.absent[place], state.key[place] = node, key


@inline
def _is_on_time(fleet: Fleet, before: int, node: int, after: int) -> bool:
    time = max(fleet.opening[node], fleet.earliest[before] + step_of(fleet, before, node))
    latest = min(fleet.closing[node], fleet.latest[after] - step_of(fleet, node, after))
    return time <= latest + CLOSE


@inline
def _has_terms(fleet: Fleet, arc: int) -> bool:
    return fleet.term_start[arc] < fleet.term_start[arc + 1]


@inline
def _side_change(fleet: Fleet, route: Route, at: int, node: int) -> float:
    before, after = fleet.stops[at], fleet.stops[at + 1]
    if not (
        _has_terms(fleet, arc_of(fleet, route, before, after))
        or _has_terms(fleet, arc_of(fleet, route, before, node))
        or _has_terms(fleet, arc_of(fleet, route, node, after))
    ):
        return 0.0
    change = count_insertion(fleet, route, at, node, 1.0)
    count_insertion(fleet, route, at, node, -1.0)
    fleet.ticks += 6
    return change


@inline
def _best_place(state: RouteAnnealing, route: Route, node: int, least: float) -> tuple[int, float]:
    """Return the cheapest stop to insert a node after and its cost, or ABSENT and `least`."""
    fleet, best, own = state.fleet, ABSENT, arc_of(state.fleet, route, node, 0)
    for at in range(route.first, route.first + route.count + 1):
        before, after = fleet.stops[at], fleet.stops[at + 1]
        rise = fleet.cost_in[own + before] + fleet.cost[own + after]
        rise -= fleet.cost[arc_of(fleet, route, before, after)]
        if fleet.side.count:
            rise += _side_change(fleet, route, at, node)
        is_better = rise < least and (not fleet.is_timed or _is_on_time(fleet, before, node, after))
        if is_better and fleet.has_budget:
            is_better = route.length + detour(fleet, route, before, node, after) <= route.longest
        if is_better and uniform(state.random) > _BLINK:
            best, least = at, rise
    fleet.ticks += 3 + (route.count if fleet.side.count else route.count // 2)
    return best, least


@inner
def _insert(state: RouteAnnealing, index: int, after: int, node: int) -> None:
    fleet, route = state.fleet, state.fleet.routes[index]
    _save_route(state, index)
    if fleet.side.count:
        count_insertion(fleet, route, after, node, 1.0)
    if fleet.has_budget:
        route.length += detour(fleet, route, fleet.stops[after], node, fleet.stops[after + 1])
    for at in range(route.first + route.count + 1, after, -1):
        fleet.stops[at + 1] = fleet.stops[at]
    fleet.stops[after + 1], route.count, fleet.route_of[node] = node, route.count + 1, index
    route.load += fleet.demand[node]
    fleet.reached = max(fleet.reached, min(fleet.num_routes, index + 2))
    if fleet.is_timed:
        update_windows(fleet, route)


@inner
def _recreate(state: RouteAnnealing) -> None:
    fleet, left = state.fleet, 0
    _sort_absent(state)
    lacking = fleet.least_routes - routes_in_use(fleet)
    for place in range(fleet.num_absent):
        node, chosen, after, least = fleet.absent[place], ABSENT, ABSENT, math.inf
        empty_matrix, must_open = ABSENT, lacking >= fleet.num_absent - place
        least = 0.0 if fleet.is_optional[node] and lacking <= 0 else least
        for index in range(fleet.reached):
            route = fleet.routes[index]
            if route.load + fleet.demand[node] > fleet.capacity or (must_open and route.count):
                continue
            if route.count or route.matrix != empty_matrix:
                empty_matrix = empty_matrix if route.count else route.matrix
                at, least = _best_place(state, route, node, least)
                if at != ABSENT:
                    chosen, after = index, at
        fleet.ticks += 10 + fleet.reached // 2
        if chosen == ABSENT:
            fleet.absent[left], left = node, left + 1
        else:
            lacking -= 0 if fleet.routes[chosen].count else 1
            _insert(state, chosen, after, node)
    fleet.num_absent = left
    for at in range(state.num_saved):
        update_route(fleet, state.saved[at])


@inner
def _reverse_string(state: RouteAnnealing) -> bool:
    """Reverse part of a route (2-opt) or all of it at random; return whether anything changed."""
    fleet, node = state.fleet, below(state.random, state.fleet.depot)
    rank = below(state.random, min(_REVERSAL_NEIGHBOURS, state.num_neighbours))
    other, index = state.neighbours[node * state.num_neighbours + rank], fleet.route_of[node]
    if index == ABSENT or index != fleet.route_of[other]:
        return False
    route, side = fleet.routes[index], below(state.random, 2)
    one, two = _stop_of(fleet, route, node), _stop_of(fleet, route, other)
    low, high = min(one, two) + side, max(one, two) - 1 + side
    if one == two:  # rows on times or on single arcs may prefer the other direction
        low, high = route.first + 1, route.first + route.count
    if low >= high:
        return False
    _save_route(state, index)
    count_route(fleet, route, -1.0)
    while low < high:
        fleet.stops[low], fleet.stops[high] = fleet.stops[high], fleet.stops[low]
        low, high = low + 1, high - 1
    update_route(fleet, index)
    count_route(fleet, route, 1.0)
    return True


@inner
def _keep_as_best(state: RouteAnnealing, cost: float) -> None:
    fleet, free = state.fleet, 0
    state.best_cost, state.has_news = cost, True
    for index in range(fleet.num_routes):
        route = fleet.routes[index]
        state.best_count[index] = route.count
        for at in range(route.first + 1, route.first + route.count + 1):
            state.best_stops[free], free = fleet.stops[at], free + 1


@kernel
def recount(state: RouteAnnealing) -> None:
    """Recompute all routes and side rows from the stops, and insert the unrouted nodes."""
    fleet = state.fleet
    for row in range(fleet.side.count):
        fleet.side.total[row] = 0.0
    for node in range(fleet.depot):
        fleet.route_of[node] = ABSENT
    for index in range(fleet.num_routes):
        update_route(fleet, index)
        count_route(fleet, fleet.routes[index], 1.0)
    fleet.num_absent = 0
    for node in range(fleet.depot):
        if fleet.route_of[node] == ABSENT:
            fleet.absent[fleet.num_absent], fleet.num_absent = node, fleet.num_absent + 1
    _recreate(state)


@kernel
def add_times(fleet: Fleet, sign: float) -> None:
    """Add the nodes' times to the side rows (`sign` 1), or remove them (-1).

    Between steps the side rows hold only the arcs.
    """
    count_times(fleet, sign)


@kernel
def anneal(state: RouteAnnealing, noise: F32, ticks: int) -> None:
    """Anneal the routes at `state.temperature` for about `ticks` ticks, keeping the best."""
    fleet, (cost, fine) = state.fleet, cost_and_fine(state.fleet)
    end, current = fleet.ticks + ticks, cost + fine
    while True:
        if fine == 0 and cost < min(state.best_cost - CLOSE, fleet.forbidden / 2):
            _keep_as_best(state, cost)
        if fleet.ticks >= end:
            break
        _begin_step(state)
        if uniform(state.random) > _REVERSAL_SHARE or not _reverse_string(state):
            _ruin(state)
            _recreate(state)
        cost, fine = cost_and_fine(fleet)
        state.steps += 1
        if cost + fine <= current + state.temperature * noise[below(state.random, NOISE)]:
            current = cost + fine
        else:
            _undo_step(state)
            cost = math.inf
