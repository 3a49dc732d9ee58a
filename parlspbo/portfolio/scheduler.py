"""Shares a worker's time among strategies, in favour of those that improve this instance.

A strategy's weight has three parts: its share, its standing among the last improvements of all
workers, and a streak that lasts only while it keeps improving.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from parlspbo.jit.sources import essential_modules
from parlspbo.mip.packing import NO_COST
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.later_bits import LaterBits
from parlspbo.portfolio.rewards import GainScale
from parlspbo.portfolio.roles import role_of
from parlspbo.portfolio.shared_state import MOST_STRATEGIES
from parlspbo.portfolio.strategy import Form, Plan, Strategy

_SHORTEST, _LONGEST, _TURN_SHARE = 0.01, 2.0, 0.015  # a turn: seconds, and of the time so far
_TURN_TICKS = 10_000  # of the scheduler's own Python
_MEMORY = 0.8  # what is left of older standing after each improvement
_FIRST_HALF_LIFE, _HALF_LIFE = 0.5, 0.15  # of standing: seconds, and of the time so far
_STREAK_TURNS = 3
_LEAST_FAVOUR = 0.25
_LEAST_SHARE = 1e-6  # of the fallback
_OPENING_WEIGHT = 6  # over twice what greed can give another
_LEADING_OPENING = 0.7  # of the time limit; in place of `opening_limit`, for a fallback or leader
_WALK_SECONDS_A_NONZERO = 4e-7  # for its first solution, before others spend as long on set-up
_GREED_BESIDE_A_LEADER = 0.1  # a long cooling wins late, and others would starve it till then


@dataclass
class _Scheduled:
    """A strategy in one worker, with the numbers that decide its next turn."""

    index: int  # in the shared statistics
    strategy: Strategy
    plan: Plan
    share: float
    opening: float  # what is left of it
    start: float  # no turn comes earlier
    due: float = 0.0  # the one with the least goes next
    wins: int = 0  # on all workers
    streak: float = 0.0
    favour: float = 1.0
    portion: float = math.inf  # of all shares, when `due` was set


def _planned(
    context: Context, kinds: Iterable[tuple[int, type[Strategy]]], weight: float = 1
) -> Iterator[_Scheduled]:
    """Make each of these strategies that is switched on and has a plan for this worker."""
    parameters = context.parameters
    for index, kind in kinds:
        share = max(
            parameters[kind.share] * role_of(context.worker).weight(kind.aim),
            _LEAST_SHARE * kind.is_fallback,
        )
        is_on = share > 0 and (parameters.portfolio or kind.is_fallback)
        if kind.calls_solver:
            is_on &= parameters.exact and (context.is_complete_worker or kind.suits_local_workers)
        if is_on and (plan := kind.plan(context)):
            most = _LEADING_OPENING if kind.is_fallback or plan.leads else parameters.opening_limit
            opening = min(plan.opening * context.stretch, most * context.seconds_left()) * weight
            waits = not (kind.is_fallback or plan.leads or context.is_wide)
            walking = waits * _WALK_SECONDS_A_NONZERO * context.nonzeros
            # A first turn can be long whatever the share, so a lowered one also puts it off.
            emphasis = parameters[kind.share] / float(kind.share.default or 1) or 1
            delay = max(plan.delay / context.haste / emphasis, walking)
            share, start = share * weight * plan.weight, context.now() + delay / weight
            yield _Scheduled(index, kind(context), plan, share, opening, start)


def _standing_of(kind: type[Strategy]) -> str:
    return f"{kind.name}.standing"


def native_forms(job: Job) -> set[Form]:
    """Return the forms that a job's native view offers, and so a worker has from the start."""
    if not job.is_binary:
        return {Form.ANY, Form.MIP, Form.EITHER}
    if job.couplings:
        return {Form.ANY, Form.QUADRATIC}
    return {Form.ANY, Form.BITS, Form.EITHER} | ({Form.MIP} if job.has_groups else set())


class Scheduler:
    """Gives turns to the strategies that suit a worker's job, until its search is over."""

    def __init__(self, context: Context, kinds: Sequence[type[Strategy]]) -> None:
        self.context, context.strategies, forms = context, kinds, native_forms(context.job)
        self._all = list(_planned(context, (e for e in enumerate(kinds) if e[1].form in forms)))
        self._later = [
            (index, kind)
            for index, kind in enumerate(kinds)
            if kind.form in {Form.BITS, Form.EITHER} - forms
            and (context.job.is_binary or not kind.calls_solver)
        ]  # fmt: skip
        self._later_bits = LaterBits(context)
        self._standing, self._rewards = np.zeros(MOST_STRATEGIES), np.zeros(MOST_STRATEGIES)
        self._standing[: len(kinds)] = [context.job.learnt.get(_standing_of(k), 0) for k in kinds]
        self._gain_scale = GainScale()

    @property
    def _shares(self) -> float:
        """The sum of the shares, but for those of retired leaders and of idle occasional ones."""
        return sum(
            each.share * each.strategy.demand()
            for each in self._all
            if not (each.plan.leads or each.plan.is_occasional) or each.strategy.is_ready()
        )

    @property
    def _is_led(self) -> bool:
        """Whether this is a local-search worker on which a leading strategy is at work."""
        has_leader = any(each.plan.leads and each.strategy.is_ready() for each in self._all)
        return has_leader and self.context.is_local_worker and not self.context.is_alone

    def _update_standing(self, seconds: float) -> None:
        """Add all workers' new rewards to each strategy's standing.

        Standing also fades with time, so that stagnation brings other tries; but not on the
        local-search workers of a 0-1 problem.
        """
        context = self.context
        if not (context.is_local_worker and context.job.is_binary):
            self._standing *= 0.5 ** (seconds / (_FIRST_HALF_LIFE + _HALF_LIFE * context.now()))
        rewards = context.shared.rewards.sum(axis=0)
        fresh, self._rewards = rewards - self._rewards, rewards
        if (count := fresh.sum()) > 0:
            self._standing += (fresh / count - self._standing) * (1 - _MEMORY**count)

    def _update_favour(self, own: _Scheduled, seconds: float) -> None:
        """Shrink a strategy's share while it improves nothing, and restore it when it does."""
        context = self.context
        wins = int(context.shared.wins[:, own.index].sum())
        if wins > own.wins:
            own.wins, own.favour = wins, 1.0
        elif own.plan.fades:
            faded = own.favour * 0.5 ** (seconds / context.parameters.fading_seconds)
            own.favour = max(1.0 if context.is_open_to_proof() else _LEAST_FAVOUR, faded)

    def _take_turn(self, own: _Scheduled) -> None:
        """Run a strategy for one turn, reward it, and set when its next turn is due."""
        context, shared, place = self.context, self.context.shared, (self.context.worker, own.index)
        began, improvements, saved = context.now(), context.improvements, context.saved
        length = min(_LONGEST, max(_SHORTEST, _TURN_SHARE * began))
        context.begin_turn(own.index, own.strategy.tick)
        busy = time.process_time()
        own.strategy.work(length)
        context.charge(_TURN_TICKS)
        context.between_slices()
        seconds, improved = context.now() - began, context.improvements > improvements
        gain = (context.saved - saved) * length / max(length, seconds)
        reward = self._gain_scale.reward(gain) if improved else 0
        shared.seconds[place] += seconds
        shared.real_seconds[place] += time.process_time() - busy
        shared.wins[place] += improved
        shared.rewards[place] += reward
        self._update_standing(seconds)
        context.learnt.put(_standing_of(type(own.strategy)), self._standing[own.index])
        own.streak *= math.exp(-seconds / (_STREAK_TURNS * length))
        own.streak += reward / _STREAK_TURNS
        merit = (self._standing[own.index] + min(1.0, own.streak)) / 2
        self._update_favour(own, seconds)
        urgency = own.plan.urgency if shared.best_cost() == NO_COST else 1
        is_led, greed = self._is_led, context.parameters.greed
        greed *= _GREED_BESIDE_A_LEADER if is_led and not own.plan.leads else 1
        shares = self._shares
        own.portion = own.share * own.strategy.demand() / shares
        weight = urgency * own.favour * own.portion + greed * merit
        self._shorten_waits(own.due, shares)
        if own.opening > 0 and not is_led:
            own.opening, weight = own.opening - seconds, _OPENING_WEIGHT
        own.due += seconds / weight

    def _shorten_waits(self, present: float, shares: float) -> None:
        """Bring forward the turns of those whose portion has doubled since their last one."""
        for each in self._all:
            portion = each.share * each.strategy.demand() / shares
            if portion > 2 * each.portion and each.due > present:
                each.due = present + (each.due - present) * each.portion / portion
                each.portion = portion

    def _admit_bits(self) -> None:
        """Add the strategies that need linear bits, once that view is worth making."""
        if not (weight := self._later_bits.weight()) or self.context.awaits(essential_modules()):
            return
        later, self._later, now = self._later, [], min(each.due for each in self._all)
        if bits := self._later_bits.context():
            for each in _planned(bits, later, weight):
                each.due = now
                self._all.append(each)

    def next_turn(self) -> None:
        """Give one turn to the ready strategy that is furthest behind its share of the time."""
        if self._later:
            self._admit_bits()
        compiled = (each for each in self._all if not self.context.awaits(each.strategy.kernels))
        now, ready = self.context.now(), [each for each in compiled if each.strategy.is_ready()]
        chosen = min(ready, key=lambda each: (max(now, each.start), each.due))
        for each in self._all:  # time that a strategy could not use is not owed to it
            each.due = max(each.due, chosen.due)
        self._take_turn(chosen)

    def finish(self) -> None:
        """Let each strategy submit what it has held back."""
        for each in self._all:
            self.context.begin_turn(each.index, each.strategy.tick)
            each.strategy.finish()

    def run(self) -> None:
        """Take turns until the search is over, and then finish."""
        context, loan = self.context, self.context.shared.loan
        self.next_turn()
        while not context.is_over():
            self.next_turn()
            loan.lend(context.worker, context.is_over)
        self.finish()
        loan.leave(context.worker)
