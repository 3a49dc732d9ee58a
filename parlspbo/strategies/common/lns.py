"""Large neighbourhood search: fix most variables, and give the rest to an outside solver."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from parlspbo.jit.layout import I8
from parlspbo.portfolio.context import Context
from parlspbo.solvers.claims import Source
from parlspbo.strategies.common import neighbourhoods, subsolver
from parlspbo.system.errors import Infeasible

_LEAST_SECONDS = {Source.CPSAT: 0.25, Source.HIGHS: 0.7}
_OPTIONS: dict[Source, dict[str, Any]] = {Source.CPSAT: {"style": "lp"}, Source.HIGHS: {}}


@dataclass
class AdaptiveNeighbourhood:
    """One way to choose a neighbourhood, with the size that was last solved in time."""

    choose: neighbourhoods.Chooser
    solver: Source
    size: float
    patience: float = 1.0  # on the time for a call
    tries: int = 0

    def _adapt(self, solved: bool, haste: float) -> None:
        self.tries += 1
        factor = 1 + 1.2 * haste / self.tries**0.5
        odds = self.size / (1 - self.size) * (factor if solved else 1 / factor)
        self.size = min(0.98, max(1e-4, odds / (1 + odds)))

    def attempt(self, context: Context, base: I8 | None, best: I8 | None, seconds: float) -> bool:
        """Solve one neighbourhood of `base`, and say whether that improved."""
        improvements, began = context.improvements, context.now()
        values = context.with_fixings(self.choose(context, base, self.size))
        inside = best if best is not None and not (values == 1 - best).any() else None
        limit = max(seconds, self.patience * _LEAST_SECONDS[self.solver])
        options = _OPTIONS[self.solver]
        try:
            part, request = (
                subsolver.cut(context, self.solver, values),
                subsolver.Request(seconds=limit, best=inside),
            )
            fits = part.nonzeros * subsolver.SECONDS_A_NONZERO < 2 * limit
            fits &= context.may_call(self.solver, part.nonzeros)
            solved = fits and part.solve(request, **options).finished
        except Infeasible:
            solved = True
        improved = context.improvements > improvements
        spent = (context.now() - began) / limit
        if not (improved and solved) or spent < 0.25:
            self._adapt(solved, 2 if solved and spent < 0.1 else 1)
        return improved


class Rotation(deque[AdaptiveNeighbourhood]):
    """Kinds of neighbourhood. The first stays first while it improves."""

    def attempt(self, context: Context, best: I8 | None, seconds: float) -> None:
        if not self[0].attempt(context, best, best, seconds):
            self.rotate(-1)
