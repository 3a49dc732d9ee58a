"""A solver for Pyomo, with the interface of `SolverFactory`."""

import contextlib
import functools
import itertools
import shlex
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.common.errors import ApplicationError
from pyomo.core import Constraint, Objective, SOSConstraint, SymbolMap, value
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import (
    Solution,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)
from pyomo.repn import generate_standard_repn

from parlspbo import __version__
from parlspbo.adapters.transfer import Transfer, standard_output
from parlspbo.interop.call import AdapterCall
from parlspbo.interop.host_options import split_words
from parlspbo.model.numbers import rational
from parlspbo.model.problem import Problem
from parlspbo.model.specials import ordered_set
from parlspbo.run.result import Result, Status
from parlspbo.system.collection import without_collection

_FILES = {"keepfiles", "solver_io", "symbolic_solver_labels", "report_timing"}  # without effect
# Components that we read, or that state nothing by themselves. The last are the kernel's.
_KNOWN_PARTS = {
    "Var", "Objective", "Constraint", "SOSConstraint", "Block", "Param", "Set", "RangeSet", "SetOf",
    "ContinuousSet", "Expression", "BooleanVar", "BuildAction", "BuildCheck", "ExternalFunction",
    "Port", "IVariable", "IObjective", "IConstraint", "IBlock", "IParameter", "IExpression", "ISOS",
}  # fmt: skip

_Polynomial = dict[tuple[int, ...], Any]  # coefficients by the columns of their factors


class _Reader:
    """A converter of a Pyomo model. `variables` lists Pyomo's variable for each column."""

    def __init__(self, model: Any, transfer: Transfer) -> None:
        self._model, self.transfer = model, transfer
        self.variables, self._columns = list[Any](), dict[int, int]()

    def _active(self, kind: Any) -> Iterator[Any]:
        """Iterate over the model's active components of one type, in all its blocks."""
        return self._model.component_data_objects(kind, active=True, descend_into=True)

    def _column(self, variable: Any) -> int:
        """Return a variable's column, and add it on first use."""
        if id(variable) not in self._columns:
            if not (variable.is_integer() or variable.is_continuous()):
                raise ValueError(f"the domain of {variable.name} is neither integer nor continuous")
            lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
            self.variables.append(variable)
            self._columns[id(variable)] = self.transfer.variable(
                variable.name, variable.is_integer(), lower, upper, variable.value
            )
        return self._columns[id(variable)]

    def _times(self, one: _Polynomial, other: _Polynomial) -> _Polynomial:
        """Multiply two polynomials. The square of a binary variable is that variable."""
        columns, total = self.transfer.sheet.columns, Counter[tuple[int, ...]]()
        for (first, a), (second, b) in itertools.product(one.items(), other.items()):
            self.transfer.check_time()
            binary = {each for each in first + second if columns[each].is_binary}
            factors = [*binary, *(each for each in first + second if each not in binary)]
            total[tuple(sorted(factors))] += rational(a) * rational(b)  # type: ignore[assignment]
        return total

    def _polynomial(self, node: Any, name: str) -> _Polynomial:
        """Expand a Pyomo expression into a polynomial. Raises ValueError if it is none."""
        self.transfer.check_time()
        form = generate_standard_repn(node)
        if form.nonlinear_expr is None:
            keys = [(), *((self._column(each),) for each in form.linear_vars)]
            keys += [tuple(map(self._column, pair)) for pair in form.quadratic_vars]
            values = form.constant, *form.linear_coefs, *form.quadratic_coefs
            return dict(zip(keys, values, strict=True))
        parts = [self._polynomial(each, name) for each in node.args]
        constant = rational(parts[-1][()]) if parts[-1].keys() == {()} else None
        if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
            total = Counter[tuple[int, ...]]()
            for part in parts:
                total.update({key: rational(a) for key, a in part.items()})
            return total
        if isinstance(node, nodes.NegationExpression):
            parts.append({(): -1})
        elif isinstance(node, nodes.DivisionExpression) and constant:
            parts[1] = {(): 1 / Fraction(constant)}
        elif isinstance(node, nodes.PowExpression) and isinstance(constant, int) and constant > 0:
            parts = parts[:1] * constant
        elif not isinstance(node, nodes.ProductExpression):
            raise ValueError(f"{name} is no polynomial")
        return functools.reduce(self._times, parts)

    def _terms(self, expression: Any, name: str) -> tuple[list[tuple[int, Any]], Any]:
        """Return the terms and the constant of an expression; `name` is for error messages."""
        return self.transfer.polynomial(self._polynomial(expression, name))

    def _refuse_unknown_parts(self) -> None:
        """Raise ValueError if the model is abstract, or has a component that we cannot convert."""
        model = self._model
        if not getattr(model, "is_constructed", lambda: True)():
            raise ValueError(f"the model {model.name} is abstract; call create_instance() first")
        for kind in model.collect_ctypes(active=True):
            parts = model.component_objects(kind, active=True, descend_into=True)
            if kind.__name__ in ("Suffix", "ISuffix"):
                parts = (each for each in parts if each.local_name == "sosno")  # it states sets
            elif kind.__name__ in _KNOWN_PARTS:
                continue
            for part in parts:
                cause = "is not understood; transform it into constraints first"
                raise ValueError(f"the {kind.__name__} {part.name} {cause}")

    @without_collection()
    def read(self) -> Problem:
        """Convert the model's objective, constraints and SOS constraints to a `Problem`."""
        self._refuse_unknown_parts()
        if len(goals := list(self._active(Objective))) > 1:
            raise ValueError("the model has more than one active objective")
        for goal in goals:
            self.transfer.objective(*self._terms(goal.expr, goal.name), not goal.is_minimizing())
        for row in self._active(Constraint):
            name = row.name
            self.transfer.row(name, *self._terms(row.body, name), row.lb, row.ub)
        for each in self._active(SOSConstraint):
            if each.level not in (1, 2):
                raise ValueError(f"{each.name} is neither SOS1 nor SOS2")
            items = each.get_items() if hasattr(each, "get_items") else each.items()
            members = [(value(weight), self._column(v)) for v, weight in items]
            self.transfer.sheet.specials.append(
                ordered_set(f"S{each.level}", members, each.name, 0)
            )
        return self.transfer.problem()


def problem_of(model: Any) -> Problem:
    """Convert a Pyomo model to a `Problem`."""
    return _Reader(model, Transfer()).read()


def _outcome(result: Result) -> tuple[Any, Any]:
    """Return Pyomo's solver status and termination condition for a result."""
    if result._is_unbounded:
        return SolverStatus.warning, TerminationCondition.unbounded
    return {
        Status.OPTIMUM: (SolverStatus.ok, TerminationCondition.optimal),
        Status.SATISFIABLE: (SolverStatus.ok, TerminationCondition.feasible),
        Status.UNSATISFIABLE: (SolverStatus.warning, TerminationCondition.infeasible),
        Status.UNKNOWN: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    }[result.status]


def _results(model: Any, result: Result, maximise: bool) -> Any:
    """Build Pyomo's `SolverResults`, with the status, sizes and bounds but no solution."""
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name, solver.wallclock_time = "parlspbo", result.wall_seconds
    solver.status, solver.termination_condition = _outcome(result)
    solver.termination_message = "; ".join([str(result.status), *result.notes])
    problem.name, problem.sense = model.name, "maximize" if maximise else "minimize"
    problem.number_of_variables = result._problem.num_variables
    problem.number_of_constraints = result._problem.num_rows
    names = ("lower_bound", "upper_bound")[:: 1 if maximise else -1]
    for name, known in zip(names, (result.objective, result.bound), strict=True):
        if known is not None:
            setattr(problem, name, known)
    return results


def _attach(results: Any, result: Result, pairs: list[tuple[Any, Any]]) -> None:
    """Put the solution into the results, for a later `model.solutions.load_from(results)`."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = (
        SolutionStatus.optimal if result.status == Status.OPTIMUM else SolutionStatus.feasible
    )
    solution.gap = result.gap
    for name, (variable, own) in zip(result._problem.names, pairs, strict=True):
        symbols.addSymbol(variable, name)
        solution.variable[name] = {"Value": own}
    results.solution.insert(solution)
    results._smap, results._smap_id = symbols, None


@SolverFactory.register("parlspbo", doc="An anytime solver for pseudo-Boolean optimisation")
class PyomoSolver:
    """A Pyomo solver that calls parlspbo, also registered as `SolverFactory("parlspbo")`.

    Options are arguments of `parlspbo.solve`, or parameters. `result` is the last `Result`.
    """

    name = "parlspbo"

    def __init__(self, options: dict[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))
        self.result: Result | None = None

    def __enter__(self) -> "PyomoSolver":
        return self

    def __exit__(self, *_: object) -> None:
        """Do nothing, since the solver holds nothing to release."""

    def available(self, exception_flag: bool = True) -> bool:
        """Tell Pyomo that the solver can run, which it always can."""
        return True

    def license_is_valid(self) -> bool:
        """Tell Pyomo that no licence is missing, since none is needed."""
        return True

    def warm_start_capable(self) -> bool:
        """Tell Pyomo that the solver can start from the variables' present values."""
        return True

    def version(self) -> tuple[int, ...]:
        """Return parlspbo's version as a tuple of integers."""
        return tuple(map(int, __version__.split(".")))

    def solve(
        self,
        model: Any,
        *,
        timelimit: float | None = None,
        tee: bool = False,
        logfile: str | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        options: dict[str, Any] | None = None,
        options_string: str = "",
        **others: Any,
    ) -> Any:
        """Solve a model and return Pyomo's results. By default its variables get the solution."""
        if unknown := sorted(others.keys() - _FILES):
            raise ValueError(f"parlspbo does not take the keyword {unknown[0]}; try options=")
        own = {**self.options, **dict(map(split_words, shlex.split(options_string)))}
        own |= (options or {}) | ({} if timelimit is None else {"time_limit": timelimit})
        try:
            call = AdapterCall(own)
            reader = _Reader(model, Transfer(call.check_time))
            call.arguments |= (
                {"start": reader.transfer.start} if warmstart else {}
            )  # `read` fills it
            with contextlib.ExitStack() as stack:
                files = [stack.enter_context(open(logfile, "w"))] if logfile else []
                result = call.solve(reader.read, [*standard_output(tee), *files])
        except (ValueError, TypeError) as error:
            raise ApplicationError(f"parlspbo: {error}") from error
        if result.status == Status.UNSUPPORTED:
            raise ApplicationError(f"parlspbo: {'; '.join(result.notes)}")
        self.result, results = result, _results(model, result, reader.transfer.sheet.maximise)
        if result.x is None or result._is_unbounded:
            return results
        pairs = list(zip(reader.variables, result.x.astype(float).tolist(), strict=True))
        if not load_solutions:
            _attach(results, result, pairs)
            return results
        StaleFlagManager.mark_all_as_stale()
        for variable, found in pairs:
            variable.set_value(found, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        return results
