"""The fix-and-propagate primal heuristic for a MIP: at first without the LP, then guided by it."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.parameters.spec import share
from parlspbo.portfolio.completion import (
    may_use_lp,
    submit_completed,
)
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.rough_lp import least_lp_seconds
from parlspbo.portfolio.shared_lp import LP_WORKER
from parlspbo.portfolio.strategy import Form, Plan
from parlspbo.search.fix_and_propagate import FixAndPropagate
from parlspbo.solvers.claims import Source
from parlspbo.strategies.neighbourhood.selection import has_lp, lp_solution
from parlspbo.strategies.relaxation.lp import wants_rounding

if TYPE_CHECKING:
    from parlspbo.lp.mip_relaxation import MipRelaxation

_BLIND, _LONGEST_BLIND = 3, 1.0  # tries before the LP, and seconds
# The first LP's least time limit, and the factor by which limits grow.
_FIRST_LP, _LP_GROWTH = 0.5, 3
# The first LP's share of the time left: for a floating-point MIP, and for an integral one, which
# has other good heuristics.
_LP_SHARES = 0.27, 0.12
_LONGEST_FIRST_LP, _SLOW_LP_NONZEROS = 10.0, 100_000
_FIRST_SIMPLEX = 3.0  # seconds; an LP that takes longer is mostly one for the interior point method
_IPM_FACTOR = 8  # that method takes at least so many times the least time for an LP
_ALL_ALLOWED = 1e12  # a wanted value that the rows cut down
_FOR_THE_BOUND = Plan(weight=0.3, delay=1.0)  # on schedules and routes it runs for the LP bound


class Rounding(Episodes):
    """Fixes and propagates. It also solves the LP, for its bound and for other strategies."""

    name = "rounding"
    share = share(name, 1.0, "fixing and propagating, and the LP of a MIP")
    form = Form.MIP
    kernels = ("parlspbo.search.fix_and_propagate",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        seconds = _LP_SHARES[context.mip.is_integral] * context.seconds_left()
        self._lp_seconds = min(_LONGEST_FIRST_LP * context.stretch, max(_FIRST_LP, seconds))
        self._lp_tries, self._next_lp = 0, 0.0
        # On a large integral MIP, local search first takes the gains that come quickly.
        is_slow = context.mip.is_integral and context.nonzeros > _SLOW_LP_NONZEROS
        self._lp_delay = min(_LONGEST_FIRST_LP, 4 * seconds) if is_slow else 0.0

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        if context.job.is_structured and context.is_complete_worker:
            return _FOR_THE_BOUND
        return Plan(urgency=4, opening=0.3) if wants_rounding(context) else None

    @cached_property
    def _relaxation(self) -> "MipRelaxation":
        from parlspbo.lp.mip_relaxation import MipRelaxation

        return MipRelaxation(self.context.mip)

    @property
    def _fixing(self) -> FixAndPropagate:
        return self.context.derived(FixAndPropagate)

    @cached_property
    def _safe_ends(self) -> F64:
        """For each variable, its bound in the direction with fewer locks."""
        mip = self.context.mip
        is_one_sided = np.isinf(mip.width)[mip.owners]
        pull = mip.counts(np.sign(mip.coefficient) * is_one_sided)
        return np.where((pull > 0) | ((pull == 0) & (mip.cost < 0)), mip.upper, mip.lower)

    def _solve_lp(self) -> None:
        """Try the LP once. Tries alternate simplex and interior point, with growing limits."""
        context, method = self.context, "ipm" if self._lp_tries % 2 else "simplex"
        seconds = max(0.01, min(self._lp_seconds, context.seconds_left()))
        shared = context.shared.lp
        if not (self._lp_tries or context.job.repeatable):
            seconds = min(seconds, _FIRST_SIMPLEX)
        elif method == "ipm" and self._needs_lp and context.seconds_left() < math.inf:
            seconds = max(seconds, self._long_try_seconds)
        if shared.is_solved:
            method = "simplex"
            self._relaxation.start_from(shared.basis)
        began = context.now()
        with context.inside(Source.HIGHS, seconds, context.nonzeros, patience=seconds):
            is_solved = (own := self._relaxation).solve(seconds, context.job.repeatable, method)
        context.charge_seconds(own.counted)
        if is_solved:
            context.relaxation = own
            own.seconds = max(context.now() - began, shared.seconds[0])
            if context.worker == LP_WORKER and context.job.workers > 1:
                codes = own.basis_codes() if context.job.workers > 2 else shared.basis
                shared.write(own.point, own.reduced_cost, codes, own.seconds)
            context.prove(own.bound, Source.LP if context.mip.is_integral else Source.FLOATS)
        self._lp_seconds *= _LP_GROWTH if self._lp_tries % 2 else 1
        self._lp_tries += 1
        self._next_lp = (
            np.inf
            if own.is_hopeless
            else context.now() + context.has_solution * seconds * (self._lp_tries > 1)
        )

    def _wanted(self) -> tuple[F64, F64]:
        """Return a target value and a sort key for each variable. Lower keys are fixed first."""
        context, mip, turn = self.context, self.context.mip, self.episodes
        noise = context.random.random(mip.num_variables)
        if context.job.start is not None and turn == 1:
            return context.job.start, noise
        if turn % 8 == 2 and (candidate := context.fresh_offspring()) is not None:
            return candidate, noise - (candidate > mip.lower)
        if has_lp(context) and turn % 4:
            point = lp_solution(context)[0]
            fraction, spread = point % 1, context.random.choice([0, 0.3, 1])
            threshold = 1e-5 if turn % 4 == 3 else 0.5 + spread * (noise - 0.5)
            wanted = np.where(mip.is_integer, np.floor(point) + (fraction > threshold), point)
            doubt = abs(point - wanted) + 0.2 * spread * noise
            return wanted, doubt - np.where(wanted > mip.lower, context.random.choice([0, 1]), 0)
        ends = (self._safe_ends, np.where(mip.cost < 0, mip.upper, mip.lower), mip.upper)
        wanted = ends[turn % 3 - 1 if turn <= _BLIND else context.random.integers(3)]
        wanted = np.where(np.isfinite(wanted) & mip.is_decision, wanted, 0)
        is_plain = turn <= _BLIND or context.random.random() < 0.3
        return wanted, np.arange(len(noise), dtype=float) if is_plain else noise + ~mip.is_binary

    def _try_without_lp(self, decisions: np.ndarray, wanted: F64) -> None:
        """Fix the continuous variables too, and submit, in linear time.

        Those that meet a demand, an equality of positive terms, are filled from the cheapest on.
        The others are then kept low, from the costliest on.
        """
        context, mip = self.context, self.context.mip
        is_demand = (mip.width == 0) & (mip.rhs > 0) & (mip.sums(mip.coefficient < 0) == 0)
        supplies = np.zeros(mip.num_variables, bool)
        supplies[mip.variable[is_demand[mip.owners]]] = True
        supplies &= ~mip.is_decision & (mip.lower >= 0)
        first, rest = (np.flatnonzero(each) for each in (supplies, ~(supplies | mip.is_decision)))
        order = [decisions, first[np.argsort(mip.cost[first])]]
        order.append(rest[np.argsort(-mip.cost[rest], kind="stable")])
        wanted = np.where(supplies, np.minimum(mip.upper, _ALL_ALLOWED), wanted)
        context.submit(self._fixing.assignment(np.concatenate(order), wanted))
        context.charge(self._fixing.ticks)

    @property
    def _long_try_seconds(self) -> float:
        """The time that the interior point method gets where a first solution needs the LP."""
        return _LP_SHARES[0] * self.context.seconds_left()

    @property
    def _needs_lp(self) -> bool:
        """Whether the LP is the best hope for a first solution, and worth a long try at once.

        An integral MIP has other good heuristics, which a short run must leave time for. Nor is
        a try of use that is too short for the interior point method.
        """
        context = self.context
        is_short = context.mip.is_integral and context.stretch == 1
        is_too_large = self._long_try_seconds < _IPM_FACTOR * least_lp_seconds(context)
        return not (context.relaxation or context.has_solution or is_short or is_too_large)

    @property
    def _is_lp_due(self) -> bool:
        """Whether it is time to try the LP. One worker solves it, and others take its basis."""
        context, now = self.context, self.context.now()
        if context.relaxation or now < self._next_lp or not may_use_lp(context):
            return False
        if not (
            context.worker == LP_WORKER or context.job.is_structured or context.shared.lp.is_solved
        ):
            return False
        if context.has_solution:
            return now >= self._lp_delay
        return self.episodes >= _BLIND or (self.episodes > 0 and now > _LONGEST_BLIND)

    def episode(self) -> Steps:
        context = self.context
        if self._is_lp_due:
            self._solve_lp()
            if self._needs_lp and self._lp_tries == 1:
                self._solve_lp()
        self.episodes += 1
        wanted, keys = self._wanted()
        order = np.argsort(keys, kind="stable")
        order = order[context.mip.is_decision[order]]
        is_early = self.episodes <= _BLIND and not context.has_solution
        if is_early and context.nonzeros > _SLOW_LP_NONZEROS and not context.mip.is_integral:
            self._try_without_lp(order, wanted)
        values = self._fixing.assignment(order, wanted)
        context.charge(self._fixing.ticks, 1)
        if self._fixing.conflicts:
            context.submit(values)
        else:
            submit_completed(context, values)
        yield
