"""Shares a worker's time among strategies, in favour of those that improve this instance.

A strategy's weight has three parts: its share, its standing among the last improvements of all
workers, and a streak that lasts only while it keeps improving.
"""

import math
from dataclasses import dataclass

import numpy as np

from parlspbo.pool.exchange import STRATEGIES
from parlspbo.portfolio.desk import Desk, Strategy
from parlspbo.portfolio.rewards import Yardstick
from parlspbo.search.state import NO_COST

_SHORTEST, _LONGEST, _TURN_SHARE = 0.01, 2.0, 0.015
_MEMORY = 0.8  # what is left of older standing after each improvement
_HALF_LIFE = 0.15  # of the time so far
_STREAK_TURNS = 3
_LEAST_FAVOUR, _FADING_SECONDS = 0.25, 0.7
_OPENING_SHARE = 0.15  # of the time limit, at most
_CLOSE = 0.005  # a gap at which a proof is in sight


@dataclass
class Arm:
    name: str
    strategy: Strategy
    share: float
    due: float = 0.0  # the arm with the least goes next
    opening: float = 0.0  # seconds that it gets first, where it pays only after a while
    fades: bool = True  # its share shrinks with each turn that brings nothing, far from a proof
    boost: float = 1.0  # its favour after a win; more for those that win rarely and from scratch
    wins: int = 0  # on all seats
    streak: float = 0.0
    favour: float = 1.0


class Scheduler:
    def __init__(self, desk: Desk, arms: list[Arm]) -> None:
        """The first arm must always be ready."""
        self.desk, self.arms = desk, arms
        self._standing, self._rewards = np.zeros(len(STRATEGIES)), np.zeros(len(STRATEGIES))
        self._yardstick = Yardstick()
        self._shares = sum(arm.share for arm in arms)
        for arm in arms:
            arm.opening = min(arm.opening, _OPENING_SHARE * desk.seconds_left())

    def _update_standing(self, seconds: float) -> None:
        """On odd seats standing also fades with time, so that stagnation brings other tries."""
        if self.desk.seat % 2:
            self._standing *= 0.5 ** (seconds / (0.5 + _HALF_LIFE * self.desk.now()))
        rewards = self.desk.exchange.rewards.sum(axis=0)
        fresh, self._rewards = rewards - self._rewards, rewards
        if (count := fresh.sum()) > 0:
            self._standing += (fresh / count - self._standing) * (1 - _MEMORY**count)

    def _update_favour(self, arm: Arm, seconds: float) -> None:
        desk = self.desk
        wins = int(desk.exchange.wins[:, STRATEGIES.index(arm.name)].sum())
        if wins > arm.wins:
            arm.wins, arm.favour = wins, arm.boost
        elif arm.fades:
            is_needed = desk.exchange.best_cost() == NO_COST or desk.gap() < _CLOSE
            least = 1.0 if is_needed else _LEAST_FAVOUR
            arm.favour = max(least, arm.favour * 0.5 ** (seconds / _FADING_SECONDS))

    def _take_turn(self, arm: Arm) -> None:
        desk, index = self.desk, STRATEGIES.index(arm.name)
        began, improvements, saved = desk.now(), desk.improvements, desk.saved
        length = min(_LONGEST, max(_SHORTEST, _TURN_SHARE * began))
        arm.strategy.work(length)
        desk.charge(10_000)
        desk.between_slices()
        seconds, improved = desk.now() - began, desk.improvements > improvements
        desk.exchange.seconds[desk.seat, index] += seconds
        desk.exchange.wins[desk.seat, index] += improved
        reward = (
            self._yardstick.reward((desk.saved - saved) * length / max(length, seconds))
            if improved
            else 0
        )
        desk.exchange.rewards[desk.seat, index] += reward
        self._update_standing(seconds)
        arm.streak = (
            arm.streak * math.exp(-seconds / (_STREAK_TURNS * length)) + reward / _STREAK_TURNS
        )
        merit = (self._standing[index] + min(1.0, arm.streak)) / 2
        self._update_favour(arm, seconds)
        if arm.opening > 0:
            arm.opening -= seconds
            seconds /= 20
        arm.due += seconds / (arm.favour * arm.share / self._shares + desk.parameters.greed * merit)

    def run(self) -> None:
        while True:
            chosen = min(
                (arm for arm in self.arms if arm.strategy.is_ready()), key=lambda arm: arm.due
            )
            for arm in self.arms:  # time that an arm could not use is not owed to it
                arm.due = max(arm.due, chosen.due)
            self._take_turn(chosen)
            if self.desk.is_over():
                return
