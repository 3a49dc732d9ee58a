"""The bounds that any row multipliers prove for a MIP, however far from optimal they are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip
from parlspbo.presolve.mip import implied_bounds

_CANCELLED = 1e-11  # relative size under which an unbounded column's reduced cost counts as 0
_ROUNDS = 4  # of propagation


@dataclass(frozen=True)
class DualValue:
    """The Lagrangian's least value within the bounds, and the reduced costs that give it."""

    value: float
    rounding: float  # a limit on the rounding error of the value, and of any reduced cost
    reduced_cost: F64

    @staticmethod
    def of(mip: Mip, multiplier: F64, box: tuple[F64, F64] | None = None) -> "DualValue":
        """Charge each reduced cost over its column's range, or over its range in `box`.

        An unbounded column allows a finite value only if its reduced cost is 0 up to rounding.
        """
        lower, upper = box or (mip.lower, mip.upper)
        price = np.where(np.isinf(mip.width), np.maximum(multiplier, 0), multiplier)
        priced = np.repeat(price, np.diff(mip.start))
        priced *= mip.coefficient
        reduced = mip.cost - mip.counts(priced)
        terms = abs(mip.cost) + mip.counts(np.abs(priced, out=priced))
        ends = np.where(reduced > 0, lower, upper)
        is_noise = np.isinf(ends) & (abs(reduced) <= _CANCELLED * terms)
        ends = np.where(is_noise | (reduced == 0), np.clip(0, lower, upper), ends)
        if np.isinf(ends).any():
            return DualValue(-math.inf, 0.0, reduced)
        sides = mip.rhs + np.where(price < 0, mip.width, 0)
        size = abs(price) @ abs(sides) + terms @ abs(ends)
        if mip.is_integral:  # a reduced cost near 0 may have the wrong sign
            size += terms @ (upper - lower)
        rounding = size * (mip.num_rows + mip.num_variables + 8) * 2.0**-52
        return DualValue(float(price @ sides + reduced @ ends), float(rounding), reduced)

    def bound(self, is_integral: bool) -> float:
        """Return the bound on the cost, which is rounded up if all costs are integers."""
        bound = self.value - self.rounding
        return math.ceil(bound) if is_integral else bound

    def settled(self, cost: int) -> np.ndarray:
        """Mark the bits that have the same value in all solutions of this cost or less."""
        return self.value + abs(self.reduced_cost) - 2 * self.rounding > cost * (1 + 1e-15)


def lagrangian_bound(mip: Mip, multiplier: F64) -> tuple[float, F64]:
    """Return the bound that row multipliers prove, and their reduced costs."""
    own = DualValue.of(mip, multiplier)
    return own.bound(mip.is_integral), own.reduced_cost


def implied_box(mip: Mip) -> tuple[F64, F64]:
    """Return the variables' bounds, with infinite ones replaced where the rows imply any.

    Rough multipliers leave reduced costs of the wrong sign, which only a finite range can bear.
    """
    lower, upper = mip.lower, mip.upper
    for _ in range(_ROUNDS):
        if not (is_open := np.isinf(upper - lower)).any():
            break
        # Bounds are derived for integers alone. One more unit makes them hold for any variable.
        low, high = implied_bounds(replace(mip, lower=lower, upper=upper, is_integer=is_open))
        lower = np.where(np.isinf(lower), low - 1, lower)
        upper = np.where(np.isinf(upper), high + 1, upper)
        if np.isinf(upper - lower)[is_open].all():
            break
    return lower, np.maximum(lower, upper)


def box_under(mip: Mip, box: tuple[F64, F64], cutoff: float) -> tuple[F64, F64]:
    """Narrow a box to where the cost is at most `cutoff`, with room to spare for rounding."""
    (lower, upper), priced = box, mip.cost != 0
    least = float(mip.cost[priced] @ np.where(mip.cost > 0, lower, upper)[priced])
    if not math.isfinite(room := 2 * abs(cutoff - least) + 1e-6 * (1 + abs(cutoff))):
        return box
    reach = room / np.where(priced, abs(mip.cost), 1)
    return (
        np.where(mip.cost < 0, np.maximum(lower, upper - reach), lower),
        np.where(mip.cost > 0, np.minimum(upper, lower + reach), upper),
    )
