"""From a problem of bounded integers to the presolved instance, in the form that suits it."""

import numpy as np

from parlspbo.mip.lowering import encoded, with_linear_rows
from parlspbo.model.problem import Problem
from parlspbo.parameters.core import Parameters
from parlspbo.presolve.binary.passes import Keeps, presolve
from parlspbo.presolve.binary.products import GatedReduction, extract_products
from parlspbo.views.bits import Instance
from parlspbo.views.equalities import mirrors
from parlspbo.views.integers import IntegerView, view_of_bits, view_of_integers
from parlspbo.views.normalise import normalise
from parlspbo.views.polynomial import has_quadratic_objective, polynomial, without_objective
from parlspbo.views.quadratic import with_cost
from parlspbo.views.reduction import Reduction

_GROUPED_SHARE, _MOST_NONZEROS = 0.5, 2_000_000


class Normalised:
    """Raises Unsupported or Infeasible."""

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        self._parameters, self._determined = parameters, problem.determined
        # The paper's searches, and its assumed literals, know only linear rows over bits.
        self._is_native = parameters.native and parameters.portfolio and not parameters.assume
        is_quadratic = self._is_native and has_quadratic_objective(problem)
        own = without_objective(problem) if is_quadratic else problem
        integers = with_linear_rows(own)
        linear, self.encoding = encoded(integers)
        self.integers = integers if self._is_native and not is_quadratic else None
        self.first = normalise(own, linear)  # of a quadratic problem, only the rows
        self._goal = polynomial(problem, self.encoding) if is_quadratic else None

    def presolved(self, seconds: float) -> Reduction:
        """Raises Infeasible."""
        parameters, first = self._parameters, self.first
        if goal := self._goal:
            self._goal = None  # it is large, and soon stands twice
            return with_cost(presolve(first, parameters, seconds, Keeps.EVERY_SOLUTION), goal)
        if self._is_native and parameters.presolve and (found := extract_products(first.instance)):
            self.integers, rows = (
                None,
                presolve(found.rows, parameters, seconds, Keeps.EVERY_SOLUTION),
            )
            return GatedReduction.of(first, found.gates, with_cost(rows, found.goal))
        if self.integers and (self.integers.upper - self.integers.lower).max(initial=0) <= 1:
            self.integers = None
        keeps = Keeps.FEASIBILITY if self.integers else Keeps.AN_OPTIMUM
        return presolve(first, parameters, seconds, keeps)

    def integer_view(self, reduction: Reduction) -> IntegerView | None:
        """For integers, and for bits that mostly stand in groups."""
        if self.integers:
            return view_of_integers(self.integers, self._determined, self.encoding, reduction)
        instance = reduction.instance
        if not self._is_native or type(instance) is not Instance or not _has_groups(instance):
            return None
        return view_of_bits(instance)


def _has_groups(instance: Instance) -> bool:
    """Do most variables stand in just one or two exactly-one rows?"""
    if not instance.num_rows or instance.nonzeros > _MOST_NONZEROS:
        return False
    is_group = np.repeat(
        (mirrors(instance) >= 0) & (instance.degree == 1), np.diff(instance.row_start)
    )
    counts = np.bincount(instance.literal[is_group] >> 1, minlength=instance.num_variables)
    return bool(np.mean((counts == 1) | (counts == 2)) > _GROUPED_SHARE)
