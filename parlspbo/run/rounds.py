"""One search, or where integers have no bounds, one after another in a box that grows."""

import contextlib
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.formats.solution import Assignment
from parlspbo.instance.reduction import Infeasible
from parlspbo.model.assemble import select_rows
from parlspbo.model.numbers import segment_sums
from parlspbo.model.problem import HARD, Problem, Products
from parlspbo.model.unused import UsedPart
from parlspbo.reformulate.formulation import Formulation
from parlspbo.reformulate.rays import ray_problem
from parlspbo.reformulate.reformulation import Reformulation
from parlspbo.run.coordinator import Coordinator
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.preparation import Preparation
from parlspbo.run.result import Status
from parlspbo.system.errors import InputError, Unsupported

_GROWTH, _MOST_GROWTH = 64, 2**54
_SIDE_SECONDS = 2.0
_NAMED = 4


def _search(
    incumbent: Incumbent,
    options: Options,
    formulation: Formulation,
    start: Assignment | None,
    gpu: int | None,
) -> None:
    options = options.less(incumbent.progress.flips, incumbent.progress.work)
    preparation = Preparation(incumbent, options, formulation)
    try:
        coordinator = Coordinator(incumbent, options, preparation, preparation.job(start, gpu))
    except Unsupported as cause:
        incumbent.verdict = Status.UNSUPPORTED
        incumbent.note(str(cause))
    except Infeasible as proof:
        if not formulation.boxed:
            incumbent.refute(None if proof.row is None else incumbent.problem.rows.label(proof.row))
    else:
        coordinator.search()


def _names(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)


def _briefly(incumbent: Incumbent, options: Options) -> Options:
    """For a question on the side. Where the run must repeat, its limit is counted too."""
    seconds = (incumbent.clock.deadline - time.monotonic()) / 3
    if options.repeatable:
        return Options(time_limit=seconds, work=_SIDE_SECONDS)
    return Options(time_limit=min(_SIDE_SECONDS, seconds), workers=options.workers)


def _endless_variables(incumbent: Incumbent, options: Options) -> list[str]:
    """Those of a step that, checked exactly, improves any solution and can be repeated for ever."""
    if not (steps := ray_problem(incumbent.problem)):
        return []
    own = replace(_briefly(incumbent, options), tolerance=0, target=-Fraction(1, 10**30))
    ray = Incumbent(UsedPart(steps), own, incumbent.clock.within(own.time_limit))
    try:
        _search(ray, own, Reformulation(ray.problem, 0).formulate(), None, None)
    except InputError:
        return []
    if not ray.best or ray.best[0] >= 0:
        return []
    return [ray.problem.names[variable] for variable in np.flatnonzero(ray.best[1]).tolist()]


def _without(problem: Problem, names: tuple[str, ...]) -> Problem:
    """A relaxation: the hard rows that hold none of these variables, and no product."""
    rows, is_out = problem.rows, np.ones(problem.num_variables + len(problem.products), np.int64)
    is_out[: problem.num_variables] = np.isin(list(problem.names), names)
    kept = (segment_sums(is_out[rows.literal >> 1], rows.start) == 0) & (rows.weight == HARD)
    rows = select_rows(rows, np.flatnonzero(kept))
    return replace(problem, rows=rows, objective=None, top=None, specials=(), products=Products())


def _is_refuted_outside_box(incumbent: Incumbent, options: Options, boxed: tuple[str, ...]) -> bool:
    own = _briefly(incumbent, options)
    own = replace(own, tolerance=options.tolerance, parameters=options.parameters)
    part = UsedPart(_without(incumbent.problem, boxed))
    rest = Incumbent(part, own, incumbent.clock.within(own.time_limit))
    with contextlib.suppress(InputError):
        _search(rest, own, Reformulation(rest.problem, own.tolerance).formulate(), None, None)
    return rest.verdict == Status.UNSATISFIABLE


def solve_in_rounds(
    incumbent: Incumbent, options: Options, start: Assignment | None, gpu: int | None
) -> None:
    if start and start.known.all():
        incumbent.offer_start(start.values)
    if incumbent.is_done:
        return
    reformulation = Reformulation(incumbent.problem, options.tolerance)
    growth, may_be_unbounded = 1, True
    while True:
        formulation = reformulation.formulate(incumbent.best and incumbent.best[0], growth)
        _search(incumbent, options, formulation, start, gpu)
        if not formulation.boxed or incumbent.is_done:
            return
        is_first_miss = growth == 1 and not incumbent.best and not incumbent.clock.is_late
        if is_first_miss and _is_refuted_outside_box(incumbent, options, formulation.boxed):
            incumbent.refute(None)
            return
        growth *= _GROWTH
        is_spent = options.less(incumbent.progress.flips, incumbent.progress.work).is_spent
        if incumbent.clock.is_late or is_spent or growth > _MOST_GROWTH:
            names = _names(list(dict.fromkeys(formulation.boxed)))
            incumbent.note(f"no bound follows for {names}, so only a box was searched")
            return
        if incumbent.best:
            start = Assignment(incumbent.best[1], np.ones(len(incumbent.best[1]), bool))
            if may_be_unbounded and (endless := _endless_variables(incumbent, options)):
                incumbent.is_unbounded = True
                incumbent.note(
                    f"the objective is unbounded: it improves without end along {_names(endless)}"
                )
                return
            may_be_unbounded = False
