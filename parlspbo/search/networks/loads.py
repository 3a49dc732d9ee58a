"""The loads that flows put on links and capacities, the design that they need, and its price."""

import math
from dataclasses import replace

import numpy as np

from parlspbo.jit import F64, I32, I64, Int8, Int32, Record, Struct, Table, inline, inner, table
from parlspbo.mip.mip import Mip
from parlspbo.structure.differences import ranges_by
from parlspbo.structure.network_design import NO_DESIGN, Routing
from parlspbo.system.segments import offsets

CLOSE = 1e-7
_FARTHEST = 1e15  # stands in for an infinite bound


class Limit(Record):
    """A link or a capacity."""

    room: float  # what is left, with the design as it is; negative where the row is overloaded
    weight: float  # the penalty on a unit of overload
    unit: float  # the room that one unit of `design` provides
    design: Int32


class LoadColumn(Record):
    """A flow or a design variable, whose terms take room in limits."""

    cost: float
    value: float
    lower: float
    upper: float
    first: Int32
    end: Int32
    is_integer: Int8


class Loads(Struct):
    """The values of flows and designs, with their cost and their overloads.

    The first columns are the arcs, in their order. The design variables follow.
    """

    columns: Table[LoadColumn]
    limits: Table[Limit]
    limit: I32  # by term
    use: F64
    link_start: I64  # by column: the limits for which it provides room
    link: I32
    cost: float
    penalty: float
    overloaded: int
    charged: float  # the share of a design's cost that a price holds
    ticks: int


@inline
def _overload(room: float) -> float:
    return -room if room < -CLOSE else 0.0


@inline
def _add_room(loads: Loads, limit: Limit, amount: float) -> None:
    before, limit.room = _overload(limit.room), limit.room + amount
    loads.penalty += limit.weight * (_overload(limit.room) - before)
    loads.overloaded += int(_overload(limit.room) > 0) - int(before > 0)


@inline
def _add(loads: Loads, column: LoadColumn, amount: float) -> None:
    column.value, loads.cost = column.value + amount, loads.cost + amount * column.cost
    for term in range(column.first, column.end):
        _add_room(loads, loads.limits[loads.limit[term]], -amount * loads.use[term])


@inline
def _steps(column: LoadColumn, lack: float) -> float:
    """Return the change of a design variable that covers a lack, which is in its own units."""
    own = float(math.ceil(lack - CLOSE)) if column.is_integer else lack
    return max(column.lower - column.value, min(column.upper - column.value, own))


@inner
def _fit(loads: Loads, design: int) -> None:
    """Set a design variable to the least value that its links need."""
    lack, links = -_FARTHEST, range(loads.link_start[design], loads.link_start[design + 1])
    for at in links:
        lack = max(lack, -loads.limits[loads.link[at]].room / loads.limits[loads.link[at]].unit)
    change = _steps(loads.columns[design], lack)
    if change:
        _add(loads, loads.columns[design], change)
        for at in links:
            limit = loads.limits[loads.link[at]]
            _add_room(loads, limit, change * limit.unit)
    loads.ticks += 4 + loads.link_start[design + 1] - loads.link_start[design]


@inner
def add_flow(loads: Loads, arc: int, amount: float) -> None:
    """Add to an arc's flow, or take from it, and fit the design."""
    column = loads.columns[arc]
    _add(loads, column, amount)
    for term in range(column.first, column.end):
        if loads.limits[loads.limit[term]].design != NO_DESIGN:
            _fit(loads, loads.limits[loads.limit[term]].design)


@inline
def _added_penalty(limit: Limit, need: float) -> float:
    return limit.weight * min(need, _overload(limit.room - need))


@inline
def price_of(loads: Loads, arc: int, amount: float, strictness: float) -> float:
    """Return what more flow on an arc would add to the cost, and to the penalty times a factor."""
    column, penalty, paid = loads.columns[arc], 0.0, NO_DESIGN
    cost = amount * column.cost
    for term in range(column.first, column.end):
        limit, need = loads.limits[loads.limit[term]], amount * loads.use[term]
        if need > limit.room + CLOSE and limit.design != NO_DESIGN:
            design = loads.columns[limit.design]
            rise = _steps(design, (need - limit.room) / limit.unit)
            need -= rise * limit.unit
            if limit.design != paid:  # a strong link and a capacity may share it
                cost, paid = cost + rise * design.cost * loads.charged, limit.design
                for at in range(design.first, design.end):
                    penalty += _added_penalty(loads.limits[loads.limit[at]], rise * loads.use[at])
        penalty += _added_penalty(limit, max(0.0, need))
    return cost + strictness * penalty


@inner
def is_congested(loads: Loads, arc: int) -> bool:
    """Say whether an arc, or a design variable that it needs, stands in an overloaded limit."""
    for term in range(loads.columns[arc].first, loads.columns[arc].end):
        limit = loads.limits[loads.limit[term]]
        if limit.room < -CLOSE:
            return True
        if limit.design != NO_DESIGN:
            for at in range(loads.columns[limit.design].first, loads.columns[limit.design].end):
                if loads.limits[loads.limit[at]].room < -CLOSE:
                    return True
    return False


def _by_first_use(item: I64, user: I64, count: int) -> I64:
    """Return the items in the order of their first users. A search then reads them in a row."""
    return np.argsort(ranges_by(item, user, count)[0], kind="stable")


def _with_bounds(network: Routing) -> Mip:
    """Return the limits, and after them a capacity for each arc whose bound can matter."""
    rows, own = network.limits, network.commodities
    narrow = own.variable[rows.upper[own.variable] < own.supply]
    return replace(
        rows,
        start=np.append(rows.start, rows.nonzeros + 1 + np.arange(len(narrow))),
        variable=np.append(rows.variable, narrow),
        coefficient=np.append(rows.coefficient, -np.ones(len(narrow))),
        rhs=np.append(rows.rhs, -rows.upper[narrow]),
    )


def make_loads(network: Routing) -> Loads:
    """Return the loads with no flow, and weights of 1 on an overload by a usual demand."""
    rows, own = _with_bounds(network), network.commodities
    arcs, count, added = len(own.variable), rows.num_rows, (0, rows.num_rows - len(network.unit))
    design = np.pad(network.design, added, constant_values=NO_DESIGN)
    place, takes = np.full(rows.num_variables + 1, rows.num_variables), rows.coefficient < 0
    place[own.variable], row, use = np.arange(arcs), rows.owners[takes], -rows.coefficient[takes]
    order = _by_first_use(design[row] + 1, place[rows.variable[takes]], len(place)) - 1
    variable = np.append(own.variable, order[np.isin(order, network.designs)])
    place[variable], place[NO_DESIGN] = np.arange(len(variable)), NO_DESIGN
    column = place[rows.variable[takes]]
    start, terms = offsets(np.bincount(column, minlength=len(variable))), np.argsort(column)
    columns, limits = table(LoadColumn, len(variable)), table(Limit, count)
    for name in ("cost", "lower", "upper", "is_integer"):
        getattr(columns, name)[:] = getattr(rows, name)[variable]
    columns.value[:], columns.first[:], columns.end[:] = columns.lower, start[:-1], start[1:]
    usual = np.where(column < arcs, own.demand[own.demand > 0].mean(), 1) * use
    weight = np.bincount(row, minlength=count) / np.maximum(CLOSE, np.bincount(row, usual, count))
    most = rows.upper.copy()  # a link that no flows can overload needs no weight
    most[own.variable] = own.supply
    weight *= (design == NO_DESIGN) | ~(rows.excess(np.minimum(most, _FARTHEST)) >= -CLOSE)
    order = _by_first_use(row, column, count)
    limits.room[:], limits.design[:] = rows.excess(rows.lower)[order], place[design[order]]
    limits.unit[:], limits.weight[:] = np.pad(network.unit, added)[order], weight[order]
    links = np.flatnonzero(limits.design != NO_DESIGN)
    return Loads(
        columns=columns, limits=limits, charged=1.0, use=use[terms],
        limit=np.argsort(order)[row[terms]].astype(np.int32),
        link=links[np.argsort(limits.design[links])].astype(np.int32),
        link_start=offsets(np.bincount(limits.design[links], minlength=len(variable))),
    )  # fmt: skip
