"""Large neighbourhood search: fix most variables, and give the rest to an outside solver."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from parlspbo.jit.layout import I8
from parlspbo.pool.claims import Source
from parlspbo.portfolio import neighbourhoods, outside
from parlspbo.portfolio.core import advance_relaxation
from parlspbo.portfolio.desk import Desk
from parlspbo.presolve.reduction import Infeasible

_LEAST_SECONDS = {Source.CPSAT: 0.25, Source.HIGHS: 0.7}
_OPTIONS: dict[Source, dict[str, Any]] = {Source.CPSAT: {"style": "lp"}, Source.HIGHS: {}}
_SIMPLEX_SIZE, _SIMPLEX_SECONDS = 2e8, 1.2  # rows times nonzeros
_NEAR, _PATIENCE = 0.2, 10.0  # gap and seconds


@dataclass
class _Kind:
    """One way to choose a neighbourhood, with the size that was last solved in time."""

    choose: neighbourhoods.Chooser
    solver: Source
    size: float
    tries: int = 0

    def _adapt(self, solved: bool, haste: float) -> None:
        self.tries += 1
        factor = 1 + 1.2 * haste / self.tries**0.5
        odds = self.size / (1 - self.size) * (factor if solved else 1 / factor)
        self.size = min(0.98, max(1e-4, odds / (1 + odds)))

    def attempt(self, desk: Desk, base: I8 | None, best: I8 | None, seconds: float) -> bool:
        """Solve one neighbourhood of `base`, and say whether that improved."""
        improvements, began = desk.improvements, desk.now()
        values = self.choose(desk, base, self.size)
        inside = best if best is not None and not (values == 1 - best).any() else None
        limit, options = max(seconds, _LEAST_SECONDS[self.solver]), _OPTIONS[self.solver]
        try:
            part = outside.cut(desk, values)
            fits = part.instance.nonzeros * outside.SECONDS_A_NONZERO < 2 * limit
            fits &= desk.may_call(self.solver, part.instance.nonzeros)
            solved = (
                fits and outside.call(desk, self.solver, part, inside, limit, **options).finished
            )
        except Infeasible:
            solved = True
        improved = desk.improvements > improvements
        spent = (desk.now() - began) / limit
        if not (improved and solved) or spent < 0.25:
            self._adapt(solved, 2 if solved and spent < 0.1 else 1)
        return improved


class Neighbourhood:
    """CP-SAT around the best solution. It stays with a kind while that improves."""

    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        size = min(0.3, 1500 / desk.instance.num_variables)
        self._repair = _Kind(neighbourhoods.trouble, Source.CPSAT, size)
        self._kinds = deque([
            _Kind(neighbourhoods.region, Source.CPSAT, size),
            _Kind(neighbourhoods.choices, Source.CPSAT, min(0.2, size)),
            _Kind(neighbourhoods.disputed, Source.CPSAT, size),
        ])  # fmt: skip

    def is_ready(self) -> bool:
        return self.desk.may_call(Source.CPSAT)

    def work(self, seconds: float) -> None:
        desk = self.desk
        if (best := desk.best_bits()) is not None:
            if not self._kinds[0].attempt(desk, best, best, seconds):
                self._kinds.rotate(-1)
        elif (closest := desk.closest_bits()) is not None:
            self._repair.attempt(desk, closest, None, seconds)


class LpNeighbourhood:
    """Solves the LP, then gives HiGHS what that leaves open, unless the LP says too little."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self._kinds = desk, deque[_Kind]()
        size = desk.instance.num_rows * desk.instance.nonzeros
        self._wants_simplex = size < _SIMPLEX_SIZE / (1 if desk.instance.is_wide else 10)

    def is_ready(self) -> bool:
        desk = self.desk
        if not desk.instance.cost.any() or not desk.may_call(Source.HIGHS):
            return False
        hopeful = desk.instance.is_wide or desk.gap() < _NEAR or desk.now() > _PATIENCE
        return hopeful or not self._kinds

    def work(self, seconds: float) -> None:
        desk = self.desk
        if self._wants_simplex and desk.may_call(Source.HIGHS, desk.instance.nonzeros):
            self._use_simplex()
        if not advance_relaxation(desk, seconds):
            return
        if not self._kinds:
            share = neighbourhoods.fractional_share(desk)
            self._kinds.append(_Kind(neighbourhoods.lp_core, Source.HIGHS, min(0.5, 2 * share)))
            self._kinds.append(_Kind(neighbourhoods.lp_guided, Source.HIGHS, min(0.3, share)))
            return
        best = desk.best_bits()
        if best is None and self._kinds[0].choose is not neighbourhoods.lp_core:
            self._kinds.rotate(-1)
        if not self._kinds[0].attempt(desk, best, best, seconds):
            self._kinds.rotate(-1)

    def _use_simplex(self) -> None:
        """A vertex has far fewer fractional variables than a first-order method leaves."""
        from parlspbo.exact import highs

        desk, self._wants_simplex = self.desk, False
        with desk.inside(Source.HIGHS, _SIMPLEX_SECONDS, desk.instance.nonzeros):
            if optimum := highs.solve_lp(desk.instance, _SIMPLEX_SECONDS, desk.job.repeatable):
                desk.relaxation.adopt(*optimum)
                desk.prove(desk.relaxation.bound, Source.LP)
