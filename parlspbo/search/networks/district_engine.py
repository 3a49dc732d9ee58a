"""The engine that grows and anneals districts, and converts them to a MIP's values."""

import math
from collections import deque

import numpy as np

from parlspbo.jit import F32, F64
from parlspbo.search.engine import Engine
from parlspbo.search.jump import integer_anneal, jump
from parlspbo.search.jump.state import make_jump
from parlspbo.search.networks import district_moves
from parlspbo.search.networks.recombination import make_recombination
from parlspbo.structure.districts import NOTHING, Districts

_MOST_ACCEPTED = 0.8


class DistrictEngine(Engine):
    """An annealer for connected districts. Its temperatures are shares of uphill moves accepted."""

    hot, cold = 0.25, 0.002

    def __init__(self, districts: Districts, seed: int) -> None:
        self._districts, self._random = districts, np.random.default_rng(seed)
        is_inlet = (districts.inlet != NOTHING) & districts.has_fixed_roots
        count, units = len(districts.member), int(districts.unit.max()) + 1
        annealing = integer_anneal.make_move_annealing(make_jump(districts.rest, seed, math.inf))
        copied = "member", "unit", "head"
        self._state = district_moves.Districting(
            annealing=annealing, num_units=units, chosen=np.zeros(units, np.int32),
            start=districts.start, is_inlet=is_inlet.astype(np.int8),
            inlets=np.flatnonzero(is_inlet).astype(np.int32), num_inlets=int(is_inlet.sum()),
            seen_in=np.zeros(count, np.int64), stack=np.empty(count, np.int32),
            recombination=make_recombination(districts, annealing.jump.model, is_inlet),
            proposal=np.empty(units, np.int32),
            **{name: getattr(districts, name).astype(np.int32) for name in copied},
        )  # fmt: skip

    def _grow(self) -> None:
        """Choose a node for each unit by growing a tree from each district's root, in turns."""
        own, state = self._districts, self._state
        state.chosen[own.unit] = np.arange(len(own.unit))  # for a unit that no tree reaches
        seeds = state.inlets if state.num_inlets else self._random.permutation(len(own.unit))
        queues = [deque(seeds[own.district[seeds] == each]) for each in np.unique(own.district)]
        is_open, is_seeded = np.ones(state.num_units, bool), state.num_inlets > 0
        while queues := [each for each in queues if each]:
            for queue in queues:
                while queue and not is_open[own.unit[queue[0]]]:
                    queue.popleft()
                if queue:
                    node = queue.popleft()
                    state.chosen[own.unit[node]], is_open[own.unit[node]] = node, False
                    if not is_seeded:
                        queue.clear()
                    queue.extend(own.head[own.start[node] : own.start[node + 1]].tolist())
            is_seeded = True

    def load(self, values: F64 | None) -> None:
        """Start from the districts in `values`, or grow new ones."""
        own, state = self._districts, self._state
        if values is None:
            self._grow()
        else:
            nodes = np.flatnonzero(values[own.member] > 0.5)
            state.chosen[own.unit[nodes]] = nodes
        start = np.clip(0, own.mip.lower, own.mip.upper)
        start[own.member[state.chosen]] = 1
        integer_anneal.load(state.annealing, start)
        state.annealing.jump.ticks += 4 * own.mip.nonzeros

    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Anneal at a temperature for about `ticks` ticks, and return the ticks and steps used."""
        own, steps = self._state.annealing.jump, self._state.annealing.jump.steps
        self._state.annealing.acceptance = min(_MOST_ACCEPTED, temperature)
        district_moves.anneal(self._state, noise, ticks)
        spent, own.ticks = own.ticks, 0
        return spent, own.steps - steps

    @property
    def has_news(self) -> bool:
        """Whether the best districts have changed since the last `take_best`."""
        return self._state.annealing.jump.has_news

    def take_best(self) -> F64:
        """Return the best districts with their flows as the MIP's values, and clear `has_news`."""
        own = self._state.annealing.jump
        own.has_news = False
        jump.recount(own)
        return self._districts.with_flows(own.model.with_determined(own.best))
