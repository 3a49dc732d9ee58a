"""Annealing of a quadratic cost: a few short coolings, then one over all the time that is left."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from parlspbo.parameters.spec import Spec, share
from parlspbo.portfolio.context import TICKS_A_SECOND, Context
from parlspbo.portfolio.strategy import Form, Plan, Strategy
from parlspbo.search.state import NO_COST
from parlspbo.strategies.common.slices import SLICE_TICKS

if TYPE_CHECKING:
    from parlspbo.strategies.common.annealers import FlipAnnealer

MELTING = Spec(
    0.1,
    "Share of a local optimum's uphill moves that a quadratic cooling accepts at first.",
    (1e-6, 0.9),
    (0.01, 0.4),
    log=True,
    needs="portfolio",
    name="melting",
)
FREEZING = Spec(
    2e-4,
    "The share that it accepts at last.",
    (1e-9, 0.9),
    (1e-6, 1e-2),
    log=True,
    needs="portfolio",
    name="freezing",
)
_FIRST_SECONDS, _GROWTH = 0.02, 4
_SHORT = 1 / 12  # of the time left: a cooling that would be longer takes all of it
_ENOUGH_TICKS = 1e5  # for each variable; past that, several coolings do better than one
_COLDEST = 0.04  # times the mean rise at most, for when the rises are all alike
_QUENCH = 0.02  # the last share of a cooling, in which the temperature falls to 0
_CLOSING_SECONDS, _SECONDS_A_PAIR = 0.12, 3e-8  # to submit and check the last solution
_SUBMITTING_SHARE = 0.03  # of the time, at most


class QuadraticAnneal(Strategy):
    name = "quadratic_anneal"
    share = share(name, 8.0, "annealing of a quadratic cost", tuned=False)
    specs = (MELTING, FREEZING)
    form = Form.QUADRATIC
    kernels = tuple(f"parlspbo.search.{each}" for each in ("flip_anneal", "groups", "row_anneal"))
    is_fallback = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._began = self._end = self._hot = self._cold = self._next_submission = 0.0
        self._coolings, self._is_cooling, self._submitted = 0, False, math.inf

    @classmethod
    def plan(cls, context: Context) -> Plan:
        return Plan(fades=False)

    @cached_property
    def _annealer(self) -> "FlipAnnealer":
        from parlspbo.strategies.common.annealers import FlipAnnealer, RowAnnealer

        return (RowAnnealer if self.context.instance.num_rows else FlipAnnealer)(self.context)

    def is_ready(self) -> bool:
        return self.context.shared.best_cost() < NO_COST

    def _length(self) -> float:
        context, pairs = self.context, getattr(self.context.instance, "num_pairs", 0)
        left = context.seconds_left() - _CLOSING_SECONDS - _SECONDS_A_PAIR * pairs
        work = context.instance.num_variables + context.instance.nonzeros
        enough = max(_FIRST_SECONDS, _ENOUGH_TICKS * work / TICKS_A_SECOND)
        length = min(enough, _FIRST_SECONDS * _GROWTH ** min(self._coolings, 30))
        if length > _SHORT * left > 0:
            length = left / math.ceil(left / enough)
        return length

    def _begin(self) -> None:
        from parlspbo.strategies.common.annealers import temperature_for

        context, annealer = self.context, self._annealer
        if (best := context.best_bits()) is None:
            return
        annealer.load(best)
        rises = annealer.uphill_rises(SLICE_TICKS + 4 * context.instance.num_variables)
        self._hot = temperature_for(rises, context.parameters[MELTING])
        self._cold = temperature_for(rises, context.parameters[FREEZING])
        self._cold = min(self._cold, _COLDEST * rises.mean() if len(rises) else 0)
        self._submit(annealer.spins.best_energy < self._submitted)
        annealer.spins.best_energy = 2**62  # so that each cooling brings the pool its own result
        self._began, self._is_cooling = context.now(), True
        self._end, self._coolings = self._began + self._length(), self._coolings + 1

    def _submit(self, is_due: bool) -> None:
        context, spins, began = self.context, self._annealer.spins, self.context.now()
        if is_due:
            context.submit_checked(spins.best)
            context.charge(getattr(context.instance, "num_pairs", 0) / 4)
            self._submitted = min(self._submitted, spins.best_energy)
            self._next_submission = began + (context.now() - began) / _SUBMITTING_SHARE

    def work(self, seconds: float) -> None:
        context, annealer, end = self.context, self._annealer, self.context.now() + seconds
        while (now := context.now()) < end and not context.is_over():
            if not self._is_cooling:
                self._begin()
                continue
            left = max(0.0, (self._end - now) / (self._end - self._began))
            temperature = (self._cold + (self._hot - self._cold) * left) * min(1, left / _QUENCH)
            annealer.run(
                temperature, int(min(SLICE_TICKS, (self._end - self._began) * TICKS_A_SECOND / 50))
            )
            self._is_cooling = left > 0
            is_better = annealer.spins.best_energy < self._submitted
            self._submit(
                not self._is_cooling
                or (is_better and (now > self._next_submission or context.is_over()))
            )
            context.between_slices()
