"""One unbroken branch and cut of HiGHS on a MIP, and the checks of what it concludes."""

import math
from dataclasses import replace

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.lp.certified_lp import CertifiedLp, suits_fractions
from parlspbo.lp.certified_tree import CLOSED, SAME, CertifiedTree, cost_noise
from parlspbo.mip.mip import Restriction
from parlspbo.portfolio.context import Context
from parlspbo.presolve.big_m import tightened
from parlspbo.solvers import highs, trust
from parlspbo.solvers.claims import Impasse, Source
from parlspbo.solvers.paused_search import PausedSearch
from parlspbo.solvers.task import Answer
from parlspbo.strategies.complete import subsolver

_LEAST_TURN = 0.1
_LONGEST_CALL = 1800.0  # seconds without a callback, after which it counts as hung
_LEAST_CONFIRMATION = 1.0  # seconds in which CP-SAT or the certified tree checks HiGHS's proof
_LEAST_CERTIFYING = 10.0  # seconds, after which the certified tree gives up on many choices
_FEW_CHOICES = 12  # bits
_MENDING = 5  # times SAME, by which our optimum may be dearer, since it does without the tolerance


class Tree:
    """One resumable branch and cut of HiGHS on a whole MIP, which gets all workers' solutions.

    Where its end proves nothing or is in doubt, the certified tree follows. HiGHS starts again
    once a solution shrinks a big M.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._charged, self._seconds, self._given = context, 0.0, 0.0, math.inf
        self._part = subsolver.Subproblem(context)
        assert isinstance(self._part.part, Restriction)
        self._restriction = self._part.part
        self._mip, self._zero = self._part.mip, self._restriction.inner_cost(context.job.zero)
        if context.mip.is_integral:  # its zero is a shared cost
            self._zero += context.mip.least_cost
        request = subsolver.Request(seconds=math.inf, wants_bound=True)
        # The cutoff is left out, so that HiGHS sees the same problem whenever it starts.
        self._task = replace(
            self._part.task(request, lambda _: None), cutoff=None, found=self._found
        )
        self._run: PausedSearch | None = None
        self._certified: CertifiedTree | None = None
        self._doubted: Answer | None = None  # HiGHS's last word, until it is checked
        self._cutoff = math.inf  # under which HiGHS's MIP was tightened
        self._is_settled = False

    def _found(self, values: F64) -> None:
        self._given = min(self._given, self._mip.cost_of(values))
        self._part.found(values)

    @property
    def _best_cost(self) -> float:
        return self._part.best_cost()

    def _best(self) -> F64 | None:
        best = self._context.best()
        return None if best is None else self._part.own_values(best)

    def _noise(self, gap: float) -> float:
        best = self._best()
        return 0.0 if best is None else cost_noise(self._mip, best, self._zero, gap)

    def _better_solution(self) -> F64 | None:
        cost = self._best_cost
        if not cost + SAME * abs(cost) < self._given:
            return None
        self._given = cost
        return self._best()

    def _start(self) -> PausedSearch:
        self._given, self._charged = math.inf, 0.0
        self._cutoff = self._best_cost + 100 * SAME * abs(self._best_cost) + self._noise(SAME)
        mip = tightened(self._mip, self._cutoff)
        seconds = max(0.01, self._context.seconds_left() - 0.05)
        self._task = replace(self._task, mip=mip, seconds=seconds)
        hint, threads = self._better_solution(), self._context.threads
        run = highs.HighsRun(replace(self._task, hint=hint, threads=threads), {})
        run.better_solution = self._better_solution
        return PausedSearch(run)

    def grow(self, seconds: float) -> bool:
        """Search for a turn, and say whether the search has come to its end."""
        seconds = max(seconds, _LEAST_TURN)
        if not (self._run and self._run.has_ended):
            self._resume(seconds)
        if self._run and self._run.has_ended and not self._is_settled:
            self._certify(seconds)
        return self._is_settled

    def _resume(self, seconds: float) -> None:
        context = self._context
        patience = min(_LONGEST_CALL, context.seconds_left())

        def turn_is_over() -> bool:
            if context.job.repeatable:
                return run.search.counted - self._charged > seconds
            return context.now() - began > seconds

        with (
            context.cores_for(context.threads),
            context.inside(Source.HIGHS, seconds, context.nonzeros, patience),
        ):
            began = context.now()  # the wait for the cores is no part of the turn
            run = self._run = self._run or self._start()
            answer = run.resume(turn_is_over)
        context.charge_seconds(run.search.counted - self._charged)
        self._charged, self._seconds = run.search.counted, self._seconds + context.now() - began
        if not run.search.counts and not self._mip.is_integral:
            context.shared.impasse[context.worker] = Impasse.UNTRUSTED
        if answer.may_be_unbounded:
            answer = self._find_any_solution()
        if run.has_ended:
            self._conclude(answer)
        elif not (
            answer.is_numerical and self._is_in_doubt and self._seconds < _LEAST_CONFIRMATION
        ):
            self._part.prove(answer, Source.HIGHS)

    def _find_any_solution(self) -> Answer:
        """Seek any solution. From one, the coordinator can show that the cost is endless."""
        context, task = self._context, self._task
        context.shared.may_be_unbounded[context.worker] = 1
        if context.has_solution:
            return Answer(True)
        task = replace(task, mip=replace(task.mip, cost=np.zeros(task.mip.num_variables)))
        with context.inside(Source.HIGHS, 0, context.nonzeros, _LONGEST_CALL):
            answer = highs.HighsRun(task, {}).run()
        return answer if answer.bound == math.inf else Answer(True)

    @property
    def _has_few_choices(self) -> bool:
        mip = self._mip
        return np.log2((mip.upper - mip.lower + 1)[mip.is_integer]).sum() <= _FEW_CHOICES

    @property
    def _is_in_doubt(self) -> bool:
        """Whether HiGHS's numerical word is first checked by the certified tree."""
        can_check = self._has_few_choices or suits_fractions(self._mip)
        return can_check and not trust.floats_are_plain(self._task.mip)

    def _conclude(self, answer: Answer) -> None:
        """Weigh what HiGHS says at its end."""
        context = self._context
        is_exact = answer.bound > -math.inf and not answer.is_numerical
        if is_exact or not answer.finished and not self._is_in_doubt:
            self._part.prove(answer, Source.HIGHS)
            self._is_settled = is_exact or context.mip.is_integral
            return
        if not context.mip.is_integral:
            self._polish()
        elif answer.is_numerical and context.may_call(Source.CPSAT, context.nonzeros):
            seconds = max(_LEAST_CONFIRMATION, self._seconds / 2)
            request = subsolver.Request(seconds=seconds, best=context.best(), wants_bound=True)
            self._part.prove(self._part.solve(Source.CPSAT, request, style="lp"), Source.CPSAT)
        self._doubted = answer if answer.bound > -math.inf else None
        if not self._is_in_doubt:
            self._take_word()
            self._is_settled = context.mip.is_integral

    def _polish(self) -> None:
        """Solve the best solution's LP strictly, since HiGHS neglects small reduced costs."""
        context, mip = self._context, self._mip
        if (best := self._best()) is None or mip.is_integer.all() or self._is_in_doubt:
            return
        lp, seconds = CertifiedLp(mip, context.job.repeatable), _LEAST_TURN + self._seconds
        lower, upper = (np.where(mip.is_integer, best, end) for end in (mip.lower, mip.upper))
        with context.inside(Source.HIGHS, 2 * seconds, context.nonzeros):
            point = lp.solve(lower, upper, min(seconds, max(0.01, context.seconds_left()))).point
        context.charge_seconds(lp.counted)
        if point is not None and mip.cost_of(point) < self._best_cost - self._noise(SAME):
            self._found(point)

    def _take_word(self) -> None:
        """Claim HiGHS's last bound, unless a solution undercuts it."""
        answer, self._doubted = self._doubted, None
        if not answer:
            return
        bound, noise = answer.bound, self._noise(SAME)
        if trust.floats_are_plain(self._mip):  # its own gap is absolute
            noise = max(noise, SAME * min(1.0, abs(self._mip.cost).max(initial=0)))
        if bound - noise > self._best_cost:
            return
        if self._mip.is_integral or bound == math.inf:
            self._part.prove(answer, Source.HIGHS)
        else:
            self._claim(bound, _MENDING * noise, SAME * max(1.0, abs(bound)))

    def _claim(self, bound: float, noise: float, margin: float = 0.0) -> None:
        """Claim the best cost if a bound is within noise of it, or else the bound less a margin."""
        context, best = self._context, self._context.shared.best_cost()
        if bound < math.inf and self._best_cost - bound <= noise or self._best_cost < bound:
            context.claim(best, Source.FLOATS)
        else:
            context.prove(self._restriction.outer_cost(bound - margin), Source.FLOATS)

    def _certify(self, seconds: float) -> None:
        """Give the certified tree a turn, and then decide how to go on."""
        context, end = self._context, self._context.now() + seconds
        if not (tree := self._certified):
            tree = self._certified = CertifiedTree(CertifiedLp(self._mip, context.job.repeatable))
        while not (tree.has_ended or context.is_over()) and context.now() < end:
            self._step(tree)
        if context.is_over() and not tree.has_ended:
            return
        context.shared.may_be_unbounded[context.worker] |= tree.may_be_unbounded
        self._claim(tree.bound, self._noise(SAME))
        if tree.has_failed if tree.has_ended else tree.counted > _LEAST_CONFIRMATION:
            self._take_word()
        if tree.has_ended:
            is_exhausted = not (tree.has_failed and self._mip.is_integer.any())
            if is_exhausted and not self._mip.is_integral:
                context.shared.impasse[context.worker] = Impasse.EXHAUSTED
            self._is_settled = True
        elif not self._doubted and self._can_tighten():
            self._run = None
        elif not self._has_few_choices:
            self._is_settled = tree.counted > max(_LEAST_CERTIFYING, self._seconds)

    def _step(self, tree: CertifiedTree) -> None:
        context, before = self._context, tree.counted
        seconds = max(0.01, min(context.seconds_left(), _LEAST_CERTIFYING + 2 * context.now()))
        with context.inside(Source.HIGHS, seconds, context.nonzeros):
            found = tree.step(self._best_cost - self._noise(CLOSED), seconds)
        context.charge_seconds(tree.counted - before)
        if found is not None:
            context.submit(self._restriction.expand(found))

    def _can_tighten(self) -> bool:
        """Say whether the best solution makes HiGHS's numbers much smaller than they were."""
        if not self._best_cost < self._cutoff:
            return False
        old, new = self._task.mip, tightened(self._mip, self._best_cost + self._noise(SAME))
        pairs = (old.coefficient, new.coefficient), (old.cost, new.cost)
        return any((2 * abs(now) < abs(before)).any() for before, now in pairs)

    def close(self) -> None:
        """End HiGHS's thread."""
        if self._run:
            self._run.abandon()
