"""CP-SAT on the whole problem."""

from collections import deque

from parlspbo.parameters.spec import share
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Plan
from parlspbo.solvers.claims import Source
from parlspbo.strategies.complete.full_solve import FullSolve

_DELAY = 0.35
_LP_FIRST_DELAY, _LP_FIRST_NONZEROS = 3, 5000  # on wide instances that are not tiny
_OVERTIME = 7
_LATER_A_NONZERO, _LATEST = 4e-5, 2.0  # with a solution it waits, since its turns are long


class FullCpsat(FullSolve):
    """Runs CP-SAT on the whole problem, with settings that change while they find nothing."""

    name = "cpsat"
    tick = 0.7
    share = share(name, 2.5, "CP-SAT on the whole problem", "exact")
    solver = Source.CPSAT

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        own = context.view.problem
        is_tall = own.num_rows > own.num_variables
        first = ["clauses", "lp"] if is_tall else ["lp", "clauses"]
        self._styles = deque([*first, "cores", "default"])
        self._styles.rotate(-(context.worker // 2) + bool(context.job.structure))

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        mip = context.mip  # sequences in integral numbers have an optimum with integral times
        if not (mip.is_integral or (context.job.structure and mip.has_integral_numbers)):
            return None
        lp_first = context.is_wide and context.nonzeros > _LP_FIRST_NONZEROS
        return Plan(delay=_LP_FIRST_DELAY if lp_first else _DELAY)

    def is_ready(self) -> bool:
        context = self.context
        if not (context.mip.is_integral or context.has_solution):
            return False
        is_early = context.now() < min(_LATEST, _LATER_A_NONZERO * context.nonzeros)
        return (not is_early or context.is_open_to_proof()) and super().is_ready()

    @property
    def overtime(self) -> float:
        """How much longer a run may be: not on wide instances, where prices do better."""
        return 1 if self.context.is_wide else _OVERTIME

    def work(self, seconds: float) -> None:
        improvements, threads = self.context.improvements, self.context.threads
        if threads > 1:
            self.run(True, threads, style="portfolio")
            return
        # With a hint, clause learning only circles the local optimum that it was given.
        self.run(self._styles[0] != "clauses", style=self._styles[0])
        if self.context.improvements == improvements:
            self._styles.rotate(-1)
