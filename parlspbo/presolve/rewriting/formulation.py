"""A problem of bounded integers and exact rows that stands for the user's, and the maps between."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.model.numbers import Exact, Rational, simplest
from parlspbo.model.problem import Objective, Problem
from parlspbo.presolve.rewriting.saturation import Saturation

_ROUNDED_BITS = 48


class Formulation:
    """This plain kind has the user's own variables."""

    boxed: tuple[str, ...] = ()  # variables with a bound of our choosing; then nothing is proved
    is_relaxed = False  # continuous variables are rounded down, so its costs can lie a little low
    has_networks = False  # some continuous variables are searched, as integers
    is_rounded = False  # its costs are

    def __init__(self, problem: Problem, cost_scale: Rational = 1) -> None:
        self.problem = self.exact = problem  # the latter keeps costs that are rounded here
        self._cost_scale = self.exact_scale = cost_scale
        self.saturation = Saturation(replace(problem, objective=None), 0)
        if (objective := problem.objective) and objective.group is not None:
            self._round_down(objective)

    def _round_down(self, objective: Objective) -> None:
        """Costs that are rounded down keep every bound true."""
        top = max(map(abs, objective.multipliers))
        sizes = np.array([each / top for each in objective.multipliers])
        cost = objective.sign * objective.mantissa * sizes[objective.group]
        factor = 2.0 ** (_ROUNDED_BITS - math.frexp(abs(cost).sum())[1])
        cost *= factor
        cost -= abs(cost) * 2.0**-50
        self._cost_scale, self.is_rounded = self._cost_scale * Fraction(factor) / top, True
        constant = math.floor(objective.sign * objective.constant * Fraction(factor) / top)
        rounded = Objective(objective.literal, np.floor(cost).astype(np.int64), constant)
        self.problem = replace(self.problem, objective=rounded)

    def user_cost(self, cost: int) -> Rational:
        return simplest(Fraction(cost) / self._cost_scale)

    def own_cost(self, cost: Rational) -> int:
        """The highest that is no worse than the user's."""
        return math.floor(cost * self._cost_scale)

    def restore(self, values: I64) -> Exact:
        return values

    def project(self, values: Exact, known: np.ndarray) -> tuple[I64, np.ndarray]:
        """The values of its own variables that the user's give, and which those are."""
        return values, known

    def touches_box(self, values: I64) -> bool:
        return False
