"""Recombination of two districts: cut a random spanning tree of both where it balances them best.

It follows DeFord, Duchin and Solomon, and reaches a balance that single units are too coarse for.
A *balance row* holds only nodes of one district, as a limit on its population does.
"""

import math

import numpy as np

from parlspbo.jit import F64, I8, I32, Struct, inline, inner
from parlspbo.jit.random import Random, below
from parlspbo.search.jump.model import JumpModel
from parlspbo.search.jump.state import Jump, miss
from parlspbo.search.networks.frontier import (
    NO_NODE,
    Frontier,
    begin,
    distance_of,
    label,
    make_frontier,
    nearest,
)
from parlspbo.structure.districts import NOTHING, Districts
from parlspbo.system.segments import offsets

_MOST_ROWS = 8  # balance rows of a district
_BARRED = -1e9  # in place of the inlets of a node that does not exist
_WEIGHTS = 1 << 20


class Recombination(Struct):
    """The units' graph, each node's terms in the balance rows, and the tree that is being cut."""

    num_units: int
    start: I32
    head: I32
    district: I32  # by node
    node: I32  # at `num_units * district + unit`, or NOTHING
    width: int  # the most balance rows of a district, and 1 for its inlets; 0 if none can be made
    row: I32  # at `width * district + place`; 0 for none
    term: F64  # at `width * (num_units * district + unit) + place`
    least_inlets: int
    pair: I32  # the two districts
    frontier: Frontier
    size: int
    order: I32  # the tree's units, each after its parent, which `frontier.arc` holds
    is_cut_off: I8  # by unit
    beneath: F64  # at `width * (2 * unit + side) + place`: a subtree's sum in one of the districts
    held: F64  # at `width * side + place`: what the tree's units add to that district now


@inline
def _grow_tree(own: Recombination, chosen: I32, root: int, random: Random) -> None:
    """Span the units of both districts by Prim's algorithm, under random weights."""
    begin(own.frontier, root)
    own.size, unit = 0, nearest(own.frontier)
    while unit != NO_NODE:
        own.order[own.size], own.size, own.frontier.distance[unit] = unit, own.size + 1, -1.0
        for arc in range(own.start[unit], own.start[unit + 1]):
            other, weight = own.head[arc], 1.0 + below(random, _WEIGHTS)
            district = own.district[chosen[other]]
            is_merged = district == own.pair[0] or district == own.pair[1]
            if is_merged and weight < distance_of(own.frontier, other):
                label(own.frontier, other, weight, unit)
        unit = nearest(own.frontier)


@inline
def _sum_subtrees(own: Recombination, chosen: I32) -> None:
    width = own.width
    for at in range(2 * width):
        own.held[at], district = 0.0, own.pair[at // width]
        for index in range(own.size):
            unit = own.order[index]
            term = own.term[width * (own.num_units * district + unit) + at % width]
            own.beneath[2 * width * unit + at] = term
            own.held[at] += term * (own.district[chosen[unit]] == district)
        for index in range(own.size - 1, 0, -1):
            unit = own.order[index]
            own.beneath[2 * width * own.frontier.arc[unit] + at] += own.beneath[
                2 * width * unit + at
            ]


@inline
def _violation(own: Recombination, jump: Jump, at: int, change: float) -> float:
    """Return the scaled violation of the pair's row `at`, after a change of its sum."""
    index = own.row[own.width * own.pair[at // own.width] + at % own.width]
    row = jump.rows[index]
    return miss(row, row.excess + change) * row.inverse_scale if index else 0.0


@inner
def _imbalance(own: Recombination, jump: Jump, unit: int, side: int) -> float:
    """Return the violation of the balance rows, if a unit's subtree goes to the district `side`."""
    width, total = own.width, 0.0
    for at in range(2 * width):
        part = own.beneath[2 * width * unit + at]
        part = part if at // width == side else own.beneath[2 * width * own.order[0] + at] - part
        if at % width == width - 1 and part < own.least_inlets:
            return math.inf
        total += _violation(own, jump, at, part - own.held[at])
    return total


@inline
def present_imbalance(own: Recombination, jump: Jump) -> float:
    """Return the violation of the balance rows of the two districts as they are."""
    total = 0.0
    for at in range(2 * own.width):
        total += _violation(own, jump, at, 0.0)
    return total


@inner
def cut_tree(own: Recombination, jump: Jump, chosen: I32, root: int, proposal: I32) -> bool:
    """Grow a tree, and say whether a cut improves the balance; `proposal` then has its nodes."""
    _grow_tree(own, chosen, root, jump.random)
    _sum_subtrees(own, chosen)
    best, least = -1, present_imbalance(own, jump)
    for at in range(2, 2 * own.size):
        imbalance = _imbalance(own, jump, own.order[at >> 1], at & 1)
        if imbalance < least:
            best, least = at, imbalance
    jump.ticks += own.size * (30 + 10 * own.width)
    for index in range(own.size * (best >= 0)):
        unit = own.order[index]
        own.is_cut_off[unit] = index > 0 and (
            index == best >> 1 or own.is_cut_off[own.frontier.arc[unit]] == 1
        )
        district = own.pair[(best ^ own.is_cut_off[unit] ^ 1) & 1]
        proposal[index] = own.node[own.num_units * district + unit]
    return best >= 0


def _balance_terms(districts: Districts, model: JumpModel) -> tuple[np.ndarray, ...]:
    """Return the row, the node and the coefficient of each term of a balance row."""
    node, owners = np.full(model.num_variables, NOTHING), model.owners
    node[districts.member] = np.arange(len(districts.member))
    node = node[model.variable]
    district = np.where(node == NOTHING, NOTHING, districts.district[node])
    is_stray = (district == NOTHING) | (district != district[model.start[owners]])
    is_balance = (model.sums(is_stray) == 0) & (np.diff(model.start) > 2)
    terms = is_balance[owners] & (owners > 0)
    return owners[terms], node[terms], model.coefficient[terms]


def make_recombination(districts: Districts, model: JumpModel, is_inlet: I8) -> Recombination:
    """Return the state for recombining. It needs balance rows, and one graph for all districts."""
    unit, district = districts.unit, districts.district
    units, count = int(unit.max()) + 1, int(district.max()) + 1
    node = np.full((count, units), NOTHING, np.int32)
    node[district, unit] = np.arange(len(unit))
    tail, head = np.divmod(np.unique(unit[districts.tail] * units + unit[districts.head]), units)
    is_shared = np.count_nonzero(np.minimum(node[:, tail], node[:, head]) != NOTHING) == len(
        districts.tail
    )
    owner, held, amount = _balance_terms(districts, model)
    keys, number = np.unique(district[held] * model.num_rows + owner, return_inverse=True)
    of_row, rows = np.divmod(keys, model.num_rows)
    place = np.arange(len(keys)) - np.searchsorted(of_row, of_row)
    is_possible = is_shared and len(keys) and place.max() < _MOST_ROWS
    width = int(place.max()) + 2 if is_possible else 0
    row, term = np.zeros((count, width), np.int32), np.zeros((count, units, width))
    if width:
        row[of_row, place], term[district[held], unit[held], place[number]] = rows, amount
        term[:, :, -1] = np.where(node == NOTHING, _BARRED, is_inlet[node])
    return Recombination(
        num_units=units, start=offsets(np.bincount(tail, minlength=units)).astype(np.int32),
        head=head.astype(np.int32), district=district.astype(np.int32), node=node.ravel(),
        width=width, row=row.ravel(), term=term.ravel(), least_inlets=int(is_inlet.any()),
        pair=np.zeros(2, np.int32), frontier=make_frontier(units, len(head)),
        order=np.zeros(units, np.int32), is_cut_off=np.zeros(units, np.int8),
        beneath=np.zeros(2 * units * width), held=np.zeros(2 * width),
    )  # fmt: skip
