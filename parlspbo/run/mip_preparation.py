"""Prepares a job whose solutions are the values of a mixed-integer program."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.formats.solution import Assignment
from parlspbo.jit.layout import F64
from parlspbo.mip.building import float_mip, whole_mip
from parlspbo.mip.lowering import NO_ROW, with_linear_rows
from parlspbo.mip.mip import Mip
from parlspbo.mip.packing import NO_COST
from parlspbo.mip.solution import SolutionLayout
from parlspbo.model.numbers import Exact, Rational
from parlspbo.model.tolerance import DEFAULT
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.job import Job
from parlspbo.presolve.doubles import ToDoubles
from parlspbo.presolve.mip import presolve_mip
from parlspbo.presolve.postsolve import Postsolve
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.preparation import Preparation
from parlspbo.structure.recognition import recognise
from parlspbo.structure.sequences import Sequences
from parlspbo.system.errors import Infeasible
from parlspbo.views.bits import make_instance

_PRESOLVE_SECONDS_A_NONZERO = 3e-7
_FEW_CONTINUOUS = 2000  # for so many, fractions are tried where decimals need the tolerance


class TooWide(Exception):
    """Doubles cannot hold the problem's whole numbers."""


def _reduced(
    mip: Mip, is_thorough: bool, seeks_structure: bool = True
) -> tuple[Mip, Postsolve, Sequences | None]:
    """Presolve and look for structure; more gently again, if that seems to have hidden some."""
    reduced = presolve_mip(mip, steps := Postsolve(), is_thorough)
    structure = recognise(reduced) if seeks_structure else None
    if structure and structure.is_dominant and structure.is_blurred:
        other = recognise(gentle := presolve_mip(mip, few := Postsolve(), is_thorough, False))
        if other and other.is_dominant and not other.is_blurred:
            return gentle, few, other
    return reduced, steps, structure


def structure_of(formulation: Formulation) -> Sequences | None:
    """The schedule, circuit or packing that a search of the formulation would find."""
    if formulation.convex or len(formulation.problem.products):
        return None
    problem = formulation.problem
    try:
        mip, _ = float_mip(with_linear_rows(problem), problem.continuous, 1, DEFAULT)
        return _reduced(mip, True)[2]
    except (Infeasible, OverflowError):
        return None


class MipPreparation(Preparation):
    """Makes a program of a formulation.

    Raises TooWide. With `is_widened`, the search may use half of the tolerance on every row.
    """

    _layout: SolutionLayout  # once there is a job

    def __init__(
        self,
        incumbent: Incumbent,
        options: Options,
        formulation: Formulation,
        is_widened: bool = False,
    ) -> None:
        super().__init__(incumbent, options, formulation)
        problem, self._is_widened = formulation.problem, is_widened
        linear, self.is_numerical = with_linear_rows(problem), formulation.is_mixed
        self._origin, unit = linear.origin, 1
        if self.is_numerical:
            goal = incumbent.problem.objective
            unit = formulation.exact_scale * (goal.scale if goal else 1)
            mip, constant = float_mip(linear, problem.continuous, unit, options.tolerance)
            if convex := formulation.convex:
                mip.cost[: len(convex.linear)] += convex.linear
                mip = replace(mip, squares=convex.squares)
        elif found := whole_mip(linear, problem.implied):
            mip, constant, unit = found
        else:
            raise TooWide
        self._mip = mip
        self._doubles = ToDoubles(
            problem.num_variables, mip.num_variables, self.is_numerical, constant, unit
        )
        self.stack.push(self._doubles)

    def point(self, entry: Entry) -> F64:
        return self._layout.unpack(entry.packed)

    def values(self, entry: Entry) -> Exact:
        values, checker = super().values(entry), self._incumbent.checker
        if not (self.is_numerical and len(checker.problem.continuous) <= _FEW_CONTINUOUS):
            return values
        if checker.is_exact(values):
            return values
        self._doubles.prefers_fractions = True
        other, self._doubles.prefers_fractions = super().values(entry), False
        return other if checker.is_exact(other) else values

    def user_cost(self, shared: int) -> Rational | None:
        cost = self._layout.cost(shared)
        return self.stack.outer_cost(Fraction(cost)) if math.isfinite(cost) else None

    def shared_cost(self, cost: Rational) -> int:
        own = self.stack.inner_cost(cost)
        return min(NO_COST - 1, self._layout.shared_cost(own))  # type: ignore[arg-type]

    @property
    def presolved_bound(self) -> Rational | None:
        least = self._mip.least_cost
        if self._mip.squares or not math.isfinite(least):
            return None
        return self.stack.outer_cost(Fraction(least))

    @property
    def may_be_rounded(self) -> bool:
        return self.is_numerical or self._doubles.unit > 1

    def adopt(self, job: Job) -> None:
        assert job.mip
        self._mip = job.mip

    def _presolved(self) -> tuple[Mip, Sequences | None]:
        mip, options = self._mip, self._options
        if self.is_numerical and options.tolerance > DEFAULT:
            mip = mip.widened(mip.tolerance - float(DEFAULT) / 2)
        if self._is_widened:
            mip = mip.widened(mip.tolerance / 2)
        is_affordable = _PRESOLVE_SECONDS_A_NONZERO * mip.nonzeros < 2 * self._presolve_seconds()
        try:
            is_thorough = options.parameters.presolve and is_affordable and not self._is_widened
            mip, steps, structure = _reduced(mip, is_thorough, options.parameters.portfolio)
        except Infeasible as proof:
            row = NO_ROW if proof.row is None else int(self._origin[proof.row])
            raise Infeasible(None if row == NO_ROW else row) from None
        self.stack.extend(steps)
        return mip, structure

    def _completed(self, start: Assignment) -> F64:
        """Give the integers that a start lacks what propagation allows."""
        mip, (values, known) = self._mip, self.stack.project(start.values, start.known)
        cheapest = np.where(mip.cost < 0, mip.upper, mip.lower)
        values = np.where(known, values, np.where(np.isfinite(cheapest), cheapest, 0))
        if known.all():
            return mip.rounded(values)
        from parlspbo.search.fix_and_propagate import FixAndPropagate

        order = np.lexsort((~mip.is_decision, ~known))
        return FixAndPropagate(mip).assignment(order[(mip.is_integer | known)[order]], values)

    def job(self, start: Assignment | None, gpu: int | None) -> Job:
        self._incumbent.clock.begin("presolving")
        mip, structure = self._presolved()
        self._mip = mip
        layout = self._layout = SolutionLayout(mip)
        if structure:
            rows = "the rows" if structure.is_dominant else "some of the rows"
            self._incumbent.note(f"{rows} hold {structure.describe()}")
        none, zero = np.zeros(0, np.int64), self.stack.inner_cost(0)
        bits = make_instance(  # with no rows; it only spans the bits that the pool compares
            np.zeros(layout.num_bits, np.int64),
            np.zeros(1, np.int32),
            none.astype(np.int32),
            none,
            none,
        )
        return self._job(
            bits,
            layout.words,
            start=self._completed(start) if start else None,
            gpu=gpu,
            mip=replace(mip),  # without what it has cached
            layout=layout,
            structure=structure,
            zero=layout.shared_cost(zero) if mip.is_whole else float(zero),  # type: ignore[arg-type]
            dearest=layout.shared_cost(mip.least_cost + 2 * mip.widest_cost)
            if mip.is_whole
            else NO_COST - 1,
        )
