"""Solves the LP of a Dantzig-Wolfe decomposition by column generation."""

from collections.abc import Generator

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.lp.master import Master
from parlspbo.mip.mip import Mip
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.episodes import Steps
from parlspbo.search.diagrams.block import Block, TooTangled
from parlspbo.solvers.claims import Source
from parlspbo.structure.blocks import FREE, Blocks

_ALL_NODES = 3_000_000  # the limit on the nodes of all diagrams together
_SMOOTHING = 0.5
_KEPT = 2.5  # columns kept in the master, for each of its rows
_ROUND_TICKS = 30_000  # the Python overhead of a round


class Decomposition:
    """A restricted master LP, and a decision diagram to price each block. Run `build` first."""

    def __init__(self, context: Context, mip: Mip, blocks: Blocks) -> None:
        self._context, self._mip, self._blocks = context, mip, blocks
        self.master, self._pricers = Master(mip, blocks), list[Block]()

    def build(self) -> Generator[None, None, bool]:
        """Build the missing diagrams, yielding after each, and return whether all fit."""
        for index in range(len(self._pricers), self._blocks.count):
            own = self._mip.with_rows(self._blocks.of_row == index)
            members = self.master.members[index]
            matrix = np.zeros((own.num_rows, len(members)))
            matrix[own.owners, np.searchsorted(members, own.variable)] = own.coefficient
            sides = own.rhs.astype(float), own.rhs + own.width
            try:
                self._pricers.append(Block(matrix, *sides, _ALL_NODES // self._blocks.count))
            except TooTangled:
                return False
            self._context.charge(self._pricers[-1].ticks + self._mip.nonzeros)
            yield
        return True

    def _by_block(self, amounts: np.ndarray) -> F64:
        return np.bincount(self._blocks.of_variable + 1, amounts)[1:].astype(float)

    def _price(self, cost: F64, fixed: I8) -> tuple[I8, np.ndarray]:
        """Return a cheap solution of each block under the fixings, and which blocks have one."""
        values, is_found = fixed.clip(0), self._by_block(fixed == FREE) == 0
        cost = np.where(fixed == FREE, cost, (1 - 2 * fixed) * 4 * (1 + abs(cost).sum()))
        for index in np.flatnonzero(~is_found).tolist():
            pricer, members = self._pricers[index], self.master.members[index]
            ticks, bits = pricer.ticks, pricer.cheapest(cost[members])
            self._context.charge(pricer.ticks - ticks, 1)
            if bits is not None and not (fixed[members] == 1 - bits).any():
                values[members], is_found[index] = bits, True
        return values, is_found

    def _solve_master(self) -> None:
        context, master, before = self._context, self.master, self.master.seconds
        with context.inside(Source.HIGHS, 0, self._mip.nonzeros, patience=5):
            master.solve()
        context.charge_seconds(master.seconds - before)
        context.charge(_ROUND_TICKS + 10 * self._mip.num_variables)

    def generate(self, fixed: I8, rounds: int) -> Steps:
        """Add columns of negative reduced cost under the fixings, for at most `rounds` rounds.

        The duals are smoothed, which saves rounds (Wentges).
        """
        master = self.master
        master.restrict(fixed)
        self._solve_master()
        smooth = master.prices()[0]
        for turn in range(rounds):
            yield
            cost, limit = master.prices()
            for weight in (_SMOOTHING, 0) if turn else (0,):
                smooth = weight * smooth + (1 - weight) * cost
                values, is_found = self._price(smooth, fixed)
                if (pays := is_found & (self._by_block(cost * values) < limit)).any():
                    break
            else:
                return
            master.forget(int(_KEPT * (len(self._blocks.links) + self._blocks.count)))
            master.add(np.flatnonzero(pays), values)
            self._solve_master()
