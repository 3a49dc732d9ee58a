"""Adaptive large neighbourhood search that gives each part to HiGHS or CP-SAT as a sub-MIP."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip import auxiliary
from parlspbo.mip.mip import Mip
from parlspbo.mip.packing import NO_COST
from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.rewards import GainScale
from parlspbo.portfolio.roles import Aim
from parlspbo.portfolio.strategy import Form, Plan, Strategy
from parlspbo.solvers.claims import Source
from parlspbo.strategies.complete.subsolver import SECONDS_A_NONZERO, Request, Subproblem
from parlspbo.strategies.neighbourhood import selection
from parlspbo.strategies.neighbourhood.adaptation import SOLVERS, Arm, CallLength
from parlspbo.strategies.neighbourhood.catalogue import (
    NEARLY_ALL,
    NEIGHBOURHOODS,
    SubMipGoal,
)
from parlspbo.system.errors import Infeasible

_DELAY = 1  # until then local search improves faster
_MIXED_WEIGHT, _MIXED_DELAY = 6, 0.3  # jumps cannot follow coupled continuous variables
_BINARY_PLANS = Plan(weight=0.3, delay=10, is_occasional=True), Plan(delay=10, is_occasional=True)
# On parts of ten MIPs, HiGHS gains as much without these in three quarters of the time.
_HIGHS_EXTRAS = (
    "mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost",
    "mip_allow_restart", "mip_allow_cut_separation_at_nodes",
)  # fmt: skip
_OPTIONS: dict[Source, dict[str, Any]] = {
    Source.HIGHS: dict.fromkeys(_HIGHS_EXTRAS, False),
    Source.CPSAT: {"style": "default"},
}
_FADING = 0.85  # what is left of an arm's earnings after each of its tries
_SOLVER_TRUST = 0.5  # the power of earnings; at 1, the first solver to gain starves the other
_FLIPS = 5, 25  # the range of the radius of local branching
_PROXIMITY_STEP = 0.02  # of the gap
_VAIN_REPAIRS = 8
_LEAST_EARNED, _CURIOSITY = 1e-3, 0.15  # the first marks an arm as tried; the second is a prior


class SubMipSearch(Strategy):
    """Solves parts around the best solution, and favours the neighbourhoods and solver that gain.

    While there is no solution, it minimises the violation around the closest assignment.
    """

    name = "integer_neighbourhood"
    tick = 0.3
    share = share(name, 3.0, "HiGHS and CP-SAT around the best solution", "exact")
    form = Form.EITHER
    aim = Aim.LOCAL
    calls_solver = suits_local_workers = True
    learns = tuple(
        f"{Arm(each, solver).name}.{value}"
        for each in NEIGHBOURHOODS
        for solver in SOLVERS
        for value in ("size", "earned")
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.arms: list[Arm] = []
        self._gain_scale, self._call = GainScale(), CallLength()
        self._lucky: Arm | None = None  # it has just gained, and goes again
        self._repaired: np.ndarray | None = None  # the last result of a repair
        self._idle_repairs = 0  # in a row, that mended no row
        self._is_elsewhere = False  # the repairs have left the closest assignment for another

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        if context.job.couplings:
            return None
        if context.job.is_binary:
            return _BINARY_PLANS[context.is_complete_worker]
        if not (mip := context.mip).is_decision.any() or mip.squares:
            return None
        if context.job.is_structured:
            return Plan(weight=0.5, delay=_DELAY)
        if mip.is_integral and not mip.is_implied.any():
            return Plan(delay=_DELAY)
        return Plan(weight=_MIXED_WEIGHT, delay=_MIXED_DELAY)

    def is_ready(self) -> bool:
        return any(map(self.context.may_call, self._solvers))

    @property
    def _solvers(self) -> list[Source]:
        return list(SOLVERS) if self.context.mip.is_integral else [Source.HIGHS]

    def _usable(self, has_base: bool) -> list[Arm]:
        """List the arms that can be tried now."""
        context = self.context
        if not self.arms:
            suitable = (each for each in NEIGHBOURHOODS if each.suits(context))
            self.arms = [Arm(each, solver) for each in suitable for solver in self._solvers]
        has_lp, has_solution = selection.has_lp(context), context.has_solution

        def is_usable(arm: Arm) -> bool:
            own = arm.neighbourhood
            if own.goal == SubMipGoal.REPAIR:
                return has_base and not has_solution
            if own.needs_lp and not has_lp:
                return False
            if has_solution and not own.needs_solution:  # it seldom beats one, so it gets one try
                return (
                    arm.solver == Source.HIGHS
                    and not context.learnt.get(self._key(arm, "size"))
                    and not arm.tries
                )
            return has_solution or not own.needs_solution

        return [each for each in self.arms if is_usable(each) and context.may_call(each.solver)]

    def _choose(self, usable: list[Arm]) -> Arm:
        """Choose the solver, and then its neighbourhood, with the least time for its earnings."""
        if self._lucky in usable:
            return self._lucky
        if self.context.worker >= 2:
            return self._draw(usable)

        def time_for_earnings(arms: list[Arm], trust: float = 1) -> float:
            earned = sum(each.earned for each in arms)
            return sum(each.seconds for each in arms) / (0.5 + earned) ** trust

        by_solver = ([each for each in usable if each.solver == solver] for solver in SOLVERS)
        arms = min(filter(None, by_solver), key=lambda own: time_for_earnings(own, _SOLVER_TRUST))
        return min(arms, key=lambda each: time_for_earnings([each]))

    def _draw(self, usable: list[Arm]) -> Arm:
        """Draw an arm by what all workers have earned with it, so that many do not try the same."""
        context = self.context
        earned = np.array([context.learnt.get(self._key(each, "earned")) for each in usable])
        chances = earned + _CURIOSITY
        return usable[context.random.choice(len(usable), p=chances / chances.sum())]

    def _key(self, arm: Arm, value: str) -> str:
        return f"{self.name}.{arm.name}.{value}"

    def _recall(self, arm: Arm) -> None:
        """Begin an arm with what other workers or a checkpoint know of it, or else by its kind."""
        learnt = self.context.learnt
        size = learnt.get(self._key(arm, "size")) or arm.neighbourhood.first_size(self.context)
        arm.size, arm.earned = min(NEARLY_ALL, size), learnt.get(self._key(arm, "earned"))

    def _base(self) -> np.ndarray | None:
        """Return the best solution, or else the assignment to repair.

        That is the closest one, but after some vain tries another that is nearly feasible.
        """
        context, own = self.context, self._repaired
        if context.has_solution:
            return context.best()
        if self._idle_repairs >= _VAIN_REPAIRS:
            self._idle_repairs, self._is_elsewhere = 0, True
            self._repaired = own = context.drawn_start()
        known = context.shared.records.best_key()
        is_as_close = own is not None and known and context.view.entry(own).violated <= known[0]
        return own if is_as_close or self._is_elsewhere else context.closest()

    def _proximity_cutoff(self, centre: F64) -> float:
        """Return a cost a little under that of `centre`, by a share of the gap."""
        context, mip = self.context, self.context.mip
        cost = mip.cost_of(centre)
        step = _PROXIMITY_STEP * min(0.05, context.gap()) * abs(cost - context.job.zero)
        return cost - (math.ceil(step) or 1 if mip.is_integral else step + 1e-6 * abs(cost))

    def _auxiliary(
        self, goal: SubMipGoal, base: np.ndarray
    ) -> tuple[Mip | None, np.ndarray | None]:
        """Return the MIP that stands in for the problem under a goal, and a solution of it."""
        context, mip = self.context, self.context.mip
        if goal == SubMipGoal.REPAIR:
            return auxiliary.least_violation(mip, base.astype(float))
        if goal == SubMipGoal.LOCAL_BRANCHING:
            return auxiliary.within_distance(mip, base, int(context.random.integers(*_FLIPS))), base
        if goal == SubMipGoal.PROXIMITY:
            return auxiliary.nearest_under(mip, base, self._proximity_cutoff(base)), None
        return None, base if context.has_solution else None

    def _options(self, solver: Source, nonzeros: int) -> dict[str, Any]:
        """Return a call's options. A large part gets the method that solved the whole LP."""
        context = self.context
        is_slow = context.relaxation and context.relaxation.method == "ipm"
        if solver == Source.HIGHS and is_slow and 2 * nonzeros > context.nonzeros:
            return _OPTIONS[solver] | {"mip_lp_solver": "ipm"}
        return _OPTIONS[solver]

    def _solve(self, arm: Arm, base: np.ndarray, limit: float) -> bool:
        """Solve one part around `base`, and say whether that was done in time."""
        context, own = self.context, arm.neighbourhood
        fixings, (mip, hint) = own.choose(context, base, arm.size), self._auxiliary(own.goal, base)
        try:
            part = Subproblem(context, fixings, mip)
        except Infeasible:
            return True
        nonzeros = part.mip.nonzeros
        if nonzeros * SECONDS_A_NONZERO >= 2 * limit or not context.may_call(arm.solver, nonzeros):
            return False
        if hint is not None and not (np.isnan(fixings) | (fixings == base)).all():
            hint = None
        request = Request(seconds=limit, best=hint)
        is_solved = part.solve(arm.solver, request, **self._options(arm.solver, nonzeros)).finished
        if own.goal == SubMipGoal.REPAIR:
            self._repaired = base if part.latest is None else part.latest
            before, after = (context.view.entry(each).violated for each in (base, self._repaired))
            self._idle_repairs = 0 if after < before else self._idle_repairs + 1
        return is_solved

    def _merge(self, solver: Source, base: np.ndarray, cost: int, limit: float) -> None:
        """Join the gains that several workers have made on one base, of this shared cost.

        The service's crossover cannot, where continuous variables or tight rows tie them together.
        """
        context, best = self.context, self.context.best()
        better = (e for e in context.shared.records.entries() if e.key < (0, cost))
        others = [context.view.point(entry) for entry in better]
        if best is None or (fixings := selection.lost_gains(context, base, best, others)) is None:
            return
        with suppress(Infeasible):
            part = Subproblem(context, fixings)
            if context.may_call(solver, part.mip.nonzeros):
                options = self._options(solver, part.mip.nonzeros)
                part.solve(solver, Request(seconds=limit, best=best), **options)

    def _record(self, arm: Arm, spent: float, reward: float) -> None:
        """Credit a try to its arm."""
        context = self.context
        arm.seconds, arm.earned = arm.seconds + spent, _FADING * arm.earned + reward
        context.learnt.put(self._key(arm, "size"), arm.size)
        context.learnt.put(self._key(arm, "earned"), max(arm.earned, _LEAST_EARNED))
        self._lucky = arm if reward > 0.3 else None

    def work(self, seconds: float) -> None:
        context, cost, base = self.context, self.context.shared.best_cost(), self._base()
        if not (usable := self._usable(base is not None)) or (
            base is None and context.has_solution
        ):
            return
        if not (arm := self._choose(usable)).size:
            self._recall(arm)
        improvements, saved, began = context.improvements, context.saved, context.now()
        limit = max(seconds, arm.neighbourhood.patience * self._call.seconds)
        solved, spent = self._solve(arm, base, limit), context.now() - began  # type: ignore[arg-type]
        improved = context.improvements > improvements
        # A size that gains is near enough to the right one.
        used = min(1.0, spent / limit) if solved or improved else None
        integers = int(np.count_nonzero(context.mip.is_decision))
        self._call.adapt_least(arm, integers, used, context.now())
        arm.adapt(used is not None, used or 1.0)
        arm.size = max(arm.size, min(0.5, 1 / integers))
        self._call.adapt(improved, solved * spent / limit, context.now())
        self._record(arm, spent, self._gain_scale.reward(context.saved - saved) if improved else 0)
        has_gained = context.shared.best_cost_of(context.worker) < cost < NO_COST
        if has_gained and context.parameters.sharing and not context.is_alone:
            self._merge(arm.solver, base, cost, limit)  # type: ignore[arg-type]
