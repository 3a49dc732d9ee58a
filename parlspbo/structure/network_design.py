"""Detection of a network design: commodities, and the variables and rows that limit their flows.

A *link* is a row in which flows need room that one *design variable* provides: an arc that is
built, a number of cables, or the peak load of all arcs. A *capacity* is a row that only limits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.base import Structure
from parlspbo.structure.graphs import components
from parlspbo.structure.networks import (
    Commodities,
    Incidence,
    find_commodities,
    has_one_size,
    incidence_of,
)

NO_DESIGN = -1
_MOST_PATH_NODES, _MOST_CELLS = 10**7, 10**7


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(Structure):
    """Commodities with their links and capacities, which are the rows of `limits`."""

    commodities: Commodities
    limits: Mip
    design: I64  # by row of `limits`: its design variable, or NO_DESIGN
    unit: F64  # and the room that one unit of that provides

    def describe(self) -> str:
        """Return a phrase for the log."""
        count, arcs = len(self.commodities.source), len(self.commodities.variable)
        return f"{count} commodit{'y' if count == 1 else 'ies'} on {arcs} arcs in all"

    @cached_property
    def designs(self) -> I64:
        """The indices of the design variables."""
        return np.unique(self.design[self.design != NO_DESIGN])

    def values(self, flow: F64, built: F64 | None = None) -> F64:
        """Return the MIP's values for a flow on each arc, with the least design from `built` up."""
        mip, is_link = self.mip, self.design != NO_DESIGN
        values = np.zeros(mip.num_variables)
        values[self.commodities.variable] = flow
        need = (-self.limits.excess(values) / self.unit)[is_link]
        design = self.design[is_link]
        need = np.where(mip.is_integer[design], np.ceil(need - 1e-9), need)
        values[self.designs] = (mip.lower if built is None else built)[self.designs]
        np.maximum.at(values, design, need)
        return np.clip(values, mip.lower, mip.upper)


@dataclass(frozen=True, eq=False, kw_only=True)
class Routing(Network):
    """A network whose design follows from its flows, as in Steiner trees or fixed charges."""

    @property
    def binaries(self) -> I64:
        """The indices of the flow variables, binary or not."""
        return self.commodities.variable

    @property
    def computed(self) -> I64:
        """The indices of the design variables."""
        return self.designs

    @cached_property
    def net(self) -> I64:
        """For each commodity, the lowest one to which shared design variables tie it."""
        own, rows, count = self.commodities, self.limits, len(self.commodities.source)
        commodity = np.full(self.mip.num_variables, -1)
        commodity[own.variable] = own.commodity[own.head]
        first, design = commodity[rows.variable], self.design[rows.owners]
        is_tie = (first >= 0) & (design != NO_DESIGN)
        return components(count + len(commodity), first[is_tie], count + design[is_tie])[:count]

    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """Return the flows of a share `size` of the commodities, net by net."""
        own, count = self.commodities, len(self.net)
        order = np.lexsort((random.random(count), random.random(count)[self.net]))
        return own.variable[np.isin(own.commodity[own.head], order[: int(size * count) + 1])]


@dataclass(frozen=True, eq=False, kw_only=True)
class Topology(Network):
    """A network in which each node has a fixed number of arcs out and in, which are to be chosen.

    Each link either lets an arc carry any flow once it is built, or holds the one peak load.
    """

    degrees: Mip
    ends: Incidence  # the two degree rows of each arc that may be built

    def describe(self) -> str:
        """Return a phrase for the log."""
        return f"{super().describe()}, in a network of fixed degrees"

    @cached_property
    def binaries(self) -> I64:
        """The indices of the variables that build arcs."""
        return np.flatnonzero(self.ends.tail >= 0)

    @property
    def computed(self) -> I64:
        """The indices of the flows, and of the peak load."""
        return np.append(self.commodities.variable, np.setdiff1d(self.designs, self.binaries))

    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """Return the arcs between the ends of a share `size` of those that are built."""
        own, tail, head = self.binaries, self.ends.tail, self.ends.head
        built = random.permutation(own[values[own] > 0.5])
        built = built[: int(size * len(built))]
        return own[np.isin(tail[own], tail[built]) & np.isin(head[own], head[built])]


def _as_topology(network: Routing, degrees: Mip) -> Topology | None:
    mip, limits = network.mip, network.limits
    if not (has_one_size(degrees).all() and mip.is_binary[degrees.variable].all()):
        return None
    ends, is_built = incidence_of(degrees), degrees.counts(np.ones(degrees.nonzeros)) > 0
    is_bipartite = (np.minimum(ends.tail, ends.head)[is_built] >= 0).all()
    if not is_bipartite or np.isin(ends.tail[is_built], ends.head).any():
        return None
    is_peak = ~is_built[network.design]
    is_plain = len(np.unique(network.design[is_peak])) <= 1 and NO_DESIGN not in network.design
    held = limits.counts(is_peak[limits.owners]), limits.counts(~is_peak[limits.owners])
    if not is_plain or np.max(held, axis=0)[network.commodities.variable].max() > 1:
        return None
    if degrees.num_rows**2 > _MOST_CELLS:
        return None
    return Topology(
        mip=mip, definitions=(), commodities=network.commodities, limits=limits,
        design=network.design, unit=network.unit, degrees=degrees, ends=ends,
    )  # fmt: skip


def find_network(mip: Mip, equalities: Mip) -> Network | None:
    """Return the network design that a MIP is, or None if it holds anything else."""
    if 2 * equalities.nonzeros < mip.num_variables or not (own := find_commodities(equalities)):
        return None
    is_flow = np.isin(np.arange(mip.num_variables), own.variable)
    limits = mip.with_rows(mip.width > 0)
    provides = limits.coefficient > 0
    design, unit = np.full(limits.num_rows, NO_DESIGN), np.ones(limits.num_rows)
    rows = limits.owners[provides]
    design[rows], unit[rows] = limits.variable[provides], limits.coefficient[provides]
    is_known = is_flow.copy()
    is_known[limits.variable[provides]] = True
    in_link = (design != NO_DESIGN)[limits.owners]
    is_odd = in_link & (provides == is_flow[limits.variable])
    if is_odd.any() or (limits.sums(provides) > 1).any() or np.isfinite(limits.width).any():
        return None
    if mip.cost.min() < 0 or not np.isfinite(mip.lower).all():
        return None
    network = Routing(
        mip=mip, definitions=(), commodities=own, limits=limits, design=design, unit=unit
    )
    others = equalities.with_rows(equalities.sums(is_flow[equalities.variable]) == 0)
    if others.num_rows:
        return _as_topology(network, others)
    room = np.bincount(own.commodity)[own.commodity[own.demand > 0]].sum()
    has_design = mip.is_decision[network.designs].any() or mip.is_binary[own.variable].all()
    return (
        network
        if is_known[limits.variable].all() and has_design and room <= _MOST_PATH_NODES
        else None
    )
