"""Simulated annealing of a 0-1 problem with a quadratic cost, as a strategy."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from parlspbo.parameters.spec import Spec, share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.rewards import Bandit, GainScale
from parlspbo.portfolio.strategy import Form, Plan
from parlspbo.portfolio.worker_clock import TICKS_A_SECOND
from parlspbo.search.temperature import temperature_for
from parlspbo.strategies.local.annealing import Annealing
from parlspbo.strategies.local.slices import SLICE_TICKS

if TYPE_CHECKING:
    from parlspbo.strategies.local.annealers import FlipAnnealer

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
_ENOUGH_TICKS = 1e5  # for each variable and nonzero; past that, several coolings do better than one
_COLDEST = 0.04  # the highest final temperature, in mean uphill costs, for when those are all alike
_HEAT_WITH_ROWS, _MOST_MELTING = 4, 0.7  # rows raise the energy barriers
# Complete-search workers run many short coolings, and cross each result with the incumbent. On a
# lattice that improves many regions at once. These are factors on `melting`, and ticks for each
# variable and nonzero.
_HEATS, _BRIEF_TICKS = (0.4, 1, 6), (200, 800, 5000)
_QUENCH = 0.02  # the last share of a cooling, in which the temperature falls to 0
_CLOSING_SECONDS, _SECONDS_A_PAIR = 0.12, 3e-8  # to submit and check the last solution


class QuadraticAnneal(Annealing):
    """Anneals from the incumbent: in a few short coolings, then in long ones for the time left."""

    name = "quadratic_anneal"
    tick = 1.1
    share = share(name, 8.0, "annealing of a quadratic cost")
    specs = (MELTING, FREEZING)
    form = Form.QUADRATIC
    kernels = (
        "parlspbo.search.qubo.qubo_anneal",
        "parlspbo.search.qubo.constrained_qubo_anneal",
        "parlspbo.search.groups",
    )
    is_fallback = True
    first_seconds, last_shares = 0.02, (1.0, 1.0)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._began = self._seconds = self._hot = self._cold = 0.0
        self._gain_scale, self._saved, self._submitted = GainScale(), 0, math.inf
        self._bandits = Bandit(_HEATS), Bandit(_BRIEF_TICKS)
        self._pairs = getattr(context.instance, "num_pairs", 0)
        self._size = context.instance.num_variables + context.instance.nonzeros
        self.closing_seconds = _CLOSING_SECONDS + _SECONDS_A_PAIR * self._pairs
        self.longest_seconds = max(self.first_seconds, _ENOUGH_TICKS * self._size / TICKS_A_SECOND)

    @classmethod
    def plan(cls, context: Context) -> Plan:
        return Plan(fades=False)

    @cached_property
    def _annealer(self) -> "FlipAnnealer":
        from parlspbo.strategies.local.annealers import FlipAnnealer, RowAnnealer

        return (RowAnnealer if self.context.instance.num_rows else FlipAnnealer)(self.context)

    def is_ready(self) -> bool:
        return self.context.has_solution

    def begin_cooling(self) -> bool:
        context, annealer = self.context, self._annealer
        if (best := context.best()) is None:
            return False
        annealer.load(best)
        rises = annealer.uphill_rises(SLICE_TICKS + 4 * context.instance.num_variables)
        heat = _HEAT_WITH_ROWS if context.instance.num_rows else 1
        if not context.is_local_worker:
            heat, ticks = (each.choose(context.random) for each in self._bandits)
            self.longest_seconds = max(self.first_seconds / 4, ticks * self._size / TICKS_A_SECOND)
        self._saved, melting = context.saved, min(_MOST_MELTING, heat * context.parameters[MELTING])
        self._hot = temperature_for(rises, melting)
        self._cold = temperature_for(rises, context.parameters[FREEZING])
        self._cold = min(self._cold, _COLDEST * rises.mean() if len(rises) else 0)
        if self.has_news:
            self.submit_best()
        # So that each cooling submits its own result to the pool.
        annealer.spins.best_energy = 2**62
        self._began, self._seconds = context.now(), self.cooling_seconds()
        return True

    def cool(self, rest: float) -> None:
        temperature = (self._cold + (self._hot - self._cold) * rest) * min(1, rest / _QUENCH)
        self._annealer.run(temperature, int(min(SLICE_TICKS, self._seconds * TICKS_A_SECOND / 50)))
        self.context.between_slices()

    @property
    def has_news(self) -> bool:
        return self._annealer.spins.best_energy < self._submitted

    def submit_best(self) -> None:
        spins = self._annealer.spins
        self.context.submit(spins.best)
        self.context.charge(self._pairs / 4)
        self._submitted = min(self._submitted, spins.best_energy)

    def end_cooling(self) -> None:
        """Quench, cross the result with the incumbent, and reward the settings in the bandits."""
        context = self.context
        self.cool(0)
        self.submit_best()
        if (best := context.best()) is not None:
            context.submit(context.crossed(best, self._annealer.spins.best))
        gain = context.saved - self._saved
        reward = self._gain_scale.reward(gain) if gain else 0
        for each in self._bandits:
            each.update(context.now() - self._began, reward)
