"""Annealing of a quadratic cost: a few short coolings, then one over all the time that is left."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from parlspbo.mip.packing import NO_COST
from parlspbo.parameters.spec import Spec, share
from parlspbo.portfolio.bit_context import BitContext
from parlspbo.portfolio.context import TICKS_A_SECOND
from parlspbo.portfolio.rewards import Bandit, GainScale
from parlspbo.portfolio.strategy import Plan, Strategy, View
from parlspbo.search.temperature import temperature_for
from parlspbo.strategies.common.schedule import Throttle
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
_HEAT_WITH_ROWS, _MOST_MELTING = 4, 0.7  # rows make for higher barriers
# Exploring workers cool again and again, and cross each result with the best. On a lattice that
# mends many regions at once. These are factors on `melting`, and ticks for each variable.
_HEATS, _BRIEF_TICKS = (0.4, 1, 6), (200, 800, 5000)
_QUENCH = 0.02  # the last share of a cooling, in which the temperature falls to 0
_CLOSING_SECONDS, _SECONDS_A_PAIR = 0.12, 3e-8  # to submit and check the last solution
_SUBMITTING_SHARE = 0.03  # of the time, at most


class QuadraticAnneal(Strategy[BitContext]):
    name = "quadratic_anneal"
    tick = 1.1
    share = share(name, 8.0, "annealing of a quadratic cost", tuned=False)
    specs = (MELTING, FREEZING)
    view = View.QUADRATIC
    kernels = (
        "parlspbo.search.qubo.qubo_anneal",
        "parlspbo.search.qubo.constrained_qubo_anneal",
        "parlspbo.search.groups",
    )
    is_fallback = True

    def __init__(self, context: BitContext) -> None:
        super().__init__(context)
        self._began = self._end = self._hot = self._cold = 0.0
        self._throttle = Throttle(context, _SUBMITTING_SHARE)
        self._gain_scale, self._saved = GainScale(), 0
        self._bandits = Bandit(_HEATS), Bandit(_BRIEF_TICKS)
        self._coolings, self._is_cooling, self._submitted = 0, False, math.inf

    @classmethod
    def plan(cls, context: BitContext) -> Plan:
        return Plan(fades=False)

    @cached_property
    def _annealer(self) -> "FlipAnnealer":
        from parlspbo.strategies.common.annealers import FlipAnnealer, RowAnnealer

        return (RowAnnealer if self.context.instance.num_rows else FlipAnnealer)(self.context)

    def is_ready(self) -> bool:
        return self.context.shared.best_cost() < NO_COST

    @property
    def _size(self) -> int:
        return self.context.instance.num_variables + self.context.instance.nonzeros

    def _length(self) -> float:
        context, pairs = self.context, getattr(self.context.instance, "num_pairs", 0)
        left = context.seconds_left() - _CLOSING_SECONDS - _SECONDS_A_PAIR * pairs
        enough = max(_FIRST_SECONDS, _ENOUGH_TICKS * self._size / TICKS_A_SECOND)
        length = min(enough, _FIRST_SECONDS * _GROWTH ** min(self._coolings, 30))
        if length > _SHORT * left > 0:
            length = left / math.ceil(left / enough)
        return length

    def _begin(self) -> None:
        context, annealer = self.context, self._annealer
        if (best := context.best()) is None:
            return
        annealer.load(best)
        rises = annealer.uphill_rises(SLICE_TICKS + 4 * context.instance.num_variables)
        heat, length = _HEAT_WITH_ROWS if context.instance.num_rows else 1, self._length()
        if not context.is_steady:
            heat, ticks = (each.choose(context.random) for each in self._bandits)
            length = min(length, max(_FIRST_SECONDS / 4, ticks * self._size / TICKS_A_SECOND))
        self._saved, melting = context.saved, min(_MOST_MELTING, heat * context.parameters[MELTING])
        self._hot = temperature_for(rises, melting)
        self._cold = temperature_for(rises, context.parameters[FREEZING])
        self._cold = min(self._cold, _COLDEST * rises.mean() if len(rises) else 0)
        self._submit(annealer.spins.best_energy < self._submitted)
        annealer.spins.best_energy = 2**62  # so that each cooling brings the pool its own result
        self._began, self._is_cooling = context.now(), True
        self._end, self._coolings = self._began + length, self._coolings + 1

    def _submit(self, is_due: bool) -> None:
        context, spins = self.context, self._annealer.spins
        if is_due:
            with self._throttle.timing():
                context.submit_checked(spins.best)
                context.charge(getattr(context.instance, "num_pairs", 0) / 4)
            self._submitted = min(self._submitted, spins.best_energy)

    def _end_cooling(self) -> None:
        context, spins = self.context, self._annealer.spins
        self._submit(True)
        if (best := context.best()) is not None:
            context.submit_checked(context.crossed(best, spins.best))
        gain = context.saved - self._saved
        reward = self._gain_scale.reward(gain) if gain else 0
        for each in self._bandits:
            each.update(context.now() - self._began, reward)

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
            if not self._is_cooling:
                self._end_cooling()
            self._submit(is_better and self._throttle.is_due)
            context.between_slices()

    def finish(self) -> None:
        if self._is_cooling:
            self._submit(self._annealer.spins.best_energy < self._submitted)
