"""Adapts the size of each neighbourhood's parts, and the time that a sub-MIP call gets."""

import math
from dataclasses import dataclass

from parlspbo.solvers.claims import Source
from parlspbo.strategies.neighbourhood.catalogue import NEARLY_ALL, Neighbourhood

SOLVERS = {Source.HIGHS: "highs", Source.CPSAT: "cpsat"}
# A call's seconds: at least, and at most as a share of the time so far. They grow after a part that
# held no gain, and shrink after a gain.
_LEAST_SECONDS, _LONGEST_SHARE, _GROWTH, _SHRINKAGE = 0.7, 0.07, 1.2, 0.85
# The same for those least seconds, where even a part of so few integers is not solved in them.
_SLOW_SHARE, _SLOW_GROWTH, _TINY_PART = 0.25, 1.5, 20
_FAILED = -1.0  # the change in the log-odds of a size after a call that ran out of time
_USUAL_USE = 0.6  # of a call's time
_LONGEST_STEP, _LEAST_STEP = 1.3, 0.3  # in the log-odds of a size; and as a share of the full step


@dataclass(eq=False)
class Arm:
    """A neighbourhood with a subsolver, its adaptive size, and its record so far."""

    neighbourhood: Neighbourhood
    solver: Source
    size: float = 0.0  # until its first try
    tries: int = 0
    change: float = 0.0  # the last one that was called for
    reversals: int = 0  # of its direction; each makes the steps shorter
    seconds: float = 0.0
    earned: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.neighbourhood.name}.{SOLVERS[self.solver]}"

    def adapt(self, solved: bool, used: float) -> None:
        """Resize after a call that used so much of its time, towards calls that use part of it."""
        change = math.log(_USUAL_USE / max(used, 1e-3)) / 2 if solved else _FAILED
        change = min(_LONGEST_STEP, change)
        self.tries, self.reversals = self.tries + 1, self.reversals + (change * self.change < 0)
        self.change, step = change, change * max(_LEAST_STEP, (1 + self.reversals) ** -0.6)
        odds = self.size / (1 - self.size) * math.exp(step)
        self.size = min(NEARLY_ALL, max(1e-4, odds / (1 + odds)))


class CallLength:
    """The seconds that a call gets, which follow what the last calls have achieved."""

    def __init__(self) -> None:
        self.seconds = self._least = _LEAST_SECONDS

    def adapt_least(self, arm: Arm, integers: int, used: float | None, now: float) -> None:
        """Allow more time if smaller parts do not help, as where the LP alone takes too long.

        `used` is the share of its time that the call took; None if it came to nothing in time.
        """
        if used is None and (arm.size * integers < _TINY_PART or arm.change == _FAILED):
            self._least = max(self._least, min(_SLOW_GROWTH * self._least, _SLOW_SHARE * now))
        elif used is not None and used < _USUAL_USE / 2:
            self._least = max(_LEAST_SECONDS, _SHRINKAGE * self._least)

    def adapt(self, improved: bool, vain_use: float, now: float) -> None:
        """Shrink after a gain, and else grow by the share of its time that a solved part took."""
        factor = _SHRINKAGE if improved else _GROWTH**vain_use
        self.seconds = max(self._least, min(factor * self.seconds, _LONGEST_SHARE * now))
