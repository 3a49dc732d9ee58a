"""A solver for CVXPY, for linear and quadratic objectives and constraints."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse
from cvxpy import settings as keys
from cvxpy.constraints import SOC
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from parlspbo.adapters.transfer import Transfer, standard_output
from parlspbo.interop.call import AdapterCall
from parlspbo.interop.cvxpy_cones import Cone, affine
from parlspbo.model.column_model import Column
from parlspbo.model.problem import Problem
from parlspbo.run.result import Result, Status
from parlspbo.system.collection import without_collection

_STATUSES = {
    Status.OPTIMUM: keys.OPTIMAL,
    Status.SATISFIABLE: keys.USER_LIMIT,
    Status.UNSATISFIABLE: keys.INFEASIBLE,
}


def _add_variables(transfer: Transfer, data: dict[str, Any], start: np.ndarray) -> None:
    """Add a column for each entry of CVXPY's variables, with its name, bounds, type and start."""
    count, stuffed = len(data[keys.C]), data[keys.PARAM_PROB]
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
    """Return starting values: the variables' own, else the last solution's, else NaN."""
    start, stuffed = np.full(len(data[keys.C]), math.nan), data[keys.PARAM_PROB]
    if last and last.x is not None and len(last.x) == len(start):
        start[:] = last.x
    for each in stuffed.variables:
        if each.value is not None:
            first = stuffed.var_id_to_col[each.id]
            start[first : first + each.size] = np.ravel(each.value, order="F")
    return start


def _objective(data: dict[str, Any]) -> tuple[Any, np.ndarray, float]:
    """Return the quadratic, linear and constant parts of the objective.

    CVXPY squares an auxiliary variable that an equality defines. The definition is squared in its
    place.
    """
    linear, count, equal = data[keys.C], len(data[keys.C]), data[ConicSolver.DIMS].zero
    if data.get(keys.P) is None:
        return scipy.sparse.csr_array((count, count)), linear, float(data[keys.OFFSET])
    # CVXPY may give SciPy's older matrices, whose sums keep two dimensions.
    square, every = scipy.sparse.csr_array(data[keys.P]), scipy.sparse.csr_array(data[keys.A])
    square = (square + square.T) / 2
    is_continuous = np.ones(count, bool)
    is_continuous[data[keys.BOOL_IDX] + data[keys.INT_IDX]] = False
    rows = every[:equal]
    own = scipy.sparse.coo_array(rows @ scipy.sparse.diags_array(1.0 * is_continuous))
    own.eliminate_zeros()
    is_squared = (abs(square).sum(axis=0) > 0)[own.col]
    is_lone = (np.bincount(own.col) == 1)[own.col] & (abs(every[equal:]).sum(axis=0) == 0)[own.col]
    is_lone &= is_squared & (np.bincount(own.row, is_squared) == 1)[own.row]
    defines = is_lone | (is_squared & (np.bincount(own.row)[own.row] == 1))
    helper, first = np.unique(own.col[defines], return_index=True)
    row, entry = own.row[defines][first], own.data[defines][first]
    solving = scipy.sparse.csr_array((1 / entry, (helper, row)), (count, rows.shape[0]))
    change = scipy.sparse.eye_array(count) - solving @ rows
    change = change @ scipy.sparse.diags_array(1.0 * ~np.isin(np.arange(count), helper))
    shift = solving @ data[keys.B][:equal]
    constant = data[keys.OFFSET] + linear @ shift + shift @ square @ shift / 2
    return change.T @ square @ change, change.T @ (linear + square @ shift), float(constant)


def _cones(rows: Any, sides: np.ndarray, dims: Any) -> Iterator[Cone]:
    """Yield the second-order cones among the conic problem's rows."""
    ends = np.cumsum([dims.zero + dims.nonneg, *dims.soc]).tolist()
    for number, (first, end) in enumerate(pairwise(ends)):
        entries = slice(first + 1, end)
        yield Cone(f"cone{number}", affine(rows, sides, first), rows[entries], sides[entries])


def _is_free(column: Column) -> bool:
    """Tell whether a column is continuous, and its bounds allow any value from 0 up."""
    return not column.is_integer and column.lower <= 0 and column.upper == math.inf


def _add_cones(
    transfer: Transfer, data: dict[str, Any], rows: Any
) -> tuple[list[Cone], set[int], bool]:
    """Add the second-order cones as quadratic rows, or one of them as the objective.

    CVXPY's auxiliary variable for a norm is substituted where it is only bounded above or
    minimised. Returns the cones where it was, the rows that this used up, and whether the objective
    has been set.
    """
    dims, cost, sides = data[ConicSolver.DIMS], data[keys.C], data[keys.B]
    columns, norms, taken, goal = scipy.sparse.csc_array(rows), list[Cone](), set[int](), None
    constraints: list[Cone] = []
    is_lone_cost = np.count_nonzero(cost) == 1 and not (keys.P in data and data[keys.P].nnz)
    for cone in _cones(rows, sides, dims):
        transfer.check_time()
        helper, uses = cone.helper, []
        if helper is not None and _is_free(transfer.sheet.columns[helper]):
            uses = columns.indices[columns.indptr[helper] : columns.indptr[helper + 1]].tolist()
        limits = sorted(uses)[:-1]  # the last is the cone's own row
        is_replaced = bool(uses) and (not cost[helper] or (is_lone_cost and cost[helper] > 0))
        is_replaced &= all(
            dims.zero <= row < dims.zero + dims.nonneg
            and row not in taken
            and rows[row, helper] > 0
            for row in limits
        )
        if is_replaced:
            goal = cone if cost[helper] else goal
            constraints += (cone.limited_by(affine(rows, sides, row)) for row in limits)
            norms.append(cone)
            taken.update(limits)
        else:
            constraints.append(cone)
    for cone in constraints:  # before any is multiplied out
        cone.refuse_continuous(transfer)
    for cone in constraints:
        cone.add_as_rows(transfer)
    if goal:
        goal.add_as_objective(transfer)
    return norms, taken, goal is not None


@without_collection()
def _add_problem(transfer: Transfer, data: dict[str, Any], start: np.ndarray) -> list[Cone]:
    """Add CVXPY's conic problem, and return the norms whose helper variables were substituted."""
    _add_variables(transfer, data, start)
    rows, dims = scipy.sparse.csr_array(data[keys.A]), data[ConicSolver.DIMS]
    rows.eliminate_zeros()
    norms, taken, has_objective = _add_cones(transfer, data, rows)
    first, columns, values = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
    for row, side in enumerate(data[keys.B][: dims.zero + dims.nonneg].tolist()):
        if row not in taken:
            span = slice(first[row], first[row + 1])
            terms = zip(columns[span], values[span], strict=True)
            transfer.row(str(row), terms, 0, side if row < dims.zero else None, side)
    if not has_objective:
        square, linear, constant = _objective(data)
        square = scipy.sparse.coo_array(scipy.sparse.triu(square))
        square.eliminate_zeros()
        halved = np.where(square.row == square.col, square.data / 2, square.data).tolist()
        products = map(transfer.product, square.row.tolist(), square.col.tolist())
        costs = [*enumerate(linear.tolist()), *zip(products, halved, strict=True)]
        transfer.objective(costs, constant, False)
    return norms


@dataclass
class _CvxpyAnswer:
    """The result of a solve, with what is needed to express it in CVXPY's variables."""

    result: Result
    norms: list[Cone]
    data: dict[str, Any]

    def values_and_cost(self) -> tuple[np.ndarray, float]:
        """Return all variables' values, substituted norms included, and the objective's value."""
        values, data = np.array(self.result.x, float), self.data
        for cone in self.norms:
            values[cone.helper] = cone.norm(values)
        if any(data[keys.C][cone.helper] for cone in self.norms):
            return values, float(data[keys.C] @ values + data[keys.OFFSET])
        return values, float(self.result.objective or 0)


class CvxpySolver(ConicSolver):
    """A CVXPY solver that calls parlspbo: `problem.solve(solver=CvxpySolver())`.

    Keywords of `problem.solve` are arguments of `parlspbo.solve`, or parameters.

    `problem.solver_stats.extra_stats` is the `Result`, of the problem as a minimisation.
    """

    MIP_CAPABLE = BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC]

    def supports_quad_obj(self) -> bool:
        """Tell CVXPY to pass a quadratic objective as it is, and not as a cone."""
        return True

    def name(self) -> str:
        """Return the name under which CVXPY knows this solver."""
        return "PARLSPBO"

    def import_solver(self) -> None:
        """Do nothing, since the solver is this package."""

    def cite(self, data: Any) -> str:
        """Return the reference to the paper behind the solver."""
        return "ParLS-PBO, by Chen, Lin, Hu and Cai (CP 2024, LIPIcs 307, article 5)"

    def apply(self, problem: Any) -> tuple[Any, Any]:
        """Return CVXPY's conic data with the objective's offset and the integer columns added."""
        data, inverse = super().apply(problem)
        data[keys.OFFSET] = inverse[keys.OFFSET]  # a relative gap depends on it
        for key, own in (
            (keys.BOOL_IDX, problem.x.boolean_idx),
            (keys.INT_IDX, problem.x.integer_idx),
        ):
            data[key] = [int(each[0]) for each in own]
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _CvxpyAnswer:
        """Convert and solve the conic problem. Raises SolverError if there is no answer."""
        cache, norms = {} if solver_cache is None else solver_cache, list[Cone]()

        def convert() -> Problem:
            transfer = Transfer(call.check_time)
            norms.extend(_add_problem(transfer, data, _first_values(data, cache.get(self.name()))))
            call.arguments |= {"start": transfer.start} if warm_start and transfer.start else {}
            return transfer.problem()

        try:
            call = AdapterCall({**solver_opts, "use_quad_obj": None})  # that one is CVXPY's own
            result = cache[self.name()] = call.solve(convert, standard_output(verbose))
        except (ValueError, TypeError) as error:
            raise SolverError(f"parlspbo: {error}") from error
        if result.status not in _STATUSES:
            raise SolverError(f"parlspbo: {'; '.join(['no solution was found', *result.notes])}")
        return _CvxpyAnswer(result, norms, data)

    def invert(self, answer: _CvxpyAnswer, inverse_data: Any) -> Any:
        """Convert an answer to CVXPY's `Solution`, with its status and statistics."""
        solution = answer.result
        facts = {keys.SOLVE_TIME: solution.wall_seconds, keys.EXTRA_STATS: solution}
        facts[keys.NUM_ITERS] = solution.flips
        status = keys.UNBOUNDED if solution._is_unbounded else _STATUSES[solution.status]
        if solution.x is None or solution._is_unbounded:
            return failure_solution(status, facts)
        values, cost = answer.values_and_cost()
        return Solution(status, cost, {inverse_data[self.VAR_ID]: values}, None, facts)
