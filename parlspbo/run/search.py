"""Searches one formulation, in the view that suits it."""

import contextlib
from collections.abc import Callable

from parlspbo.formats.solution import Assignment
from parlspbo.presolve.doubles import TooWide
from parlspbo.presolve.encoding import keeps_structure
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.presolve.rewriting.saturation import Saturation
from parlspbo.presolve.structured import Unstructured
from parlspbo.run.coordinator import Coordinator
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.preparation import Preparation
from parlspbo.run.result import Status
from parlspbo.solvers.branching import is_small
from parlspbo.structure.recognition import may_hold_structure
from parlspbo.system.errors import Infeasible, Unsupported
from parlspbo.views.polynomial import has_quadratic_objective


def is_out_of_time(incumbent: Incumbent, options: Options) -> bool:
    """Say whether a run has reached its limit on time, flips or counted work."""
    progress = incumbent.progress
    return incumbent.clock.is_late or options.less(progress.flips, progress.work).is_spent


class FormulationSearch:
    """Searches one formulation.

    `saturation` lets it stop once the best solution would allow finer costs.
    """

    def __init__(
        self, incumbent: Incumbent, options: Options, formulation: Formulation, gpu: int | None,
        saturation: Saturation | None = None,
    ) -> None:  # fmt: skip
        self._incumbent, self._options, self._formulation = incumbent, options, formulation
        self._gpu, self._saturation = gpu, saturation
        self.stops_if_maybe_unbounded = True
        self.until: Callable[[], bool] = lambda: False  # ends it, once there is a solution

    def _run(
        self,
        start: Assignment | None,
        as_bits: bool = False,
        is_widened: bool = False,
        uses_workers: bool = True,
        needs_structure: bool = False,
    ) -> bool:
        """Prepare a job and search it. False if the problem is still open and needs workers."""
        incumbent, formulation, saturation = self._incumbent, self._formulation, self._saturation
        options = self._options.less(incumbent.progress.flips, incumbent.progress.work)
        own = Preparation(incumbent, options, formulation, as_bits, is_widened, needs_structure)

        def wants_restart() -> bool:
            best = incumbent.best
            is_coarse = best and saturation and own.may_be_rounded and saturation.pays_at(best[0])
            return bool(is_coarse) or self.until()

        try:
            job = own.job(incumbent.as_start() or start, self._gpu)
        except Unsupported as cause:
            if uses_workers:
                incumbent.verdict = Status.UNSUPPORTED
                incumbent.note(str(cause))
            return uses_workers
        except Infeasible as proof:
            if formulation.has_valid_bounds(None):
                label = None if proof.row is None else incumbent.problem.rows.label(proof.row)
                incumbent.refute(label, own.is_numerical)
            return True
        coordinator = Coordinator(incumbent, options, own, job, wants_restart)
        coordinator.stops_if_maybe_unbounded = self.stops_if_maybe_unbounded
        del job  # only the shared copy need stay in memory
        return coordinator.search(uses_workers)

    def as_floats(self, start: Assignment | None, may_need_tolerance: Callable[[], bool]) -> None:
        """Search a floating-point formulation. A refutation must hold with widened rows too."""
        incumbent = self._incumbent
        self._run(start)
        if incumbent.verdict == Status.UNSATISFIABLE and may_need_tolerance():
            incumbent.verdict = None
            self._run(start, is_widened=True)

    def as_integers(self, start: Assignment | None, may_decline: bool = False) -> bool:
        """Search a formulation of bounded integers. Returns False if it is left to floats.

        With `may_decline`, a formulation that can prove nothing by itself is left to floats, unless
        it is small and is settled without workers.
        """
        formulation, parameters = self._formulation, self._options.parameters
        problem = formulation.problem
        is_bits = problem.is_plain or (problem.upper - problem.lower).max(initial=0) <= 1
        if not keeps_structure(parameters) or has_quadratic_objective(problem):
            return self._run(start, as_bits=True)
        is_weak = (
            bool(formulation.boxed) or formulation.rounds_continuous or not formulation.is_faithful
        )
        sizes = problem.num_variables, problem.num_rows, len(problem.rows.literal)
        if is_bits and not (may_decline and is_weak) and not self._options.seeks_proof:
            if not is_small(*sizes) and may_hold_structure(problem):
                with contextlib.suppress(TooWide, Unstructured):
                    return self._run(start, needs_structure=True)
            return self._run(start, as_bits=True)
        if is_small(*sizes) and self._run(start, as_bits=True, uses_workers=False):
            return True
        if may_decline and is_weak:
            return False
        try:
            return self._run(start)
        except TooWide:
            has_fractions = problem.rows.scale is not None and problem.rows.scale.max(initial=1) > 1
            if may_decline and (problem.implied or has_fractions):
                return False
        return self._run(start, as_bits=True)
