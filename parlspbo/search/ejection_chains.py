"""Annealing for generalised assignment, with shift and ejection moves and adaptive penalties.

After Yagiura, Ibaraki and Glover. Each *item* takes one of its *options*, and an option uses some
of one capacity. The LP's prices choose which options are offered, and how often.
"""

import math

import numpy as np

from parlspbo.jit import (
    F32,
    F64,
    I32,
    I64,
    Int32,
    Record,
    Struct,
    Table,
    inline,
    inner,
    kernel,
    table,
)
from parlspbo.jit.random import Random, below
from parlspbo.search.noise import NOISE
from parlspbo.structure.assignment import GeneralisedAssignment

ON_DEMAND = True
_PERIOD = 256  # moves between changes of the penalties
_RUNAWAY = 1e6  # a penalty this high has frozen the search while infeasible, so it is reset


class Option(Record):
    """One way to place an item: its cost, and how much it uses of which capacity."""

    cost: float
    use: int
    owner: Int32  # its item
    capacity: Int32


class Capacity(Record):
    """A capacity row: its unused room, its LP price, and its penalty for overload."""

    room: int
    price: float
    penalty: float  # for each unit of excess, as a multiple of `price`


class Shifts(Struct):
    """The state of the annealing of a generalised assignment."""

    random: Random
    options: Table[Option]
    capacities: Table[Capacity]
    num_items: int
    num_capacities: int
    num_offers: int
    offer: I32  # options to move to; promising ones are repeated
    offer_start: I64  # where each capacity's offers start
    taken: I32  # by item: its option
    cost: float
    num_overloaded: int
    temperature: float
    stiffness: float  # the share of its price that unused room costs; at 1, costs are the true ones
    response: float  # the share by which a penalty rises
    leniency: float  # about the share of the time for which each capacity is exceeded
    best: I32
    best_cost: float
    steps: int
    ticks: int


@inline
def _fine(state: Shifts, capacity: Capacity, change: int) -> float:
    """Return what changing a capacity's room adds to a move's cost, in prices and penalties."""
    before, after = capacity.room, capacity.room + change
    unused = state.stiffness * (max(0, after) - max(0, before))
    return capacity.price * (unused - change + capacity.penalty * (min(0, before) - min(0, after)))


@inline
def _give(state: Shifts, index: int, change: int) -> None:
    capacity = state.capacities[index]
    state.num_overloaded += int(capacity.room + change < 0) - int(capacity.room < 0)
    capacity.room += change


@inner
def _take(state: Shifts, chosen: int) -> None:
    new = state.options[chosen]
    old = state.options[state.taken[new.owner]]
    _give(state, old.capacity, old.use)
    _give(state, new.capacity, -new.use)
    state.cost, state.taken[new.owner] = state.cost + new.cost - old.cost, chosen
    state.steps += 1


@inline
def _try_move(state: Shifts, limit: float) -> None:
    """Try to shift an item; if that costs too much, also shift another into the place it left."""
    chosen = state.offer[below(state.random, state.num_offers)]
    new = state.options[chosen]
    old = state.options[state.taken[new.owner]]
    if old.capacity == new.capacity:
        return
    source = state.capacities[old.capacity]
    target = state.capacities[new.capacity]
    rise = new.cost - old.cost
    if rise + _fine(state, source, old.use) + _fine(state, target, -new.use) < limit:
        _take(state, chosen)
        return
    first, end = state.offer_start[old.capacity], state.offer_start[old.capacity + 1]
    for _ in range(min(4, end - first)):
        second = state.offer[first + below(state.random, end - first)]
        entering = state.options[second]
        leaving = state.options[state.taken[entering.owner]]
        if leaving.capacity != old.capacity:
            total = (
                rise + entering.cost - leaving.cost + _fine(state, source, old.use - entering.use)
            )
            if leaving.capacity == new.capacity:
                total += _fine(state, target, leaving.use - new.use)
            else:
                total += _fine(state, target, -new.use) + _fine(
                    state, state.capacities[leaving.capacity], leaving.use
                )
            if total < limit:
                _take(state, chosen)
                _take(state, second)
                return


@inline
def _adapt(state: Shifts) -> None:
    for index in range(state.num_capacities):
        own = state.capacities[index]
        change = state.response if own.room < 0 else -state.response * state.leniency
        grown = own.penalty * (1 + change)
        own.penalty = grown if state.stiffness < grown < _RUNAWAY else state.stiffness


@kernel
def run_shifts(state: Shifts, noise: F32, ticks: int, steps: int) -> None:
    """Anneal the assignment for about `ticks` ticks or `steps` steps, keeping the best solution."""
    last_tick, last_step = state.ticks + ticks, state.steps + steps
    while state.ticks < last_tick and state.steps < last_step:
        offset = below(state.random, NOISE - _PERIOD)
        for move in range(offset, offset + _PERIOD):
            _try_move(state, state.temperature * noise[move])
            if not state.num_overloaded and state.cost < state.best_cost:
                state.best_cost = state.cost
                for item in range(state.num_items):
                    state.best[item] = state.taken[item]
        _adapt(state)
        state.ticks, state.steps = state.ticks + 6 * _PERIOD, state.steps + 1


def make_shifts(
    assignment: GeneralisedAssignment, price: F64, offers: np.ndarray, taken: np.ndarray, seed: int
) -> Shifts:
    """Return an annealing state that starts at the options `taken` and moves among `offers`."""
    count = len(assignment.room)
    offers = offers[np.argsort(assignment.capacity[offers], kind="stable")]
    options, capacities = table(Option, len(assignment.item)), table(Capacity, count)
    options.cost[:], options.use[:] = assignment.cost, assignment.use
    options.owner[:], options.capacity[:] = assignment.item, assignment.capacity
    capacities.room[:], capacities.price[:], capacities.penalty[:] = (
        assignment.room,
        price,
        0,
    )
    np.subtract.at(capacities.room, assignment.capacity[taken], assignment.use[taken])
    return Shifts(
        random=Random(state=seed),
        options=options,
        capacities=capacities,
        num_items=len(taken),
        num_capacities=count,
        num_offers=len(offers),
        offer=offers.astype(np.int32),
        offer_start=np.searchsorted(assignment.capacity[offers], np.arange(count + 1)),
        taken=taken.astype(np.int32),
        cost=float(assignment.cost[taken].sum()),
        num_overloaded=int((capacities.room < 0).sum()),
        best=taken.astype(np.int32),
        best_cost=math.inf,
    )
