"""Coolings of growing length, each from the best solution known."""

from functools import cached_property

from parlspbo.jit.layout import I8
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.slices import Runner
from parlspbo.presolve.reduction import Reduction
from parlspbo.search import engine
from parlspbo.search.anneal import Annealing
from parlspbo.search.state import NO_COST, Search, make_search

_FIRST_TICKS, _GROWTH = 3e6, 2.0
_PULL = 0.5  # in a repair, a variable of mean cost weighs half a broken row


class Cooling:
    """Anneals the desk's instance, or a part of it that has rows."""

    def __init__(self, desk: Desk, part: Reduction | None = None) -> None:
        instance, self._desk = (part or desk).instance, desk
        search = make_search(
            instance, desk.parameters.updated({"scale_rows": True}), desk.draw_seed()
        )
        search.pull = _PULL
        # A variable leads moves as often as it occurs, so helpers that others define rarely do.
        sample = desk.random.choice(instance.literal, 4 * instance.num_variables + 10**4)
        self._state = Annealing(
            num_leaders=len(sample), leader=sample >> 1, temperature=instance.mean_cost / 2
        )
        self.runner = Runner(desk, search, self._advance, part)
        self._ends_at, self._length, self._hottest = 0.0, 1.0, 1.0

    @property
    def is_cold(self) -> bool:
        return self.runner.search.ticks >= self._ends_at or self.runner.is_exhausted

    def begin(self, solution: I8, ticks: float) -> None:
        """Half of the coolings start mild, to polish the solution and not melt it."""
        desk, search = self._desk, self.runner.search
        engine.load(search, solution)
        self._length, self._ends_at = ticks, search.ticks + ticks
        self._hottest = desk.parameters.hottest * desk.random.choice([1, 0.2])

    def _advance(self, search: Search, ticks: int, steps: int) -> None:
        coldest, left = self._desk.parameters.coldest, (self._ends_at - search.ticks) / self._length
        self._state.acceptance = coldest * (self._hottest / coldest) ** max(0.0, left)
        engine.run_annealing(search, self._state, ticks, steps)


class Annealer:
    def __init__(self, desk: Desk) -> None:
        self.desk, self._length = desk, _FIRST_TICKS + 4 * desk.instance.nonzeros

    @cached_property
    def _cooling(self) -> Cooling:
        return Cooling(self.desk)

    def is_ready(self) -> bool:
        return self.desk.exchange.best_cost() < NO_COST

    def work(self, seconds: float) -> None:
        desk, cooling, end = self.desk, self._cooling, self.desk.now() + seconds
        while desk.now() < end and not desk.is_over():
            if cooling.is_cold:
                if (best := desk.best_bits()) is None:
                    return
                self._length *= _GROWTH
                cooling.begin(best, self._length)
            cooling.runner.run_slice()
            if cooling.is_cold:
                cooling.runner.post_latest()
