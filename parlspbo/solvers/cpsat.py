"""Runs CP-SAT on a task.

It uses `cp_model_helper` directly, since `cp_model` imports pandas.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from ortools.sat.python import cp_model_helper as sat

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.solvers import trust
from parlspbo.solvers.task import Answer, Task

# CP-SAT's deterministic time per second. It undercounts no-overlap and routing constraints.
_WORK_A_SECOND, _SEQUENCED_WORK_A_SECOND = 0.3, 0.07
_LARGEST_SUM = 2**61  # it refuses models whose sums could overflow
_NO_SIDE = 2**63 - 1
# One rule of its presolve adds a row up in 32 bits, and drops solutions past 2**31. It is switched
# off from the square root of that, since presolve may first multiply one row into another.
_NARROW_ROW = 2**15
_CONFIRMATION, _CONFIRMED_NONZEROS = 0.2, 100_000  # seconds, and the size up to which they help
STYLES = {
    "default": "",
    "clauses": "linearization_level: 0",
    "cores": "linearization_level: 0 optimize_with_core: true",
    "lp": "linearization_level: 2",
    # For several threads. By itself it leaves out the full LP until it has eight.
    "portfolio": 'subsolvers: ["max_lp", "no_lp", "core", "default_lp", "quick_restart"]',
}
_LIGHT = (
    "symmetry_level: 0 max_presolve_iterations: 1 cp_model_probing_level: 0 "
    "find_big_linear_overlap: false"
)


def _is_clause(mip: Mip, amounts: I64, rhs: I64) -> np.ndarray:
    """Say which rows ask for at least one of their literals, or for exactly one."""
    is_literal = (
        (abs(amounts) == 1) & (mip.lower == 0)[mip.variable] & (mip.upper == 1)[mip.variable]
    )
    is_plain = (mip.sums(~is_literal) == 0) & ((mip.width == 0) | np.isinf(mip.width))
    return is_plain & (rhs + mip.sums(amounts < 0) == 1)


def _add_maxima(model: Any, mip: Mip) -> None:
    """State each maximum as `0 = max(side - sum)` over its rows."""
    if mip.maximum is None:
        return
    made: dict[int, Any] = {}
    for row in np.flatnonzero(mip.maximum >= 0).tolist():
        if (number := int(mip.maximum[row])) not in made:
            made[number] = model.constraints.add().lin_max
        span, own = slice(mip.start[row], mip.start[row + 1]), made[number].exprs.add()
        own.vars.extend(mip.variable[span].tolist())
        own.coeffs.extend((-mip.coefficient[span]).astype(np.int64).tolist())
        own.offset = int(mip.rhs[row])


def build_model(mip: Mip) -> Any:
    """State an integral MIP for CP-SAT."""
    model = sat.CpModelProto()
    ends = zip(*(each.astype(np.int64).tolist() for each in (mip.lower, mip.upper)), strict=True)
    model.merge_text_format("".join(f"variables {{ domain: [{a}, {b}] }}" for a, b in ends))
    amounts = mip.coefficient.astype(np.int64)
    rhs = mip.rhs.astype(np.int64)
    add = model.constraints.add
    references = np.where(amounts < 0, -mip.variable - 1, mip.variable).tolist()
    start, is_clause = mip.start.tolist(), _is_clause(mip, amounts, rhs).tolist()
    rows = zip(rhs.tolist(), mip.width.tolist(), mip.switch.tolist(), strict=True)
    for row, (side, width, switch) in enumerate(rows):
        span = slice(start[row], start[row + 1])
        if is_clause[row]:
            (add().bool_or if width else add().exactly_one).literals.extend(references[span])
            continue
        own, variables, factors = add(), mip.variable[span].tolist(), amounts[span].tolist()
        if switch in variables:  # state a big-M row as an indicator constraint
            factor = factors.pop(place := variables.index(switch))
            del variables[place]
            own.enforcement_literal.append(switch if factor < 0 else -switch - 1)
            side -= min(factor, 0)
        own.linear.vars.extend(variables)
        own.linear.coeffs.extend(factors)
        own.linear.domain.extend([side, side + int(width) if width < math.inf else _NO_SIDE])
    _add_maxima(model, mip)
    if (costly := np.flatnonzero(mip.cost)).size:
        model.objective.vars.extend(costly.tolist())
        model.objective.coeffs.extend(mip.cost[costly].astype(np.int64).tolist())
    return model


class _Reporter(sat.SolutionCallback):
    def __init__(self, task: Task) -> None:
        super().__init__()
        self._found, self._count = task.found, task.mip.num_variables

    def OnSolutionCallback(self) -> None:
        self._found(np.array(list(self.Response().solution)[: self._count], float))


def _work_a_second(task: Task) -> float:
    return _SEQUENCED_WORK_A_SECOND if task.is_sequenced else _WORK_A_SECOND


def _settings(task: Task, style: str) -> str:
    limit = f"max_time_in_seconds: {task.seconds}"
    if task.repeatable:
        limit = f"max_deterministic_time: {task.seconds * _work_a_second(task)}"
    settings = f"num_workers: {task.threads} random_seed: {task.seed} {limit}"
    settings += " catch_sigint_signal: false"
    if task.mip.widest_row > _NARROW_ROW or task.mip.widest_cost > _NARROW_ROW**2:
        settings += " presolve_inclusion_work_limit: 0"
    return f"{settings} {STYLES[style]} {_LIGHT}"


def _run(model: Any, settings: str, task: Task) -> Any:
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

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        response = wrapper.solve(model)
    finally:
        over.set()
        watcher.join()
    task.spent(response.deterministic_time / _work_a_second(task))
    return response


def solve(task: Task, style: str, extend: Callable[[Any], None] = lambda _: None) -> Answer:
    """Solve an integral MIP by CP-SAT. `extend` may add constraints that its rows imply.

    If it finishes a 0-1 MIP whose numbers are too large to trust, it solves a rounded relaxation.
    """
    seen = [] if task.hint is None else [task.hint]

    def found(values: F64) -> None:
        seen[:] = [values]
        task.found(values)

    answer, mip = _solve(replace(task, found=found), style, extend), task.mip
    if not (task.wants_bound and trust.is_tested("ortools")):
        return Answer(answer.finished)
    if trust.integers_are_safe(mip):
        return answer
    can_round = mip.is_binary.all() and mip.cost.min() >= 0 and mip.switch.max(initial=-1) < 0
    return (
        _solve_rounded(task, style, *seen)
        if answer.finished and can_round
        else Answer(answer.finished)
    )


def _solve_rounded(task: Task, style: str, best: F64 | None = None) -> Answer:
    """Solve a relaxation in safe numbers. Its costs are rounded, so a clause excludes `best`."""
    relaxed, unit = trust.with_safe_integers(task.mip)
    paid = None if best is None else np.flatnonzero(best * task.mip.cost)
    if paid is not None:
        task = replace(task, cutoff=int(task.mip.cost[paid].sum()) - 1)
    if task.cutoff is not None and task.cutoff < 0:
        return Answer(True)

    def exclude(model: Any) -> None:
        if paid is not None:
            model.constraints.add().bool_or.literals.extend((-paid - 1).tolist())

    cutoff = None if task.cutoff is None else task.cutoff // unit
    answer = _solve(replace(task, mip=relaxed, cutoff=cutoff, hint=None), style, exclude)
    return replace(answer, bound=min(task.beyond, answer.bound * unit))


def _confirmed(model: Any, refutation: Any, task: Task, style: str) -> Any:
    """Recheck an infeasible result without presolve; return the new response if it has a solution.

    The presolve of CP-SAT 9.15 has called feasible models infeasible.
    """
    if task.mip.nonzeros > _CONFIRMED_NONZEROS:
        return refutation
    task = replace(task, seconds=_CONFIRMATION, hint=None)  # the model holds the hint by now
    other = _run(model, _settings(task, style) + " cp_model_presolve: false", task)
    is_solved = other.status in (sat.CpSolverStatus.OPTIMAL, sat.CpSolverStatus.FEASIBLE)
    return other if is_solved else refutation


def _solve(task: Task, style: str, extend: Callable[[Any], None]) -> Answer:
    mip, known = task.mip, sat.CpSolverStatus
    if max(mip.widest_row, mip.widest_cost) > _LARGEST_SUM:
        return Answer(True)
    extend(model := build_model(mip))
    if task.cutoff is not None and mip.cost.any():
        model.objective.domain.extend([-_LARGEST_SUM, int(task.cutoff)])
    response = _run(model, _settings(task, style), task)
    if response.status == known.INFEASIBLE and task.wants_bound:
        response = _confirmed(model, response, task, style)
    if (status := response.status) == known.INFEASIBLE:
        return Answer(True, task.beyond)
    finished = status in (known.OPTIMAL, known.MODEL_INVALID)
    if not mip.cost.any() or status not in (known.OPTIMAL, known.FEASIBLE):
        return Answer(finished)
    bound = min(response.inner_objective_lower_bound, round(response.best_objective_bound))
    return Answer(finished, min(task.beyond, bound))
