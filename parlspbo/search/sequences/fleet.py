"""The state and evaluation of vehicle routes. Each lists its stops, with a depot at both ends."""

from parlspbo.jit import F64, I8, I32, I64, Int8, Int32, Record, Struct, Table, inline, inner
from parlspbo.search.sequences.side_rows import SideRows, miss, penalty

ABSENT = -1
CLOSE = 1e-7


class Route(Record):
    """One vehicle's route: its cost, load and lateness, and where its stops are stored."""

    cost: float
    load: float
    length: float
    longest: float
    lateness: float
    matrix: int  # where its vehicle's arcs start
    first: int  # where its stops start
    count: Int32  # without the depot
    is_saved: Int8


class Fleet(Struct):
    """A set of vehicle routes, with the arc costs, demands, time windows and side rows."""

    depot: int  # the depot's index, which is also the number of other nodes
    routes: Table[Route]
    num_routes: int
    reached: int  # routes from here on are empty, and equivalent to the one before
    least_routes: int
    stops: I32
    route_of: I32
    absent: I32
    num_absent: int
    cost: F64  # by arc; a missing one costs `forbidden`
    cost_in: F64  # the same, by head and then tail
    forbidden: float
    is_optional: I8  # by node
    prize: F64  # about what its visit lowers the cost
    has_budget: bool  # routes are limited in length
    length: F64  # by arc
    demand: F64
    capacity: float
    is_timed: bool
    step: F64
    opening: F64
    closing: F64
    earliest: F64  # by node
    latest: F64
    time_price: F64
    side: SideRows
    term_start: I64  # by arc, and then for each node's time
    term_row: I32
    term_coefficient: F64
    first_time: int  # where in `term_start` those of the times begin
    ticks: int


@inline
def arc_of(fleet: Fleet, route: Route, tail: int, head: int) -> int:
    """Return the index of the arc from `tail` to `head` in the cost matrix of a route's vehicle."""
    return route.matrix + tail * (fleet.depot + 1) + head


@inline
def step_of(fleet: Fleet, tail: int, head: int) -> float:
    """Return the least time between a visit to `tail` and the next one to `head`."""
    return fleet.step[tail * (fleet.depot + 1) + head]


@inline
def count_terms(fleet: Fleet, owner: int, amount: float) -> float:
    """Add `amount` of an arc or a time to the side rows, and return the change of their penalty."""
    side, change = fleet.side, 0.0
    for at in range(fleet.term_start[owner], fleet.term_start[owner + 1]):
        row = fleet.term_row[at]
        before = miss(side, row)
        side.total[row] += amount * fleet.term_coefficient[at]
        change += side.weight[row] * (miss(side, row) - before)
    return change


@inner
def count_route(fleet: Fleet, route: Route, sign: float) -> None:
    """Add a route's arcs to the side rows (`sign` 1), or remove them (-1)."""
    if fleet.side.count and route.count:
        for at in range(route.first, route.first + route.count + 1):
            count_terms(fleet, arc_of(fleet, route, fleet.stops[at], fleet.stops[at + 1]), sign)
        fleet.ticks += route.count


@inner
def count_insertion(fleet: Fleet, route: Route, at: int, node: int, sign: float) -> float:
    """Update the side rows for inserting a node after stop `at`; return the penalty's change.

    A `sign` of -1 undoes it.
    """
    before, after = fleet.stops[at], fleet.stops[at + 1]
    change = count_terms(fleet, arc_of(fleet, route, before, after), -sign)
    change += count_terms(fleet, arc_of(fleet, route, before, node), sign)
    return change + count_terms(fleet, arc_of(fleet, route, node, after), sign)


@inner
def update_windows(fleet: Fleet, route: Route) -> None:
    """Compute each stop's earliest time, and the latest that keeps the stops after it on time."""
    time, lateness, depot = 0.0, 0.0, fleet.depot
    for at in range(route.first + 1, route.first + route.count + 1):
        node = fleet.stops[at]
        time = max(fleet.opening[node], time + step_of(fleet, fleet.stops[at - 1], node))
        fleet.earliest[node], lateness = (
            time,
            lateness + max(0.0, time - fleet.closing[node] - CLOSE),
        )
    last = fleet.stops[route.first + route.count]
    route.lateness, time = lateness + max(0.0, time + step_of(fleet, last, depot) - CLOSE), 0.0
    for at in range(route.first + route.count, route.first, -1):
        node = fleet.stops[at]
        time = min(fleet.closing[node], time - step_of(fleet, node, fleet.stops[at + 1]))
        fleet.latest[node] = time
    fleet.ticks += 2 * route.count


@inner
def update_route(fleet: Fleet, index: int) -> None:
    """Recompute a route's cost, load and time windows from its stops."""
    route, cost, load = fleet.routes[index], 0.0, 0.0
    for at in range(route.first, route.first + route.count + 1):
        node = fleet.stops[at + 1]
        cost += fleet.cost[arc_of(fleet, route, fleet.stops[at], node)]
        load, fleet.route_of[node] = load + fleet.demand[node], index
    route.cost, route.load = cost, load
    fleet.ticks += 2 + route.count // 2
    if fleet.has_budget:
        route.length = 0.0
        for at in range(route.first, route.first + route.count + 1):
            route.length += fleet.length[arc_of(fleet, route, fleet.stops[at], fleet.stops[at + 1])]
    if fleet.is_timed:
        update_windows(fleet, route)


@inline
def detour(fleet: Fleet, route: Route, before: int, node: int, after: int) -> float:
    """Return by how much a visit between two stops lengthens a route."""
    way = (
        fleet.length[arc_of(fleet, route, before, node)]
        + fleet.length[arc_of(fleet, route, node, after)]
    )
    return way - fleet.length[arc_of(fleet, route, before, after)]


@inline
def routes_in_use(fleet: Fleet) -> int:
    """Return the number of routes that are not empty."""
    used = 0
    for index in range(fleet.reached):
        used += 1 if fleet.routes[index].count else 0
    return used


@inner
def count_times(fleet: Fleet, sign: float) -> float:
    """Add the nodes' times to the side rows (`sign` 1) or remove them (-1); return their cost."""
    cost = 0.0
    if fleet.is_timed:
        for node in range(fleet.depot):
            cost += fleet.time_price[node] * fleet.earliest[node]
            if fleet.side.count:
                count_terms(fleet, fleet.first_time + node, sign * fleet.earliest[node])
        fleet.ticks += fleet.depot // 2
    return cost


@inner
def cost_and_fine(fleet: Fleet) -> tuple[float, float]:
    """Return the routes' cost and the penalty for their violations. Missing arcs count as cost."""
    cost = count_times(fleet, 1.0)
    fine = penalty(fleet.side)
    count_times(fleet, -1.0)
    faults = max(0, fleet.least_routes - routes_in_use(fleet))
    for at in range(fleet.num_absent):
        faults += 0 if fleet.is_optional[fleet.absent[at]] else 3
    for index in range(fleet.reached):
        route = fleet.routes[index]
        cost += route.cost
        faults += 2 if route.lateness > 0 or route.length > route.longest else 0
    fleet.ticks += fleet.reached + fleet.side.count
    return cost, fine + faults * fleet.forbidden
