"""The engine that reroutes the demands of a network, and converts their paths to a MIP's values."""

import numpy as np

from parlspbo.jit import F32, F64, table
from parlspbo.jit.random import Random
from parlspbo.search.engine import Engine
from parlspbo.search.networks import rerouting
from parlspbo.search.networks.frontier import make_frontier
from parlspbo.search.networks.loads import make_loads
from parlspbo.search.noise import NOISE
from parlspbo.structure.network_design import Routing
from parlspbo.system.segments import offsets, spans

_HOT, _COLD = 0.5, 0.07  # as multiples of the cost of an arc in use
_WEIGHT = 2  # the first penalty on an overload, likewise


class PathEngine(Engine):
    """An annealer for the flows of a network design, by rip-up and reroute."""

    def __init__(self, network: Routing, seed: int) -> None:
        self._network, own = network, network.commodities
        sinks = np.flatnonzero(own.demand > 0)
        commodity, demands = own.commodity[sinks], table(rerouting.Demand, len(sinks))
        first = offsets(np.bincount(own.commodity)[commodity])
        demands.amount[:], demands.first[:], demands.sink[:] = own.demand[sinks], first[:-1], sinks
        demands.source[:], demands.net[:] = own.source[commodity], network.net[commodity]
        self._state = rerouting.Rerouting(
            frontier=make_frontier(len(own.demand), len(own.tail)), random=Random(state=seed),
            start=offsets(np.bincount(own.head, minlength=len(own.demand))),
            tail=own.tail.astype(np.int32), head=own.head.astype(np.int32), demands=demands,
            num_demands=len(sinks), net_size=np.bincount(demands.net),
            ripped=np.empty(len(sinks), np.int32),
            **{name: np.zeros(first[-1], np.int32) for name in ("path", "saved_path", "best_path")},
        )  # fmt: skip
        self._state.loads = loads = make_loads(network)
        rerouting.route_all(self._state, 0.0, np.zeros(NOISE, np.float32))
        built = np.count_nonzero((loads.columns.value > loads.columns.lower)[len(own.tail) :])
        self._unit = loads.cost / max(1, built or demands.length.sum()) or 1.0
        self.hot, self.cold = _HOT * self._unit, _COLD * self._unit

    def load(self, values: F64 | None) -> None:
        """Route all demands: along the arcs that they use in `values`, if there are any."""
        state, flows = self._state, self._network.commodities.variable
        state.loads = loads = make_loads(self._network)
        loads.limits.weight[:] *= _WEIGHT * self._unit
        state.weighed = np.flatnonzero(loads.limits.weight).astype(np.int32)
        state.first_weight, cost = loads.limits.weight[state.weighed], loads.columns.cost.copy()
        state.num_weighed = len(state.weighed)
        if values is not None:
            loads.columns.cost[: len(flows)] += 1e9 * self._unit * (values[flows] <= 0)
        rerouting.route_all(state, 1.0, np.zeros(NOISE, np.float32))
        loads.columns.cost[:], loads.cost = cost, cost @ (loads.columns.value - loads.columns.lower)
        loads.ticks += 10 * self._network.limits.nonzeros
        state.has_news = False

    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Anneal at a temperature for about `ticks` ticks, and return the ticks and steps used."""
        state, steps = self._state, self._state.steps
        state.temperature = temperature
        rerouting.anneal(state, noise, ticks)
        spent, state.loads.ticks = state.loads.ticks, 0
        return spent, state.steps - steps

    @property
    def has_news(self) -> bool:
        """Whether the best paths have changed since the last `take_best`."""
        return self._state.has_news

    def take_best(self) -> F64:
        """Return the best paths as values of the MIP's variables, and clear `has_news`."""
        state, demands = self._state, self._state.demands
        arcs, state.has_news = state.best_path[spans(demands.first, demands.best_length)], False
        amounts = np.repeat(demands.amount, demands.best_length)
        return self._network.values(np.bincount(arcs, amounts, len(state.tail)).astype(float))
