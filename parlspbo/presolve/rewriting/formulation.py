"""A problem with plain rows that stands for the user's, as the first step of a postsolve stack."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.mip.costs import ROUNDED_BITS
from parlspbo.model.problem import Objective, Problem
from parlspbo.presolve.postsolve import Step
from parlspbo.presolve.rewriting.convexity import ConvexPart


class Formulation(Step):
    """A problem with plain rows. This class keeps the user's variables; subclasses rewrite them."""

    boxed: tuple[str, ...] = ()  # variables with a bound of our choosing; then nothing is proved
    is_mixed = False  # it is for a search in doubles, and may have continuous or open variables
    rounds_continuous = False  # down, so its costs can lie a little low
    is_faithful = True  # it keeps the decisions that need the tolerance, so its bounds hold
    has_networks = False  # some continuous variables are searched, as integers

    convex: ConvexPart | None = None  # of a mixed one's cost, beside that of `problem`

    def __init__(self, problem: Problem, cost_scale: int = 1) -> None:
        self.problem = self.exact = problem  # the latter keeps costs that are rounded here
        self.exact_scale, self.unit = cost_scale, 1 / Fraction(cost_scale)
        if (objective := problem.objective) and objective.group is not None:
            self._round_down(objective)

    def _round_down(self, objective: Objective) -> None:
        """Round millions of floats down in bulk, without making an exact number of each."""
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

    def touches_box(self, values: np.ndarray) -> bool:
        """Whether a solution of `problem` lies near a bound of our choosing."""
        return False
