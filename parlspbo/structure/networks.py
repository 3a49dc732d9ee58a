"""Detection of the commodities in a MIP: rows that conserve a flow from one source to its sinks."""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.differences import ranges_by
from parlspbo.structure.graphs import components

_LEAST_NODES, _ARCS_A_NODE = 4, 1.5  # of a commodity; the arcs are those between two rows


@dataclass(frozen=True)
class Incidence:
    """Rows as the nodes of a directed graph, in which a variable leaves one and enters another."""

    tail: I64  # by variable: a row, or -1
    head: I64
    demand: F64  # by row: its inflow less its outflow
    component: I64  # by row: the lowest row that is connected with it; -1 if those are no graph


@dataclass(frozen=True)
class Commodities:
    """Networks that share no node, each with one source. Arcs are sorted by their heads."""

    variable: I64  # by arc
    tail: I64
    head: I64
    commodity: I64  # by node
    demand: F64  # by node; 0 at a source
    source: I64  # by commodity

    @property
    def supply(self) -> np.ndarray:
        """By arc, the whole demand of its commodity, which bounds its flow."""
        return np.bincount(self.commodity, self.demand)[self.commodity[self.head]]


def has_one_size(rows: Mip) -> np.ndarray:
    """Mark the rows whose coefficients all have one size, and whose variables begin at 0."""
    least, most = ranges_by(rows.owners, abs(rows.coefficient), rows.num_rows)
    return (least == most) & (rows.sums(rows.lower[rows.variable] != 0) == 0)


def incidence_of(rows: Mip) -> Incidence:
    """Scale and reflect equalities, each with coefficients of one size, to a graph's nodes."""
    (start, terms), count = rows.by_column, rows.num_rows
    twice = start[:-1][np.diff(start) == 2]
    one, other = terms[twice], terms[twice + 1]
    # Node 2r stands for row r as it is, and 2r + 1 for its reflection.
    is_alike = rows.coefficient[one] * rows.coefficient[other] > 0
    first, second = 2 * rows.owners[one], 2 * rows.owners[other] + is_alike
    root = components(2 * count, np.append(first, first + 1), np.append(second, second ^ 1))
    kept, turned = root[::2], root[1::2]
    component, sign = np.minimum(kept, turned) // 2, np.where(kept < turned, 1, -1)
    is_odd = (kept == turned) | (rows.sums(np.diff(start)[rows.variable] > 2) > 0)
    component[np.isin(component, component[is_odd])] = -1
    ends, is_own = np.full((2, rows.num_variables), -1), component[rows.owners] >= 0
    enters = (rows.coefficient * sign[rows.owners] > 0).astype(int)
    ends[enters[is_own], rows.variable[is_own]] = rows.owners[is_own]
    demand = sign * rows.rhs / abs(rows.coefficient[rows.start[:-1]])
    return Incidence(ends[0], ends[1], demand, component)


def find_commodities(equalities: Mip) -> Commodities | None:
    """Return the commodities that a MIP's equalities hold, or None.

    A network may lack the row of one node. One with many sources and one sink is reversed.
    """
    rows = equalities.with_rows(has_one_size(equalities))
    if (count := rows.num_rows) < _LEAST_NODES:
        return None
    own = incidence_of(rows)
    variable = np.flatnonzero(np.maximum(own.tail, own.head) >= 0)
    ends = np.stack([own.tail[variable], own.head[variable]])
    of_arc, is_inner = own.component[ends.max(axis=0)], ends.min(axis=0) >= 0
    # Node `count + c` stands for the missing row of component c. Those that are no graph join 0.
    ends, of_row = np.where(ends < 0, count + of_arc, ends), np.maximum(own.component, 0)
    of_node, demand = np.append(of_row, np.arange(count)), own.demand * (own.component >= 0)
    missing = -np.bincount(of_row, demand, count)
    demand = np.append(demand, missing * (abs(missing) > 1e-9))
    sources, sinks = (np.bincount(of_node, sign * demand > 0) for sign in (-1, 1))
    nodes = np.bincount(of_row, own.component >= 0, count)
    is_kept = (nodes >= _LEAST_NODES) & (np.minimum(sources, sinks) == 1)
    is_kept &= np.bincount(of_arc, is_inner, count) >= _ARCS_A_NODE * nodes
    if not is_kept.any():
        return None
    demand = np.where(sources[of_node] == 1, demand, -demand)
    ends = np.where(sources[of_arc] == 1, ends, ends[::-1])
    is_node = is_kept[of_node] & np.append(own.component >= 0, np.ones(count, bool))
    arcs = np.flatnonzero(is_kept[of_arc])
    arcs = arcs[np.argsort(ends[1, arcs], kind="stable")]
    tail, head = (np.cumsum(is_node) - 1)[ends[:, arcs]]
    commodity, demand = (np.cumsum(is_kept) - 1)[of_node[is_node]], demand[is_node]
    source = np.flatnonzero(demand < 0)
    source = source[np.argsort(commodity[source])]
    return Commodities(variable[arcs], tail, head, commodity, np.maximum(demand, 0), source)
