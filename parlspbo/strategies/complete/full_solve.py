"""Gives a subsolver the whole problem under the cutoff, for solutions and for proofs."""

from typing import Any

from parlspbo.lp.lagrangian import DualValue
from parlspbo.mip.packing import NO_COST
from parlspbo.portfolio.context import CLOSE_GAP, Context
from parlspbo.portfolio.roles import Aim
from parlspbo.portfolio.rough_lp import multipliers
from parlspbo.portfolio.strategy import Form, Strategy
from parlspbo.solvers.claims import Source
from parlspbo.strategies.complete import subsolver
from parlspbo.strategies.neighbourhood.selection import nothing_fixed
from parlspbo.system.errors import Infeasible

_MOST_NONZEROS = 5_000_000
_FIRST_SECONDS, _GROWTH, _LONGEST_RUN = 0.6, 1.7, 3600.0
_LEAST_SHARE = 0.15  # of the time so far, for a run, since a short one late in a search is wasted
# A lone worker's own search goes first, unless a proof is in sight, since a run cannot be cut.
_LONGEST_WAIT, _WAIT_A_NONZERO = 2.5, 1e-4
_SHRUNK, _SHRUNK_FACTOR = 0.2, 5  # where the LP leaves so little, a proof is worth a longer run


class _Allowance:
    """Decides when a solver's run ends.

    A run is never broken off while it keeps beating all workers. While nobody has a solution, it
    goes on for up to `patience` seconds.
    """

    def __init__(self, context: Context, seconds: float, patience: float) -> None:
        self._patience = patience
        self._context, self._seconds, self._improvements = context, seconds, context.improvements
        self._began = self._end = 0.0

    def is_spent(self) -> bool:
        context, now = self._context, self._context.now()
        if not self._end:  # loading the solver and the model does not count
            self._began, self._end = now, now + self._seconds
        if context.improvements > self._improvements:
            self._improvements = context.improvements
            self._end = now + max(2 * self._seconds, now - self._began)
        if context.shared.best_cost() == NO_COST:
            self._end = min(now + self._seconds, self._began + self._patience)
        if now < self._end:
            context.clock.expect_return(self._end - now + self._seconds / 2)
        return now > self._end


class FullSolve(Strategy):
    """Gives the whole problem to a subsolver, in runs of growing length."""

    solver: Source
    form = Form.EITHER
    aim = Aim.PROOF
    calls_solver = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._finished = False
        self._lone_wait = min(_LONGEST_WAIT, _WAIT_A_NONZERO * context.nonzeros)
        self._seconds = _FIRST_SECONDS + subsolver.SECONDS_A_NONZERO * context.nonzeros

    @property
    def overtime(self) -> float:
        """The factor by which a run may be longer while no solution is known."""
        return 1

    def is_ready(self) -> bool:
        context = self.context
        fits = context.nonzeros <= _MOST_NONZEROS and self._seconds < 2 * context.seconds_left()
        if context.is_alone and context.now() < self._lone_wait and context.gap() > CLOSE_GAP:
            return False
        return fits and not self._finished and context.may_call(self.solver, context.nonzeros)

    def run(self, hinted: bool, threads: int = 1, **options: Any) -> None:
        """Run the subsolver once, from the best solution if `hinted`, and claim its bound."""
        context, best, sources = self.context, self.context.best(), self.solver
        values = nothing_fixed(context)
        has_lp = context.has_bits and context.iterate.steps[0] and context.trusts(Source.LP)
        if best is not None and has_lp:
            dual = DualValue.of(context.mip, multipliers(context))
            settled = dual.settled(context.instance.cost_of(best))
            values[settled] = best[settled]
            sources |= Source.LP if settled.any() else 0
        try:
            part = subsolver.Subproblem(context, values)
        except Infeasible:
            context.claim(NO_COST, sources)
            return
        self._seconds = max(
            self._seconds, _LEAST_SHARE * min(context.now(), context.seconds_left())
        )
        is_shrunk = part.mip.nonzeros < _SHRUNK * context.nonzeros
        seconds = self._seconds * (_SHRUNK_FACTOR if is_shrunk else 1)
        # Overtime depends on the clock, and would keep a lone worker from its own search.
        alone = context.is_alone or context.job.repeatable
        patience = max(seconds, self._seconds * self.overtime)
        longest = seconds if alone or self.overtime == 1 else _LONGEST_RUN
        allowance = _Allowance(context, seconds, patience)
        is_spent = (lambda: False) if alone else allowance.is_spent
        request = subsolver.Request(
            seconds=longest, best=best if hinted else None, is_spent=is_spent, wants_bound=True,
            threads=threads,
        )  # fmt: skip
        with context.cores_for(threads):
            answer = part.solve(self.solver, request, **options)
        part.prove(answer, sources)
        self._finished = answer.finished
        self._seconds *= _GROWTH
