"""Short searches in a part of the instance: around the best solution, or in the LP's core."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.portfolio import neighbourhoods
from parlspbo.portfolio.desk import TICKS_A_SECOND, Desk
from parlspbo.portfolio.slices import SLICE_TICKS, Runner
from parlspbo.portfolio.variation import luby, varied
from parlspbo.presolve.equalities import mirrors
from parlspbo.presolve.propagation import UNSET
from parlspbo.presolve.reduction import Infeasible, Reduction
from parlspbo.search import engine, pricing, reshape
from parlspbo.search.state import NO_COST, make_search

_SETUP_TICKS = 4  # per nonzero, to cut out a part
_LP_STEPS = 300  # before the LP is worth following
Steps = Iterator[None]  # yields after each slice of work


def advance_relaxation(desk: Desk, seconds: float) -> bool:
    """Work on the LP if it still needs it; says whether it can guide by now."""
    relaxation, end = desk.relaxation, desk.now() + seconds
    while not relaxation.converged and desk.now() < end and not desk.is_over():
        steps = 1 + SLICE_TICKS // relaxation.ticks_a_step
        relaxation.advance(steps)
        desk.charge(steps * relaxation.ticks_a_step + 10_000)
        desk.prove(relaxation.bound)
    return relaxation.converged or relaxation.steps >= _LP_STEPS


class _Episodes:
    """Works through one episode after another, and can pause after any slice."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self.episodes = desk, 0
        self.was_feasible = True  # the last episode's search
        self._steps: Steps = iter(())

    def episode(self) -> Steps:
        raise NotImplementedError

    def is_ready(self) -> bool:
        return bool(self.desk.instance.cost.any())

    def work(self, seconds: float) -> None:
        desk, end = self.desk, self.desk.now() + seconds
        while desk.now() < end and not desk.is_over():
            if next(self._steps, True):
                self._steps = self.episode()

    def cut(self, values: I8, cost: np.ndarray) -> Reduction | None:
        self.desk.charge(_SETUP_TICKS * self.desk.instance.nonzeros + 50_000)
        self.episodes, self.was_feasible = self.episodes + 1, False
        try:
            return reshape.restricted(self.desk.instance, values, cost)
        except Infeasible:
            return None

    def walk(self, part: Reduction, start: I8, patience: float) -> Steps:
        """Search until it stagnates for `patience` ticks a nonzero."""
        desk = self.desk
        parameters = (
            varied(desk.parameters, desk.random) if desk.random.random() < 0.5 else desk.parameters
        )
        search = make_search(
            part.instance, parameters.updated({"scale_rows": True}), desk.draw_seed()
        )
        engine.load(search, start)
        runner = Runner(desk, search, engine.run_weighting, part)
        patience = patience * part.instance.nonzeros + _SETUP_TICKS * desk.instance.nonzeros
        runner.post_best()
        while not runner.is_exhausted and search.ticks - runner.improved_at <= max(
            patience, runner.improved_at
        ):
            runner.run_slice()
            yield
        self.was_feasible = not search.best_violated

    def price(self, part: Reduction, sweeps: float) -> Steps:
        """One run of pricing. The walk after it mends the last rows and drops what is spare."""
        if not part.instance.num_rows:
            return
        state = pricing.make_pricing(part.instance, self.desk.random, sweeps)
        while pricing.is_open(state):
            before = state.ticks
            pricing.sweep_rows(state, SLICE_TICKS)
            self.desk.charge(state.ticks - before)
            yield
        yield from self.walk(part, state.value, 30)


@dataclass
class _Choice:
    kind: neighbourhoods.Chooser
    size: float
    gains: float = 1.0
    seconds: float = 0.0


class Focus(_Episodes):
    """Intensifies around the best solution. Fresh weights are the perturbation."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        kinds = (neighbourhoods.region, neighbourhoods.choices, neighbourhoods.disputed)
        self._choices = [_Choice(kind, size) for kind in kinds for size in (0.04, 0.12, 0.35)]

    def is_ready(self) -> bool:
        return self.desk.exchange.best_cost() < NO_COST

    def episode(self) -> Steps:
        desk, choice = self.desk, min(self._choices, key=lambda each: each.seconds / each.gains)
        if (best := desk.best_bits()) is None:
            return
        began, improvements = desk.now(), desk.improvements
        values = choice.kind(desk, best, choice.size * desk.random.uniform(0.6, 1.6))
        part, gained = self.cut(values, desk.instance.cost), False
        for _ in self.walk(part, part.project(best), 100) if part else ():
            choice.seconds += desk.now() - began
            gained |= desk.improvements > improvements
            yield
            began, improvements = desk.now(), desk.improvements
        choice.seconds += desk.now() - began
        choice.gains += gained


class Core(_Episodes):
    """Searches the variables that the LP is least sure of, under its reduced costs."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._width = 2.5  # in fractional variables

    @cached_property
    def _tight(self) -> np.ndarray:
        return mirrors(self.desk.instance) >= 0

    def episode(self) -> Steps:
        desk, relaxation = self.desk, self.desk.relaxation
        if not advance_relaxation(desk, 30 * relaxation.ticks_a_step / TICKS_A_SECOND + 0.002):
            return
        share = neighbourhoods.fractional_share(desk)
        self._width = max(1.5, min(1 / share, self._width * (0.85 if self.was_feasible else 1.5)))
        best = desk.best_bits() if desk.random.random() < 0.5 else None
        values = neighbourhoods.lp_core(desk, best, min(1.0, share * self._width))
        cost = reshape.priced_costs(desk.instance, relaxation.multiplier, self._tight)
        if not (part := self.cut(values, cost)):
            return
        if self.episodes % 2 and desk.parameters.pricing_share:
            yield from self.price(part, 300 * math.sqrt(self.episodes))
        else:
            rounded = (relaxation.point > desk.random.uniform(0.3, 0.7, len(values))).astype(
                np.int8
            )
            yield from self.walk(part, part.project(rounded), 300 * math.sqrt(self.episodes))


class Pricer(_Episodes):
    """Pricing runs on the whole instance and, by turns, on what some choices of the best leave."""

    def episode(self) -> Steps:
        desk, best = self.desk, self.desk.best_bits()
        values = np.full(desk.instance.num_variables, UNSET, np.int8)
        if best is not None and self.episodes % 3:
            values = neighbourhoods.choices(desk, best, desk.random.uniform(0.2, 0.7))
        if part := self.cut(values, desk.instance.cost):
            yield from self.price(part, 200 * luby(1 + self.episodes // 3))
