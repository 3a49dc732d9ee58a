"""A solver for PuLP."""

import contextlib
import operator
from collections.abc import Iterator
from typing import Any

import pulp

from parlspbo.adapters.transfer import Transfer, standard_output
from parlspbo.interop.call import AdapterCall
from parlspbo.interop.host_options import split_words, switch
from parlspbo.model.problem import Problem
from parlspbo.model.specials import ordered_set
from parlspbo.run.result import Result, Status
from parlspbo.system.collection import without_collection

_NEARLY = 0.95  # of the time limit
_HAS_STATS = hasattr(pulp, "LpSolveStatus")  # from PuLP 4 on
_key = operator.attrgetter("id") if _HAS_STATS else id  # its variables are made anew on each call


def _constraints(lp: Any) -> list[tuple[str, Any]]:
    """Return a model's rows with their names, avoiding the dict that PuLP 3.3 deprecates."""
    if _HAS_STATS:
        return [(row.name or f"_C{at}", row) for at, row in enumerate(lp.constraints(), 1)]
    return list((lp._constraints if hasattr(lp, "_constraints") else lp.constraints).items())


def _ordered_sets(lp: Any) -> Iterator[tuple[str, Any, list[tuple[Any, Any]]]]:
    """Yield the type and the name of each SOS constraint, with its members' keys and weights."""
    if _HAS_STATS:
        yield from ((f"S{kind}", name, own) for kind, name, own in lp._model.sos_export())
        return
    for kind, sets in (("S1", lp.sos1), ("S2", lp.sos2)):
        for name, members in sets.items():
            yield kind, name, [(_key(each), weight) for each, weight in members.items()]


@without_collection()
def _converted(lp: Any, variables: list[Any], has_integers: bool, transfer: Transfer) -> Problem:
    """Convert a PuLP model to a `Problem`; to its LP relaxation unless `has_integers`."""
    column = dict[int, int]()
    for each in variables:
        if each.cat not in (pulp.LpInteger, pulp.LpContinuous):
            raise ValueError(f"the variable {each.name} has the unknown category {each.cat!r}")
        is_integer = has_integers and each.cat == pulp.LpInteger
        ends = (each.lowBound, each.upBound)
        column[_key(each)] = transfer.variable(each.name, is_integer, *ends, each.varValue)
    for name, row in _constraints(lp):
        sides = None if row.sense == pulp.LpConstraintLE else 0, None if row.sense > 0 else 0
        transfer.row(name, ((column[_key(v)], a) for v, a in row.items()), row.constant, *sides)
    for kind, name, members in _ordered_sets(lp):
        ordered = [(weight, column[key]) for key, weight in members]
        transfer.sheet.specials.append(ordered_set(kind, ordered, str(name), 0))
    if (goal := lp.objective) is not None:
        terms = ((column[_key(each)], a) for each, a in goal.items())
        transfer.objective(terms, goal.constant, lp.sense == pulp.LpMaximize)
    return transfer.problem()


def problem_of(lp: Any) -> Problem:
    """Convert a PuLP model to a `Problem`."""
    return _converted(lp, lp.variables(), True, Transfer())


def _statuses(result: Result) -> tuple[int, int]:
    """Return PuLP 3's `status` and `sol_status` for a result.

    As with its own solvers, the first is Optimal for any solution.
    """
    if result._is_unbounded:
        return pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded
    return {
        Status.OPTIMUM: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
        Status.SATISFIABLE: (pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible),
        Status.UNSATISFIABLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
        Status.UNKNOWN: (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound),
    }[result.status]


def _stop_reason(result: Result, call: AdapterCall) -> Any:
    """Return PuLP 4's status for a result, which says why the solve ended."""
    reasons = pulp.LpSolveStatus
    if result._is_unbounded:
        return reasons.Unbounded
    if result.proof or (result.feasible and result.objective is None):
        return reasons.Optimal if result.feasible else reasons.Infeasible
    if result.gap is not None and result.gap <= call.arguments.get("gap", 0):
        return reasons.GapLimit
    is_late = result.wall_seconds >= _NEARLY * call.time_limit
    return reasons.TimeLimit if is_late else reasons.Stopped


class PulpSolver(pulp.LpSolver):
    """A PuLP solver that calls parlspbo: `lp.solve(PulpSolver())`.

    Further keywords are arguments of `parlspbo.solve`, or parameters.

    After a solve, `lp.solverModel` is the `Result`.
    """

    name = "PARLSPBO"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        gapAbs: float | None = None,
        threads: int | None = None,
        warmStart: bool = False,
        logPath: str | None = None,
        **options: Any,
    ) -> None:
        own = {"gapRel": gapRel, "gapAbs": gapAbs, "threads": threads, "logPath": logPath}
        super().__init__(mip, msg, timeLimit=timeLimit, warmStart=warmStart, **own, **options)

    def available(self) -> bool:
        """Tell PuLP that the solver can run, which it always can."""
        return True

    def copy(self) -> "PulpSolver":
        """Return a solver with the same settings."""
        return PulpSolver(
            self.mip, self.msg, self.timeLimit, options=self.options, **self.optionsDict
        )

    def _options(self) -> dict[str, Any]:
        """Return all options by name, those given as text included."""
        texts = [self.options] if isinstance(self.options, str) else self.options
        words = dict(split_words(each) for each in texts if each.strip())
        return {"time_limit": self.timeLimit, "msg": self.msg, **self.optionsDict, **words}

    def _solve(self, lp: Any, variables: list[Any]) -> tuple[Result, AdapterCall]:
        """Convert and solve a model, with its log sent to the console or to `logPath`."""
        options = self._options()
        path = options.pop("logPath", None)
        is_warm, has_log = (switch(name, options.pop(name, False)) for name in ("warmStart", "msg"))
        call = AdapterCall(options)

        def convert() -> Problem:
            problem = _converted(lp, variables, self.mip, transfer := Transfer(call.check_time))
            call.arguments |= {"start": transfer.start} if is_warm else {}
            return problem

        with contextlib.ExitStack() as stack:
            logs = [stack.enter_context(open(path, "w"))] if path else standard_output(has_log)
            return call.solve(convert, logs), call

    def actualSolve(self, lp: Any, **_: Any) -> Any:
        """Solve a model, and store the values, slacks and status in it, as PuLP expects."""
        variables, began = lp.variables(), pulp.apis.core.clocks() if _HAS_STATS else None
        try:
            result, call = self._solve(lp, variables)
        except (ValueError, TypeError) as error:
            raise pulp.PulpSolverError(f"parlspbo: {error}") from error
        lp.solverModel = result
        if result.status == Status.UNSUPPORTED:
            raise pulp.PulpSolverError(f"parlspbo: {'; '.join(result.notes)}")
        values = [None] * len(variables) if result.x is None else result.x.astype(float).tolist()
        for variable, value in zip(variables, values, strict=True):
            variable.varValue = value
        for _name, row in _constraints(lp):
            row.slack = -row.value() if result.feasible else None
        if not _HAS_STATS:
            lp.assignStatus(*_statuses(result))
            return lp.status
        reason = _stop_reason(result, call)
        has_solution = result.feasible and not result._is_unbounded
        return self.buildStats(lp, reason, has_solution, start=began, best_bound=result.bound)


pulp.apis._all_solvers.append(PulpSolver)  # for `getSolver("PARLSPBO")`
