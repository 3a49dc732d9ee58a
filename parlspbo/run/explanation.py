"""Finds a small set of rows that makes a problem infeasible. `Explanation` is exported."""

import time
from collections import Counter, deque
from dataclasses import dataclass, field, replace

import numpy as np

from parlspbo.jit import building
from parlspbo.mip.building import float_mip, integral_mip
from parlspbo.mip.lowering import with_linear_rows
from parlspbo.model.bounds import under_tolerance
from parlspbo.model.check import Checker
from parlspbo.model.elastic import Elastic
from parlspbo.model.problem import Problem
from parlspbo.model.stated_rows import row_text, stated_rows
from parlspbo.model.subsets import NamedConstraints
from parlspbo.model.tolerance import as_tolerance
from parlspbo.model.unused import UsedPart
from parlspbo.modelling.builder import Model, as_problem
from parlspbo.modelling.expressions import Number
from parlspbo.parallel.side_call import call_apart
from parlspbo.presolve.rewriting.reformulation import Reformulation
from parlspbo.run.api import stopping_on_interrupt
from parlspbo.run.clock import Clock
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.result import Status
from parlspbo.run.rounds import solve_in_rounds
from parlspbo.solvers.branching import is_small
from parlspbo.system import machine
from parlspbo.system.errors import InputError, blaming_size_on, printable

_FIRST_SHARE, _FURTHER_TRIES = 0.6, 4  # of the time, for the proof; then for closest assignments
_CERTIFICATE_SHARE, _FEW_SUSPECTS = 0.3, 300  # of the time; so few are mostly all needed
_LEAST_PATIENCE, _PATIENCE = 1.0, 2.0  # for a subset: seconds, and times what the proof took
_ELASTIC_SECONDS = 2.0  # or as long as the conflict took
_MOST_SUSPECTS, _NAMED = 20, 6


@dataclass(frozen=True, repr=False)
class Explanation:
    """What `explain` found.

    With `proved`, the `rows` cannot hold together within the variables' bounds.

    Otherwise they are only those that the closest assignments broke, the most often first.
    """

    status: Status  # of the constraints: SATISFIABLE, UNSATISFIABLE, UNKNOWN or UNSUPPORTED
    rows: tuple[str, ...] = ()
    irreducible: bool = False  # without any one of them, the others can hold
    # By row: a change of its side, such that all together make the whole model feasible.
    shortfall: dict[str, int | float] = field(default_factory=dict, compare=False)
    _is_least: bool = field(default=False, compare=False)  # the sum of those changes
    _texts: dict[str, str] = field(default_factory=dict, compare=False)  # of the rows

    @property
    def proved(self) -> bool:
        return self.status == Status.UNSATISFIABLE

    @property
    def _verdict(self) -> str:
        if self.status == Status.SATISFIABLE:
            return "the constraints can all hold"
        if self.status == Status.UNSUPPORTED:
            return "the problem's numbers are too large to solve it"
        if not self.proved:
            return "no proof: no solution was found, and the closest assignments broke these rows"
        if not self.rows:
            return "the variables' own bounds cannot hold"
        if self.irreducible:
            return "these rows cannot hold together, and the set is irreducible"
        return "these rows cannot hold together; the set is not known to be irreducible"

    def __str__(self) -> str:
        rows = [
            f"{name}: {self._texts[name]}" if name in self._texts else name for name in self.rows
        ]
        text = "\n  ".join([self._verdict + (":" if rows else ""), *map(printable, rows)])
        if not self.shortfall:
            return text
        changes = [
            printable(f"{name}: {'raise' if by > 0 else 'lower'} its side by {abs(by):.12g}")
            for name, by in self.shortfall.items()
        ]
        least = "the least change" if self._is_least else "the least change that was found"
        return "\n  ".join([f"{text}\n{least} that makes the model feasible:", *changes])

    def __repr__(self) -> str:
        names = [
            *map(printable, self.rows[:_NAMED]),
            *[f"{len(self.rows) - _NAMED} more"] * (len(self.rows) > _NAMED),
        ]
        return f"<Explanation: {self._verdict}{': ' * bool(names)}{', '.join(names)}>"


class _Explainer:
    """A deletion filter: it solves subsets of a problem's rows to find an infeasible core."""

    def __init__(self, problem: Problem, options: Options, clock: Clock) -> None:
        self._problem, self._options, self._clock = problem, options, clock
        self._constraints = NamedConstraints(problem)
        self._broken = Counter[int]()

    @property
    def _left(self) -> float:
        return 0 if self._clock.is_stopped else self._clock.deadline - time.monotonic()

    def _solve(self, chosen: list[int], seconds: float, seed: int = 0) -> Incumbent:
        return self._run(self._constraints.problem_of(chosen), seconds, seed)

    def _run(self, problem: Problem, seconds: float, seed: int = 0) -> Incumbent:
        seconds = max(0, min(seconds, self._left))
        options = replace(self._options, time_limit=seconds, seed=self._options.seed + seed)
        part, clock = UsedPart(problem), self._clock.within(seconds)
        incumbent = Incumbent(part, options, clock)
        with building.watched_by(clock.paused):
            solve_in_rounds(incumbent, options, None, None)
        return incumbent

    def _status(self, chosen: list[int], seconds: float) -> Status:
        try:
            incumbent = self._solve(chosen, seconds)
        except InputError:  # without the row that defined it, a continuous variable may be coupled
            return Status.UNSUPPORTED
        return Status.SATISFIABLE if incumbent.best else incumbent.verdict or Status.UNKNOWN

    def _shrink(self, core: list[int], patience: float, singly: bool = False) -> Explanation:
        """Drop blocks of rows while the rest stays refuted, and halve a block that must stay."""
        blocks = deque([[r] for r in core] if singly else [core])
        undecided = list[int]()
        is_irreducible = True
        while (blocks or undecided) and self._left > 0:
            if not blocks:
                blocks, undecided, patience = deque([row] for row in undecided), [], 4 * patience
            dropped = set(block := blocks.pop())
            rest = [each for each in core if each not in dropped]
            if (status := self._status(rest, patience)) == Status.UNSATISFIABLE:
                core = rest
            elif len(block) > 1:
                blocks += block[: len(block) // 2], block[len(block) // 2 :]
            elif status == Status.UNKNOWN and patience < self._clock.limit:
                undecided += block
            else:
                is_irreducible &= status == Status.SATISFIABLE
        names = tuple(self._constraints.names[each] for each in core)
        return Explanation(
            Status.UNSATISFIABLE, names, is_irreducible and not (blocks or undecided)
        )

    def _suspects(self, every: list[int]) -> list[int] | None:
        """Return the constraints in a subsolver's proof of infeasibility; None if there is none.

        A small problem needs no such help.
        """
        problem, tolerance = self._constraints.problem_of(every, True), self._options.tolerance
        if is_small(problem.num_variables, problem.num_rows, len(problem.rows.literal)):
            return None
        own = Reformulation(problem, tolerance, is_floating=True).formulate().problem
        linear = with_linear_rows(own)
        whole = None if own.continuous else integral_mip(linear, ())
        mip = whole[0] if whole else float_mip(linear, own.continuous, 1, tolerance)[0]
        group = np.append(self._constraints.of_row, -1)[linear.origin]
        seconds = _CERTIFICATE_SHARE * self._left
        clock = self._clock.within(1.5 * seconds)
        found = call_apart(
            "parlspbo.solvers.conflicts:suspects", (mip, group, seconds),
            lambda: clock.is_stopped or clock.is_late,
        )  # fmt: skip
        return None if found is None else sorted({*found, *self._constraints.specials})

    def _note_broken(self, incumbent: Incumbent) -> None:
        if incumbent.closest is not None:
            checker = Checker(self._problem, self._options.tolerance)
            rows = checker.broken_rows(incumbent.restore(incumbent.closest))
            self._broken.update(set(self._constraints.of_row[rows].tolist()) - {-1})

    def _with_shortfall(self, found: Explanation) -> Explanation:
        """Add the least change of sides, as far as a short solve of the elastic problem gets."""
        if not (found.proved and found.rows and self._left > 0) or self._problem.top is not None:
            return found
        elastic = Elastic(self._problem)
        try:
            own = self._run(elastic.problem, max(_ELASTIC_SECONDS, self._clock.elapsed))
        except InputError:
            return found
        changes = elastic.changes(own.restore(own.best[1])) if own.best else {}
        return replace(found, shortfall=changes, _is_least=own.is_optimal)

    def explain(self) -> Explanation:
        found = self._with_shortfall(self._conflict())
        stated = stated_rows(self._problem) if found.rows else {}
        texts = {n: row_text(self._problem, stated[n]) for n in found.rows if n in stated}
        return replace(found, _texts=texts)

    def _conflict(self) -> Explanation:
        every = list(range(len(self._constraints.names)))
        if (core := self._suspects(every)) is not None:
            began = self._clock.elapsed
            if self._status(core, _CERTIFICATE_SHARE * self._left) == Status.UNSATISFIABLE:
                patience = max(_LEAST_PATIENCE, _PATIENCE * (self._clock.elapsed - began))
                return self._shrink(core, patience, len(core) <= _FEW_SUSPECTS)
        for seed in range(1 + _FURTHER_TRIES):
            share = 1 / (1 + _FURTHER_TRIES - seed) if seed else _FIRST_SHARE
            began, incumbent = self._clock.elapsed, self._solve(every, share * self._left, seed)
            if incumbent.best:
                return Explanation(Status.SATISFIABLE)
            if incumbent.verdict == Status.UNSATISFIABLE:
                patience = max(_LEAST_PATIENCE, _PATIENCE * (self._clock.elapsed - began))
                return self._shrink(every, patience)
            if incumbent.verdict:
                return Explanation(incumbent.verdict)
            self._note_broken(incumbent)
            if self._left <= 0:
                break
        often = self._broken.most_common(_MOST_SUSPECTS)
        return Explanation(Status.UNKNOWN, tuple(self._constraints.names[row] for row, _ in often))


def explanation_of(
    problem: Problem | Model,
    time_limit: float = 60.0,
    *,
    workers: int | None = None,
    seed: int = 0,
    tolerance: Number = 1e-6,
) -> Explanation:
    """Name a small set of rows that cannot hold together. Ctrl-C returns the smallest so far."""
    workers = machine.usable_cores() if workers is None else workers
    if not time_limit >= 0 or workers < 1 or seed < 0:
        raise InputError("workers must be 1 or more; time_limit and seed 0 or more")
    options = Options(workers=workers, seed=seed, tolerance=as_tolerance(tolerance))
    clock = Clock(time.monotonic(), time_limit)
    problem = under_tolerance(replace(as_problem(problem), later_objectives=()), options.tolerance)
    with stopping_on_interrupt(clock.stop), blaming_size_on(problem.source, "explain"):
        return _Explainer(problem, options, clock).explain()
