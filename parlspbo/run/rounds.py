"""Searches one formulation of a problem after another, until one settles it or time is up."""

import contextlib
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.formats.solution import Assignment
from parlspbo.lp.exact_lp import exact_ray
from parlspbo.model.assemble import select_rows
from parlspbo.model.bounds import far_bounded
from parlspbo.model.numbers import Exact, segment_sums
from parlspbo.model.problem import HARD, Problem, Products
from parlspbo.model.unused import UsedPart
from parlspbo.presolve.encoding import keeps_structure
from parlspbo.presolve.penalties import hidden_rows
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.presolve.rewriting.rays import ray_problem
from parlspbo.presolve.rewriting.reformulation import Reformulation, reformulation_of
from parlspbo.presolve.rewriting.saturation import Saturation
from parlspbo.run.hidden_rows import search_hidden_rows
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.open_proof import OpenProof
from parlspbo.run.options import Options
from parlspbo.run.result import Status
from parlspbo.run.search import FormulationSearch, is_out_of_time
from parlspbo.system.errors import InputError, listed

_GROWTH, _MOST_GROWTH, _MOST_FLOAT_GROWTH = 64, 2**54, 2**24
_SIDE_SECONDS = 2.0
UNBOUNDED = "the objective is unbounded"


def _briefly(incumbent: Incumbent, options: Options) -> Options:
    """Return options for a short solve on the side, whose limit is counted if runs must repeat."""
    seconds = (incumbent.clock.deadline - time.monotonic()) / 3
    if options.repeatable:
        return Options(time_limit=seconds, work=_SIDE_SECONDS)
    return Options(time_limit=min(_SIDE_SECONDS, seconds), workers=options.workers)


def _endless_variables(
    incumbent: Incumbent, options: Options, solution: Exact | None = None
) -> list[str]:
    """Name the variables of a step that improves a solution, and can repeat for ever."""
    if not (steps := ray_problem(incumbent.problem, solution)):
        return []
    if (moves := exact_ray(steps)) is not None:
        return [steps.names[variable] for variable in np.flatnonzero(moves).tolist()]
    own = replace(_briefly(incumbent, options), tolerance=0, target=-Fraction(1, 10**30))
    ray = Incumbent(UsedPart(steps), own, incumbent.clock.within(own.time_limit))
    with contextlib.suppress(InputError):
        solve_in_rounds(ray, own, None, None)
    if not ray.best or ray.best[0] >= 0:
        return []
    return [ray.problem.names[variable] for variable in np.flatnonzero(ray.best[1]).tolist()]


def _without(problem: Problem, names: tuple[str, ...]) -> Problem:
    """Relax a problem to the hard rows that hold none of these variables, and no product."""
    rows, is_out = problem.rows, np.ones(problem.num_variables + len(problem.products), np.int64)
    is_out[: problem.num_variables] = np.isin(list(problem.names), names)
    kept = (segment_sums(is_out[rows.literal >> 1], rows.start) == 0) & (rows.weight == HARD)
    rows = select_rows(rows, np.flatnonzero(kept))
    return replace(problem, rows=rows, objective=None, top=None, specials=(), products=Products())


def _refuted_outside_box(
    incumbent: Incumbent, options: Options, boxed: tuple[str, ...]
) -> Incumbent | None:
    """Try to prove infeasible the rows without boxed variables, and return the run that did."""
    own = _briefly(incumbent, options)
    own = replace(own, tolerance=options.tolerance, parameters=options.parameters)
    part = UsedPart(_without(incumbent.problem, boxed))
    rest = Incumbent(part, own, incumbent.clock.within(own.time_limit))
    with contextlib.suppress(InputError):
        _Rounds(rest, own, None).search_once(None)
    return rest if rest.verdict == Status.UNSATISFIABLE else None


def _refuse_far_optimum(incumbent: Incumbent, options: Options) -> None:
    """Refuse a problem whose cost falls all the way to a bound that is too large to hold."""
    problem = incumbent.problem
    if far := {problem.names[variable] for variable in far_bounded(problem)}:
        for name in far.intersection(_endless_variables(incumbent, options)):
            cause = f"the objective drives {name} to its bound, which is past ±2^61; scale it"
            raise InputError(cause, problem.source)


def _seek_endless_gain(incumbent: Incumbent, options: Options, solution: Exact) -> None:
    """Look for a ray along which a solution improves for ever, and record it as unbounded."""
    if endless := _endless_variables(incumbent, options, solution):
        incumbent.is_unbounded = True
        incumbent.note(f"{UNBOUNDED}: it improves without end along {listed(endless)}")


class _Rounds:
    """The loop over formulations: exact integers first, and floats where those cannot prove.

    The exact formulation goes first. Floats take over where it is missing, or cannot prove.
    """

    def __init__(self, incumbent: Incumbent, options: Options, gpu: int | None) -> None:
        self._incumbent, self._options, self._gpu = incumbent, options, gpu
        self._problem, self._saturation = incumbent.problem, Saturation(incumbent.problem)
        self._growth, self._may_be_unbounded = 1, True
        self._reformulation = self._reformulated(is_floating=False)

    def _reformulated(self, is_floating: bool) -> Reformulation:
        problem, tolerance, clock = self._problem, self._options.tolerance, self._incumbent.clock
        return reformulation_of(
            problem, tolerance, is_floating, lambda: clock.is_stopped or clock.is_late
        )

    def _turn_to_floats(self) -> None:
        self._reformulation, self._growth = self._reformulated(is_floating=True), 1

    @property
    def _floats_can_prove(self) -> bool:
        parameters, problem = self._options.parameters, self._problem
        is_linear = problem.is_boolean[problem.products.literal >> 1].all()  # with helpers
        return parameters.exact and keeps_structure(parameters) and bool(is_linear)

    def _can_lower_costs(self) -> bool:
        best = self._incumbent.best
        return best is not None and self._saturation.pays_at(best[0])

    def search_once(self, start: Assignment | None) -> Formulation | None:
        """Search the next formulation; None if it was left to floats."""
        incumbent, options = self._incumbent, self._options
        if incumbent.best and self._can_lower_costs():
            self._problem, self._saturation = self._saturation.saturated(incumbent.best[0])
            self._reformulation = self._reformulated(self._reformulation.is_floating)
        own = self._reformulation.formulate(incumbent.best and incumbent.best[0], self._growth)
        hidden = hidden_rows(own) if keeps_structure(options.parameters) else None
        if hidden and search_hidden_rows(incumbent, options, hidden, start, self._gpu):
            return own
        search = FormulationSearch(incumbent, options, own, self._gpu, self._saturation)
        search.stops_if_maybe_unbounded = self._may_be_unbounded
        if own.is_floating:
            search.as_floats(start, lambda: self._reformulation.may_need_tolerance)
            return own
        return own if search.as_integers(start, self._floats_can_prove) else None

    def _refutes_outside(self, formulation: Formulation) -> bool:
        incumbent, boxed = self._incumbent, formulation.boxed
        if not incumbent.best and (own := _refuted_outside_box(incumbent, self._options, boxed)):
            incumbent.refute(None, own.is_numerical)
        return incumbent.is_done

    def _grow_box(self, boxed: tuple[str, ...]) -> bool:
        """Widen the bounds that we chose, or turn to floats. Return False if the run must end."""
        incumbent, is_floating = self._incumbent, self._reformulation.is_floating
        self._growth *= _GROWTH
        is_late = is_out_of_time(incumbent, self._options)
        if not (is_floating or is_late) and self._floats_can_prove and self._growth > _GROWTH**2:
            self._turn_to_floats()
        elif is_late or self._growth > (_MOST_FLOAT_GROWTH if is_floating else _MOST_GROWTH):
            names = listed(list(dict.fromkeys(boxed)))
            incumbent.note(f"no bound follows for {names}, so only a box was searched; bound them")
            return False
        return True

    def _ends_in_box(self, formulation: Formulation) -> bool:
        """Try to prove a boxed problem infeasible, unbounded or solved, and say if that worked."""
        if self._growth == 1 and self._refutes_outside(formulation):
            return True
        if self._checks_unbounded() and self._incumbent.is_unbounded:
            return True
        return self._growth == 1 and self._is_settled_without_box()

    def _is_settled_without_box(self) -> bool:
        incumbent, options = self._incumbent, self._options
        if not (options.parameters.exact and OpenProof.suits(self._reformulation)):
            return False
        proof = OpenProof(incumbent, self._reformulation, options.tolerance)
        proof.run()
        if proof.endless_from is not None:
            _seek_endless_gain(incumbent, options, proof.endless_from)
        return incumbent.is_done or incumbent.is_unbounded

    def _checks_unbounded(self) -> bool:
        """Look for an endless improvement, once and from a solution. False if it did not look."""
        if not (self._incumbent.best and self._may_be_unbounded):
            return False
        self._may_be_unbounded = False
        _seek_endless_gain(self._incumbent, self._options, self._incumbent.best[1])
        return True

    def _goes_on(self, formulation: Formulation | None) -> bool:
        """Prepare the next round, if one is needed after this formulation."""
        incumbent, is_late = self._incumbent, is_out_of_time(self._incumbent, self._options)
        if formulation and formulation.boxed:
            if not is_late and self._ends_in_box(formulation):
                return False
            return (not is_late and self._can_lower_costs()) or self._grow_box(formulation.boxed)
        if formulation and is_late:
            return False
        if formulation and incumbent.progress.may_be_unbounded and self._checks_unbounded():
            return not incumbent.is_unbounded
        if not (formulation and formulation.is_faithful):
            self._turn_to_floats()
            return True
        return self._can_lower_costs()

    def run(self, start: Assignment | None) -> Formulation | None:
        """Search until the run is over, and return the formulation if only its rounding is left."""
        incumbent, formulation = self._incumbent, self.search_once(start)
        while not incumbent.is_done and self._goes_on(formulation):
            formulation = self.search_once(start)
        is_over = incumbent.is_done or incumbent.is_unbounded
        convex = self._reformulation.convex if incumbent.best and not is_over else None
        if convex and (cause := convex.why_unproved(incumbent.bound is not None)):
            incumbent.note(cause)
        if is_over or is_out_of_time(incumbent, self._options) or not formulation:
            return None
        return None if formulation.boxed or formulation.is_floating else formulation


def solve_in_rounds(
    incumbent: Incumbent, options: Options, start: Assignment | None, gpu: int | None
) -> Formulation | None:
    """Search until the run is over. Returns a solved formulation whose rounding has left a gap."""
    if start and start.known.all():
        incumbent.offer_start(start.values)
    if incumbent.is_done:
        return None
    _refuse_far_optimum(incumbent, options)
    rounds = _Rounds(incumbent, options, gpu)
    return None if incumbent.clock.is_stopped else rounds.run(start)
