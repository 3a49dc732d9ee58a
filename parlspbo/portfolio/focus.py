"""Intensifies around the best solution. Fresh weights, or heat, are the perturbation."""

from parlspbo.jit.layout import I8
from parlspbo.portfolio import neighbourhoods
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.rewards import Dial, Yardstick
from parlspbo.presolve.reduction import Reduction
from parlspbo.search.state import NO_COST


class Focus(Episodes):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._yardstick = Yardstick()
        shares = desk.parameters
        others = ((self._reprice, shares.pricing_share), (self.anneal, shares.anneal_share))
        self._dials = (
            Dial([neighbourhoods.region, neighbourhoods.choices, neighbourhoods.disputed]),
            Dial([0.12, 0.35, 0.04]),
            Dial([self.walk, *(search for search, share in others if share)]),
        )

    def _reprice(self, part: Reduction, _: I8, effort: float) -> Steps:
        return self.price(part, 2 * effort)

    def is_ready(self) -> bool:
        return self.desk.exchange.best_cost() < NO_COST

    def episode(self) -> Steps:
        desk, seconds, gain = self.desk, 0.0, 0
        if (best := desk.best_bits()) is None:
            return
        began, saved = desk.now(), desk.saved
        choose, size, search = (dial.turn(desk.random) for dial in self._dials)
        part = self.cut(
            choose(desk, best, size * desk.random.uniform(0.6, 1.6)), desk.instance.cost
        )
        for _ in search(part, part.project(best), 100) if part else ():
            seconds, gain = seconds + desk.now() - began, gain + desk.saved - saved
            yield
            began, saved = desk.now(), desk.saved
        reward = self._yardstick.reward(gain) if gain else 0
        for dial in self._dials:
            dial.settle(seconds + desk.now() - began, reward)
