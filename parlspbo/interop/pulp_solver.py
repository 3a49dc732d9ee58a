"""A solver for PuLP."""

import contextlib
from typing import Any

import pulp

from parlspbo.interop.transfer import Transfer, solved, standard_output
from parlspbo.model.problem import Problem
from parlspbo.model.specials import ordered_set
from parlspbo.run.result import Result, Status
from parlspbo.system.collection import without_collection

# As with PuLP's own solvers, any solution is `LpStatusOptimal`, and `sol_status` tells them apart.
_STATUSES = {
    Status.OPTIMUM: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.SATISFIABLE: (pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible),
    Status.UNSATISFIABLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNKNOWN: (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound),
}
_RENAMED = {"gapRel": "gap", "gapAbs": "absolute_gap", "threads": "workers"}


def _constraints(lp: Any) -> dict[str, Any]:
    """A model's rows, without the public dict that PuLP 3.3 deprecates."""
    return lp._constraints if hasattr(lp, "_constraints") else lp.constraints


class PulpSolver(pulp.LpSolver):
    """parlspbo for PuLP.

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
        return True

    def copy(self) -> "PulpSolver":
        return PulpSolver(
            self.mip, self.msg, self.timeLimit, options=self.options, **self.optionsDict
        )

    @without_collection()
    def _transfer(self, lp: Any, variables: list[Any]) -> tuple[Problem, dict[str, Any]]:
        transfer, column = Transfer(), dict[int, int]()
        for each in variables:
            if each.cat not in (pulp.LpInteger, pulp.LpContinuous):
                raise ValueError(f"the variable {each.name} has the unknown category {each.cat!r}")
            is_integer = self.mip and each.cat == pulp.LpInteger
            ends = each.lowBound, each.upBound
            column[id(each)] = transfer.variable(each.name, is_integer, *ends, each.varValue)
        for name, row in _constraints(lp).items():
            sides = None if row.sense == pulp.LpConstraintLE else 0, None if row.sense > 0 else 0
            transfer.row(name, ((column[id(v)], a) for v, a in row.items()), row.constant, *sides)
        for kind, sets in (("S1", lp.sos1), ("S2", lp.sos2)):
            for name, members in sets.items():
                ordered = [(weight, column[id(each)]) for each, weight in members.items()]
                transfer.sheet.specials.append(ordered_set(kind, ordered, str(name), 0))
        if (goal := lp.objective) is not None:
            terms = ((column[id(each)], a) for each, a in goal.items())
            transfer.objective(terms, goal.constant, lp.sense == pulp.LpMaximize)
        return transfer.problem(), transfer.start

    def _solve(self, problem: Problem, start: dict[str, Any]) -> Result:
        options = {_RENAMED.get(name, name): value for name, value in self.optionsDict.items()}
        options |= dict(each.replace("=", " ", 1).split(None, 1) for each in self.options)
        path = options.pop("logPath", None)
        options |= {"start": start} if options.pop("warmStart", False) else {}
        with contextlib.ExitStack() as stack:
            logs = [stack.enter_context(open(path, "w"))] if path else standard_output(self.msg)
            return solved(problem, {"time_limit": self.timeLimit, **options}, logs)

    def actualSolve(self, lp: Any, **_: Any) -> int:
        variables = lp.variables()
        try:
            lp.solverModel = result = self._solve(*self._transfer(lp, variables))
        except (ValueError, TypeError) as error:
            raise pulp.PulpSolverError(f"parlspbo: {error}") from error
        if result.status == Status.UNSUPPORTED:
            raise pulp.PulpSolverError(f"parlspbo: {'; '.join(result.notes)}")
        values = [None] * len(variables) if result.x is None else result.x.astype(float).tolist()
        for variable, value in zip(variables, values, strict=True):
            variable.varValue = value
        for row in _constraints(lp).values():
            row.slack = -row.value() if result.feasible else None
        unbounded = pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded
        lp.assignStatus(*(unbounded if result._is_unbounded else _STATUSES[result.status]))
        return lp.status


pulp.apis._all_solvers.append(PulpSolver)  # for `getSolver("PARLSPBO")`
