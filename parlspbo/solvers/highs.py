"""HiGHS, on one thread."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.packing import NO_COST
from parlspbo.mip.program import Program
from parlspbo.solvers import trust
from parlspbo.solvers.task import Answer, IntegerAnswer, IntegerTask, Task
from parlspbo.views.bits import Instance
from parlspbo.views.ranged import RangedRows, ranged_rows

# Where runs must repeat. Its callbacks tell no pivots, so a MIP is counted by how often it asks
# whether to stop: once for each round of cuts or heuristic at the root, then once for each node.
_PIVOT_SECONDS, _PIVOT_SECONDS_A_NONZERO = 4e-5, 4e-9
_ROOT_SECONDS_A_NONZERO, _PIVOTS_A_NODE, _NONZEROS_A_ROW = 3e-6, 15, 10
_LARGEST_ENTRY = 2.0**24  # HiGHS works badly far above this, so rows and costs are scaled down
_USUAL_ENTRY = 2.0**10  # of a row that was scaled up to whole numbers, and is scaled back


def empty_solver(options: dict[str, Any]) -> Any:
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    return solver


def pivot_seconds(rows: int, nonzeros: int) -> float:
    return _PIVOT_SECONDS + _PIVOT_SECONDS_A_NONZERO * (nonzeros + _NONZEROS_A_ROW * rows)


def _loaded(instance: Instance, rows: RangedRows, whole: bool, options: dict[str, Any]) -> Any:
    solver, count, scale = empty_solver(options), instance.num_variables, _cost_scale(instance)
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


def solve_lp(
    instance: Instance,
    seconds: float,
    repeatable: bool,
    spent: Callable[[float], None] = lambda _: None,
) -> tuple[F64, F64] | None:
    """The optimum of the relaxation and a multiplier for each row, if the simplex ends in time."""
    rows = ranged_rows(instance)
    each = pivot_seconds(len(rows.lower), len(rows.variable))
    pivots = int(seconds / each)
    limit = {"simplex_iteration_limit": pivots} if repeatable else {"time_limit": seconds}
    solver = _loaded(instance, rows, False, {"presolve": "off", **limit})
    solver.run()
    spent(each * solver.getInfo().simplex_iteration_count)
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
    if not task.repeatable:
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
    rows, nonzeros, counted = solver.getNumRow(), solver.getNumNz(), 0.0
    in_tree = _PIVOTS_A_NODE * pivot_seconds(rows, nonzeros)
    at_root = _ROOT_SECONDS_A_NONZERO * (nonzeros + _NONZEROS_A_ROW * rows)

    def check(event: Any) -> None:
        nonlocal counted
        counted += in_tree if event.data_out.mip_node_count else at_root
        event.interrupt(task.stopped() or (task.repeatable and counted > task.seconds))

    solver.cbMipInterrupt.subscribe(check)
    solver.run()
    task.spent(counted)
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


@dataclass(frozen=True)
class ScaledNumbers:
    """Of a program. A variable that was continuous is so again, in a unit that suits its rows."""

    unit: F64
    entries: F64
    rhs: F64
    cost: F64
    scale: float  # of the cost

    def load(self, solver: Any, program: Program, whole: bool) -> None:
        solver.passModel(
            len(self.unit), len(self.rhs), len(self.entries), int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize), 0.0, self.cost, program.lower / self.unit,
            program.upper / self.unit, self.rhs, np.where(program.is_equal, self.rhs, math.inf),
            program.start, program.variable, self.entries,
            (whole & (program.is_continuous == 0)).astype(np.int32),
        )  # fmt: skip


def scaled_numbers(program: Program) -> ScaledNumbers:
    is_safe = trust.float_program_is_safe(program)
    owners, variable, is_whole = program.owners, program.variable, program.is_continuous == 0
    largest, unit = np.ones(program.num_rows), np.full(program.num_variables, math.inf)
    np.maximum.at(largest, owners, abs(program.coefficient) * is_whole[variable])
    np.minimum.at(unit, variable, largest[owners] / abs(program.coefficient))
    unit = _powers_of_two(np.where(is_whole | is_safe | np.isinf(unit), 1, unit / _USUAL_ENTRY))
    entries, cost = program.coefficient * unit[variable], program.cost * unit
    np.maximum.at(largest, owners, abs(entries))
    by_row = 1 / _powers_of_two(largest / (_LARGEST_ENTRY if is_safe else _USUAL_ENTRY))
    scale = 1 / float(_powers_of_two(abs(cost).max(initial=0) / _LARGEST_ENTRY))
    return ScaledNumbers(unit, entries * by_row[owners], program.rhs * by_row, cost * scale, scale)


def solve_integers(task: IntegerTask) -> IntegerAnswer:
    program, own = task.program, scaled_numbers(task.program)
    solver, unit = empty_solver(_mip_options(task, own.scale, False)), own.unit
    own.load(solver, program, whole=True)
    hint = None if task.hint is None else task.hint / unit
    answer = _branch(solver, task, hint, lambda values: task.found(np.rint(values * unit)))
    # With no integer left it solves an LP, and has no bound of the kind that we read.
    counts = trust.float_program_is_safe(program) and not program.is_continuous.all()
    return answer if counts else IntegerAnswer(answer.finished)
