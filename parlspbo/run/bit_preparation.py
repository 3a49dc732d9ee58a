"""Prepares a job whose solutions are bits."""

from dataclasses import replace

import numpy as np

from parlspbo.formats.solution import Assignment
from parlspbo.jit.building import ensure_compiled
from parlspbo.jit.layout import I8
from parlspbo.jit.sources import essential_modules
from parlspbo.mip.packing import NO_COST
from parlspbo.model.numbers import Rational
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.job import Job
from parlspbo.presolve.binary.passes import unmerged
from parlspbo.presolve.binary.products import GatedReduction
from parlspbo.presolve.encoding import Normalised, ToBits, keeps_structure
from parlspbo.run.preparation import Preparation
from parlspbo.search.qubo.couplings import make_couplings
from parlspbo.search.weighting.starts import closest_assignment, completed, draw_assumptions
from parlspbo.structure.cardinality import is_mostly_grouped
from parlspbo.system.errors import Infeasible
from parlspbo.views.bits import Instance, is_feasible
from parlspbo.views.quadratic import QuadraticInstance
from parlspbo.views.reduction import Reduction

_CLUSTER_ASSUMPTIONS = 33  # islands take turns among them


class BitPreparation(Preparation):
    _step: ToBits  # once there is a job

    def point(self, entry: Entry) -> I8:
        return entry.bits(self._step.reduction.instance.num_variables)

    def user_cost(self, shared: int) -> Rational:
        return self.stack.outer_cost(shared)

    def shared_cost(self, cost: Rational) -> int:
        return min(NO_COST - 1, self.stack.whole_cost(cost))

    @property
    def presolved_bound(self) -> Rational:
        """The bound that presolve proves.

        Products that were found again may have had a better one in their linear form.
        """
        own, reduction = self.formulation, self._step.reduction
        if not isinstance(reduction, GatedReduction):
            return self.user_cost(0)
        return max(self.user_cost(0), own.offset + own.unit * reduction.outer.offset)

    @property
    def may_be_rounded(self) -> bool:
        return self.formulation.problem is not self.formulation.exact or self._step.unit > 1

    def adopt(self, job: Job) -> None:
        self._step.reduction = replace(self._step.reduction, instance=job.instance)

    def implied_bits(self) -> np.ndarray:
        """Which bits belong to variables that were continuous, or to helpers."""
        problem = self.formulation.problem
        is_decision = ~np.isin(np.arange(problem.num_variables), problem.implied)
        return ~self._step.project(problem.lower, is_decision)[1]

    def job(self, start: Assignment | None, gpu: int | None) -> Job:
        parameters, problem = self._options.parameters, self.formulation.problem
        normalised = Normalised(problem, parameters)
        first = ToBits(problem.num_variables, normalised.encoding, normalised.first)
        outer = self._completed(first, start) if start else None
        ensure_compiled(essential_modules())
        self._incumbent.clock.begin("presolving")
        try:
            reduction = normalised.presolved(self._presolve_seconds())
            is_linear = type(reduction) is Reduction and type(reduction.instance) is Instance
            reduction, assumptions = self._assumed(reduction) if is_linear else (reduction, ())
            loose = (
                unmerged(normalised.first, reduction) if is_linear and parameters.presolve else None
            )
        except Infeasible:
            closest = first.restore(closest_assignment(normalised.first.instance))
            self._incumbent.explain(self.formulation.restore(closest))
            raise
        self._step = ToBits(problem.num_variables, normalised.encoding, reduction)
        self.stack.push(self._step)
        instance = reduction.instance
        is_quadratic = isinstance(instance, QuadraticInstance)
        return self._job(
            instance,
            None,
            cost_unit=reduction.unit,
            assumptions=assumptions,
            start=None if outer is None else reduction.project(outer),
            zeros=self._zeros(len(normalised.encoding.lower)) if parameters.portfolio else None,
            gpu=gpu,
            unmerged=loose,
            couplings=make_couplings(instance) if isinstance(instance, QuadraticInstance) else None,
            has_groups=keeps_structure(parameters)
            and not is_quadratic
            and is_mostly_grouped(instance),
            zero=reduction.inner_cost(0),
        )

    def _zeros(self, count: int) -> I8 | None:
        """The user's zeros if they are a solution. A packing is better filled than emptied."""
        bits, known = self._step.project(np.zeros(count, np.int64), np.ones(count, bool))
        return bits if known.all() and is_feasible(self._step.reduction.instance, bits) else None

    def _completed(self, first: ToBits, start: Assignment) -> I8:
        """Give the start all its helper variables, which may well make it a solution."""
        partial = first.project(*self.formulation.project(start.values, start.known))[0]
        bits = completed(first.reduction.instance, partial)
        self._incumbent.offer(self.formulation.restore(first.restore(bits)), "the start")
        return first.reduction.expand(bits)

    def _assumed(self, reduction: Reduction) -> tuple[Reduction, tuple[int, ...]]:
        options = self._options
        if options.cluster is not None:
            return draw_assumptions(reduction, _CLUSTER_ASSUMPTIONS, options.seed)
        if options.parameters.assume:
            return draw_assumptions(reduction, options.workers, options.seed)
        return reduction, ()
