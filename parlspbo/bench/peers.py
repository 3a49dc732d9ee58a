"""A command that runs a solver library under the PB competition's protocol.

Its arguments are NAME OPB SECONDS WORKERS SEED. The file is one that parlspbo wrote: linear,
without negations. Each solver keeps its own defaults, except for a gap of zero.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parlspbo.formats import registry, writing
from parlspbo.formats.value_lines import value_lines
from parlspbo.model.problem import Problem, Relation

STARTED = "c model loaded"
Values = Sequence[float] | None


@dataclass
class _Match:
    """One run of a solver library: the problem, the limits, and the protocol's output."""

    problem: Problem
    seconds: float
    workers: int
    seed: int

    def costs(self) -> list[int]:
        """Return each variable's objective coefficient."""
        costs = [0] * self.problem.num_variables
        if objective := self.problem.objective:
            for literal, cost in zip(
                objective.literal.tolist(), objective.coefficient.tolist(), strict=True
            ):
                costs[literal >> 1] = cost
        return costs

    def rows(self) -> Iterator[tuple[list[int], list[int], int, bool]]:
        """Yield each row's variables, coefficients, right side, and whether it is an equality."""
        for pairs, relation, rhs in writing.each_row(self.problem.rows):
            yield (
                [lit >> 1 for _, lit in pairs],
                [a for a, _ in pairs],
                rhs,
                relation == Relation.EQ,
            )

    def start(self) -> None:
        """Print the line that starts the clock."""
        print(STARTED, flush=True)

    def improved(self, objective: float) -> None:
        """Print the `o` line of a new solution, if the problem has an objective."""
        if self.problem.objective:
            print(f"o {round(objective)}", flush=True)


def _cpsat(match: _Match) -> tuple[Values, bool]:
    from ortools.sat.python import cp_model

    class SolutionPrinter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            match.improved(self.objective_value)

    model, total = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    x = [model.new_bool_var("") for _ in match.problem.names]
    for variables, coefficients, rhs, equal in match.rows():
        model.add_linear_constraint(
            total([x[v] for v in variables], coefficients), rhs, rhs if equal else cp_model.INT_MAX
        )
    if match.problem.objective:
        model.minimize(total(x, match.costs()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = match.seconds
    solver.parameters.num_workers, solver.parameters.random_seed = match.workers, match.seed
    match.start()
    status = solver.solve(model, SolutionPrinter())
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return [solver.value(v) for v in x] if found else None, status in (
        cp_model.OPTIMAL,
        cp_model.INFEASIBLE,
    )


def _highs(match: _Match) -> tuple[Values, bool]:
    import highspy

    solver, rows, count = highspy.Highs(), match.problem.rows, match.problem.num_variables
    options = {"output_flag": False, "threads": match.workers, "random_seed": match.seed}
    for name, value in (options | {"time_limit": match.seconds, "mip_rel_gap": 0.0}).items():
        solver.setOptionValue(name, value)
    rhs = rows.rhs.astype(float)
    solver.passModel(
        count, len(rows), len(rows.literal), 2, 1, 0.0, np.array(match.costs(), float),
        np.zeros(count), np.ones(count), rhs, np.where(rows.relation == Relation.EQ, rhs, math.inf),
        rows.start, rows.literal >> 1, rows.coefficient.astype(float), np.ones(count, np.int32),
    )  # fmt: skip
    kept: list[Values] = [None]

    def improved(event: Any) -> None:
        kept[0] = list(event.data_out.mip_solution)
        match.improved(event.data_out.objective_function_value)

    solver.cbMipImprovingSolution.subscribe(improved)
    match.start()
    solver.run()
    proved = solver.getModelStatus() in (
        highspy.HighsModelStatus.kOptimal,
        highspy.HighsModelStatus.kInfeasible,
    )
    return solver.getSolution().col_value if solver.getInfo().primal_solution_status == 2 else kept[
        0
    ], proved


def _scip(match: _Match) -> tuple[Values, bool]:
    import pyscipopt as scip

    model = scip.Model()
    model.hideOutput()
    x = [model.addVar(vtype="B", obj=cost) for cost in match.costs()]
    for variables, coefficients, rhs, equal in match.rows():
        total = scip.quicksum(a * x[v] for v, a in zip(variables, coefficients, strict=True))
        model.addCons(total == rhs if equal else total >= rhs)
    model.setParams({"limits/time": match.seconds, "randomization/randomseedshift": match.seed})
    model.attachEventHandlerCallback(
        lambda m, _: match.improved(m.getSolObjVal(m.getBestSol())),
        [scip.SCIP_EVENTTYPE.BESTSOLFOUND],
    )
    match.start()
    model.optimize()
    values = [model.getVal(v) for v in x] if model.getNSols() else None
    return values, model.getStatus() in ("optimal", "infeasible")


def _gurobi(match: _Match) -> tuple[Values, bool]:
    import gurobipy as gurobi

    kind, model = gurobi.GRB, gurobi.Model(env=gurobi.Env(params={"OutputFlag": 0}))
    x = [model.addVar(vtype=kind.BINARY, obj=cost) for cost in match.costs()]
    for variables, coefficients, rhs, equal in match.rows():
        model.addLConstr(
            gurobi.LinExpr(coefficients, [x[v] for v in variables]), "=" if equal else ">", rhs
        )
    for name, value in {
        "TimeLimit": match.seconds,
        "Threads": match.workers,
        "Seed": match.seed,
        "MIPGap": 0,
    }.items():
        model.setParam(name, value)

    def progress(model: Any, where: int) -> None:
        if where == kind.Callback.MIPSOL:
            match.improved(model.cbGet(kind.Callback.MIPSOL_OBJ))

    match.start()
    model.optimize(progress)
    return [v.X for v in x] if model.SolCount else None, model.Status in (
        kind.OPTIMAL,
        kind.INFEASIBLE,
    )


def _exact(match: _Match) -> tuple[Values, bool]:
    import exact

    solver = exact.Exact([("verbosity", "0"), ("seed", str(match.seed + 1))])
    names = list(match.problem.names)
    for name in names:
        solver.addVariable(name)
    for variables, coefficients, rhs, equal in match.rows():
        solver.addConstraint(
            [(a, names[v]) for v, a in zip(variables, coefficients, strict=True)],
            True,
            rhs,
            equal,
            rhs,
        )
    solver.setObjective(
        [(cost, name) for cost, name in zip(match.costs(), names, strict=True) if cost]
    )
    match.start()
    end, state = time.monotonic() + match.seconds, ""
    while state != "UNSAT" and (left := end - time.monotonic()) > 0:
        if (state := solver.runOnce(left)) == "SAT":
            match.improved(solver.getBestSoFar())
            solver.boundObjByLastSol()
    return solver.getLastSolutionFor(names) if solver.hasSolution() else None, state == "UNSAT"


_PEERS: dict[str, Callable[[_Match], tuple[Values, bool]]] = {
    "cpsat": _cpsat, "highs": _highs, "scip": _scip, "gurobi": _gurobi, "exact": _exact,
}  # fmt: skip


def main() -> None:
    """Solve the file with the library named in the arguments, and print its `s` and `v` lines."""
    name, path, seconds, workers, seed = sys.argv[1:]
    match = _Match(registry.read(path), float(seconds), int(workers), int(seed))
    values, proved = _PEERS[name](match)
    if values is None:
        print("s UNSATISFIABLE" if proved else "s UNKNOWN")
        return
    bits = (np.array(values) > 0.5).astype(np.int64)
    match.improved(sum(cost for cost, bit in zip(match.costs(), bits, strict=True) if bit))
    print("s OPTIMUM FOUND" if proved and match.problem.objective else "s SATISFIABLE")
    print(value_lines(match.problem, bits), end="")


if __name__ == "__main__":
    main()
