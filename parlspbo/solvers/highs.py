"""HiGHS's branch and cut."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.solvers import trust
from parlspbo.solvers.highs_model import NONZEROS_A_ROW, HighsModel, Status, pivot_seconds
from parlspbo.solvers.task import Answer, Task

# Counted work, for repeatable runs. HiGHS reports its pivots only at the end. Until then, work is
# counted by interrupt callbacks: one for each round of cuts or root heuristic, and for each node.
_ROOT_SECONDS_A_NONZERO, _PIVOTS_A_NODE = 3e-6, 15
# No LP can be interrupted, so a repeatable run is skipped if its root LP, at one pivot for each
# row, would take more than this multiple of its limit.
_LONGEST_ROOT = 1.5
_CLOSED_GAP = 1e-9  # relative; at which a numerical proof is complete
_BOUND_NOISE = 1e-7  # relative margin that is subtracted from the bound of an unfinished run
# Short runs do better without what pays only in a large tree.
_SHORT_RUN = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
}
_LIMITS = (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)
_UNBOUNDED = (Status.kUnbounded, Status.kUnboundedOrInfeasible)


class HighsRun:
    """One run of HiGHS on a task. `on_check` is called whenever HiGHS asks whether to stop."""

    def __init__(self, task: Task, options: dict[str, Any]) -> None:
        self._task, mip = task, task.mip
        own: dict[str, Any] = {"random_seed": task.seed, "mip_abs_gap": 0.0}
        own["mip_rel_gap"] = 0.0 if mip.is_integral else _CLOSED_GAP
        if not task.repeatable:
            own["time_limit"] = task.seconds
        if task.threads > 1:  # HiGHS fixes their number for the thread that calls it
            own |= {"threads": task.threads, "parallel": "on"}
        self.model = model = HighsModel(mip, own | options)
        if task.cutoff is not None and task.hint is None and model.has_integers:
            margin = 0.5 if mip.is_integral else 0.0
            model.set({"objective_bound": (task.cutoff + margin) * model.scale})
        self.counted, self.dual, self.nodes = 0.0, -math.inf, 0
        self.on_check: Callable[[], bool] = lambda: task.repeatable and self.counted > task.seconds
        self.better_solution: Callable[[], F64 | None] = lambda: None

    def _check(self, event: Any) -> None:
        mip, self.nodes = self._task.mip, event.data_out.mip_node_count
        at_root = _ROOT_SECONDS_A_NONZERO * (mip.nonzeros + NONZEROS_A_ROW * mip.num_rows)
        self.counted += _PIVOTS_A_NODE * pivot_seconds(mip) if self.nodes else at_root
        self.dual = event.data_out.mip_dual_bound
        event.interrupt(self.on_check() or self._task.stopped())

    def _hand_over(self, event: Any) -> None:
        if (values := self.better_solution()) is not None:
            event.data_in.setSolution(values / self.model.unit)

    def _report(self, event: Any) -> None:
        self._task.found(self.model.values(event.data_out.mip_solution))

    @property
    def _is_exact(self) -> bool:
        return trust.floats_are_exact(self._task.mip) and self.model.has_integers

    @property
    def counts(self) -> bool:
        """Whether the MIP's numbers are moderate enough to trust HiGHS's bounds."""
        return self._is_exact or (self.model.is_usual and self.model.neglected < math.inf)

    def answer(self, dual: float, finished: bool = False) -> Answer:
        """Turn HiGHS's dual bound into an answer: unscaled, less a margin, and only if trusted."""
        task, model = self._task, self.model
        if not (
            task.wants_bound and trust.is_tested("highspy") and self.counts and dual > -math.inf
        ):
            return Answer(finished)
        bound = min(task.beyond, dual / model.scale) - model.neglected
        if task.mip.is_integral and dual < math.inf:
            bound = dual / model.scale - model.neglected
            bound = math.ceil(bound - 0.01 - 1e-8 * abs(bound))
        elif not finished:
            bound -= _BOUND_NOISE * max(1 / model.scale, abs(bound))
        return Answer(finished, min(task.beyond, bound), not self._is_exact)

    def _solve(self, seconds: float) -> tuple[Any, float]:
        """Run HiGHS, pass on its solution, and return its status and its dual bound."""
        task, model, solver = self._task, self.model, self.model.solver
        if model.has_integers:
            if task.hint is not None:
                columns = np.arange(len(task.hint), dtype=np.int32)
                solver.setSolution(len(columns), columns, task.hint / model.unit)
            solver.run()
            status, dual = solver.getModelStatus(), solver.getInfo().mip_dual_bound
            pivots = solver.getInfo().simplex_iteration_count
            self.counted = max(self.counted, pivots * pivot_seconds(task.mip))
        else:
            status, counted = model.solve_lp(seconds, task.repeatable)
            is_solved, self.counted = status == Status.kOptimal, self.counted + counted
            dual = solver.getInfo().objective_function_value if is_solved else -math.inf
        if solver.getSolution().value_valid:
            task.found(model.values())
        return status, dual

    def _contradicts_itself(self, status: Any) -> bool:
        """Say whether HiGHS calls the MIP infeasible while it holds a solution under the cutoff.

        It does so once its presolve has gone wrong. An LP ends with values in any case.
        """
        task, model = self._task, self.model
        if status != Status.kInfeasible:
            return False
        if task.hint is not None or not model.solver.getSolution().value_valid:
            return task.hint is not None
        values = model.values()
        if not model.has_integers and task.mip.is_broken(task.mip.rounded(values)).any():
            return False
        return (
            task.cutoff is None or task.mip.cost_of(values) < task.beyond - task.mip.is_integral / 2
        )

    def run(self) -> Answer:
        """Search to the end or to a limit, and return what is proved."""
        task, solver = self._task, self.model.solver
        if self.model.has_integers:
            solver.cbMipImprovingSolution.subscribe(self._report)
            solver.cbMipUserSolution.subscribe(self._hand_over)
            solver.cbMipInterrupt.subscribe(self._check)
        status, dual = self._solve(task.seconds)
        if self._contradicts_itself(status):
            left = max(
                0.0, task.seconds - (self.counted if task.repeatable else solver.getRunTime())
            )
            solver.clearSolver()
            self.model.set({"presolve": "off"} | ({} if task.repeatable else {"time_limit": left}))
            status, dual = self._solve(left)
        task.spent(self.counted)
        if status in _UNBOUNDED:
            return Answer(True, may_be_unbounded=True)
        if status == Status.kInfeasible:
            return self.answer(-math.inf if self._contradicts_itself(status) else math.inf, True)
        is_sound = (status == Status.kOptimal or status in _LIMITS) and dual < math.inf
        return self.answer(dual if is_sound else -math.inf, status == Status.kOptimal)


def solve(task: Task, **options: Any) -> Answer:
    """Solve a task by a run of HiGHS that is tuned to be short."""
    mip = task.mip
    if task.repeatable and mip.num_rows * pivot_seconds(mip) > _LONGEST_ROOT * task.seconds:
        return Answer(False)
    is_wide = mip.num_variables > 2 * (mip.num_rows + np.count_nonzero(mip.width == 0))
    if is_wide and mip.is_binary.all():  # its probing of long rows takes seconds
        options = {"presolve": "off"} | options
    return HighsRun(task, _SHORT_RUN | options).run()
