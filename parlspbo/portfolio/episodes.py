"""Short searches in a part of the instance, for strategies that cut out one part after another."""

import math
from collections.abc import Iterator

import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.portfolio.annealer import Cooling
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.slices import SLICE_TICKS, Runner
from parlspbo.portfolio.variation import varied
from parlspbo.presolve.reduction import Infeasible, Reduction
from parlspbo.search import engine, pairs, pricing, reshape
from parlspbo.search.dense import Dense
from parlspbo.search.state import make_search

_SETUP_TICKS = 4  # per nonzero, to cut out a part
Steps = Iterator[None]  # yields after each slice of work


class Episodes:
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
        runner.post_latest()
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

    def pair(self, part: Reduction, dense: Dense, start: I8, steps: int) -> Steps:
        desk = self.desk
        state = pairs.make_pairs(dense, start[dense.movers], desk.random)
        while state.steps < steps:
            ticks, done, cost = state.ticks, state.steps, state.best_cost
            pairs.run_pairs(state, SLICE_TICKS, desk.flips_left())
            desk.charge(state.ticks - ticks, state.steps - done)
            if state.best_cost < cost:
                desk.post_checked(part.expand(dense.completed(state.best)))
            yield
        self.was_feasible = state.best_cost < math.inf

    def anneal(self, part: Reduction, solution: I8, ticks_a_nonzero: float) -> Steps:
        if part.instance.num_rows:
            cooling = Cooling(self.desk, part)
            cooling.begin(solution, ticks_a_nonzero * part.instance.nonzeros + 4 * SLICE_TICKS)
            while not cooling.is_cold:
                cooling.runner.run_slice()
                yield
            cooling.runner.post_latest()
