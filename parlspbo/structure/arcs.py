"""Detection of the binary variables that are a routing model's arcs, and of their end nodes.

Rows on order, load or flow variables give some arcs a *label* at each end. Degree rows or
flow-balance rows then say which labels are one node, and give the other arcs their ends.
"""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.cardinality import is_at_most_one, is_exactly_one
from parlspbo.structure.differences import ORIGIN, Differences, ranges_by
from parlspbo.structure.disjunctions import NONE
from parlspbo.structure.graphs import components


@dataclass(frozen=True)
class Labels:
    """Provisional end nodes of arc variables, with an entry for each row that labels an arc."""

    arc: I64
    tail: I64
    head: I64
    count: int  # an exclusive upper bound on the labels

    def by_variable(self, num_variables: int) -> I64:
        """Return each variable's tail and head label or NONE, merging those of its rows."""
        ends = np.full((2, num_variables), NONE)
        ends[:, self.arc] = self.tail, self.head
        same = np.append(self.tail, self.head), ends[:, self.arc].ravel()
        return np.append(components(self.count, *same), NONE)[ends]


@dataclass(frozen=True)
class Flows:
    """A single-commodity flow that delivers a demand to each node. Nodes are row indices."""

    arc: I64  # the binary variable that bounds each flow variable
    variable: I64
    tail: I64  # or NONE for the depot
    head: I64
    limit: F64
    demand: F64  # by row


def switching_terms(own: Differences) -> np.ndarray:
    """Return a mask of the big-M terms: those that lengthen their difference most.

    A row with more other terms than such terms has none: a lifted row holds the reverse arc too,
    and a side row may hold anything.
    """
    is_top = (own.step > 0) & (own.step == ranges_by(own.owner, own.step, len(own))[1][own.owner])
    return is_top & (own.sums(~is_top) <= own.sums(is_top))[own.owner]


def labels_of_potentials(own: Differences, count: int) -> Labels:
    """Return arc labels from Miller-Tucker-Zemlin rows: the two variables that each one orders."""
    terms = switching_terms(own) & own.has_both_ends[own.owner]
    return Labels(own.binary[terms], own.tail[own.owner[terms]], own.head[own.owner[terms]], count)


def flows_of(mip: Mip, own: Differences) -> Flows:
    """Return the flow variables that a binary arc bounds, with the conservation rows they join."""
    is_odd = mip.is_binary[mip.variable] | (abs(mip.coefficient) != 1)
    is_node = (mip.width == 0) & (mip.rhs != 0) & (mip.sums(is_odd) == 0)
    demand = abs(mip.rhs) * is_node
    is_node &= ~np.isclose(2 * demand, demand.sum())  # the depot supplies all
    terms, ends = is_node[mip.owners], np.full((2, mip.num_variables), NONE)
    enters = mip.coefficient[terms] * mip.rhs[mip.owners[terms]] > 0
    ends[enters.astype(int), mip.variable[terms]] = mip.owners[terms]
    is_link = (own.head == ORIGIN) & (own.sums(np.ones(len(own.owner))) == 1) & (own.length == 0)
    links = np.flatnonzero(is_link[own.owner] & (own.step < 0))
    links = links[ends[:, own.tail[own.owner[links]]].max(axis=0) != NONE]
    variable = own.tail[own.owner[links]]
    limit = np.minimum(-own.step[links], mip.upper[variable])
    return Flows(own.binary[links], variable, ends[0, variable], ends[1, variable], limit, demand)


def labels_of_flows(flows: Flows) -> Labels:
    """Return arc labels from a flow: the conservation rows at both ends of each non-depot arc."""
    inner = (flows.tail != NONE) & (flows.head != NONE)
    return Labels(flows.arc[inner], flows.tail[inner], flows.head[inner], len(flows.demand))


def is_balance(mip: Mip) -> np.ndarray:
    """Return a mask of the rows that equate one sum of binary variables with another."""
    is_odd = ~mip.is_binary[mip.variable] | (abs(mip.coefficient) != 1)
    return (mip.width == 0) & (mip.rhs == 0) & (mip.sums(is_odd) == 0)


def visit_terms(mip: Mip, ends: I64) -> I64:
    """Return the terms of variables that equal the sum of a node's outgoing arcs on one vehicle."""
    is_positive, tail = mip.coefficient > 0, ends[0, mip.variable]
    alike = np.where(
        is_positive, mip.sums(is_positive)[mip.owners], mip.sums(~is_positive)[mip.owners]
    )
    least, most = ranges_by(mip.owners[tail != NONE], tail[tail != NONE], mip.num_rows)
    is_star = is_balance(mip) & (least == most) & (np.diff(mip.start) > 2)
    return np.flatnonzero(is_star[mip.owners] & (alike == 1) & (tail == NONE))


def nodes_of_arcs(mip: Mip, ends: I64, may_skip: bool = False) -> tuple[I64, int]:
    """Return the tail and head node of each variable, and the number of nodes besides the depot.

    The depot is the last node. A variable that is not an arc goes from the depot to the depot.
    With `may_skip`, a node may also be one that is visited at most once.
    """
    is_degree, count = is_exactly_one(mip) | (may_skip and is_at_most_one(mip)), int(ends.max()) + 1
    terms = np.flatnonzero((is_degree | is_balance(mip))[mip.owners])
    variable, sides = mip.variable[terms], 2 * mip.num_rows
    side, is_degree = 2 * mip.owners[terms] + (mip.coefficient[terms] > 0), np.repeat(is_degree, 2)
    known = ends[0, variable] != NONE
    pairs = [np.divmod(np.unique((side * count + end[variable])[known]), count) for end in ends]
    distinct = [np.bincount(own, minlength=sides) for own, _ in pairs]
    label_of, same = np.full((2, sides), NONE), []
    for end, (own, label) in enumerate(pairs):
        degree = np.bincount(ends[end, ends[end] != NONE], minlength=count)
        is_all = np.bincount(own, degree[label], sides) == np.bincount(side[known], minlength=sides)
        is_lone = (distinct[end] == 1) & (is_all | (distinct[1 - end] > 1))
        is_star = (distinct[end] <= distinct[1 - end]) & np.where(is_degree, is_all, is_lone)
        own, label = own[is_star[own]], label[is_star[own]]
        label_of[end, own] = label
        same.append([label, label_of[end, own]])
    root = np.append(components(count, *np.hstack(same)), NONE)
    visited = np.setdiff1d(root[label_of[:, is_degree]], NONE)
    if may_skip:  # the start and the end of routes may have labels, but only at one end of arcs
        visited = np.intersect1d(visited, np.intersect1d(*root[ends]))
    node_of = np.full(count + 1, len(visited))
    node_of[visited] = np.arange(len(visited))
    nodes = node_of[root[ends]]
    for end in range(2):
        inside = label_of[end, side] != NONE
        nodes[end, variable[inside]] = node_of[root[label_of[end, side[inside]]]]
    return nodes, len(visited)


def vehicles_of_arcs(mip: Mip, arcs: I64) -> I64:
    """Return a vehicle number for each arc: its component under the flow-balance rows."""
    terms = is_balance(mip)[mip.owners] & np.isin(mip.variable, arcs)
    row = mip.num_variables + mip.owners[terms]
    root = components(mip.num_variables + mip.num_rows, mip.variable[terms].astype(np.int64), row)
    return np.unique(root[arcs], return_inverse=True)[1]
