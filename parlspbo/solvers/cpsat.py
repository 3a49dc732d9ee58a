"""CP-SAT, on one thread. The helper module spares the import of pandas that `cp_model` makes."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from ortools.sat.python import cp_model_helper as sat

from parlspbo.jit.layout import I8, I64
from parlspbo.mip.packing import NO_COST
from parlspbo.mip.program import Program
from parlspbo.solvers import trust
from parlspbo.solvers.task import Answer, IntegerAnswer, IntegerTask, Task
from parlspbo.views.bits import Instance
from parlspbo.views.ranged import ranged_rows

_WORK_A_SECOND = 0.3  # of CP-SAT's deterministic time
_LARGEST_SUM = 2**61  # it refuses models whose sums could overflow
# One rule of its presolve adds a row up in 32 bits, and drops solutions past 2**31. It is switched
# off from the square root of that, since presolve may first multiply one row into another.
_NARROW_ROW = 2**15
STYLES = {
    "default": "",
    "clauses": "linearization_level: 0",
    "cores": "linearization_level: 0 optimize_with_core: true",
    "lp": "linearization_level: 2",
}
_LIGHT = (
    "symmetry_level: 0 max_presolve_iterations: 1 cp_model_probing_level: 0 "
    "find_big_linear_overlap: false"
)


def build_model(instance: Instance) -> Any:
    model = sat.CpModelProto()
    model.merge_text_format("variables { domain: [0, 1] }" * instance.num_variables)
    rows, add = ranged_rows(instance), model.constraints.add
    references = np.where(rows.coefficient < 0, -rows.variable - 1, rows.variable).tolist()
    start, degrees = rows.start.tolist(), instance.degree[rows.row].tolist()
    for row, is_equal in enumerate(rows.is_equal.tolist()):
        span = slice(start[row], start[row + 1])
        if degrees[row] == 1:
            (add().exactly_one if is_equal else add().bool_or).literals.extend(references[span])
            continue
        signed, lower, linear = rows.coefficient[span].tolist(), int(rows.lower[row]), add().linear
        linear.vars.extend(rows.variable[span].tolist())
        linear.coeffs.extend(signed)
        linear.domain.extend([lower, lower if is_equal else sum(a for a in signed if a > 0)])
    if (costly := np.flatnonzero(instance.cost)).size:
        model.objective.vars.extend(costly.tolist())
        model.objective.coeffs.extend(instance.cost[costly].tolist())
    return model


class _Reporter(sat.SolutionCallback):
    def __init__(self, task: Task | IntegerTask) -> None:
        super().__init__()
        self._found: Callable[[Any], None] = task.found
        self._kind = np.int8 if isinstance(task, Task) else float

    def OnSolutionCallback(self) -> None:
        self._found(np.array(list(self.Response().solution), self._kind))


def _settings(task: Task | IntegerTask, style: str, widest: float, dearest: float) -> str:
    limit = f"max_time_in_seconds: {task.seconds}"
    if task.repeatable:
        limit = f"max_deterministic_time: {task.seconds * _WORK_A_SECOND}"
    settings = f"num_workers: 1 catch_sigint_signal: false random_seed: {task.seed} {limit}"
    if widest > _NARROW_ROW or dearest > _NARROW_ROW**2:
        settings += " presolve_inclusion_work_limit: 0"
    return f"{settings} {STYLES[style]} {_LIGHT}"


def _run(model: Any, settings: str, task: Task | IntegerTask) -> Any:
    if task.hint is not None:
        model.solution_hint.vars.extend(list(range(len(task.hint))))
        model.solution_hint.values.extend(task.hint.astype(np.int64).tolist())
    parameters, wrapper, reporter = sat.SatParameters(), sat.SolveWrapper(), _Reporter(task)
    parameters.merge_text_format(settings)
    wrapper.set_parameters(parameters)
    wrapper.add_solution_callback(reporter)
    over = threading.Event()

    def watch() -> None:
        while not over.wait(0.01):
            if task.stopped():
                wrapper.stop_search()

    threading.Thread(target=watch, daemon=True).start()
    try:
        response = wrapper.solve(model)
    finally:
        over.set()
    task.spent(response.deterministic_time / _WORK_A_SECOND)
    return response


def solve(task: Task, style: str) -> Answer:
    """Where it has finished on numbers too large for its word to count, it gets them rounded."""
    seen = [] if task.hint is None else [task.hint]

    def found(bits: I8) -> None:
        seen[:] = [bits]
        task.found(bits)

    answer = _solve(replace(task, found=found), style)
    if not (task.wants_bound and trust.is_tested("ortools")):
        return Answer(answer.finished)
    if trust.integers_are_safe(task.instance):
        return answer
    return _solve_rounded(task, style, *seen) if answer.finished else Answer(False)


def _solve_rounded(task: Task, style: str, best: I8 | None = None) -> Answer:
    """Rounded costs cannot tell `best` from a cheaper solution, so a clause must rule it out."""
    relaxed, unit = trust.with_safe_integers(task.instance)
    ceiling, paid = task.ceiling, None
    if best is not None:
        ceiling, paid = task.instance.cost_of(best) - 1, np.flatnonzero(best * task.instance.cost)
    if ceiling is not None and ceiling < 0:
        return Answer(True)
    rounded = None if ceiling is None else ceiling // unit
    answer = _solve(replace(task, instance=relaxed, ceiling=rounded, hint=None), style, paid)
    beyond = NO_COST if ceiling is None else ceiling + 1
    return replace(answer, bound=min(beyond, answer.bound * unit))


def _solve(task: Task, style: str, not_all: I64 | None = None) -> Answer:
    instance = task.instance
    widest, dearest = trust.widest_row(instance), int(instance.cost.sum())
    if max(widest, dearest) > _LARGEST_SUM:
        return Answer(True)
    model, has_costs = build_model(instance), bool(instance.cost.any())
    if not_all is not None:
        model.constraints.add().bool_or.literals.extend((-not_all - 1).tolist())
    if task.ceiling is not None and has_costs:
        model.objective.domain.extend([0, task.ceiling])
    response = _run(model, _settings(task, style, widest, dearest), task)
    status, known = response.status, sat.CpSolverStatus
    finished = status in (known.OPTIMAL, known.INFEASIBLE, known.MODEL_INVALID)
    beyond = NO_COST if task.ceiling is None else task.ceiling + 1
    if status == known.MODEL_INVALID:
        return Answer(finished)
    if status == known.INFEASIBLE:
        return Answer(True, beyond)
    if not has_costs or status == known.UNKNOWN:
        return Answer(finished)
    bound = min(response.inner_objective_lower_bound, round(response.best_objective_bound))
    return Answer(finished, max(0, min(beyond, bound)))


def _build_integer_model(program: Program) -> Any:
    model = sat.CpModelProto()
    ends = zip(
        *(each.astype(np.int64).tolist() for each in (program.lower, program.upper)), strict=True
    )
    model.merge_text_format("".join(f"variables {{ domain: [{a}, {b}] }}" for a, b in ends))
    start, variables = program.start.tolist(), program.variable.tolist()
    amounts, sides = (
        program.coefficient.astype(np.int64).tolist(),
        program.rhs.astype(np.int64).tolist(),
    )
    for row, is_equal in enumerate(program.is_equal.tolist()):
        linear = model.constraints.add().linear
        linear.vars.extend(variables[start[row] : start[row + 1]])
        linear.coeffs.extend(amounts[start[row] : start[row + 1]])
        linear.domain.extend([sides[row], sides[row] if is_equal else _LARGEST_SUM])
    if (costly := np.flatnonzero(program.cost)).size:
        model.objective.vars.extend(costly.tolist())
        model.objective.coeffs.extend(program.cost[costly].astype(np.int64).tolist())
    return model


def solve_integers(task: IntegerTask, style: str) -> IntegerAnswer:
    """The program must be exact."""
    program, known = task.program, sat.CpSolverStatus
    model, has_costs = _build_integer_model(program), bool(program.cost.any())
    if task.ceiling is not None and has_costs:
        model.objective.domain.extend([-_LARGEST_SUM, task.ceiling])
    response = _run(model, _settings(task, style, program.widest_row, program.widest_cost), task)
    status, beyond = response.status, math.inf if task.ceiling is None else task.ceiling + 1
    finished = status in (known.OPTIMAL, known.INFEASIBLE, known.MODEL_INVALID)
    if not (
        task.wants_bound and trust.is_tested("ortools") and trust.integer_program_is_safe(program)
    ):
        return IntegerAnswer(finished)
    if status == known.INFEASIBLE:
        return IntegerAnswer(True, beyond)
    if not has_costs or status not in (known.OPTIMAL, known.FEASIBLE):
        return IntegerAnswer(finished)
    bound = min(response.inner_objective_lower_bound, round(response.best_objective_bound))
    return IntegerAnswer(finished, min(beyond, bound))
