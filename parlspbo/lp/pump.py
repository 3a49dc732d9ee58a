"""The objective feasibility pump, which rounds by propagation (Fischetti and Salvagnin)."""

import math

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.search.fix_and_propagate import FixAndPropagate
from parlspbo.solvers.highs_model import HighsModel, Status, pivot_seconds

_PRIMAL_SIMPLEX = 4  # only the cost changes, so the basis stays feasible
_INTEGRAL, _BLUR = 1e-6, 0.3  # the latter is the width of the random threshold of rounding
_FADING = 0.6  # of the true cost's weight, in each round
_FLIPS = 5, 20  # the range of how many variables are rounded the other way, to leave a cycle
_PATIENCE = 30  # rounds that leave no fewer fractional variables, before it begins again


class Pump:
    """Rounds an LP's point, moves to the LP's point that is nearest to that, and repeats."""

    def __init__(
        self, model: HighsModel, root: F64, fixing: FixAndPropagate, random: np.random.Generator
    ) -> None:
        self._model, self._mip, self._root = model, model.mip, root
        self._fixing, self._random = fixing, random
        model.set({"simplex_strategy": _PRIMAL_SIMPLEX})
        size = math.sqrt(self._mip.is_decision.sum())
        self._cost = self._mip.cost * size / max(1e-9, float(np.linalg.norm(self._mip.cost)))
        self.seconds, self._is_solving = 0.0, False  # `seconds` are counted ones
        self._begin()

    def _begin(self) -> None:
        self._point, self._weight = self._root, self._random.uniform(0.1, 0.6)
        self._fewest, self._idle = math.inf, 0
        self._seen: set[int] = set()

    def _rounded(self) -> F64:
        """Round the point, the surest variables first, and perturb a rounding that has recurred."""
        point, random, is_decision = self._point, self._random, self._mip.is_decision
        noise = random.random(len(point))
        wanted = np.where(is_decision, np.floor(point + 0.5 + _BLUR * (noise - 0.5)), point)
        doubt = abs(point - wanted)
        if (key := hash(wanted[is_decision].tobytes())) in self._seen:
            flipped = np.argsort(-doubt)[: random.integers(*_FLIPS)]
            wanted[flipped] += np.sign(point - wanted)[flipped] * (doubt[flipped] > _INTEGRAL)
        self._seen.add(key)
        order = np.argsort(doubt + 1e-3 * noise)
        return self._fixing.assignment(order[is_decision[order]], wanted)

    def step(self, pivots: int) -> F64 | None:
        """Work on one round for so many pivots, and return the LP's point if it is integral."""
        mip, model = self._mip, self._model
        if not self._is_solving:
            # A general integer between its bounds is pulled towards its rounding from one side.
            target = self._rounded()
            pull = np.where(target <= mip.lower, 1.0, np.sign(self._point - target))
            pull = np.where(target >= mip.upper, -1.0, pull) * mip.is_decision
            model.set_cost(((1 - self._weight) * pull + self._weight * self._cost) / model.scale)
            self._weight *= _FADING
        status, counted = model.solve_lp(pivots * pivot_seconds(mip), repeatable=True)
        self.seconds, self._is_solving = self.seconds + counted, status == Status.kIterationLimit
        if status != Status.kOptimal:
            return None
        self._point = point = model.values()
        count = int(np.sum((abs(point - np.rint(point)) > _INTEGRAL) & mip.is_decision))
        self._fewest, self._idle = (
            min(count, self._fewest),
            (self._idle + 1) * (count >= self._fewest),
        )
        if not count or self._idle > _PATIENCE:
            self._begin()
        return None if count else point
