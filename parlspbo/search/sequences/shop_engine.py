"""The engine that anneals a machine schedule and converts it to a MIP's values."""

import math

import numpy as np

from parlspbo.jit import F32, F64, I64, Table, table
from parlspbo.jit.random import Random
from parlspbo.search.engine import Engine
from parlspbo.search.sequences import shop_anneal
from parlspbo.search.sequences.shop import (
    CLOSE,
    NO_PATH,
    ORDER,
    Arc,
    Mode,
    Node,
    Shop,
    Term,
    Use,
)
from parlspbo.search.sequences.shop_costs import terms_by_variable, waiting_of
from parlspbo.search.sequences.shop_moves import Move
from parlspbo.search.sequences.side_rows import RowChoice, adapt_weights, side_rows
from parlspbo.structure.disjunctions import NONE
from parlspbo.structure.graphs import topological_order
from parlspbo.structure.schedule import ALWAYS, ANY_MACHINE, Schedule
from parlspbo.system.segments import offsets, spans

_HOT, _COLD = 0.45, 0.05  # as shares of the cost of one operation's duration
_WAITING_HOT, _WAITING_COLD = 0.9, 0.015  # used instead if there are earliness costs
_LOAD = 1.5  # the weight of the machines' mean load, relative to the makespan
_SIDE_TERMS_A_NODE, _LEAST_SIDE_TERMS = 10, 5000
_LATE_RISE, _LATE_FALL, _LATE_RANGE = 1.15, 0.97, 1e4


def _arc_lists(schedule: Schedule, own: I64, other: I64) -> tuple[Table[Arc], I64]:
    arcs, order = schedule.arcs, np.argsort(own, kind="stable")
    listed = table(Arc, len(own))
    listed.other[:], listed.owner[:] = other[order], arcs.owner[order]
    listed.offset[:] = arcs.offset[order]
    return listed, offsets(np.bincount(own, minlength=len(schedule.time)))


def _modes_and_uses(schedule: Schedule) -> tuple[Table[Mode], Table[Use], F64]:
    machines, own = schedule.machines, schedule.modes
    sizes = np.array([len(each.time) for each in machines])
    machine, column = np.repeat(np.arange(len(sizes)), sizes), spans(0 * sizes, sizes)
    node = np.searchsorted(schedule.time, np.concatenate([each.time for each in machines]))
    variable = np.concatenate([each.mode for each in machines])
    mode_of = np.zeros(schedule.mip.num_variables + 1, np.int64)
    mode_of[own.variable] = np.arange(len(own.variable))
    copies = np.where(variable == NONE, np.diff(own.start)[node], 1)
    mode = spans(np.where(variable == NONE, own.start[node], mode_of[variable]), copies)
    place = np.repeat(np.arange(len(node)), copies)[np.argsort(mode, kind="stable")]
    uses, modes = table(Use, len(place)), table(Mode, len(own.node))
    uses.node[:], uses.machine[:], uses.column[:] = node[place], machine[place], column[place]
    uses.row[:] = (offsets(sizes**2)[machine] + column * sizes[machine])[place]
    start = offsets(np.bincount(mode, minlength=len(own.node)))
    modes.first_use[:], modes.end_use[:], modes.earliest[:] = start[:-1], start[1:], own.earliest
    modes.cost[:] = np.append(schedule.mip.cost, 0)[own.variable]
    duration = np.concatenate([each.duration for each in machines])
    modes.load[:] = np.bincount(np.sort(mode), duration[place], len(own.node))
    distance = np.concatenate([each.distance.ravel() for each in machines])
    is_integral = schedule.mip.is_decision[schedule.time[node]].all()
    return modes, uses, np.ceil(distance - 1e-9) if is_integral else distance


def _watched(schedule: Schedule, price: F64) -> I64:
    """Return the nodes with a cost, and then those whose deadline no successor's implies."""
    arcs, deadline = schedule.arcs, schedule.deadline
    length = arcs.lengths[arcs.offset + schedule.modes.start[arcs.owner]]
    is_own = np.isfinite(deadline) & (price == 0)
    is_own[arcs.tail[deadline[arcs.tail] + length >= deadline[arcs.head]]] = False
    return np.append(np.flatnonzero(price), np.flatnonzero(is_own))


def _shop(schedule: Schedule, seed: int) -> Shop:
    arcs, count = schedule.arcs, len(schedule.time)
    incoming, starts_in = _arc_lists(schedule, arcs.head, arcs.tail)
    outgoing, starts_out = _arc_lists(schedule, arcs.tail, arcs.head)
    nodes, (modes, uses, distance) = table(Node, count), _modes_and_uses(schedule)
    nodes.first_in[:], nodes.end_in[:] = starts_in[:-1], starts_in[1:]
    nodes.first_out[:], nodes.end_out[:] = starts_out[:-1], starts_out[1:]
    nodes.wish[:] = NO_PATH
    price = np.maximum(0, schedule.mip.cost[schedule.time])
    watched = _watched(schedule, price).astype(np.int32)
    return Shop(
        count=count, nodes=nodes, incoming=incoming, outgoing=outgoing, lengths=arcs.lengths,
        mode_start=schedule.modes.start.astype(np.int32), modes=modes, uses=uses,
        first_on=np.empty(len(schedule.machines), np.int32), distance=distance, price=price,
        deadline=schedule.deadline, watched=np.append(watched, np.int32(0)),
        num_watched=len(watched), num_priced=np.count_nonzero(price), random=Random(state=seed),
        num_machines=len(schedule.machines),
    )  # fmt: skip


class ShopEngine(Engine):
    """An annealer for the machine schedule found in a MIP, by moves on critical paths."""

    rows: RowChoice

    def __init__(self, schedule: Schedule, seed: int) -> None:
        self._schedule, mip, count = schedule, schedule.mip, len(schedule.time)
        self._shop = shop = _shop(schedule, seed)
        self._terms = terms_by_variable(schedule)
        waiting = waiting_of(schedule)
        by_node = ("path", "path_use", "block", "best_order", "best_mode")
        self._state = shop_anneal.ShopAnnealing(
            shop=shop,
            move=Move(
                old_order=np.empty(count, np.int32), old_time=np.empty(count), waiting=waiting
            ),
            best_time=np.empty(count),
            has_modes=len(schedule.modes.node) > count,
            **{name: np.empty(count, np.int32) for name in by_node},
        )
        loads, costs = shop.modes.load, abs(mip.cost[mip.is_binary & schedule.is_known])
        self._duration = float(loads[loads > 0].mean()) if loads.max() > 0 else 1.0
        rate = shop.price.sum() / shop.num_priced if shop.num_priced else 0
        priced = max(1, shop.num_priced)  # one move delays many priced nodes
        if waiting.pays:
            rises = waiting.costs.early_rise + waiting.costs.late_rise
            rate = rises.sum() / max(1, np.count_nonzero(rises))
        self._unit = rate * self._duration or (costs[costs > 0].mean() if costs.any() else 1.0)
        heat = self._unit * math.sqrt(count / len(loads))  # more modes give more ways uphill
        self.hot, self.cold = _HOT * heat * priced**0.75, _COLD * heat * priced**0.5
        if waiting.pays:
            self.hot, self.cold = _WAITING_HOT * heat, _WAITING_COLD * heat
        shop.load_price = _LOAD * rate / len(schedule.machines) * self._state.has_modes
        shop.late_price = self._least_late_price = self._unit / self._duration
        is_seen = np.isin(
            np.arange(mip.num_variables), np.append(schedule.binaries, schedule.computed)
        )
        self.rows = RowChoice(mip, is_seen, max(_LEAST_SIDE_TERMS, _SIDE_TERMS_A_NODE * count))
        self.heed_rows()

    def heed_rows(self) -> None:
        """Penalise the side rows now chosen, and forget the best schedule."""
        shop, rows, mip = self._shop, self.rows.chosen, self._schedule.mip
        is_priced = self._terms.kind >= ORDER  # the modes and the nodes carry their own costs
        is_priced[self._schedule.time] = mip.cost[self._schedule.time] < 0
        priced = np.flatnonzero(mip.cost * is_priced)
        shop.terms = terms = table(Term, len(priced) + rows.nonzeros)
        np.take(self._terms, np.append(priced, rows.variable), out=terms)  # type: ignore[call-overload]
        is_negated = terms.coefficient[len(priced) :] < 0
        terms.coefficient[:] *= np.append(mip.cost[priced], rows.coefficient)
        terms.row[:] = np.append(np.full(len(priced), NONE), rows.owners)
        shop.term_start = (len(priced) + rows.start).astype(np.int32)
        shop.num_terms = len(priced) + rows.nonzeros
        shop.side = side = side_rows(rows, self.hot, np.where(mip.is_binary, 1, self._duration))
        constant = rows.sums(rows.coefficient * is_negated)
        side.least[:], side.most[:] = side.least - constant, side.most - constant
        self._state.best_cost, self._state.has_news = math.inf, False

    def load(self, values: F64 | None) -> None:
        """Start from the order and modes in `values`, or from a dispatching rule if it is None."""
        schedule, shop, own = self._schedule, self._shop, self._schedule.modes
        arcs, key = schedule.arcs, shop.modes.load
        if values is None:  # order the nodes by their depth in the precedence graph
            priority = np.zeros(shop.count)
            for _ in range(min(shop.count, 100)):
                np.maximum.at(priority, arcs.head, priority[arcs.tail] + 1)
            costs = self._state.move.waiting.costs
            due = np.maximum(costs.early_at, costs.late_at) * schedule.pays_to_wait
            due = np.maximum(due, own.earliest[own.start[:-1]])
            priority += np.argsort(np.argsort(due, kind="stable")) / shop.count
        else:
            priority, key = values[schedule.time], -np.append(values, 1)[own.variable]
        shop.order = topological_order(arcs.tail, arcs.head, priority).astype(np.int32)
        shop.first_on[:], shop.mode_cost, shop.load = NONE, 0, 0
        shop_anneal.begin(self._state, np.lexsort((key, own.node))[own.start[:-1]].astype(np.int32))
        shop.ticks += 300 * shop.count

    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Anneal at a temperature for about `ticks` ticks, and return the ticks and steps used."""
        state, shop, least = self._state, self._shop, self._least_late_price
        state.temperature, state.steps = temperature, 0
        shop_anneal.anneal(state, noise, ticks)
        if shop.side.count:
            adapt_weights(shop.side)
        price = shop.late_price * (_LATE_RISE if shop.lateness else _LATE_FALL)
        spent, shop.ticks = shop.ticks, 0
        shop.late_price = min(_LATE_RANGE * least, max(least, price))
        return spent, state.steps

    @property
    def has_news(self) -> bool:
        """Whether the best schedule has changed since the last `take_best`."""
        return self._state.has_news

    def take_best(self) -> F64:
        """Return the best schedule as values of the MIP's variables, and clear `has_news`."""
        schedule = self._schedule
        state = self._state
        shop = self._shop
        orders = self._schedule.orders
        values = np.append(np.clip(0, schedule.mip.lower, schedule.mip.upper), 0)
        values[schedule.time], state.has_news = state.best_time, False
        values[schedule.modes.variable[state.best_mode]] = 1
        first, end = shop.modes.first_use[state.best_mode], shop.modes.end_use[state.best_mode]
        machine = np.append(shop.uses.machine, ALWAYS)[np.where(first < end, first, -1)]
        position, on = np.argsort(state.best_order), machine[orders.first]
        shares = (on >= 0) & (on == machine[orders.second])
        shares &= (orders.machine == ANY_MACHINE) | (orders.machine == on)
        holds = (position[orders.first] < position[orders.second]) & (
            shares | (orders.machine == ALWAYS)
        )
        values[orders.literal >> 1] = holds ^ (orders.literal & 1)
        early, late, punctual = schedule.early, schedule.late, schedule.punctual
        least = schedule.mip.lower[early.variable]
        values[early.variable] = np.maximum(least, early.due - state.best_time[early.node])
        values[late.variable] = state.best_time[late.node] > late.due + CLOSE
        values[punctual.variable] = state.best_time[punctual.node] <= punctual.due + CLOSE
        return schedule.with_definitions(values[:-1])
