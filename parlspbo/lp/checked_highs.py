"""Checks HiGHS's answers on an LP against its dual solutions and dual rays."""

import math
from dataclasses import replace

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.lp.lagrangian import lagrangian_bound
from parlspbo.mip.mip import Mip
from parlspbo.solvers.highs_model import HighsModel, Status
from parlspbo.solvers.task import LpResult, LpStatus

_FAINT = 1e-12  # share of the largest multiplier, in HiGHS's scale, under which one is noise
_TIGHT = 1e-7  # relative gap between an LP's point and its bound
_STRICT = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-9}


class CheckedHighs:
    """A MIP's LP relaxation in HiGHS. It reports only the bounds that the multipliers prove."""

    def __init__(self, mip: Mip, repeatable: bool) -> None:
        self._model, self._repeatable = HighsModel(mip, {}, is_relaxed=True), repeatable
        self.counted = 0.0

    def _bound(self, mip: Mip, multiplier: F64) -> float:
        """Return the better Lagrangian bound, with or without the tiny multipliers."""
        sizes = abs(multiplier / self._model.by_row)
        cleaned = np.where(sizes > _FAINT * sizes.max(initial=0), multiplier, 0)
        return max(lagrangian_bound(mip, each)[0] for each in (multiplier, cleaned))

    def _is_refuted(self, mip: Mip) -> bool:
        """Say whether HiGHS's dual ray proves that the rows have no solution."""
        _, exists, ray = self._model.solver.getDualRay()
        rows = replace(mip, cost=np.zeros(mip.num_variables))
        return exists and self._bound(rows, np.asarray(ray) * self._model.by_row) > 0

    def _attempt(self, mip: Mip, seconds: float) -> LpResult:
        model = self._model
        status, counted = model.solve_lp(seconds, self._repeatable)
        self.counted += counted
        if status in (Status.kTimeLimit, Status.kIterationLimit):
            return LpResult(LpStatus.UNFINISHED)
        if status == Status.kInfeasible and self._is_refuted(mip):
            return LpResult(LpStatus.INFEASIBLE, math.inf)
        if status == Status.kUnbounded and not mip.is_broken(point := model.values()).any():
            return LpResult(LpStatus.UNBOUNDED, point=point)
        if status != Status.kOptimal:
            return LpResult(LpStatus.FAILED)
        point = np.clip(model.values(), mip.lower, mip.upper)
        bound = self._bound(mip, model.multipliers())
        is_tight = (
            mip.cost_of(point) - bound <= _TIGHT * abs(mip.cost_of(point)) + _FAINT / model.scale
        )
        is_sound = is_tight and not mip.is_broken(point).any()
        return LpResult(LpStatus.OPTIMAL if is_sound else LpStatus.FAILED, bound, point)

    def solve(self, lower: F64, upper: F64, seconds: float) -> LpResult:
        """Solve the LP under these bounds, and again with stricter tolerances if that fails."""
        model, mip = self._model, replace(self._model.mip, lower=lower, upper=upper)
        model.set_bounds(np.arange(mip.num_variables), lower, upper)
        if (result := self._attempt(mip, seconds)).outcome != LpStatus.FAILED:
            return result
        model.set(_STRICT | {"presolve": "off"})
        other = self._attempt(mip, seconds)
        return result if other.outcome == LpStatus.FAILED and other.point is None else other
