"""Detection of districts: units that each choose one, and flows that keep each district connected.

A *node* is a unit in one district. It has a row in which it consumes flow while it is chosen. The
flow comes from a fixed root, which has no such row, or from a root that binary variables choose.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.base import Structure
from parlspbo.structure.cardinality import is_exactly_one
from parlspbo.structure.differences import ranges_by
from parlspbo.structure.graphs import components
from parlspbo.system.segments import offsets

NOTHING = -1
_LEAST_UNITS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class Districts(Structure):
    """Nodes with their variables, and the arcs between them, which are sorted by their tails."""

    member: I64  # by node: the variable that chooses it
    unit: I64
    district: I64
    need: F64  # the flow that it consumes
    inlet: I64  # a flow variable that enters it from outside, or NOTHING
    root: I64  # the variable that makes it a root, or NOTHING
    flow: I64  # by arc
    tail: I64
    head: I64
    rest: Mip  # the rows that hold no flow and no root

    @property
    def binaries(self) -> I64:
        """The indices of the variables that put units in districts."""
        return self.member

    @cached_property
    def computed(self) -> I64:
        """The indices of all others: flows, roots, and what prices the districts."""
        return np.setdiff1d(np.arange(self.mip.num_variables), self.member)

    @property
    def unpriced(self) -> I64:
        """The indices of the variables whose costs the search ignores: those of roots."""
        return self.root[self.root != NOTHING]

    @property
    def has_fixed_roots(self) -> bool:
        return not len(self.unpriced)

    @cached_property
    def start(self) -> I64:
        """Where each node's arcs start."""
        return offsets(np.bincount(self.tail, minlength=len(self.member)))

    def describe(self) -> str:
        """Return a phrase for the log."""
        return f"{self.district.max() + 1} connected districts over {self.unit.max() + 1} units"

    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """Return the variables of a share `size` of the units, around a random one."""
        count, tail, head = self.unit.max() + 1, self.unit[self.tail], self.unit[self.head]
        is_near = np.arange(count) == random.integers(count)
        while is_near.sum() < size * count and not is_near[head[is_near[tail]]].all():
            is_near[head[is_near[tail]]] = True
        return self.member[is_near[self.unit]]

    def _tree(self, roots: list[int], is_open: np.ndarray) -> Iterator[int]:
        """Yield the arcs of a breadth-first forest over the open nodes, which it closes."""
        is_open[roots], reached, start, head = False, list(roots), self.start, self.head.tolist()
        for node in reached:
            for arc in range(start[node], start[node + 1]):
                if is_open[head[arc]]:
                    is_open[head[arc]] = False
                    reached.append(head[arc])
                    yield arc

    def with_flows(self, values: F64) -> F64:
        """Choose roots for the districts in `values`, and send flows along spanning trees."""
        is_chosen = values[self.member] > 0.5
        roots = np.flatnonzero(is_chosen & (self.inlet != NOTHING))
        if not self.has_fixed_roots:  # the first of each, as rows that break symmetry may ask
            roots = np.flatnonzero(is_chosen & (self.root != NOTHING))
            roots = roots[np.argsort(self.root[roots])]
            roots = roots[np.unique(self.district[roots], return_index=True)[1]]
            values[self.root[roots]] = 1
        passing = self.need.copy()
        for arc in reversed(list(self._tree(roots.tolist(), is_chosen))):
            values[self.flow[arc]] = passing[self.head[arc]]
            passing[self.tail[arc]] += passing[self.head[arc]]
        roots = roots[self.inlet[roots] != NOTHING]
        values[self.inlet[roots]] = passing[roots]
        return values


def _node_rows(mip: Mip, is_choice: np.ndarray) -> tuple[Mip, I64] | None:
    """Return the rows in which a choice consumes flow, and the term of that choice in each."""
    is_binary = mip.is_binary[mip.variable]
    is_flow = ~is_binary & ((mip.lower == 0) & (mip.cost == 0))[mip.variable]
    binaries, flows = mip.sums(is_binary), mip.sums(is_flow)
    entering = mip.sums(is_flow & (mip.coefficient > 0))
    is_node = (binaries + flows == np.diff(mip.start)) & (binaries > 0) & (binaries <= 2)
    if not (is_node := is_node & (entering > 0) & (entering < flows)).any():
        return None
    rows = mip.with_rows(is_node)
    # In an inequality the choice takes room. In an equality a root has the larger coefficient.
    terms = np.flatnonzero(
        is_choice[rows.variable] & ((rows.coefficient < 0) | (rows.width == 0)[rows.owners])
    )
    terms = terms[np.argsort(abs(rows.coefficient[terms]), kind="stable")]
    own, first = np.unique(rows.owners[terms], return_index=True)
    return (rows, terms[first]) if len(own) == rows.num_rows else None


def _roots(mip: Mip, rows: Mip, member: I64, inlet: I64) -> I64:
    """Return each node's root variable: another binary one in its row, or that of its inlet."""
    is_other = mip.is_binary.copy()
    is_other[member] = False
    gate, terms = np.full(mip.num_variables + 1, NOTHING), is_other[mip.variable]
    pairs = mip.start[:-1][(np.diff(mip.start) == 2) & (mip.sums(terms) == 1)]
    gate[mip.variable[pairs + terms[pairs]]] = mip.variable[pairs + ~terms[pairs]]
    root, terms = gate[inlet], is_other[rows.variable]
    root[rows.owners[terms]] = rows.variable[terms]
    return root


def find_districts(mip: Mip, equalities: Mip) -> Districts | None:
    """Return the districting problem that a MIP is, or None."""
    if mip.is_binary.all() or (is_unit := is_exactly_one(equalities)).sum() < _LEAST_UNITS:
        return None
    units = equalities.with_rows(is_unit)
    if not (found := _node_rows(mip, units.counts(np.ones(units.nonzeros)) > 0)):
        return None
    (rows, chosen), count = found, mip.num_variables
    member, is_flow = rows.variable[chosen].astype(np.int64), ~mip.is_binary[rows.variable]
    units = units.with_rows(units.sums(~np.isin(units.variable, member)) == 0)
    if (
        not np.array_equal(np.sort(units.variable), np.sort(member))
        or units.num_rows < _LEAST_UNITS
    ):
        return None
    sign, owner = -np.sign(rows.coefficient[chosen]), rows.owners[is_flow]
    size, most = ranges_by(owner, abs(rows.coefficient[is_flow]), rows.num_rows)
    ends, enters = np.full((2, count), NOTHING), rows.coefficient[is_flow] * sign[owner] > 0
    ends[enters.astype(int), rows.variable[is_flow]] = owner
    # Presolve may leave the rows of a node that cannot be chosen. Its arcs carry nothing.
    is_dead = ((mip.rhs == 0) & (mip.sums(mip.is_binary[mip.variable]) == 0))[mip.owners]
    inlets = np.flatnonzero(
        (ends[0] == NOTHING) & (ends[1] != NOTHING) & (mip.counts(is_dead) == 0)
    )
    inlet, flow = np.full(rows.num_rows, NOTHING), np.flatnonzero(ends.min(axis=0) != NOTHING)
    inlet[ends[1, inlets]], flow = inlets, flow[np.argsort(ends[0, flow], kind="stable")]
    root, unit = _roots(mip, rows, member, inlet), np.zeros(count, np.int64)
    if (size < most).any() or len(flow) < len(member) or max(root.max(), inlet.max()) == NOTHING:
        return None
    unit[units.variable] = units.owners
    is_left_out = np.isin(np.arange(count), np.append(root, rows.variable[is_flow]))
    district = components(len(member), ends[0, flow], ends[1, flow])
    return Districts(
        mip=mip, definitions=(), member=member, unit=unit[member], inlet=inlet, root=root,
        district=np.unique(district, return_inverse=True)[1], flow=flow, tail=ends[0, flow],
        head=ends[1, flow], need=sign * (rows.rhs - rows.coefficient[chosen]) / size,
        rest=mip.with_rows(mip.sums(is_left_out[mip.variable]) == 0),
    )  # fmt: skip
