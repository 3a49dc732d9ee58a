"""Local search in a part of the instance: around the best solution, or in the LP's core."""

import math

import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.portfolio import neighbourhoods
from parlspbo.portfolio.desk import TICKS_A_SECOND, Desk
from parlspbo.portfolio.slices import Runner
from parlspbo.presolve.reduction import Infeasible
from parlspbo.search import engine, reshape
from parlspbo.search.state import NO_COST, make_search

_SETUP_TICKS = 6  # per nonzero, to cut out a part
_LP_STEPS = 300  # before the LP is worth following


def advance_relaxation(desk: Desk, seconds: float) -> bool:
    """Work on the LP if it still needs it; says whether it can guide by now."""
    relaxation, end = desk.relaxation, desk.now() + seconds
    while not relaxation.converged and desk.now() < end and not desk.is_over():
        steps = 1 + 500_000 // relaxation.ticks_a_step
        relaxation.advance(steps)
        desk.charge(steps * relaxation.ticks_a_step + 10_000)
        desk.prove(relaxation.bound)
    return relaxation.converged or relaxation.steps >= _LP_STEPS


class _Episodes:
    """Searches one part until it stagnates, then cuts out the next."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self.episodes = desk, 0
        self._runner: Runner | None = None
        self._patience, self.was_feasible = 0.0, True

    def begin(self) -> None:
        raise NotImplementedError

    def enter(self, values: I8, cost: np.ndarray, start: I8, patience: float) -> None:
        desk = self.desk
        desk.charge(_SETUP_TICKS * desk.instance.nonzeros + 50_000)
        self.episodes, self.was_feasible = self.episodes + 1, False
        try:
            part = reshape.restricted(desk.instance, values, cost)
        except Infeasible:
            return
        variation = {"compound": desk.random.choice([0, 10]), "scale_rows": True}
        search = make_search(part.instance, desk.parameters.updated(variation), desk.draw_seed())
        engine.load(search, part.project(start))
        self._runner = Runner(desk, search, engine.run_weighting, part)
        self._patience = patience * part.instance.nonzeros + _SETUP_TICKS * desk.instance.nonzeros

    def work(self, seconds: float) -> None:
        desk, end = self.desk, self.desk.now() + seconds
        while desk.now() < end and not desk.is_over():
            if not (runner := self._runner):
                self.begin()
                continue
            runner.run_slice()
            idle = runner.search.ticks - runner.improved_at
            if runner.is_exhausted or idle > max(self._patience, runner.improved_at):
                self._runner, self.was_feasible = None, not runner.search.best_violated


class Focus(_Episodes):
    """Intensifies around the best solution. Fresh weights are the perturbation."""

    def is_ready(self) -> bool:
        return self.desk.exchange.best_cost() < NO_COST

    def begin(self) -> None:
        desk = self.desk
        if (best := desk.best_bits()) is not None:
            kinds = (neighbourhoods.region, neighbourhoods.choices, neighbourhoods.disputed)
            size = math.exp(desk.random.uniform(math.log(0.03), math.log(0.5)))
            values = kinds[self.episodes % len(kinds)](desk, best, size)
            self.enter(values, desk.instance.cost, best, 100)


class Core(_Episodes):
    """Searches the variables that the LP is least sure of, under its reduced costs."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._tight: np.ndarray | None = None
        self._width = 2.5  # in fractional variables

    def is_ready(self) -> bool:
        return bool(self.desk.instance.cost.any())

    def begin(self) -> None:
        desk, instance, relaxation = self.desk, self.desk.instance, self.desk.relaxation
        if not advance_relaxation(desk, 50 * relaxation.ticks_a_step / TICKS_A_SECOND + 0.002):
            return
        if self._tight is None:
            self._tight = reshape.equalities(instance)
        share = neighbourhoods.fractional_share(desk)
        self._width = max(1.5, min(1 / share, self._width * (0.8 if self.was_feasible else 1.5)))
        size = min(1.0, share * self._width)
        best = desk.best_bits() if self.episodes % 2 else None
        values = neighbourhoods.lp_core(desk, best, size)
        rounded = (relaxation.point > desk.random.uniform(0.3, 0.7, len(values))).astype(np.int8)
        cost = reshape.priced_costs(instance, relaxation.multiplier, self._tight)
        self.enter(values, cost, rounded, 300 * math.sqrt(1 + self.episodes))
