"""Encodes a problem of bounded integers as a presolved 0-1 instance, linear or quadratic."""

from dataclasses import replace

import numpy as np

from parlspbo.jit.layout import I8, I64
from parlspbo.mip.lowering import with_linear_rows
from parlspbo.model.problem import Problem
from parlspbo.parameters.core import Parameters
from parlspbo.presolve.binary.passes import Keeps, presolve
from parlspbo.presolve.binary.products import GatedReduction, extract_products
from parlspbo.presolve.postsolve import Partial, Step, padded
from parlspbo.presolve.slack_bits import without_slack_bits
from parlspbo.structure.free_variables import FreeVariables, find_free_variables
from parlspbo.views.encoding import Encoding, encoded
from parlspbo.views.normalise import normalise
from parlspbo.views.polynomial import has_quadratic_objective, polynomial, without_objective
from parlspbo.views.propagation import UNSET
from parlspbo.views.quadratic import with_cost
from parlspbo.views.reduction import Reduction


def keeps_structure(parameters: Parameters) -> bool:
    """Say whether the problem may be searched in a form other than linear rows over bits.

    The ParLS-PBO paper's searches, and its assumed literals, support only that form.
    """
    return parameters.native and parameters.portfolio and not parameters.assume


class ToBits(Step):
    """The postsolve step that undoes the 0-1 encoding and presolve of `count` variables."""

    def __init__(self, count: int, encoding: Encoding, reduction: Reduction) -> None:
        self._count, self._encoding, self.reduction = count, encoding, reduction
        self.offset, self.unit = reduction.offset, reduction.unit

    def restore(self, values: I8) -> I64:
        return self._encoding.decode(self.reduction.expand(values))[: self._count]

    def project(self, values: I64, known: np.ndarray) -> Partial:
        reduction, encoding = self.reduction, self._encoding
        first = reduction.outer if isinstance(reduction, GatedReduction) else reduction
        outer = np.full(len(first.image), UNSET, np.int8)
        outer[: encoding.num_bits] = encoding.encode(*padded(values, known, len(encoding.lower)))
        bits = reduction.project(outer)
        return bits, bits != UNSET


class Normalised:
    """A problem encoded as a 0-1 instance, before presolve. Raises Unsupported or Infeasible."""

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        self._parameters, self._is_native = parameters, keeps_structure(parameters)
        is_quadratic = self._is_native and has_quadratic_objective(problem)
        own = without_objective(problem) if is_quadratic else problem
        linear, self.encoding = encoded(with_linear_rows(own))
        self._goal = polynomial(problem, self.encoding) if is_quadratic else None
        if self._goal and parameters.presolve:
            linear, self.encoding, self._goal = without_slack_bits(
                linear, self.encoding, self._goal
            )
        self.first = normalise(own, linear)  # of a quadratic problem, only the rows
        self._free: FreeVariables | None = None
        self._source = self.first  # whose instance holds the free variables

    def presolved(self, seconds: float) -> Reduction:
        """Presolve for up to `seconds`, and attach any quadratic cost. Raises Infeasible."""
        parameters, first = self._parameters, self.first
        if goal := self._goal:
            self._goal = None  # it is large, and is about to be copied
            own = with_cost(presolve(first, parameters, seconds, Keeps.EVERY_SOLUTION), goal)
            self._free, self._source = find_free_variables(own.instance), own
            return own
        found = (
            extract_products(first.instance) if self._is_native and parameters.presolve else None
        )
        if self._is_native and (not found or found.rows.instance.num_rows):
            self._free = find_free_variables(first.instance)  # before presolve merges their rows
        if found and not self._free:
            rows = presolve(found.rows, parameters, seconds, Keeps.EVERY_SOLUTION)
            return GatedReduction.of(first, found.gates, with_cost(rows, found.goal))
        return presolve(first, parameters, seconds, Keeps.AN_OPTIMUM)

    def free_variables(self, reduction: Reduction) -> FreeVariables | None:
        """Return the variables that define all others, if any, for a job of this reduction."""
        if not self._free:
            return None
        image, source = reduction.image, np.zeros(reduction.instance.num_variables, np.int32)
        source[image[image >= 0] >> 1] = (self._source.image ^ image & 1)[image >= 0]
        return replace(self._free, source=source)
