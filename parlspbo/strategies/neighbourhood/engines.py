"""The engines that search a part of bits: weighting, pricing, pairs, learning and annealing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import F64, I8
from parlspbo.parameters.spec import Spec, share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.search import pair_tabu, wedelin
from parlspbo.search.weighting import engine
from parlspbo.search.weighting.state import make_search
from parlspbo.strategies.complete.learner import MANNERS, SlicedLearner
from parlspbo.strategies.local.cooling import Cooling
from parlspbo.strategies.local.slices import SLICE_TICKS, SlicedSearch
from parlspbo.strategies.local.variation import varied
from parlspbo.strategies.neighbourhood.part import cut, with_shared_fixings
from parlspbo.structure.dense import Dense
from parlspbo.system.errors import Infeasible
from parlspbo.views.reduction import Reduction

_SETUP_TICKS = 4  # per nonzero, to cut out a part


@dataclass(frozen=True)
class EngineSpec:
    """An engine's kernel module, and the share of its strategy, which at 0 switches it off here."""

    share: Spec
    module: str


PRICING = EngineSpec(
    share("pricing", 0.5, "Wedelin's pricing heuristic"), "parlspbo.search.wedelin"
)
PAIRS = EngineSpec(
    share("pairs", 5.0, "pairs of flips, where rows are few and dense"), "parlspbo.search.pair_tabu"
)
ANNEALING = EngineSpec(
    share("anneal", 0.5, "annealing by compound moves"), "parlspbo.search.weighting.anneal"
)
LEARNING = EngineSpec(share("learning", 1.5, "clause learning"), "parlspbo.search.learning.engine")


class PartEpisodes(Episodes):
    """A strategy that cuts out one part after another, and searches each with an engine."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.was_feasible = True  # the last episode's search
        self.outcome = 0, 0  # the last walk's fewest violated rows, and its least cost in its part

    def is_ready(self) -> bool:
        return bool(self.context.instance.cost.any())

    def cut(self, fixings: F64, cost: np.ndarray | None = None) -> Reduction | None:
        """Cut out the part for the next episode; None if the fixings are infeasible."""
        self.episodes, self.was_feasible = self.episodes + 1, False
        try:
            part = cut(self.context, with_shared_fixings(self.context, fixings), cost)
        except Infeasible:
            return None
        assert isinstance(part, Reduction)
        return part

    def walk(self, part: Reduction, start: I8, patience: float) -> Steps:
        """Run a fresh weighting search until it stagnates for `patience` ticks a nonzero."""
        context = self.context
        parameters = (
            varied(context.parameters, context.random)
            if context.random.random() < 0.5
            else context.parameters
        )
        search = make_search(
            part.instance, replace(parameters, scale_rows=True), context.draw_seed()
        )
        engine.load(search, start)
        runner = SlicedSearch(context, search, engine.run_weighting, part)
        patience = patience * part.instance.nonzeros + _SETUP_TICKS * context.instance.nonzeros
        runner.submit_best()
        while not runner.is_exhausted and search.ticks - runner.improved_at <= max(
            patience, runner.improved_at
        ):
            runner.run_slice()
            yield
        runner.submit_latest()
        self.was_feasible = not search.best_violated
        self.outcome = (search.best_violated, search.best_cost)

    def price(
        self, part: Reduction, sweeps: float, manner: wedelin.PricingSettings | None = None
    ) -> Steps:
        """Run Wedelin's heuristic, then a short walk to repair and trim its result."""
        if not part.instance.num_rows:
            return
        random = self.context.random
        state = wedelin.make_pricing(
            part.instance, random, sweeps, manner or wedelin.PricingSettings.drawn(random)
        )
        while wedelin.is_open(state):
            before = state.ticks
            wedelin.sweep_rows(state, SLICE_TICKS)
            self.context.charge(state.ticks - before)
            yield
        yield from self.walk(part, state.value, 30)

    def pair(self, part: Reduction, dense: Dense, start: I8, steps: int) -> Steps:
        """Run the tabu search over pairs of flips for so many steps."""
        context = self.context
        state = pair_tabu.make_pairs(dense, start[dense.movers], context.random)
        while state.steps < steps:
            ticks, done, cost = state.ticks, state.steps, state.best_cost
            pair_tabu.run_pairs(state, SLICE_TICKS, context.flips_left())
            context.charge(state.ticks - ticks, state.steps - done)
            if state.best_cost < cost:
                context.submit(part.expand(dense.completed(state.best)))
            yield
        self.was_feasible = state.best_cost < math.inf

    def learn(self, part: Reduction, solution: I8, ticks_a_nonzero: float) -> Steps:
        """Learn clauses until no cheaper solution is left in the part, or it stagnates."""
        if not part.instance.num_rows:
            return
        context, learner = self.context, SlicedLearner(self.context, part)
        learner.improve(solution, MANNERS[context.random.integers(len(MANNERS))])
        state, patience = learner.state, ticks_a_nonzero * part.instance.nonzeros + 4 * SLICE_TICKS
        improved_at = 0
        while not state.is_refuted and state.ticks < improved_at + patience:
            cutoff = state.cutoff
            learner.run_slice()
            improved_at = state.ticks if state.cutoff < cutoff else improved_at
            yield

    def anneal(self, part: Reduction, solution: I8, ticks_a_nonzero: float) -> Steps:
        """Run one cooling of the annealing by compound moves, from a solution of the part."""
        if part.instance.num_rows:
            cooling = Cooling(self.context, part)
            cooling.begin(solution, ticks_a_nonzero * part.instance.nonzeros + 4 * SLICE_TICKS)
            while not cooling.is_cold:
                cooling.runner.run_slice()
                yield
            cooling.runner.submit_latest()
