"""Lets the strategies for linear costs work on a quadratic instance, through its linear form."""

from dataclasses import replace

import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.context import Context
from parlspbo.views.quadratic import QuadraticInstance

# Annealing nearly always leads, so the linear form is there for proofs and for hard rows.
_SMALL, _LARGE, _HUGE = 1000, 200_000, 3_000_000  # pairs
_LATE = 1.0  # seconds that annealing gets first
_WITH_ROWS, _WITHOUT_ROWS = 0.3, 0.04  # factors on the strategies' shares


class LinearContext(Context):
    def __init__(self, native: Context, quadratic: QuadraticInstance) -> None:
        job = native.job
        start, zeros = (
            None if b is None else quadratic.extended(b) for b in (job.start, job.zeros)
        )
        own = replace(job, instance=quadratic.linear_form(), start=start, zeros=zeros)
        super().__init__(own, native.worker)
        self._quadratic, self._tally, self._born = quadratic, native._tally, native._born
        self.random, self.between_slices = native.random, native.between_slices

    def bits_of(self, entry: Entry) -> I8:
        return self._quadratic.extended(entry.bits(self._quadratic.num_variables))

    def submit(self, bits: I8, cost: int, violated: int = 0) -> None:
        """Products that are set wrongly do not count against the other variables."""
        own = np.ascontiguousarray(bits[: self._quadratic.num_variables])
        if violated:
            violated = int(np.count_nonzero(self._quadratic.slacks(own) < 0))
            cost = self._quadratic.cost_of(own)
        super().submit(own, cost, violated)


def linear_weight(context: Context, quadratic: QuadraticInstance, has_solution: bool) -> float:
    """How much the linear form is worth by now, beside 1 on a linear instance; 0 for not yet."""
    pairs = quadratic.num_pairs
    if pairs <= _SMALL:
        return 1.0 if context.explores else 0.0
    if context.now() < _LATE or pairs > (_LARGE if has_solution else _HUGE):
        return 0.0
    if not has_solution:
        return 1.0
    return context.explores * (_WITH_ROWS if quadratic.num_rows else _WITHOUT_ROWS)
