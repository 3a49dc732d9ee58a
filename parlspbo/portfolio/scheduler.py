"""Shares a worker's time among strategies, in favour of those that made the last improvements."""

from dataclasses import dataclass

from parlspbo.pool.exchange import STRATEGIES
from parlspbo.portfolio.desk import Desk, Strategy

_SHORTEST, _LONGEST, _TURN_SHARE = 0.01, 2.0, 0.02
_MEMORY = 0.75  # what is left of older credit after each improvement


@dataclass
class Arm:
    name: str
    strategy: Strategy
    share: float
    due: float = 0.0  # the arm with the least goes next
    credit: float = 0.0


def _turn(desk: Desk, arm: Arm, arms: list[Arm]) -> None:
    began, improvements, known = desk.now(), desk.improvements, desk.exchange.best_cost()
    arm.strategy.work(min(_LONGEST, max(_SHORTEST, _TURN_SHARE * began)))
    desk.charge(10_000)
    desk.between_slices()
    seconds, improved = desk.now() - began, desk.improvements > improvements
    if improved or desk.exchange.best_cost() < known:
        for other in arms:
            other.credit *= _MEMORY
    arm.credit += (1 - _MEMORY) * improved
    desk.exchange.seconds[desk.seat, STRATEGIES.index(arm.name)] += seconds
    desk.exchange.wins[desk.seat, STRATEGIES.index(arm.name)] += improved
    total = sum(each.share for each in arms)
    arm.due += seconds / (arm.share / total + desk.parameters.greed * arm.credit)


def run_portfolio(desk: Desk, arms: list[Arm]) -> None:
    """The first arm must always be ready."""
    while True:
        ready = [arm for arm in arms if arm.strategy.is_ready()]
        chosen = min(ready, key=lambda arm: arm.due)
        for arm in arms:  # time that an arm could not use is not owed to it
            arm.due = max(arm.due, chosen.due)
        _turn(desk, chosen, arms)
        if desk.is_over():
            return
