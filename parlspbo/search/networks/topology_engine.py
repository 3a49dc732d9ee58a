"""The engine that anneals a network of fixed degrees, and converts it to a MIP's values."""

import math

import numpy as np

from parlspbo.jit import F32, F64, I32, I64, Table, table
from parlspbo.jit.random import Random
from parlspbo.search.engine import Engine
from parlspbo.search.fix_and_propagate import FixAndPropagate
from parlspbo.search.networks import topology
from parlspbo.search.networks.frontier import make_frontier
from parlspbo.structure.network_design import Topology
from parlspbo.system.segments import offsets

_HOT, _COLD = 0.4, 0.08  # as multiples of a network's cost for each of its arcs
_TURNS, _STEP = 400, 0.2  # in which the flows are spread, and the step of the weights there
_TRIES = 50  # to meet the degrees by propagation


def _arcs(
    network: Topology, order: I64, is_peak: np.ndarray
) -> tuple[Table[topology.FlowArc], I32]:
    """Return the commodities' arcs in this order, and the gate of each peak row."""
    own, rows, count = network.commodities, network.limits, network.mip.num_variables
    arcs, place = table(topology.FlowArc, len(order)), np.full(count, -1)
    place[own.variable[order]] = np.arange(len(order))
    arcs.cost[:], arcs.gate[:] = network.mip.cost[own.variable[order]], count
    arcs.tail[:], arcs.head[:], arcs.edge[:] = own.tail[order], own.head[order], is_peak.sum()
    is_flow, in_peak = place[rows.variable] >= 0, is_peak[rows.owners]
    arcs.gate[place[rows.variable[is_flow & ~in_peak]]] = network.design[
        rows.owners[is_flow & ~in_peak]
    ]
    loaded, row = place[rows.variable[is_flow & in_peak]], rows.owners[is_flow & in_peak]
    arcs.edge[loaded] = (np.cumsum(is_peak) - 1)[row]
    arcs.use[loaded] = -rows.coefficient[is_flow & in_peak] / network.unit[row]
    gate = np.full(is_peak.sum() + 1, count, np.int32)
    gate[arcs.edge] = arcs.gate
    gate[arcs.edge[gate[arcs.edge] != arcs.gate]] = count  # it holds arcs of several gates
    return arcs, gate


class TopologyEngine(Engine):
    """An annealer for the arcs of a network whose nodes have fixed degrees."""

    def __init__(self, network: Topology, seed: int) -> None:
        self._network, self._random = network, np.random.default_rng(seed)
        mip, own, ends, choices = network.mip, network.commodities, network.ends, network.binaries
        is_peak, width, nodes = ends.tail[network.design] < 0, len(ends.demand), len(own.demand)
        self._by_tail = np.argsort(own.tail, kind="stable")
        arcs, gate = _arcs(network, self._by_tail, is_peak)
        cell = np.full(width * width, -1, np.int32)
        cell[ends.tail[choices] * width + ends.head[choices]] = choices
        peak_cost = mip.cost[network.design[is_peak]].max(initial=0)
        self._state = topology.TopologySearch(
            frontier=make_frontier(nodes, len(own.tail)), random=Random(state=seed), arcs=arcs,
            start=offsets(np.bincount(own.tail, minlength=nodes)), demand=own.demand,
            source=own.source.astype(np.int32), num_commodities=len(own.source),
            num_sinks=np.bincount(own.commodity[own.demand > 0]), settled=np.empty(nodes, np.int32),
            is_integral=bool(mip.is_integer[own.variable].any()), passing=np.zeros(nodes),
            flow=np.zeros(len(own.tail)), num_edges=len(gate) - 1, edge_gate=gate,
            base_load=(network.limits.rhs / network.unit)[is_peak], peak_cost=peak_cost or 1e-9,
            design_cost=mip.cost, out_row=ends.tail.astype(np.int32),
            in_row=ends.head.astype(np.int32), cell=cell, width=width, best_cost=math.inf,
            **{name: np.zeros(len(gate)) for name in ("load", "price", "kept_price", "best_price")},
        )  # fmt: skip
        self.hot = self.cold = 1.0

    def _build(self, built: I32) -> None:
        state = self._state
        state.is_built = np.append(np.zeros(len(state.design_cost)), 1).astype(np.int8)
        state.built, state.num_built, state.is_built[built] = built, len(built), 1

    def _drawn(self) -> F64:
        """Return random arcs that have the right degrees, if propagation finds such."""
        network = self._network
        fixing, wanted = FixAndPropagate(network.degrees), np.ones(network.mip.num_variables)
        for _ in range(_TRIES):
            values = fixing.assignment(self._random.permutation(network.binaries), wanted)
            if not fixing.conflicts:
                break
        return values

    def load(self, values: F64 | None) -> None:
        """Start from the arcs that `values` builds, or from random ones."""
        state, choices = self._state, self._network.binaries
        built = choices[(self._drawn() if values is None else values)[choices] > 0.5]
        self._build(built.astype(np.int32))
        state.best, state.best_cost, state.has_news = state.built.copy(), math.inf, False
        topology.value_built(state)
        if state.cost < topology.UNREACHED:
            unit = state.cost / max(1, len(built)) or 1.0
            self.hot, self.cold = _HOT * unit, _COLD * unit

    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Anneal at a temperature for about `ticks` ticks, and return the ticks and steps used."""
        state = self._state
        state.temperature, state.steps = temperature, 0
        if state.num_built:
            topology.anneal(state, noise, ticks)
        spent, state.ticks = max(ticks, state.ticks), 0
        return spent, state.steps

    @property
    def has_news(self) -> bool:
        """Whether the best network has changed since the last `take_best`."""
        return self._state.has_news

    def take_best(self) -> F64:
        """Return the best network with its flows as the MIP's values, and clear `has_news`."""
        state, network, present = self._state, self._network, self._state.built
        self._build(state.best.copy())
        state.price[:], state.flow[:], state.has_news = state.best_price, 0, False
        topology.spread_flows(state, _TURNS if state.num_edges else 1, _STEP)
        flow, built = np.empty(len(state.flow)), np.maximum(network.mip.lower, state.is_built[:-1])
        flow[self._by_tail] = state.flow
        self._build(present)
        return network.values(flow, built)
