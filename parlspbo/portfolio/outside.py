"""Strategies that call CP-SAT or HiGHS: on the whole problem, or on a neighbourhood."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parlspbo.exact.task import Answer, Task
from parlspbo.jit.layout import I8
from parlspbo.portfolio import neighbourhoods
from parlspbo.portfolio.core import advance_relaxation
from parlspbo.portfolio.desk import Desk
from parlspbo.presolve.fixing import fix_variables
from parlspbo.presolve.propagation import UNSET
from parlspbo.presolve.reduction import Infeasible, Reduction, image_of, substitute
from parlspbo.search.state import NO_COST

_MOST_NONZEROS = 5_000_000
_SIMPLEX_SIZE, _SIMPLEX_SECONDS = 1.5e8, 0.7  # rows times nonzeros
_SECONDS_A_NONZERO = 4e-6  # less, and a solver only reads and presolves


def _call(
    desk: Desk, solver: str, part: Reduction, best: I8 | None, seconds: float, **options: Any
) -> Answer:
    """Solve a part under the best known cost. `best` is a solution that lies in it, if any does."""
    instance, known = part.instance, desk.exchange.best_cost()
    hint = None if best is None else part.project(best)
    if best is not None:
        known = desk.instance.cost_of(best)
    ceiling = None if known == NO_COST else part.inner_cost(known - (best is None))
    if ceiling is not None and ceiling < 0:
        return Answer(True, 0)
    if not instance.num_rows:
        desk.post_checked(part.expand(np.zeros(instance.num_variables, np.int8)))
        return Answer(True, 0)
    seconds = max(0.01, min(seconds, desk.seconds_left() - 0.05))

    def found(bits: I8) -> None:
        desk.post_checked(part.expand(bits))

    task = Task(
        instance, ceiling, hint, seconds, desk.job.repeatable, desk.draw_seed(), found, desk.is_over
    )
    with desk.inside(solver, seconds):
        return importlib.import_module(f"parlspbo.exact.{solver}").solve(task, **options)


def _cut(desk: Desk, values: I8) -> Reduction:
    part = substitute(desk.instance, image_of(values))
    desk.charge(10 * desk.instance.nonzeros + 50_000)
    return part.then(step) if (step := fix_variables(part.instance, dually=True)) else part


class Whole:
    """Runs of growing length on all that could still beat the best solution. Only these prove."""

    def __init__(self, desk: Desk, solver: str, styles: Sequence[dict[str, Any]]) -> None:
        self.desk, self.solver, self.styles = desk, solver, list(styles)
        self.seconds = 0.6 + _SECONDS_A_NONZERO * desk.instance.nonzeros
        self._finished, self._runs = False, 0

    def is_ready(self) -> bool:
        desk = self.desk
        fits = desk.instance.nonzeros <= _MOST_NONZEROS and 0.6 * self.seconds < desk.seconds_left()
        return fits and not self._finished and desk.may_call(self.solver)

    def _worth_keeping(self, best: I8 | None) -> I8:
        """Reduced-cost fixing: for some variables, leaving the LP's value costs over the gap."""
        desk = self.desk
        values = np.full(desk.instance.num_variables, UNSET, np.int8)
        if best is not None and "relaxation" in vars(desk):
            (value, error), reduced = desk.relaxation.dual_value(), desk.relaxation.reduced_cost
            hopeless = value + abs(reduced) - 2 * error > desk.instance.cost_of(best) * (1 + 1e-15)
            values[hopeless] = best[hopeless]
        return values

    def work(self, seconds: float) -> None:
        desk, best, improvements = self.desk, self.desk.best_bits(), self.desk.improvements
        try:
            part = _cut(desk, self._worth_keeping(best))
        except Infeasible:
            desk.prove(NO_COST)
            return
        self._runs += 1
        # With nothing feasible yet, plain clause learning goes first and then every other time.
        plain = (
            {"style": "clauses"}
            if best is None and self._runs % 2 and self.solver == "cpsat"
            else {}
        )
        answer = _call(desk, self.solver, part, best, self.seconds, **self.styles[0] | plain)
        desk.prove(NO_COST if answer.bound == NO_COST else part.outer_cost(answer.bound))
        self._finished = answer.finished
        if desk.improvements == improvements and not plain:
            self.styles.append(self.styles.pop(0))
        self.seconds *= 2


@dataclass
class Kind:
    """One way to choose a neighbourhood, with the size that was last solved in time."""

    choose: neighbourhoods.Chooser
    solver: str
    size: float
    tries: int = 0

    def adapt(self, solved: bool) -> None:
        self.tries += 1
        factor = 1 + 1.2 / self.tries**0.5
        odds = self.size / (1 - self.size) * (factor if solved else 1 / factor)
        self.size = min(0.98, max(1e-4, odds / (1 + odds)))


class Neighbourhood:
    """Large neighbourhood search. It stays with a kind while that improves."""

    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        size = min(0.3, 1500 / desk.instance.num_variables)
        self._repair = Kind(neighbourhoods.trouble, "cpsat", size)
        self.kinds = [
            Kind(neighbourhoods.region, "cpsat", size),
            Kind(neighbourhoods.choices, "cpsat", min(0.2, size)),
            Kind(neighbourhoods.disputed, "cpsat", size),
        ]

    def is_ready(self) -> bool:
        return self.desk.may_call("cpsat")

    def work(self, seconds: float) -> None:
        if (best := self.desk.best_bits()) is not None:
            self.attempt(self.kinds[0], best, best, seconds)
        elif (closest := self.desk.closest_bits()) is not None:
            self.attempt(self._repair, closest, None, seconds)

    def attempt(self, kind: Kind, base: I8 | None, best: I8 | None, seconds: float) -> None:
        desk = self.desk
        improvements, began = desk.improvements, desk.now()
        values = kind.choose(desk, base, kind.size)
        holds_best = best is not None and not (values == 1 - best).any()
        limit = max(seconds, 0.25 if kind.solver == "cpsat" else 0.7)
        options = {"style": "lp"} if kind.solver == "cpsat" else {}
        try:
            part = _cut(desk, values)
            inside = best if holds_best else None
            fits = part.instance.nonzeros * _SECONDS_A_NONZERO < 2 * limit
            solved = fits and _call(desk, kind.solver, part, inside, limit, **options).finished
        except Infeasible:
            solved = True
        improved = desk.improvements > improvements
        if not (improved and solved) or desk.now() - began < limit / 4:
            kind.adapt(solved)
        if not improved:
            self.kinds.append(self.kinds.pop(0))


class LpNeighbourhood(Neighbourhood):
    def __init__(self, desk: Desk) -> None:
        self.desk, self._sized = desk, False
        self.kinds = [
            Kind(neighbourhoods.lp_core, "highs", 0),
            Kind(neighbourhoods.lp_guided, "highs", 0),
        ]

    def is_ready(self) -> bool:
        return bool(self.desk.instance.cost.any()) and self.desk.may_call("highs")

    def work(self, seconds: float) -> None:
        desk = self.desk
        if not self._sized:
            if not advance_relaxation(desk, seconds):
                return
            if (
                not desk.relaxation.converged
                and desk.instance.num_rows * desk.instance.nonzeros < _SIMPLEX_SIZE
            ):
                self._use_simplex()
            self._sized, share = True, neighbourhoods.fractional_share(desk)
            self.kinds[0].size, self.kinds[1].size = min(0.5, 2 * share), min(0.3, share)
        advance_relaxation(desk, seconds)
        best = desk.best_bits()
        if best is None and self.kinds[0].choose is not neighbourhoods.lp_core:
            self.kinds.reverse()
        self.attempt(self.kinds[0], best, best, seconds)

    def _use_simplex(self) -> None:
        """A vertex has far fewer fractional variables than a first-order method leaves."""
        from parlspbo.exact import highs

        desk = self.desk
        with desk.inside("highs", _SIMPLEX_SECONDS):
            if optimum := highs.solve_lp(desk.instance, _SIMPLEX_SECONDS, desk.job.repeatable):
                desk.relaxation.adopt(*optimum)
                desk.prove(desk.relaxation.bound)
