"""The engine that anneals vehicle routes and converts them to a MIP's values."""

import math

import numpy as np

from parlspbo.jit import F32, F64, table
from parlspbo.jit.random import Random
from parlspbo.search.engine import Engine
from parlspbo.search.sequences import ruin_and_recreate
from parlspbo.search.sequences.fleet import Fleet, Route
from parlspbo.search.sequences.side_rows import RowChoice, adapt_weights, side_rows
from parlspbo.structure.arcs import NONE
from parlspbo.structure.circuit import Circuit
from parlspbo.system.segments import offsets

_HOT, _COLD = 1.5, 0.03  # as multiples of the cost of an arc to a near node
_HOT_PRIZE, _COLD_PRIZE = 0.6, 0.03  # with optional visits, of the mean prize
_TIE_BREAK = 0.9  # what a tour of mean arcs adds by its length, in steps of the cost
_NEAR, _NEIGHBOURS = 5, 100
_SIDE_TERMS_AN_ARC, _LEAST_SIDE_TERMS = 4, 20_000
_FORBIDDEN = 100  # a missing arc costs this many times a bound on any solution's cost


def _lengths(circuit: Circuit) -> F64:
    """Return each arc's share of a budget, or else its travel time; empty without skipping."""
    if not (skipping := circuit.skipping):
        return np.zeros(0)
    length = np.append(skipping.length, [0, 0])[circuit.arc]
    if not length.any() and circuit.potential:
        length += np.maximum(0, circuit.potential.step)
    return length


def _prizes(circuit: Circuit) -> F64:
    """Return by how much each node's visit lowers the cost at most, beside the mean of all."""
    cost = np.append(circuit.mip.cost, [0, math.inf])[circuit.arc].min(axis=0)[:-1, :-1]
    gain = np.nan_to_num(-cost.min(axis=0) - cost.min(axis=1), neginf=0)
    gain -= gain.min()
    return gain / (gain.mean() or 1)


def _prize_step(cost: F64, circuit: Circuit) -> float:
    """Return the least difference between the costs of two arcs."""
    steps = np.diff(np.unique(np.append(cost[circuit.arc >= 0], 0)))
    return float(steps.min()) if len(steps) else 1.0


def _fleet(circuit: Circuit) -> Fleet:
    mip, depot, potential = circuit.mip, circuit.depot, circuit.potential
    count = len(circuit.arc) if len(circuit.arc) > 1 else circuit.most_routes
    cost = np.append(mip.cost, [0, 0])[circuit.arc]
    routes, zeros = table(Route, count), np.zeros(depot + 1)
    price = np.maximum(0, np.append(mip.cost, 0)[potential.variable]) if potential else zeros
    dearest = 2 * depot * abs(cost).max() + 1
    if potential:
        dearest += price.sum() * (abs(potential.lower).max() + depot * max(0, potential.step.max()))
    cost[circuit.arc == NONE], cost[:, depot, depot] = _FORBIDDEN * dearest, 0
    skipping, length = circuit.skipping, _lengths(circuit)
    routes.longest[:] = skipping.longest if skipping else math.inf
    if skipping:  # among routes of the same cost, the shorter leave room for more visits
        cost += _TIE_BREAK * _prize_step(cost, circuit) * length / (depot * length.mean() or 1)
    routes.first[:] = np.arange(count) * (depot + 2)
    routes.matrix[:] = np.arange(count) % len(cost) * (depot + 1) ** 2
    cost_in = cost.transpose(0, 2, 1).ravel()
    return Fleet(
        depot=depot, routes=routes, num_routes=count, least_routes=circuit.least_routes,
        stops=np.empty(count * (depot + 2), np.int32), route_of=np.empty(depot + 1, np.int32),
        absent=np.empty(depot, np.int32), cost=cost.ravel(), cost_in=cost_in,
        forbidden=_FORBIDDEN * dearest, demand=circuit.load.demand if circuit.load else zeros,
        capacity=circuit.load.capacity if circuit.load else math.inf,
        is_timed=circuit.is_timed or bool(price.any()), time_price=price,
        step=potential.step.ravel() if potential else zeros,
        opening=potential.lower if potential else zeros,
        closing=potential.upper if potential else zeros,
        earliest=zeros.copy(), latest=zeros.copy(), first_time=cost.size,
        is_optional=(skipping.is_optional if skipping else zeros).astype(np.int8),
        prize=_prizes(circuit) if skipping else zeros, length=length.ravel(),
        has_budget=bool(np.isfinite(routes.longest).any()),
    )  # fmt: skip


def _nearness(fleet: Fleet) -> F64:
    """Return the cheaper arc's cost for each pair of nodes, or its travel time if arcs are free."""
    size = fleet.depot + 1
    cost = fleet.cost.reshape(-1, size, size).min(axis=0)
    is_arc = cost < fleet.forbidden
    if fleet.length.any():
        cost = np.where(is_arc, fleet.length.reshape(-1, size, size).max(axis=0), cost)
    elif not cost[is_arc].any() and fleet.is_timed:
        cost = np.where(is_arc, np.maximum(0, fleet.step.reshape(size, size)), cost)
        cost[is_arc] *= fleet.time_price.sum() / 2 or 1
    near = np.minimum(cost, cost.T)[:-1, :-1]
    np.fill_diagonal(near, -math.inf)
    return near


class RouteEngine(Engine):
    """An annealer for the tour or vehicle routes found in a MIP, by ruin and recreate."""

    rows: RowChoice

    def __init__(self, circuit: Circuit, seed: int) -> None:
        self._circuit, mip, depot = circuit, circuit.mip, circuit.depot
        self._fleet = fleet = _fleet(circuit)
        near = _nearness(fleet)
        neighbours = np.argsort(near, kind="stable")[:, :_NEIGHBOURS]
        nearest = np.take_along_axis(near, neighbours[:, 1 : _NEAR + 1], 1)
        nearest = nearest[nearest < fleet.forbidden]
        self._unit = float((nearest - nearest.min()).mean() if len(nearest) else 0) or 1.0
        self.hot, self.cold = _HOT * self._unit, _COLD * self._unit
        if circuit.skipping and (gains := -mip.cost[circuit.binaries]).mean() > 0:
            self._unit = float(gains.mean())
            self.hot, self.cold = _HOT_PRIZE * self._unit, _COLD_PRIZE * self._unit
        by_route = ("saved", "saved_count", "best_count")
        self._state = ruin_and_recreate.RouteAnnealing(
            fleet=fleet, random=Random(state=seed), neighbours=neighbours.astype(np.int32).ravel(),
            num_neighbours=neighbours.shape[1], key=np.empty(depot), saved_stops=fleet.stops.copy(),
            **{name: np.empty(depot, np.int32) for name in ("saved_absent", "best_stops")},
            **{name: np.empty(fleet.num_routes, np.int32) for name in by_route},
        )  # fmt: skip
        times = circuit.potential.variable[:-1] if circuit.potential else np.zeros(0, np.int64)
        variables = np.append(circuit.arc, times)
        self._owner = np.full(mip.num_variables + 2, NONE)  # of each variable's side terms
        self._owner[variables] = np.arange(len(variables))
        most_terms = max(_LEAST_SIDE_TERMS, _SIDE_TERMS_AN_ARC * circuit.arc.size)
        self.rows = RowChoice(mip, self._owner != NONE, most_terms)
        self._set_routes([])
        self.heed_rows()

    def heed_rows(self) -> None:
        """Penalise the side rows now chosen, and forget the best routes."""
        fleet, state, rows = self._fleet, self._state, self.rows.chosen
        owner = self._owner[rows.variable]
        order = np.argsort(owner, kind="stable")
        fleet.term_start = offsets(np.bincount(owner, minlength=fleet.first_time + fleet.depot))
        fleet.term_row = rows.owners[order].astype(np.int32)
        fleet.term_coefficient = rows.coefficient[order]
        fleet.is_timed |= bool((owner >= fleet.first_time).any())
        typical = np.ones(rows.num_variables)
        if (potential := self._circuit.potential) and potential.step.max() > 0:
            typical[~rows.is_binary] = potential.step[potential.step > 0].mean()
        fleet.side = side_rows(rows, self._unit, typical)
        state.saved_total = np.empty(rows.num_rows)
        state.best_cost, state.has_news = math.inf, False
        ruin_and_recreate.recount(state)

    def _set_routes(self, routes: list[tuple[int, list[int]]]) -> None:
        fleet, has_vehicles = self._fleet, len(self._circuit.arc) > 1
        by_index = dict(routes) if has_vehicles else dict(enumerate(own for _, own in routes))
        fleet.stops[:], fleet.routes.count[:] = fleet.depot, 0
        for index, route in by_index.items():
            if fleet.demand[route].sum() <= fleet.capacity:
                first, fleet.routes.count[index] = index * (fleet.depot + 2) + 1, len(route)
                fleet.stops[first : first + len(route)] = route
        fleet.reached = fleet.num_routes if has_vehicles else min(fleet.num_routes, len(routes) + 1)

    def load(self, values: F64 | None) -> None:
        """Start from the routes in `values`, if any, and insert the nodes that they leave out."""
        fleet, circuit = self._fleet, self._circuit
        self._set_routes([] if values is None else circuit.routes(values)[: fleet.num_routes])
        ruin_and_recreate.recount(self._state)
        fleet.ticks += circuit.arc.size

    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Anneal at a temperature for about `ticks` ticks, and return the ticks and steps used."""
        state, fleet = self._state, self._fleet
        state.temperature, state.steps = temperature, 0
        ruin_and_recreate.anneal(state, noise, ticks)
        if fleet.side.count:
            ruin_and_recreate.add_times(fleet, 1.0)
            adapt_weights(fleet.side)
            ruin_and_recreate.add_times(fleet, -1.0)
        spent, fleet.ticks = fleet.ticks, 0
        return spent, state.steps

    @property
    def has_news(self) -> bool:
        """Whether the best routes have changed since the last `take_best`."""
        return self._state.has_news

    def take_best(self) -> F64:
        """Return the best routes as values of the MIP's variables, and clear `has_news`."""
        state, vehicles = self._state, len(self._circuit.arc)
        parts, state.has_news = np.split(state.best_stops, np.cumsum(state.best_count))[:-1], False
        routes = [(index % vehicles, own.tolist()) for index, own in enumerate(parts) if len(own)]
        return self._circuit.values(routes)
