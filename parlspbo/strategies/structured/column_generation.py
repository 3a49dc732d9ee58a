"""Diving in a Dantzig-Wolfe decomposition, whose blocks are priced on decision diagrams."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.parameters.spec import share
from parlspbo.portfolio.completion import (
    submit_found,
)
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.strategy import Form, Plan
from parlspbo.solvers.claims import Source
from parlspbo.structure.blocks import FREE, MOST_NONZEROS, NO_BLOCK, Blocks, find_blocks

if TYPE_CHECKING:
    from parlspbo.strategies.structured.decomposition import Decomposition

_INTEGRAL = 1e-5
_OPENING = 2.5  # seconds: about what the diagrams and a first dive take
_FIRST_ROUNDS, _ROUNDS = 150, 12  # of pricing: as a dive begins, and after each rounding
# The share of the fractional variables that is rounded at once, and the value that all but the
# first must exceed.
_HASTE, _SURE = 0.05, 0.7
_SPREAD = 0.25  # of the noise on the order of rounding
_RISE = 0.2  # a rounding that uses up more of the gap to the cutoff is reconsidered
# The range of the share of blocks that a dive frees. One dive in so many frees all.
_FREED, _WHOLE_DIVES = (0.35, 0.7), 12
# The trial's limits: as a share of the time left, in seconds, and in dives.
_TRIAL, _LONGEST_TRIAL, _TRIAL_DIVES = 0.5, 60.0, 3


def _blocks_of(context: Context) -> Blocks | None:
    """Return the blocks of the context's MIP, which are detected once in each worker."""
    if find_blocks not in (cache := context.view.cache):
        cache[find_blocks] = find_blocks(context.mip)
    return cache[find_blocks]


class ColumnGeneration(Episodes):
    """Dives with column generation: on all blocks, then with some fixed to the incumbent."""

    name = "blocks"
    tick = 1.0
    form = Form.EITHER
    share = share(name, 100.0, "column generation on blocks that few rows link", "exact")
    kernels = ("parlspbo.search.diagrams.diagram", "parlspbo.search.diagrams.paths")
    calls_solver = suits_local_workers = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._mip, blocks = context.mip, _blocks_of(context)
        assert blocks
        self._blocks, self._has_won = blocks, False
        self._trial_left = min(_LONGEST_TRIAL, _TRIAL * context.seconds_left())

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        job = context.job
        if (
            not context.is_local_worker
            or job.couplings
            or job.structure
            or context.nonzeros > MOST_NONZEROS
        ):
            return None
        mip, blocks = context.mip, _blocks_of(context)
        return (
            Plan(fades=False, leads=True, opening=_OPENING) if blocks and mip.cost.any() else None
        )

    def is_ready(self) -> bool:
        """Say whether it may call HiGHS, and is still on trial or has improved the incumbent."""
        context = self.context
        is_on_trial = self._trial_left > 0 and self.episodes <= _TRIAL_DIVES
        return (self._has_won or is_on_trial) and context.may_call(Source.HIGHS)

    def work(self, seconds: float) -> None:
        began = self.context.now()
        super().work(seconds)
        self._trial_left -= self.context.now() - began

    @cached_property
    def _own(self) -> "Decomposition":
        with self.context.inside(Source.HIGHS, 0, self._mip.nonzeros):
            from parlspbo.strategies.structured.decomposition import Decomposition

            return Decomposition(self.context, self._mip, self._blocks)

    def _to_round(self, point: F64, fixed: I8) -> I64:
        """Choose the fractional variables to round up: those nearest to 1, at most one a block."""
        block = self._blocks.of_variable
        spread = _SPREAD * (self.episodes + self.context.worker > 1)
        is_open = (fixed == FREE) & (block != NO_BLOCK) & (np.minimum(point, 1 - point) > _INTEGRAL)
        order = np.flatnonzero(is_open)
        order = order[
            np.argsort(-point[order] * self.context.random.uniform(1 - spread, 1, len(order)))
        ]
        firsts = np.sort(np.unique(block[order], return_index=True)[1])
        batch = order[firsts][: 1 + int(_HASTE * len(order))]
        return np.append(batch[:1], batch[1:][point[batch[1:]] > _SURE])

    def _round(self, fixed: I8, batch: I64, highest: float) -> Steps:
        """Round a batch up. If the LP value then exceeds `highest`, fix only its first variable.

        That one is set to 1 if the value stays within `highest`, and otherwise to its cheaper side.
        """
        master, first, risen = self._own.master, batch[0], math.inf
        for variables in (batch, batch[:1])[: len(batch)]:
            fixed[batch], fixed[variables] = FREE, 1
            yield from self._own.generate(fixed, _ROUNDS)
            if (risen := master.value) <= highest:
                return
        fixed[first] = 0
        yield from self._own.generate(fixed, _ROUNDS)
        if master.value > risen:
            fixed[first] = 1
            yield from self._own.generate(fixed, _ROUNDS)

    def _dive(self, fixed: I8, cutoff: float) -> Steps:
        master = self._own.master
        yield from self._own.generate(fixed, _FIRST_ROUNDS)
        while master.value < cutoff:
            if not len(batch := self._to_round(point := master.point(), fixed)):
                self._submit(self._mip.rounded(point))
                return
            yield from self._round(fixed, batch, master.value + _RISE * (cutoff - master.value))

    def _submit(self, values: F64) -> None:
        context, improvements = self.context, self.context.improvements
        submit_found(context, values)
        self._has_won |= context.has_solution and context.improvements > improvements

    def episode(self) -> Steps:
        context, blocks, random = self.context, self._blocks, self.context.random
        if not (yield from self._own.build()):
            self._trial_left = 0.0
            return
        self.episodes += 1
        fixed, cutoff = np.full(self._mip.num_variables, FREE, np.int8), math.inf
        if (best := context.best()) is not None:
            cutoff = self._mip.cost_of(best) + _INTEGRAL  # accept equal cost, to cross plateaus
            bits = np.where(blocks.of_variable == NO_BLOCK, 0, best).astype(np.int8)
            self._own.master.add(np.arange(blocks.count), bits)
            if self.episodes % _WHOLE_DIVES != 1:
                is_kept = np.append(random.random(blocks.count) > random.uniform(*_FREED), False)
                fixed = np.where(is_kept[blocks.of_variable], bits, fixed)
        yield from self._dive(fixed, cutoff)
