"""CP-SAT and HiGHS on all that could still beat the best solution. Only these runs prove."""

import math
from collections import deque
from typing import Any

import numpy as np

from parlspbo.pool.claims import Source
from parlspbo.portfolio import outside
from parlspbo.portfolio.desk import Desk
from parlspbo.presolve.propagation import UNSET
from parlspbo.presolve.reduction import Infeasible
from parlspbo.search.state import NO_COST

_MOST_NONZEROS = 5_000_000
_FIRST_SECONDS, _GROWTH = 0.6, 1.7
_SHRUNK = 0.2  # with no more than this left by the LP, a proof is worth a longer run
_SMALL, _NEAR, _PATIENCE = 5000, 0.05, 15.0  # nonzeros, gap and seconds


class _Allowance:
    """A run goes on past its time while it improves, or while nobody has a solution."""

    def __init__(self, desk: Desk, seconds: float) -> None:
        self._desk, self._seconds, self._improvements = desk, seconds, desk.improvements
        self._began = self._end = 0.0

    def is_spent(self) -> bool:
        desk, now = self._desk, self._desk.now()
        if not self._end:  # loading the solver and the model does not count
            self._began, self._end = now, now + self._seconds
        if desk.improvements > self._improvements:
            self._improvements = desk.improvements
            self._end = now + max(2 * self._seconds, now - self._began)
        if desk.exchange.best_cost() == NO_COST:
            self._end = now + self._seconds
        return now > self._end


class Whole:
    """Runs of growing length."""

    solver: Source
    overtime: float  # a restart loses all that was learnt, so a needed run may be this much longer

    def __init__(self, desk: Desk) -> None:
        self.desk, self._finished = desk, False
        self._seconds = _FIRST_SECONDS + outside.SECONDS_A_NONZERO * desk.instance.nonzeros

    def is_ready(self) -> bool:
        desk = self.desk
        fits = desk.instance.nonzeros <= _MOST_NONZEROS and self._seconds < 2 * desk.seconds_left()
        return fits and not self._finished and desk.may_call(self.solver, desk.instance.nonzeros)

    def run(self, hinted: bool, **options: Any) -> None:
        desk, best, sources = self.desk, self.desk.best_bits(), self.solver
        values = np.full(desk.instance.num_variables, UNSET, np.int8)
        if best is not None and desk.has_relaxation and desk.trusts(Source.LP):
            settled = desk.relaxation.settled(desk.instance.cost_of(best))
            values[settled] = best[settled]
            sources |= Source.LP if settled.any() else 0
        try:
            part = outside.cut(desk, values)
        except Infeasible:
            desk.prove(NO_COST, sources)
            return
        is_shrunk = part.instance.nonzeros < _SHRUNK * desk.instance.nonzeros
        seconds = self._seconds * (5 if is_shrunk else 1)
        # Overtime depends on the clock, and would keep a lone worker from its own search.
        alone = desk.job.workers == 1
        longest = seconds if alone else max(seconds, self._seconds * self.overtime)
        is_spent = _Allowance(desk, math.inf if alone else seconds).is_spent
        hint = best if hinted else None
        answer = outside.call(desk, self.solver, part, hint, longest, is_spent, True, **options)
        bound = NO_COST if answer.bound == NO_COST else part.outer_cost(answer.bound)
        desk.prove(bound, sources)  # the part holds an optimum of the whole
        self._finished = answer.finished
        self._seconds *= _GROWTH


class WholeCpsat(Whole):
    """It keeps a style while that improves. Plain clause learning suits instances of many rows."""

    solver, overtime = Source.CPSAT, 7

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        if desk.instance.is_wide:  # there prices find solutions long before it does
            self.overtime = 1
        is_tall = desk.instance.num_rows > desk.instance.num_variables
        first = ["clauses", "lp"] if is_tall else ["lp", "clauses"]
        self._styles = deque([*first, "cores", "default"])
        self._styles.rotate(-(desk.seat // 2))

    def work(self, seconds: float) -> None:
        improvements = self.desk.improvements
        # With a hint, clause learning only circles the local optimum that it was given.
        self.run(self._styles[0] != "clauses", style=self._styles[0])
        if self.desk.improvements == improvements:
            self._styles.rotate(-1)


class WholeHighs(Whole):
    """Branching on the LP is of use early only where the instance or its gap is small."""

    solver, overtime = Source.HIGHS, 1  # it cannot be stopped while it solves an LP

    def is_ready(self) -> bool:
        desk = self.desk
        hopeful = desk.instance.nonzeros < _SMALL or desk.gap() < _NEAR or desk.now() > _PATIENCE
        return hopeful and super().is_ready()

    def work(self, seconds: float) -> None:
        self.run(hinted=True)
