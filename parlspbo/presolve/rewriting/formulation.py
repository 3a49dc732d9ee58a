"""The base class of formulations: the user's problem restated with plain rows."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.mip.costs import ROUNDED_BITS
from parlspbo.model.numbers import Rational
from parlspbo.model.problem import Objective, Problem
from parlspbo.presolve.postsolve import Step
from parlspbo.presolve.rewriting.convexity import ConvexPart


class Formulation(Step):
    """A problem with plain rows that stands for the user's, and the first postsolve step.

    This class keeps the user's variables; subclasses rewrite them.
    """

    boxed: tuple[str, ...] = ()  # variables with an artificial bound; then nothing is proved
    is_floating = False  # searched in floating point; may have continuous or unbounded variables
    rounds_continuous = False  # continuous variables are rounded down, so costs can be a little low
    is_faithful = True  # keeps assignments feasible only within the tolerance, so its bounds hold
    has_networks = False  # some continuous variables are searched, as integers

    convex: ConvexPart | None = None  # a convex quadratic cost, on top of that of `problem`

    def __init__(self, problem: Problem, cost_scale: int = 1) -> None:
        self.problem = self.exact = problem  # `exact` keeps the unrounded costs
        self.exact_scale, self.unit = cost_scale, 1 / Fraction(cost_scale)
        if (objective := problem.objective) and objective.group is not None:
            self._round_down(objective)

    def _round_down(self, objective: Objective) -> None:
        """Round the costs down to integers in bulk, without making an exact number of each."""
        top = max(map(abs, objective.multipliers))
        sizes = np.array([each / top for each in objective.multipliers])
        cost = objective.sign * objective.mantissa * sizes[objective.group]
        factor = 2.0 ** (ROUNDED_BITS - math.frexp(abs(cost).sum())[1])
        cost *= factor
        cost -= abs(cost) * 2.0**-50
        self.unit *= top / Fraction(factor)
        constant = math.floor(objective.sign * objective.constant * Fraction(factor) / top)
        rounded = Objective(objective.literal, np.floor(cost).astype(np.int64), constant)
        self.problem = replace(self.problem, objective=rounded)

    def has_valid_bounds(self, best: Rational | None) -> bool:
        """Say whether its bounds hold for the user's problem, given the best cost known of that."""
        return not self.boxed and self.is_faithful

    def touches_box(self, values: np.ndarray) -> bool:
        """Say whether a solution of `problem` lies near an artificial bound."""
        return False
