"""From the user's problem to the workers' job, and from their bits back to the user's values."""

import math
import time

import numpy as np

from parlspbo.formats.solution import Assignment
from parlspbo.jit.building import ensure_compiled
from parlspbo.jit.layout import I8, I64
from parlspbo.jit.sources import essential_modules
from parlspbo.mip.packing import NO_COST
from parlspbo.model.numbers import Exact, Rational
from parlspbo.portfolio.barrier import Barrier
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.presolve.binary.passes import unmerged
from parlspbo.presolve.binary.products import GatedReduction
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.reducing import Normalised
from parlspbo.search.qubo.couplings import make_couplings
from parlspbo.search.weighting.starts import closest_assignment, completed, draw_assumptions
from parlspbo.system.errors import Infeasible
from parlspbo.views.bits import Instance, is_feasible
from parlspbo.views.propagation import UNSET
from parlspbo.views.quadratic import QuadraticInstance
from parlspbo.views.reduction import Reduction

_PRESOLVE_SHARE = 0.06  # of the time limit
_CLUSTER_ASSUMPTIONS = 33  # islands take turns among them


class Preparation:
    reduction: Reduction  # once there is a job

    def __init__(self, incumbent: Incumbent, options: Options, formulation: Formulation) -> None:
        self._incumbent, self._options, self.formulation = incumbent, options, formulation

    def own_values(self, bits: I8) -> I64:
        """Of the formulation's variables."""
        decoded = self._encoding.decode(self.reduction.expand(bits))
        return decoded[: self.formulation.problem.num_variables]

    def values(self, bits: I8) -> Exact:
        return self.formulation.restore(self.own_values(bits))

    def user_cost(self, cost: int) -> Rational:
        return self.formulation.user_cost(self.reduction.outer_cost(cost))

    @property
    def presolved_bound(self) -> Rational:
        """Products that were found again may have had a better one in their linear form."""
        reduction = self.reduction
        outer = reduction.outer if isinstance(reduction, GatedReduction) else reduction
        return self.formulation.user_cost(max(reduction.outer_cost(0), outer.outer_cost(0)))

    def search_cost(self, cost: Rational) -> int:
        """The highest that is no worse than the user's."""
        return min(NO_COST - 1, self.reduction.inner_cost(self.formulation.own_cost(cost)))

    def could_be_finer(self, cutoff: Rational) -> bool:
        """Whether the costs are rounded, and this cutoff would let them be finer."""
        is_rounded = self.formulation.is_rounded or self.reduction.unit > 1
        return is_rounded and self.formulation.saturation.pays_at(cutoff)

    def job(self, start: Assignment | None, gpu: int | None) -> Job:
        """Raises Unsupported or Infeasible."""
        incumbent, options = self._incumbent, self._options
        normalised = Normalised(self.formulation.problem, options.parameters)
        self._encoding, self.reduction = normalised.encoding, normalised.first
        first, bits = self.reduction, self._completed(start) if start else None
        ensure_compiled(essential_modules())
        incumbent.clock.begin("presolving")
        try:
            reduction, assumptions = self._presolved(normalised)
            is_linear = type(reduction) is Reduction and type(reduction.instance) is Instance
            loose = (
                unmerged(first, reduction) if is_linear and options.parameters.presolve else None
            )
        except Infeasible:
            incumbent.explain(self.values(closest_assignment(first.instance)))
            raise
        self.reduction, instance, target = reduction, reduction.instance, incumbent.target
        writers = options.workers if options.cluster is None else 1
        job = Job(
            instance=instance,
            shared=SharedState(instance.num_variables, writers, options.parameters.pool_size),
            parameters=options.parameters,
            workers=options.workers,
            seed=options.seed,
            repeatable=options.repeatable,
            work=math.inf if options.work is None else options.work,
            meetings=None if options.work is None else Barrier(instance.num_variables, writers),
            deadline=incumbent.clock.deadline,
            max_flips=options.max_flips,
            target=-1 if target is None else self.search_cost(target),
            cost_unit=reduction.unit,
            assumptions=assumptions,
            start=None if bits is None else reduction.project(bits),
            zeros=self._zeros() if options.parameters.portfolio else None,
            gpu=gpu,
            unmerged=loose,
            integers=normalised.integer_view(reduction) if instance.num_rows else None,
            zero=reduction.inner_cost(0),
        )
        if isinstance(instance, QuadraticInstance):
            job.couplings = make_couplings(instance)
        return job

    def _zeros(self) -> I8 | None:
        """Packings are stated so, and a search does better to fill one than to empty it."""
        reduction, encoding = self.reduction, self._encoding
        outer = reduction.outer if isinstance(reduction, GatedReduction) else reduction
        if len(outer.image) > encoding.num_bits:
            return None
        count = len(encoding.lower)
        bits = reduction.project(encoding.encode(np.zeros(count, np.int64), np.ones(count, bool)))
        return bits if is_feasible(reduction.instance, bits) else None

    def _completed(self, start: Assignment) -> I8:
        """The start with all its helper variables, which may well make it a solution."""
        reduction, encoding = self.reduction, self._encoding
        partial = np.full(len(reduction.image), UNSET, np.int8)
        own = self.formulation.project(start.values, start.known)
        more = (0, len(encoding.lower) - len(own[0]))
        partial[: encoding.num_bits] = encoding.encode(*(np.pad(each, more) for each in own))
        bits = completed(reduction.instance, reduction.project(partial))
        self._incumbent.offer(self.values(bits), "the start")
        return reduction.expand(bits)

    def _presolved(self, normalised: Normalised) -> tuple[Reduction, tuple[int, ...]]:
        options, left = self._options, self._incumbent.clock.deadline - time.monotonic()
        seconds = min(_PRESOLVE_SHARE * options.time_limit, left / 2)
        reduction = normalised.presolved(math.inf if options.repeatable else seconds)
        if type(reduction) is not Reduction or type(reduction.instance) is not Instance:
            return reduction, ()
        if options.cluster is not None:
            return draw_assumptions(reduction, _CLUSTER_ASSUMPTIONS, options.seed)
        if options.parameters.assume:
            return draw_assumptions(reduction, options.workers, options.seed)
        return reduction, ()
