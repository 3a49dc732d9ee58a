"""CP-SAT, on one thread. The helper module spares the import of pandas that `cp_model` makes."""

import threading
from typing import Any

import numpy as np
from ortools.sat.python import cp_model_helper as sat

from parlspbo.exact.task import Answer, Task
from parlspbo.exact.trust import integers_are_safe, widest_row
from parlspbo.presolve.instance import Instance
from parlspbo.presolve.ranged import ranged_rows
from parlspbo.search.state import NO_COST

_WORK_A_SECOND = 0.3  # of CP-SAT's deterministic time
_LARGEST_SUM = 2**61  # it refuses models whose sums could overflow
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
    def __init__(self, task: Task) -> None:
        super().__init__()
        self._task = task

    def OnSolutionCallback(self) -> None:
        self._task.found(np.array(list(self.Response().solution), np.int8))


def _run(model: Any, settings: str, task: Task) -> Any:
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
        return wrapper.solve(model)
    finally:
        over.set()


def solve(task: Task, style: str) -> Answer:
    instance = task.instance
    if max(widest_row(instance), int(instance.cost.sum())) > _LARGEST_SUM:
        return Answer(True)
    model, has_costs = build_model(instance), bool(instance.cost.any())
    if task.ceiling is not None and has_costs:
        model.objective.domain.extend([0, task.ceiling])
    if task.hint is not None:
        model.solution_hint.vars.extend(list(range(instance.num_variables)))
        model.solution_hint.values.extend(task.hint.tolist())
    limit = f"max_time_in_seconds: {task.seconds}"
    if task.repeatable:
        limit = f"max_deterministic_time: {task.seconds * _WORK_A_SECOND}"
    settings = f"num_workers: 1 catch_sigint_signal: false random_seed: {task.seed} {limit}"
    response = _run(model, f"{settings} {STYLES[style]} {_LIGHT}", task)
    status, known = response.status, sat.CpSolverStatus
    finished = status in (known.OPTIMAL, known.INFEASIBLE, known.MODEL_INVALID)
    beyond = NO_COST if task.ceiling is None else task.ceiling + 1
    if not integers_are_safe(instance) or status == known.MODEL_INVALID:
        return Answer(finished)
    if status == known.INFEASIBLE:
        return Answer(True, beyond if task.hint is None else 0)
    if not has_costs or status == known.UNKNOWN:
        return Answer(finished)
    bound = min(response.inner_objective_lower_bound, round(response.best_objective_bound))
    return Answer(finished, max(0, min(beyond, bound)))
