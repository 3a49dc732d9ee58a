"""Detection of a machine schedule in a MIP: times, precedences and disjunctive machines."""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.base import Structure
from parlspbo.structure.definitions import (
    Definitions,
    deviations,
    durations_and_ends,
    substituted,
    with_split_ranges,
)
from parlspbo.structure.differences import ORIGIN, Differences, differences_of, ranges_by
from parlspbo.structure.disjunctions import NONE, Disjunctions, disjunctions_of
from parlspbo.structure.due_dates import DueDates, earliness, late_switches
from parlspbo.structure.graphs import topological_order
from parlspbo.structure.machines import Machine, machines_of
from parlspbo.system.segments import offsets

ANY_MACHINE, ALWAYS = -1, -2
_LEAST_OPERATIONS = 3  # on the largest machine
_SUBSTITUTIONS = 2  # rounds; an end may be a start plus a duration, which is itself defined
_LONG_AGO = -1e12


@dataclass(frozen=True)
class Modes:
    """The ways to run each node, such as its choice of machine, numbered node by node."""

    start: I64
    node: I64
    variable: I64  # the binary that chooses it, or NONE for a node's only mode
    earliest: F64


@dataclass(frozen=True)
class Arcs:
    """Precedence arcs, each of length `lengths[offset + the mode of its owner]`."""

    tail: I64
    head: I64
    owner: I64
    offset: I64
    lengths: F64


@dataclass(frozen=True)
class Orders:
    """Order literals, each true if `first` precedes `second` and both are on `machine`."""

    literal: I64
    first: I64
    second: I64
    machine: I64  # or ANY_MACHINE, if the same one; or ALWAYS


@dataclass(frozen=True, eq=False, kw_only=True)
class Schedule(Structure):
    """A scheduling problem in a MIP: times, modes, precedences, machines and due dates."""

    time: I64  # the variable of each node, ascending
    deadline: F64
    modes: Modes
    arcs: Arcs
    machines: list[Machine]
    orders: Orders
    early: DueDates
    late: DueDates  # binary variables that are 1 past the date
    punctual: DueDates  # and those that are 1 up to it

    @property
    def binaries(self) -> I64:
        """The indices of the order and mode variables."""
        return np.append(self.orders.literal >> 1, self.modes.variable[self.modes.variable != NONE])

    @property
    def computed(self) -> I64:
        """The indices of the time, earliness and lateness variables."""
        own = self.early, self.late, self.punctual
        return np.concatenate([self.time, *(each.variable for each in own)])

    @property
    def unpriced(self) -> I64:
        """The indices of the times with a negative cost that are on no machine, so cannot wait."""
        operations = np.concatenate([each.time for each in self.machines])
        return np.setdiff1d(self.time[self.mip.cost[self.time] < 0], operations)

    @property
    def pays_to_wait(self) -> bool:
        """Whether idle time can lower the cost."""
        return bool(len(self.early.variable) or (self.mip.cost[self.time] < 0).any())

    def describe(self) -> str:
        """Return a phrase for the log, such as "a schedule of 100 operations on 10 machines"."""
        count = len(np.unique(np.concatenate([each.time for each in self.machines])))
        machines = f"{len(self.machines)} machine{'s' * (len(self.machines) > 1)}"
        choice = ", with a choice of machine" * (len(self.modes.node) > len(self.time))
        return f"a schedule of {count} operations on {machines}{choice}"

    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """Return the binaries to free in an LNS step: a time window of a share `size` of nodes."""
        nodes = np.unique(np.append(self.orders.first, self.orders.second))
        count, by_time = int(size * len(nodes)) + 2, np.argsort(values[self.time[nodes]])
        begin = random.integers(max(1, len(nodes) - count + 1))
        is_free = np.isin(np.arange(len(self.time)), nodes[by_time[begin : begin + count]])
        orders, modes = self.orders, self.modes
        own = modes.variable[is_free[modes.node] & (modes.variable != NONE)]
        return np.append(orders.literal[is_free[orders.first] & is_free[orders.second]] >> 1, own)


def _modes(mip: Mip, time: I64, time_of_mode: I64) -> Modes:
    variables = np.flatnonzero(time_of_mode != NONE)
    nodes = np.searchsorted(time, time_of_mode[variables])
    plain = np.setdiff1d(np.arange(len(time)), nodes)
    node, variable = np.append(nodes, plain), np.append(variables, np.full(len(plain), NONE))
    order = np.argsort(node, kind="stable")
    earliest = np.maximum(_LONG_AGO, mip.lower[time[node[order]]])
    return Modes(offsets(np.bincount(node)), node[order], variable[order], earliest)


def _arcs(mip: Mip, own: Differences, time: I64, modes: Modes, time_of_mode: I64) -> Arcs:
    """Return the precedences: differences whose binaries are all modes of one of their ends.

    ORIGIN becomes an extra last node.
    """
    least, most = ranges_by(own.owner, time_of_mode[own.binary], len(own))
    is_plain, is_timed = np.isinf(least), np.isin(own.head, time)
    holder = np.where(is_plain, own.head, least).astype(np.int64)
    is_owned = (least == most) & (least != NONE) & ((holder == own.tail) | (holder == own.head))
    is_kept = (is_plain | is_owned) & is_timed & (np.isin(own.tail, time) | (own.tail == ORIGIN))
    owner, terms = np.searchsorted(time, holder[is_kept]), is_kept[own.owner]
    sizes, mode_of = np.diff(modes.start)[owner], np.zeros(mip.num_variables + 1, np.int64)
    mode_of[modes.variable] = np.arange(len(modes.variable))
    offset = offsets(sizes)[:-1] - modes.start[owner]
    lengths = np.repeat(own.length[is_kept], sizes)
    arc = (np.cumsum(is_kept) - 1)[own.owner[terms]]
    lengths[offset[arc] + mode_of[own.binary[terms]]] += own.step[terms]
    tail, head = own.tail[is_kept], own.head[is_kept]
    lengths = np.where(np.repeat(mip.is_decision[head], sizes), np.ceil(lengths - 1e-9), lengths)
    tail = np.where(tail == ORIGIN, len(time), np.searchsorted(time, tail))
    return Arcs(tail, np.searchsorted(time, head), owner, offset, lengths)


def _ordered_arcs(arcs: Arcs, modes: Modes, is_delay: np.ndarray) -> Arcs | None:
    """Move release dates into the modes and drop back arcs; return None if a cycle remains.

    `is_delay` marks the nodes that have a cost and are not operations. An arc back from one of them
    is only an upper bound on it.
    """
    count = len(modes.start) - 1
    is_kept = arcs.tail < count
    for node, offset in zip(arcs.head[~is_kept], arcs.offset[~is_kept], strict=True):
        own = np.arange(modes.start[node], modes.start[node + 1])
        modes.earliest[own] = np.maximum(modes.earliest[own], arcs.lengths[offset + own])
    has_twin = np.isin(arcs.tail * (count + 1) + arcs.head, arcs.head * (count + 1) + arcs.tail)
    is_kept &= ~(has_twin & np.append(is_delay, False)[arcs.tail] & ~is_delay[arcs.head])
    for _ in range(2):
        order = topological_order(arcs.tail[is_kept], arcs.head[is_kept], np.zeros(count))
        if len(order) == count:
            is_first = ~np.isin(modes.node, arcs.head[is_kept])
            modes.earliest[is_first & (modes.earliest == _LONG_AGO)] = 0
            fields = (arcs.tail, arcs.head, arcs.owner, arcs.offset)
            tail, head, owner, offsets = (each[is_kept] for each in fields)
            return Arcs(tail, head, owner, offsets, arcs.lengths)
        is_back = arcs.lengths[arcs.offset + modes.start[arcs.owner]] <= 0
        is_kept &= ~is_back | np.isin(arcs.tail, order) | ~np.isin(arcs.head, arcs.tail)
    return None


def _orders(own: Disjunctions, time: I64, machines: list[Machine]) -> Orders:
    machine_of = np.full(len(own.time_of_mode), ANY_MACHINE)
    for number, machine in enumerate(machines):
        machine_of[machine.mode[machine.mode != NONE]] = number
    _, first, variable = np.unique(own.literal >> 1, return_index=True, return_inverse=True)
    on = np.maximum(machine_of[own.tail_mode], machine_of[own.head_mode])
    least, most = ranges_by(variable, on, len(first))
    needed = np.where(least == most, on[first], ANY_MACHINE)
    tail, head = np.searchsorted(time, [own.tail[first], own.head[first]])
    return Orders(own.literal[first], tail, head, np.where(own.is_optional[first], needed, ALWAYS))


def find_schedule(mip: Mip) -> Schedule | None:
    """Return the machine schedule in a MIP, or None if none is found."""
    definitions: list[Definitions] = []
    while len(definitions) < _SUBSTITUTIONS and (step := substituted(mip, durations_and_ends(mip))):
        mip = step[0]
        definitions.append(step[1])
    if step := substituted(mip, deviations(mip)):
        mip = step[0]
        definitions.append(step[1])
    own = differences_of(mip := with_split_ranges(mip))
    if not (disjunctions := disjunctions_of(mip, own)):
        return None
    machines, time_of_mode = machines_of(disjunctions, mip), disjunctions.time_of_mode
    if max((len(each.time) for each in machines), default=0) < _LEAST_OPERATIONS:
        return None
    is_fixed = own.has_both_ends & (own.sums(time_of_mode[own.binary] == NONE) == 0)
    ends = [own.tail[is_fixed], own.head[is_fixed], disjunctions.tail, disjunctions.head]
    time = np.unique(np.concatenate([*ends, time_of_mode[time_of_mode != NONE]]))
    modes = _modes(mip, time, time_of_mode)
    is_delay = (mip.cost[time] > 0) & ~np.isin(time, disjunctions.tail)
    if not (arcs := _ordered_arcs(_arcs(mip, own, time, modes, time_of_mode), modes, is_delay)):
        return None
    deadline = mip.upper.copy()
    is_limit = (own.head == ORIGIN) & (own.sums(np.ones(len(own.owner))) == 0)
    np.minimum.at(deadline, own.tail[is_limit], -own.length[is_limit])
    taken = np.append(disjunctions.literal >> 1, modes.variable)
    late, punctual = (late_switches(own, time, taken, sign) for sign in (1, -1))
    return Schedule(
        mip=mip, definitions=tuple(definitions), time=time, deadline=deadline[time], modes=modes,
        arcs=arcs, machines=machines, orders=_orders(disjunctions, time, machines),
        early=earliness(mip, time), late=late, punctual=punctual,
    )  # fmt: skip
