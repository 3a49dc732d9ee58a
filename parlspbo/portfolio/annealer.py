"""Coolings of growing length, each from the best solution known."""

from functools import cached_property

from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.slices import Runner
from parlspbo.search import engine
from parlspbo.search.anneal import Annealing
from parlspbo.search.state import NO_COST, Search, make_search

_FIRST_TICKS, _GROWTH = 4e6, 1.5
_PULL = 0.5  # in a repair, a variable of mean cost weighs half a broken row


class Annealer:
    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self._length = _FIRST_TICKS + 4 * desk.instance.nonzeros
        self._ends_at, self._hottest = 0.0, desk.parameters.hottest

    @cached_property
    def runner(self) -> Runner:
        desk, instance = self.desk, self.desk.instance
        search = make_search(
            instance, desk.parameters.updated({"scale_rows": True}), desk.draw_seed()
        )
        search.pull = _PULL
        # A variable leads moves as often as it occurs, so helpers that others define rarely do.
        sample = desk.random.choice(
            instance.literal, min(instance.nonzeros, 4 * instance.num_variables + 10**4)
        )
        self.state = Annealing(
            num_leaders=len(sample), leader=sample >> 1, temperature=float(instance.cost.mean())
        )

        def kernel(search: Search, ticks: int, steps: int) -> None:
            engine.run_annealing(search, self.state, ticks, steps)

        return Runner(desk, search, kernel)

    def is_ready(self) -> bool:
        return self.desk.exchange.best_cost() < NO_COST

    def work(self, seconds: float) -> None:
        desk, runner, parameters = self.desk, self.runner, self.desk.parameters
        search, end = runner.search, desk.now() + seconds
        while desk.now() < end and not desk.is_over():
            if search.ticks >= self._ends_at:
                if (best := desk.best_bits()) is None:
                    return
                engine.load(search, best)
                self._length *= _GROWTH
                self._ends_at = search.ticks + self._length
                # Some coolings start mild, to polish the solution and not melt it.
                self._hottest = parameters.hottest * desk.random.choice([1, 0.1])
            left = (self._ends_at - search.ticks) / self._length
            self.state.acceptance = (
                parameters.coldest * (self._hottest / parameters.coldest) ** left
            )
            runner.run_slice()
