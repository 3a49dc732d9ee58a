"""Turns a formulation into the workers' job, and their solutions and costs into the user's."""

import math
import time
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from parlspbo.formats.solution import Assignment
from parlspbo.jit.building import ensure_compiled
from parlspbo.jit.layout import F64, I8
from parlspbo.jit.sources import essential_modules
from parlspbo.lp.exact_lp import exact_completion
from parlspbo.mip.lowering import NO_ROW, Linear, with_linear_rows
from parlspbo.mip.mip import Mip
from parlspbo.mip.packing import NO_COST, Entry
from parlspbo.model.numbers import Exact, Rational
from parlspbo.model.tolerance import DEFAULT
from parlspbo.portfolio.barrier import Barrier
from parlspbo.portfolio.job import Job, shared_state_for
from parlspbo.portfolio.own_service import with_gpu
from parlspbo.presolve.binary.passes import unmerged
from parlspbo.presolve.binary.products import GatedReduction
from parlspbo.presolve.doubles import Reading, ToDoubles, in_doubles
from parlspbo.presolve.encoding import Normalised, ToBits, keeps_structure
from parlspbo.presolve.postsolve import Postsolve
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.presolve.structured import presolve_and_recognise, structures_in_bits
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.search.qubo.couplings import make_couplings
from parlspbo.search.weighting.starts import closest_assignment, completed, draw_assumptions
from parlspbo.solvers.rational_simplex import MOST_CELLS
from parlspbo.strategies.registry import LEARNT
from parlspbo.structure.cardinality import is_mostly_grouped
from parlspbo.system.errors import Infeasible
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.bits import Instance, is_feasible
from parlspbo.views.quadratic import QuadraticInstance
from parlspbo.views.reduction import Reduction
from parlspbo.views.view import NativeView, native_view

_PRESOLVE_SHARE = 0.06  # of the time limit
_CLUSTER_ASSUMPTIONS = 33  # islands take turns among them
_FEW_CONTINUOUS = 2000  # for so many, fractions are tried where decimals need the tolerance
_SAME = Fraction(1, 10**9)  # relative, of costs

_Fields = dict[str, Any]  # of a job


class Preparation:
    """Presolves a formulation to a job, and keeps the postsolve stack that leads back.

    With `as_bits` the job is a 0-1 problem, in which any integers are encoded. With `is_widened`,
    the search may use half of the tolerance on every row. A *shared* cost is the integer by which
    workers rank their solutions.
    """

    view: NativeView  # once there is a job

    def __init__(
        self, incumbent: Incumbent, options: Options, formulation: Formulation,
        as_bits: bool = False, is_widened: bool = False, needs_structure: bool = False,
    ) -> None:  # fmt: skip
        self._incumbent, self._options, self.formulation = incumbent, options, formulation
        self.stack, self._as_bits, self._is_widened = Postsolve(formulation), as_bits, is_widened
        self._needs_structure = needs_structure
        self.is_numerical = formulation.is_floating  # every bound then rests on floating point
        self._step: ToBits | ToDoubles  # from the formulation's exact numbers
        self._small_linear: Linear | None = None

    def job(self, start: Assignment | None, gpu: int | None) -> Job:
        """Presolve, and make the job. Raises Unsupported, Infeasible, TooWide or Unstructured."""
        mip, fields = self._to_bits(start) if self._as_bits else self._to_doubles(start)
        options, target = self._options, self._incumbent.target
        view = self.view = native_view(mip)
        writers, zero = options.workers if options.cluster is None else 1, self.stack.inner_cost(0)
        job = Job(
            mip=mip,
            shared=shared_state_for(mip, writers, options.parameters.pool_size),
            parameters=options.parameters,
            workers=options.workers,
            seed=options.seed,
            repeatable=options.repeatable,
            work=math.inf if options.work is None else options.work,
            meetings=None if options.work is None else Barrier(shared_state_for(mip, writers, 0)),
            deadline=self._incumbent.clock.deadline,
            span=options.time_limit if options.work is None else options.work,
            max_flips=options.max_flips,
            target=-1 if target is None else self.shared_cost(target),
            learnt={name: options.learnt.get(name, 0.0) for name in LEARNT},
            zero=view.shared_cost(zero) if mip.is_integral else float(zero),
            **fields,
        )
        return with_gpu(job, gpu, options.device)

    def adopt(self, job: Job) -> None:
        """Use the shared copy of the job from now on, so that only one stays in memory."""
        self.view = native_view(job.mip)
        if isinstance(step := self._step, ToBits):
            step.reduction = replace(step.reduction, instance=self.view.problem)

    def values(self, entry: Entry) -> Exact:
        """Turn a shared solution into exact values of the user's variables."""
        point, step = self.view.point(entry), self._step
        if entry.violated or not (self.is_numerical and isinstance(step, ToDoubles)):
            return self.stack.restore(point)
        doubles, checker = self.stack.restore(point, down_to=2), self._incumbent.checker

        def read(reading: Reading) -> Exact:
            return self.formulation.restore(step.restore(doubles, reading))

        values = read(Reading.DECIMALS)
        if len(checker.problem.continuous) <= _FEW_CONTINUOUS and not checker.is_exact(values):
            values = other if checker.is_exact(other := read(Reading.FRACTIONS)) else values
        if (cost := checker.cost(values)) is not None and self.meets(cost, entry.cost, _SAME):
            return values
        if (exact := self._completed_exactly(doubles)) is not None:
            return exact
        return other if checker.cost(other := read(Reading.LITERAL)) is not None else values

    def _completed_exactly(self, doubles: F64) -> Exact | None:
        """Keep a small model's integers, and solve for the rest in exact fractions."""
        own = self.formulation
        if not self._small_linear:
            return None
        exact = exact_completion(self._small_linear, own.problem.continuous, doubles)
        return None if exact is None else own.restore(exact[: own.problem.num_variables])

    def meets(self, cost: Rational, shared: int, gap: Fraction) -> bool:
        """Say whether a user's cost passes a shared one by no more than a relative gap."""
        sizes, inner = abs(self.view.mip.cost), self.stack.inner_cost(cost)
        least = Fraction(sizes[sizes > 0].min(initial=1)) * _SAME
        noise = gap * abs(inner - self.stack.inner_cost(0))
        return self.view.shared_cost(inner - noise - least) <= shared

    def entry(self, start: Assignment) -> Entry:
        """Turn values of the user's variables into a shared assignment, and fill in the others."""
        if isinstance(self._step, ToDoubles):
            return self.view.entry(self._start_in_doubles(self.view.mip, start))
        bits = self.stack.project(start.values, start.known)[0]
        return self.view.entry(completed(self.view.problem, bits))

    def user_cost(self, shared: int) -> Rational | None:
        """Turn a shared cost into the user's; None for one so low that it stands for no bound."""
        cost = self.view.own_cost(shared)
        return self.stack.outer_cost(Fraction(cost)) if math.isfinite(cost) else None

    def shared_cost(self, cost: Rational) -> int:
        """Return the highest shared cost that is no worse than a user's cost."""
        return min(NO_COST - 1, self.view.shared_cost(self.stack.inner_cost(cost)))

    @cached_property
    def presolved_bound(self) -> Rational | None:
        """The bound on the user's cost that follows from the variables' bounds after presolve."""
        mip, step = self.view.mip, self._step
        if mip.squares or not math.isfinite(mip.least_cost):
            return None
        bound = self.stack.outer_cost(Fraction(mip.least_cost))
        if isinstance(step, ToBits) and isinstance(step.reduction, GatedReduction):
            own = self.formulation  # products that were found again may have had a better one
            return max(bound, own.offset + own.unit * step.reduction.outer.offset)
        return bound

    @property
    def may_be_rounded(self) -> bool:
        """Whether the search may not see the lowest digits of the costs."""
        own = self.formulation
        return self.is_numerical or own.problem is not own.exact or self._step.unit > 1

    def implied_bits(self) -> np.ndarray:
        """Mark the bits of a 0-1 job that are of helpers or of continuous variables."""
        problem = self.formulation.problem
        is_decision = ~np.isin(np.arange(problem.num_variables), problem.implied)
        return ~self._step.project(problem.lower, is_decision)[1]

    def _presolve_seconds(self) -> float:
        options, left = self._options, self._incumbent.clock.deadline - time.monotonic()
        limit = min(_PRESOLVE_SHARE * options.time_limit, left / 2)
        return math.inf if options.repeatable else limit

    def _to_doubles(self, start: Assignment | None) -> tuple[Mip, _Fields]:
        """Make a MIP in doubles, presolve it, and look for a structure in its rows."""
        incumbent, options, goal = self._incumbent, self._options, self._incumbent.problem.objective
        linear = with_linear_rows(self.formulation.problem)
        scale, origin = goal.scale if goal else 1, linear.origin
        mip, self._step = in_doubles(self.formulation, linear, scale, options.tolerance)
        if mip.num_rows * mip.num_variables <= MOST_CELLS and not mip.squares:
            self._small_linear = linear
        del linear
        self.stack.push(self._step)
        incumbent.clock.begin("presolving")
        if self.is_numerical and options.tolerance > DEFAULT:
            mip = mip.widened(mip.tolerance - float(DEFAULT) / 2)
        if self._is_widened:
            mip = mip.widened(mip.tolerance / 2)
        seconds = 0 if self._is_widened else self._presolve_seconds()
        try:
            mip, structure = presolve_and_recognise(
                mip, self.stack, options.parameters, seconds, self._needs_structure
            )
        except Infeasible as proof:
            row = NO_ROW if proof.row is None else int(origin[proof.row])
            raise Infeasible(None if row == NO_ROW else row) from None
        if structure:
            rows = "the rows" if structure.is_dominant else "some of the rows"
            incumbent.note(f"{rows} hold {structure.describe()}")
        own = self._start_in_doubles(mip, start) if start else None
        return replace(mip), {"start": own, "structure": structure}  # without what it has cached

    def _start_in_doubles(self, mip: Mip, start: Assignment) -> F64:
        """Project a start onto the MIP, and fill in its missing integers by propagation."""
        values, known = self.stack.project(start.values, start.known)
        cheapest = np.where(mip.cost < 0, mip.upper, mip.lower)
        values = np.where(known, values, np.where(np.isfinite(cheapest), cheapest, 0))
        if known.all():
            return mip.rounded(values)
        from parlspbo.search.fix_and_propagate import FixAndPropagate

        order, fixing = np.lexsort((~mip.is_decision, ~known)), FixAndPropagate(mip)
        own = fixing.assignment(order[(mip.is_integer | known)[order]], values)
        # Propagation may overrule a given value. If even that fails, the search repairs the start.
        return mip.rounded(np.where(known, values, own)) if fixing.conflicts else own

    def _to_bits(self, start: Assignment | None) -> tuple[Mip, _Fields]:
        """Encode the formulation in bits, presolve those, and derive what their searches need."""
        parameters, problem = self._options.parameters, self.formulation.problem
        normalised = Normalised(problem, parameters)
        first = ToBits(problem.num_variables, normalised.encoding, normalised.first)
        outer = self._start_in_bits(first, start) if start else None
        ensure_compiled(essential_modules())
        self._incumbent.clock.begin("presolving")
        try:
            reduction = normalised.presolved(self._presolve_seconds())
            is_linear = type(reduction) is Reduction and type(reduction.instance) is Instance
            reduction, assumptions = self._assumed(reduction) if is_linear else (reduction, ())
            was_merged = is_linear and parameters.presolve
            loose = unmerged(normalised.first, reduction) if was_merged else None
        except Infeasible:
            closest = first.restore(closest_assignment(normalised.first.instance))
            self._incumbent.explain(self.formulation.restore(closest))
            raise
        self._step = ToBits(problem.num_variables, normalised.encoding, reduction)
        self.stack.push(self._step)
        instance, count = reduction.instance, len(normalised.encoding.lower)
        zeros, known = self._step.project(np.zeros(count, np.int64), np.ones(count, bool))
        has_zeros = parameters.portfolio and known.all() and is_feasible(instance, zeros)
        couplings = make_couplings(instance) if isinstance(instance, QuadraticInstance) else None
        free = normalised.free_variables(reduction)
        for phrase in structures_in_bits(instance, free) if parameters.portfolio else ():
            self._incumbent.note(f"the model holds {phrase}")
        return BinaryMip(instance), {
            "cost_unit": reduction.unit,
            "assumptions": assumptions,
            "start": None if outer is None else reduction.project(outer),
            "zeros": zeros if has_zeros else None,  # a packing is better filled than emptied
            "unmerged": loose,
            "couplings": couplings,
            "free_variables": free,
            "has_groups": keeps_structure(parameters)
            and not couplings
            and is_mostly_grouped(instance),
        }

    def _start_in_bits(self, first: ToBits, start: Assignment) -> I8:
        """Encode a start and complete its helper variables. Offer it, as it may now be feasible."""
        partial = first.project(*self.formulation.project(start.values, start.known))[0]
        bits = completed(first.reduction.instance, partial)
        self._incumbent.offer(self.formulation.restore(first.restore(bits)), "the start")
        return first.reduction.expand(bits)

    def _assumed(self, reduction: Reduction) -> tuple[Reduction, tuple[int, ...]]:
        """Draw the literals that workers or islands assume, and fix those that fail."""
        options = self._options
        if options.cluster is not None:
            return draw_assumptions(reduction, _CLUSTER_ASSUMPTIONS, options.seed)
        if options.parameters.assume:
            return draw_assumptions(reduction, options.workers, options.seed)
        return reduction, ()
