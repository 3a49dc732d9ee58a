"""A solver for CVXPY, for linear constraints and a linear or quadratic objective."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from cvxpy import settings as keys
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver

from parlspbo.interop.transfer import Transfer, solved, standard_output
from parlspbo.run.result import Result, Status
from parlspbo.system.collection import without_collection

_STATUSES = {
    Status.OPTIMUM: keys.OPTIMAL,
    Status.SATISFIABLE: keys.USER_LIMIT,
    Status.UNSATISFIABLE: keys.INFEASIBLE,
}
_RENAMED = {"threads": "workers", "mip_rel_gap": "gap", "mip_abs_gap": "absolute_gap"}


def _add_variables(transfer: Transfer, data: dict[str, Any], start: np.ndarray) -> None:
    """Declare the variables, and give names to CVXPY's own helpers."""
    count, stuffed = data["n_var"], data[keys.PARAM_PROB]
    names = [f"auxiliary[{i}]" for i in range(count)]
    for each in stuffed.variables:
        first = stuffed.var_id_to_col[each.id]
        names[first : first + each.size] = [f"{each.name()}[{i}]" for i in range(each.size)]
    lower, upper = (
        np.full(count, end) if data.get(key) is None else np.array(data[key], float)
        for key, end in ((keys.LOWER_BOUNDS, -math.inf), (keys.UPPER_BOUNDS, math.inf))
    )
    binary, is_integer = data[keys.BOOL_IDX], np.zeros(count, bool)
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    is_integer[binary + data[keys.INT_IDX]] = True
    columns = (is_integer, lower, upper, start)
    for each in zip(names, *(column.tolist() for column in columns), strict=True):
        transfer.variable(*each)


def _first_values(data: dict[str, Any], last: Result | None) -> np.ndarray:
    """A start: the values that the variables hold, over the last solution."""
    start, stuffed = np.full(data["n_var"], math.nan), data[keys.PARAM_PROB]
    if last and last.x is not None and len(last.x) == len(start):
        start[:] = last.x
    for each in stuffed.variables:
        if each.value is not None:
            first = stuffed.var_id_to_col[each.id]
            start[first : first + each.size] = np.ravel(each.value, order="F")
    return start


def _objective(data: dict[str, Any]) -> tuple[Any, np.ndarray, float]:
    """The quadratic, linear and constant parts of the objective.

    CVXPY squares a helper that an equality defines. The definition is squared in its place.
    """
    square, linear, count = (data[keys.P] + data[keys.P].T) / 2, data[keys.Q], data["n_var"]
    is_continuous = np.ones(count, bool)
    is_continuous[data[keys.BOOL_IDX] + data[keys.INT_IDX]] = False
    rows = scipy.sparse.csr_array(data[keys.A])
    own = scipy.sparse.coo_array(rows @ scipy.sparse.diags_array(1.0 * is_continuous))
    own.eliminate_zeros()
    is_squared = (abs(square).sum(axis=0) > 0)[own.col]
    is_lone = (np.bincount(own.col) == 1)[own.col] & (abs(data[keys.F]).sum(axis=0) == 0)[own.col]
    is_lone &= is_squared & (np.bincount(own.row, is_squared) == 1)[own.row]
    defines = is_lone | (is_squared & (np.bincount(own.row)[own.row] == 1))
    helper, first = np.unique(own.col[defines], return_index=True)
    row, entry = own.row[defines][first], own.data[defines][first]
    solving = scipy.sparse.csr_array((1 / entry, (helper, row)), (count, rows.shape[0]))
    change = scipy.sparse.eye_array(count) - solving @ rows
    change = change @ scipy.sparse.diags_array(1.0 * ~np.isin(np.arange(count), helper))
    shift = solving @ data[keys.B]
    constant = data[keys.OFFSET] + linear @ shift + shift @ square @ shift / 2
    return change.T @ square @ change, change.T @ (linear + square @ shift), float(constant)


@without_collection()
def _transferred(data: dict[str, Any], start: np.ndarray) -> Transfer:
    _add_variables(transfer := Transfer(), data, start)
    for matrix, sides, is_equal in ((keys.A, keys.B, True), (keys.F, keys.G, False)):
        rows = scipy.sparse.csr_array(data[matrix])
        first, columns, values = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
        for row, side in enumerate(data[sides].tolist()):
            span = slice(first[row], first[row + 1])
            terms, name = zip(columns[span], values[span], strict=True), len(transfer.sheet.ranges)
            transfer.row(str(name), terms, 0, side if is_equal else None, side)
    square, linear, constant = _objective(data)
    square = scipy.sparse.coo_array(scipy.sparse.triu(square))
    square.eliminate_zeros()
    halved = np.where(square.row == square.col, square.data / 2, square.data).tolist()
    products = map(transfer.sheet.product, square.row.tolist(), square.col.tolist())
    costs = [*enumerate(linear.tolist()), *zip(products, halved, strict=True)]
    transfer.objective(costs, constant, False)
    return transfer


class CvxpySolver(QpSolver):
    """parlspbo for CVXPY.

    Keywords of `problem.solve` are arguments of `parlspbo.solve`, or parameters.

    `problem.solver_stats.extra_stats` is the `Result`, of the problem as a minimisation.
    """

    MIP_CAPABLE = BOUNDED_VARIABLES = True

    def name(self) -> str:
        return "PARLSPBO"

    def import_solver(self) -> None:
        """Do nothing, since the solver is this package."""

    def cite(self, data: Any) -> str:
        return "ParLS-PBO, by Chen, Lin, Hu and Cai (CP 2024, LIPIcs 307, article 8)"

    def apply(self, problem: Any) -> tuple[Any, Any]:
        data, inverse = super().apply(problem)
        data[keys.OFFSET] = inverse[keys.OFFSET]  # a relative gap depends on it
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        cache = {} if solver_cache is None else solver_cache
        options = {_RENAMED.get(name, name): value for name, value in solver_opts.items()}
        options.pop("use_quad_obj", None)  # CVXPY's own
        try:
            transfer = _transferred(data, _first_values(data, cache.get(self.name())))
            options |= {"start": transfer.start} if warm_start and transfer.start else {}
            result = cache[self.name()] = solved(
                transfer.problem(), options, standard_output(verbose)
            )
        except (ValueError, TypeError) as error:
            raise SolverError(f"parlspbo: {error}") from error
        if result.status not in _STATUSES:
            raise SolverError(f"parlspbo: {'; '.join(['no solution was found', *result.notes])}")
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        facts = {keys.SOLVE_TIME: solution.wall_seconds, keys.EXTRA_STATS: solution}
        facts[keys.NUM_ITERS] = solution.flips
        status = keys.UNBOUNDED if solution._is_unbounded else _STATUSES[solution.status]
        if solution.x is None or solution._is_unbounded:
            return failure_solution(status, facts)
        values = {inverse_data[self.VAR_ID]: solution.x.astype(float)}
        return Solution(status, float(solution.objective or 0), values, {}, facts)
