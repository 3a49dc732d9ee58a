"""A dive on the rough LP: round a batch of variables up, propagate, and iterate on from there."""

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.lp.pdhg import Pdhg
from parlspbo.mip.mip import Mip
from parlspbo.search.fix_and_propagate import FixAndPropagate

_INTEGRAL, _USED = 0.02, 0.1  # distances from an integer, and from the lower bound
_HURRY = 1.1  # the factor by which the haste grows, so that a dive ends in a few dozen rounds


class RoughDive:
    """One dive. It never backtracks, since PDHG is slow to tell that an LP is infeasible.

    `haste` is the share of the sum of the fractions that one round makes up to integers.
    """

    def __init__(
        self, mip: Mip, pdhg: Pdhg, fixing: FixAndPropagate, haste: float,
        random: np.random.Generator,
    ) -> None:  # fmt: skip
        self._mip, self.pdhg, self._fixing = mip, pdhg.copy(), fixing
        self._haste, self._random = haste, random
        self._fixed, self._values = np.zeros(0, np.int64), np.zeros(mip.num_variables)
        self._lower, self._upper = mip.lower, mip.upper

    def _open(self) -> np.ndarray:
        return np.flatnonzero(self._mip.is_decision & (self._lower < self._upper))

    def round_up(self) -> bool:
        """Fix another batch. Return False if none is fractional, or if the batch conflicts."""
        free = self._open()
        point = self.pdhg.point[free]
        nearest, fraction = np.rint(point), point % 1
        is_fractional = abs(point - nearest) > _INTEGRAL
        if not is_fractional.any():
            return False
        keys = fraction * is_fractional * self._random.uniform(0.9, 1, len(free))
        batch = np.argsort(-keys)[: 1 + int(self._haste * fraction[is_fractional].sum())]
        is_settled = ~is_fractional & (nearest > self._lower[free])
        self._haste = min(1.0, _HURRY * self._haste)
        self._values[free] = np.where(is_fractional, np.ceil(point), nearest)
        fixed = np.concatenate([self._fixed, free[is_settled], free[batch]])
        self._fixing.assignment(fixed, self._values)
        if self._fixing.conflicts:
            return False
        self._fixed, (self._lower, self._upper) = fixed, self._fixing.bounds
        self.pdhg.set_bounds(self._lower, self._upper)
        return True

    def assignment(self) -> F64:
        """Round all other integers by propagation, those that the LP uses most first."""
        free, wanted = self._open(), self.pdhg.point
        use = np.minimum(1, wanted[free] - self._lower[free])
        is_raised = (use > _USED) & (use < 1)
        wanted[free] = np.where(is_raised, np.ceil(wanted[free]), np.rint(wanted[free]))
        wanted[self._fixed] = self._values[self._fixed]
        order = free[np.argsort(1e-3 * self._random.random(len(free)) - use)]
        return self._fixing.assignment(np.append(self._fixed, order), wanted)
