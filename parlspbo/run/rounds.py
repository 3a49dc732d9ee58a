"""One search, or where integers have no bounds, one after another in a box that grows."""

import contextlib
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.formats.solution import Assignment
from parlspbo.model.assemble import select_rows
from parlspbo.model.bounds import far_bounded
from parlspbo.model.numbers import segment_sums
from parlspbo.model.problem import HARD, Problem, Products
from parlspbo.model.unused import UsedPart
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.presolve.rewriting.rays import ray_problem
from parlspbo.presolve.rewriting.reformulation import Reformulation
from parlspbo.presolve.rewriting.saturation import Saturation
from parlspbo.run.coordinator import Coordinator
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.preparation import Preparation
from parlspbo.run.result import Status
from parlspbo.system.errors import Infeasible, InputError, Unsupported

_GROWTH, _MOST_GROWTH = 64, 2**54
_SIDE_SECONDS = 2.0
_NAMED = 4


def search(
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
        search(ray, own, Reformulation(ray.problem, 0).formulate(), None, None)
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
        search(rest, own, Reformulation(rest.problem, own.tolerance).formulate(), None, None)
    return rest.verdict == Status.UNSATISFIABLE


def _refuse_far_optimum(incumbent: Incumbent, options: Options) -> None:
    """Refuse a problem whose cost falls all the way to a bound that is too large to hold."""
    problem = incumbent.problem
    if far := {problem.names[variable] for variable in far_bounded(problem)}:
        for name in far.intersection(_endless_variables(incumbent, options)):
            cause = f"the objective drives {name} to its bound, which is past ±2^61; scale it"
            raise InputError(cause, problem.source)


def is_out_of_time(incumbent: Incumbent, options: Options) -> bool:
    progress = incumbent.progress
    return incumbent.clock.is_late or options.less(progress.flips, progress.work).is_spent


def best_as_start(incumbent: Incumbent) -> Assignment | None:
    best = incumbent.best
    return best and Assignment(best[1], np.ones(len(best[1]), bool))


def _is_settled_outside_box(
    incumbent: Incumbent, options: Options, boxed: tuple[str, ...], is_first: bool
) -> bool:
    """Try to show that there is no solution at all, or that solutions improve without end."""
    if not is_first or is_out_of_time(incumbent, options):
        return False
    if not incumbent.best:
        if is_refuted := _is_refuted_outside_box(incumbent, options, boxed):
            incumbent.refute(None)
        return is_refuted
    if endless := _endless_variables(incumbent, options):
        incumbent.is_unbounded = True
        incumbent.note(
            f"the objective is unbounded: it improves without end along {_names(endless)}"
        )
    return bool(endless)


def solve_in_rounds(
    incumbent: Incumbent, options: Options, start: Assignment | None, gpu: int | None
) -> Formulation | None:
    """Search until the run is over. Returns a formulation that was solved and proved too little."""
    if start and start.known.all():
        incumbent.offer_start(start.values)
    if incumbent.is_done:
        return None
    _refuse_far_optimum(incumbent, options)
    reformulation = Reformulation(incumbent.problem, options.tolerance)
    saturation, growth, asked = Saturation(incumbent.problem), 1, set[bool]()
    while True:
        cutoff = incumbent.best and incumbent.best[0]
        if cutoff is not None and saturation.pays_at(cutoff):
            problem, saturation = saturation.saturated(cutoff)
            reformulation = Reformulation(problem, options.tolerance)
        formulation = reformulation.formulate(cutoff, growth)
        formulation.saturation = saturation
        search(incumbent, options, formulation, start, gpu)
        if incumbent.is_done:
            return None
        start, is_late = best_as_start(incumbent) or start, is_out_of_time(incumbent, options)
        if incumbent.best and not is_late and saturation.pays_at(incumbent.best[0]):
            continue
        if not formulation.boxed:
            return None if is_late else formulation
        is_first = bool(incumbent.best) not in asked
        asked.add(bool(incumbent.best))
        if _is_settled_outside_box(incumbent, options, formulation.boxed, is_first):
            return None
        growth *= _GROWTH
        if is_late or growth > _MOST_GROWTH:
            names = _names(list(dict.fromkeys(formulation.boxed)))
            incumbent.note(f"no bound follows for {names}, so only a box was searched")
            return None
