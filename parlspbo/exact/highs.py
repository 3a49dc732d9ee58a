"""HiGHS, on one thread."""

import math
from typing import Any

import highspy
import numpy as np

from parlspbo.exact.task import Answer, Task
from parlspbo.exact.trust import floats_are_safe
from parlspbo.presolve.instance import Instance
from parlspbo.search.state import NO_COST

_NODES_A_SECOND = 50  # where runs must repeat
_LARGEST_COST = 2.0**24  # HiGHS works badly far above this, so dearer objectives are scaled down


def _pass_model(solver: Any, instance: Instance, scale: float) -> None:
    count, rows, negated = instance.num_variables, instance.num_rows, instance.literal & 1
    left = np.add.reduceat(instance.coefficient * negated, instance.row_start[:-1])
    solver.passModel(
        count, rows, instance.nonzeros, int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), 0.0, instance.cost * scale, np.zeros(count), np.ones(count),
        (instance.degree - left).astype(float), np.full(rows, math.inf), instance.row_start,
        instance.literal >> 1, instance.coefficient * (1.0 - 2 * negated), np.ones(count, np.int32),
    )  # fmt: skip


def solve(task: Task, thorough: bool = True) -> Answer:
    instance, solver = task.instance, highspy.Highs()
    scale = 2.0 ** -max(0, math.frexp(instance.cost.max(initial=0) / _LARGEST_COST)[1])
    options: dict[str, Any] = {"output_flag": False, "threads": 1, "random_seed": task.seed}
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_heuristic_run_feasibility_jump": False}
    if not thorough:
        options |= {"mip_pscost_minreliable": 0, "mip_detect_symmetry": False}
    if task.repeatable:
        options["mip_max_nodes"] = 1 + int(task.seconds * _NODES_A_SECOND)
    else:
        options["time_limit"] = task.seconds
    if task.ceiling is not None and task.hint is None:
        options["objective_bound"] = (task.ceiling + 0.5) * scale
    for name, value in options.items():
        solver.setOptionValue(name, value)
    _pass_model(solver, instance, scale)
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
    if not floats_are_safe(task.instance):
        return Answer(finished)
    if status == known.kInfeasible:
        return Answer(True, beyond if task.hint is None else 0)
    limited = status in (known.kTimeLimit, known.kInterrupt, known.kSolutionLimit)
    if not (finished or limited) or not math.isfinite(dual):
        return Answer(finished)
    return Answer(finished, max(0, min(beyond, math.ceil(dual - 0.01 - 1e-8 * abs(dual)))))
