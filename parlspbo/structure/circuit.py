"""Detection of a tour or vehicle routes in a MIP: arcs that visit nodes from a depot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure import arcs
from parlspbo.structure.arcs import NONE, Flows
from parlspbo.structure.base import Structure
from parlspbo.structure.cardinality import is_exactly_one
from parlspbo.structure.definitions import substituted
from parlspbo.structure.differences import Differences, differences_of, ranges_by
from parlspbo.structure.graphs import longest_paths
from parlspbo.structure.optional_visits import Skipping, skipping_of
from parlspbo.structure.resources import Load, Potential, load_of_flows, potentials_of, resources_of

FREE = -2  # an arc at the depot that presolve has fixed to 1
_LEAST_NODES = 3
_BETWEEN_NODES = 0.5  # the share of the labelled arcs below which visits may be optional
_SPARSEST, _SMALL = 40, 10**6  # limits on matrix cells: for each arc, or in all


@dataclass(frozen=True, eq=False, kw_only=True)
class Circuit(Structure):
    """A routing problem in a MIP: arcs, capacity and windows. The last node is the depot."""

    arc: I64  # by vehicle, tail and head: a variable, NONE or FREE. Alike vehicles share a matrix
    nodes: I64  # the tail and the head of each variable; both the depot for one that is no arc
    least_routes: int
    most_routes: int
    load: Load | None
    potential: Potential | None
    is_timed: bool  # the potential restricts routes beyond what the load does
    flows: Flows | None
    skipping: Skipping | None  # where some visits are optional
    differences: Differences

    @property
    def depot(self) -> int:
        """The depot's index, which is also the number of other nodes."""
        return self.arc.shape[1] - 1

    @property
    def binaries(self) -> I64:
        """The indices of the arc variables."""
        return np.flatnonzero(self.nodes.min(axis=0) < self.depot)

    @property
    def is_blurred(self) -> bool:
        """Whether some arcs are parallel, as when presolve has merged a node into the depot."""
        return bool((self.arc >= 0).sum() < len(self.binaries))

    @cached_property
    def computed(self) -> I64:
        """The indices of the flow, load or time variables that follow from the routes."""
        if self.flows:
            return self.flows.variable
        labels = arcs.labels_of_potentials(self.differences, 0)
        is_arc = self.nodes[:, labels.arc].min(axis=0) < self.depot
        return np.union1d(labels.tail[is_arc], labels.head[is_arc])

    def describe(self) -> str:
        """Return a phrase for the log, such as "a circuit of 50 nodes, with windows"."""
        is_tight = self.load and self.load.is_tight
        limits = [
            name for name, own in (("a capacity", is_tight), ("windows", self.is_timed)) if own
        ]
        limits += ["optional visits"] if self.skipping else []
        under = f", with {' and '.join(limits)}" if limits else ""
        if self.most_routes == 1:
            return f"a circuit of {self.depot + 1} nodes{under}"
        return f"routes through {self.depot} nodes{under}"

    def routes(self, values: F64) -> list[tuple[int, list[int]]]:
        """Return the vehicle and the nodes of each route in `values`. Subtours are left out."""
        taken = np.append(values, [1, 0])[self.arc] > 0.5
        tail, head = (each.tolist() for each in np.nonzero(taken)[1:])
        following, found = dict(zip(tail, head, strict=True)), []
        following.pop(self.depot, None)
        for own, node in np.argwhere(taken[:, self.depot]).tolist():
            route = []
            while node in following:
                route.append(node)
                node = following.pop(node)
            found.append((own, route))
        return found

    def values(self, routes: list[tuple[int, list[int]]]) -> F64:
        """Return the MIP's values for the given routes, including loads, times and flows."""
        mip, own = self.mip, self.differences
        values = np.append(np.clip(0, mip.lower, mip.upper), [0, 0])
        carried = np.zeros(len(values))
        for vehicle, route in routes:
            taken = self.arc[vehicle, [self.depot, *route], [*route, self.depot]]
            values[taken] = 1
            if self.flows and self.load:
                carried[taken[:-1]] = np.cumsum(self.load.demand[route][::-1])[::-1]
        if self.flows:
            values[self.flows.variable] = carried[self.flows.arc]
        else:
            values[self.computed] = np.nan_to_num(mip.lower, neginf=0)[self.computed]
            values[-1], length = 0, own.length + own.sums(own.step * values[own.binary])
            is_on = np.isin(own.head, self.computed) & (~own.has_both_ends | (length > own.length))
            values = longest_paths(values, own.tail[is_on], own.head[is_on], length[is_on])
        return self.with_definitions(values[:-2])

    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """Return the arcs to free in an LNS step around a share `size` of nearby nodes."""
        routes = [route for _, route in self.routes(values) if route]
        leaving = self.arc[:, random.integers(self.depot)]
        cost = np.append(self.mip.cost, [0, np.inf])[leaving].min(axis=0)
        if len(routes) > 2:
            nodes = np.concatenate(sorted(routes, key=lambda route: cost[route].min()))
        else:
            nodes = np.argsort(cost, kind="stable")
        is_free = np.isin(np.arange(self.depot + 1), nodes[: int(size * self.depot) + 2])
        is_open = is_free[self.nodes].any(axis=0) & (values > 0.5)
        leaves, enters = (np.isin(end, [self.depot, *end[is_open]]) for end in self.nodes)
        return np.flatnonzero(leaves & enters & (self.nodes.min(axis=0) < self.depot))

    @cached_property
    def is_implied(self) -> bool:
        """Whether the rows provably allow only routes through the depot, and no subtours."""
        mip, own, depot = self.mip, self.differences, self.depot
        if not self.potential or len(self.arc) > 1 or self.is_blurred or self.skipping:
            return False
        rows = mip.with_rows(is_exactly_one(mip))
        for end in self.nodes:
            least, most = ranges_by(rows.owners, end[rows.variable], rows.num_rows)
            node, lengths = least[least == most].astype(int), np.diff(rows.start)[least == most]
            if not np.isin(np.arange(depot), node[np.bincount(end)[node] == lengths]).all():
                return False
        ends = self.potential.variable[self.nodes[:, own.binary]]
        shortest = own.length + own.sums(np.minimum(0, own.step))
        rises = shortest[own.owner] + np.maximum(0, own.step)
        is_own = (ends == [own.tail[own.owner], own.head[own.owner]]).all(axis=0)
        is_rising = is_own & own.has_both_ends[own.owner] & (rises > 1e-6)
        inner = np.flatnonzero(self.nodes.max(axis=0) < depot)
        return bool(np.isin(inner, own.binary[is_rising]).all())


def _matrices(mip: Mip, nodes: I64, count: int) -> I64 | None:
    own = np.flatnonzero(nodes[0] != nodes[1])
    own = own[np.argsort(-mip.cost[own], kind="stable")]  # of parallel arcs the cheapest stays
    (tail, head), vehicle, size = nodes[:, own], np.zeros(len(own), np.int64), count + 1
    if len(own) >= 1.5 * len(np.unique(tail * size + head)):
        vehicle = arcs.vehicles_of_arcs(mip, own)
    if (vehicle.max() + 1) * size * size > max(_SMALL, _SPARSEST * len(own)):
        return None
    arc = np.full((vehicle.max() + 1, size, size), NONE)
    arc[vehicle, tail, head] = own
    arc[:, count, np.setdiff1d(np.arange(count), head)] = FREE
    arc[:, np.setdiff1d(np.arange(count), tail), count] = FREE
    return arc


def _route_counts(mip: Mip, arc: I64) -> tuple[int, int]:
    """Return the least and the most routes that the depot's degree rows allow."""
    least, most = 0.0, float(len(arc) if len(arc) > 1 else arc.shape[1] - 1)
    for own in (arc[:, -1], arc[:, :, -1]):
        taken, is_own = np.count_nonzero(own[0] == FREE), np.isin(mip.variable, own)
        most, lengths = min(most, taken + (own >= 0).sum()), np.diff(mip.start)
        for sign in (1, -1):
            is_unit = mip.sums((mip.coefficient == sign) & mip.is_binary[mip.variable]) == lengths
            is_count = is_unit & (mip.sums(is_own) == (own >= 0).sum())
            is_whole = (lengths == (own >= 0).sum())[is_count]  # else some routes may stay empty
            sides = sign * mip.rhs[is_count], sign * (mip.rhs + mip.width)[is_count]
            least = max(least, taken + np.minimum(*sides)[is_whole].max(initial=0))
            most = min(most, taken + np.maximum(*sides).min(initial=np.inf))
    return int(np.ceil(least)), max(1, int(most))


def find_circuit(mip: Mip) -> Circuit | None:
    """Return the tour or vehicle routing problem in a MIP, or None if none is found."""
    if not (is_exactly_one(mip).any() or arcs.is_balance(mip).any()):
        return None
    own, flows = differences_of(mip), None
    if not len((labels := arcs.labels_of_potentials(own, mip.num_variables)).arc):
        labels = arcs.labels_of_flows(flows := arcs.flows_of(mip, own))
    if len(labels.arc) < _LEAST_NODES:
        return None
    ends = labels.by_variable(mip.num_variables)
    if step := substituted(mip, arcs.visit_terms(mip, ends)):
        mip, own = step[0], differences_of(step[0])
    nodes, count = arcs.nodes_of_arcs(mip, ends)
    if may_skip := np.mean(nodes[:, labels.arc].max(axis=0) < count) < _BETWEEN_NODES:
        nodes, count = arcs.nodes_of_arcs(mip, ends, may_skip=True)
    inner = np.count_nonzero((nodes.max(axis=0) < count) & (nodes[0] != nodes[1]))
    if count < _LEAST_NODES or inner < count or (arc := _matrices(mip, nodes, count)) is None:
        return None
    load = load_of_flows(flows, nodes, count) if flows else None
    load, potential, is_timed = resources_of(potentials_of(mip, own, nodes, count), load)
    least, most = _route_counts(mip, arc)
    return Circuit(
        mip=mip, definitions=step[1:] if step else (), arc=arc, nodes=nodes, least_routes=least,
        most_routes=most, load=load, potential=potential, is_timed=is_timed, flows=flows,
        differences=own, skipping=skipping_of(mip, arc, nodes) if may_skip else None,
    )  # fmt: skip
