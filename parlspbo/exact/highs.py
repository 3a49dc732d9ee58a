"""HiGHS, on one thread."""

import math
from typing import Any

import highspy
import numpy as np

from parlspbo.exact import trust
from parlspbo.exact.task import Answer, Task
from parlspbo.instance.instance import Instance
from parlspbo.instance.ranged import RangedRows, ranged_rows
from parlspbo.jit.layout import F64
from parlspbo.search.state import NO_COST

_NODES_A_SECOND = 50  # where runs must repeat
_PIVOTS_A_SECOND = 3000
_LARGEST_ENTRY = 2.0**24  # HiGHS works badly far above this, so rows and costs are scaled down


def _loaded(instance: Instance, rows: RangedRows, whole: bool, options: dict[str, Any]) -> Any:
    solver, count, scale = highspy.Highs(), instance.num_variables, _cost_scale(instance)
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    by_row = _row_scales(instance)[rows.row]
    lower, entries = rows.lower * by_row, rows.coefficient * np.repeat(by_row, np.diff(rows.start))
    solver.passModel(
        count, len(rows.lower), len(rows.variable), int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), 0.0, instance.cost * scale, np.zeros(count),
        np.ones(count), lower, np.where(rows.is_equal, lower, math.inf),
        rows.start, rows.variable, entries, np.full(count, whole, np.int32),
    )  # fmt: skip
    return solver


def _row_scales(instance: Instance) -> F64:
    """It refuses entries from 1e15, and then crashes on a hint."""
    largest = instance.coefficient[instance.row_start[:-1]]
    return np.ldexp(1.0, -np.maximum(0, np.frexp(largest / _LARGEST_ENTRY)[1]))


def _cost_scale(instance: Instance) -> float:
    return 2.0 ** -max(0, math.frexp(instance.cost.max(initial=0) / _LARGEST_ENTRY)[1])


def solve_lp(instance: Instance, seconds: float, repeatable: bool) -> tuple[F64, F64] | None:
    """The optimum of the relaxation and a multiplier for each row, if the simplex ends in time."""
    rows, pivots = ranged_rows(instance), int(seconds * _PIVOTS_A_SECOND)
    limit = {"simplex_iteration_limit": pivots} if repeatable else {"time_limit": seconds}
    solver = _loaded(instance, rows, False, {"presolve": "off", **limit})
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution, multiplier = solver.getSolution(), np.zeros(instance.num_rows)
    dual = solution.row_dual * _row_scales(instance)[rows.row] / _cost_scale(instance)
    multiplier[rows.mirror[rows.is_equal]] = -dual[rows.is_equal]
    multiplier[rows.row] = dual
    return np.array(solution.col_value), multiplier


def solve(task: Task) -> Answer:
    instance, scale = task.instance, _cost_scale(task.instance)
    options: dict[str, Any] = {"random_seed": task.seed}
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_heuristic_run_feasibility_jump": False}
    options |= {"mip_pscost_minreliable": 0, "mip_detect_symmetry": False}
    if instance.is_wide:  # its probing of long rows takes seconds
        options["presolve"] = "off"
    if task.repeatable:
        options["mip_max_nodes"] = 1 + int(task.seconds * _NODES_A_SECOND)
    else:
        options["time_limit"] = task.seconds
    if task.ceiling is not None and task.hint is None:
        options["objective_bound"] = (task.ceiling + 0.5) * scale
    solver = _loaded(instance, ranged_rows(instance), True, options)
    if task.hint is not None:
        solver.setSolution(
            len(task.hint), np.arange(len(task.hint), dtype=np.int32), task.hint * 1.0
        )

    def report(values: Any) -> None:
        task.found((np.asarray(values) > 0.5).astype(np.int8))

    solver.cbMipImprovingSolution.subscribe(lambda event: report(event.data_out.mip_solution))
    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(task.stopped()))
    solver.run()
    if solver.getSolution().value_valid:
        report(solver.getSolution().col_value)
    return _answer(task, solver)


def _answer(task: Task, solver: Any) -> Answer:
    status, known = solver.getModelStatus(), highspy.HighsModelStatus
    finished = status in (known.kOptimal, known.kInfeasible)
    beyond = NO_COST if task.ceiling is None else task.ceiling + 1
    dual = solver.getInfo().mip_dual_bound
    if not (
        task.wants_bound and trust.is_tested("highspy") and trust.floats_are_safe(task.instance)
    ):
        return Answer(finished)
    if status == known.kInfeasible:
        return Answer(True, beyond)
    limited = status in (known.kTimeLimit, known.kInterrupt, known.kSolutionLimit)
    if not (finished or limited) or not math.isfinite(dual):
        return Answer(finished)
    return Answer(finished, max(0, min(beyond, math.ceil(dual - 0.01 - 1e-8 * abs(dual)))))
