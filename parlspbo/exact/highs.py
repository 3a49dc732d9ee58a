"""HiGHS, on one thread."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from parlspbo.exact import trust
from parlspbo.exact.task import Answer, IntegerAnswer, IntegerTask, Task
from parlspbo.instance.instance import Instance
from parlspbo.instance.ranged import RangedRows, ranged_rows
from parlspbo.jit.layout import F64
from parlspbo.search.state import NO_COST

_NODES_A_SECOND = 50  # where runs must repeat
_PIVOTS_A_SECOND = 3000
_LARGEST_ENTRY = 2.0**24  # HiGHS works badly far above this, so rows and costs are scaled down
_USUAL_ENTRY = 2.0**10  # of a row that was scaled up to whole numbers, and is scaled back


def _solver(options: dict[str, Any]) -> Any:
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    return solver


def _loaded(instance: Instance, rows: RangedRows, whole: bool, options: dict[str, Any]) -> Any:
    solver, count, scale = _solver(options), instance.num_variables, _cost_scale(instance)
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


def _mip_options(task: Task | IntegerTask, scale: float, is_wide: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"random_seed": task.seed}
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_heuristic_run_feasibility_jump": False}
    options |= {"mip_pscost_minreliable": 0, "mip_detect_symmetry": False}
    if is_wide:  # its probing of long rows takes seconds
        options["presolve"] = "off"
    if task.repeatable:
        options["mip_max_nodes"] = 1 + int(task.seconds * _NODES_A_SECOND)
    else:
        options["time_limit"] = task.seconds
    if task.ceiling is not None and task.hint is None:
        options["objective_bound"] = (task.ceiling + 0.5) * scale
    return options


def _branch(
    solver: Any, task: Task | IntegerTask, hint: np.ndarray | None, report: Callable[[F64], None]
) -> IntegerAnswer:
    """The bound is its own word, on a cost that was not scaled."""
    if hint is not None:
        solver.setSolution(len(hint), np.arange(len(hint), dtype=np.int32), hint)
    solver.cbMipImprovingSolution.subscribe(
        lambda event: report(np.array(event.data_out.mip_solution))
    )
    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(task.stopped()))
    solver.run()
    if solver.getSolution().value_valid:
        report(np.array(solver.getSolution().col_value))
    status, known, dual = (
        solver.getModelStatus(),
        highspy.HighsModelStatus,
        solver.getInfo().mip_dual_bound,
    )
    finished = status in (known.kOptimal, known.kInfeasible)
    limited = status in (known.kTimeLimit, known.kInterrupt, known.kSolutionLimit)
    beyond = math.inf if task.ceiling is None else task.ceiling + 1
    if not (task.wants_bound and trust.is_tested("highspy")):
        return IntegerAnswer(finished)
    if status == known.kInfeasible:
        return IntegerAnswer(True, beyond)
    if not (finished or limited) or not math.isfinite(dual):
        return IntegerAnswer(finished)
    return IntegerAnswer(finished, min(beyond, math.ceil(dual - 0.01 - 1e-8 * abs(dual))))


def solve(task: Task) -> Answer:
    instance, hint = task.instance, None if task.hint is None else task.hint * 1.0
    options = _mip_options(task, _cost_scale(instance), instance.is_wide)
    solver = _loaded(instance, ranged_rows(instance), True, options)
    answer = _branch(solver, task, hint, lambda values: task.found((values > 0.5).astype(np.int8)))
    bound = int(min(NO_COST, max(0, answer.bound))) if trust.floats_are_safe(instance) else 0
    return Answer(answer.finished, bound)


def _powers_of_two(sizes: F64) -> F64:
    return np.ldexp(1.0, np.maximum(0, np.frexp(sizes)[1] - 1))


def solve_integers(task: IntegerTask) -> IntegerAnswer:
    """Variables that were continuous are so again, in a unit that suits their rows."""
    program, is_safe = task.program, trust.float_program_is_safe(task.program)
    owners, variable, is_whole = program.owners, program.variable, program.is_continuous == 0
    largest, unit = np.ones(program.num_rows), np.full(program.num_variables, math.inf)
    np.maximum.at(largest, owners, abs(program.coefficient) * is_whole[variable])
    np.minimum.at(unit, variable, largest[owners] / abs(program.coefficient))
    unit = _powers_of_two(np.where(is_whole | is_safe | np.isinf(unit), 1, unit / _USUAL_ENTRY))
    entries, cost = program.coefficient * unit[variable], program.cost * unit
    np.maximum.at(largest, owners, abs(entries))
    by_row = 1 / _powers_of_two(largest / (_LARGEST_ENTRY if is_safe else _USUAL_ENTRY))
    scale = 1 / float(_powers_of_two(abs(cost).max(initial=0) / _LARGEST_ENTRY))
    solver, lower = _solver(_mip_options(task, scale, False)), program.rhs * by_row
    solver.passModel(
        len(cost), len(lower), len(entries), int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), 0.0, cost * scale, program.lower / unit,
        program.upper / unit, lower, np.where(program.is_equal, lower, math.inf), program.start,
        variable, entries * by_row[owners], is_whole.astype(np.int32),
    )  # fmt: skip
    hint = None if task.hint is None else task.hint / unit
    answer = _branch(solver, task, hint, lambda values: task.found(np.rint(values * unit)))
    # With no integer left it solves an LP, and has no bound of the kind that we read.
    return answer if is_safe and is_whole.any() else IntegerAnswer(answer.finished)
