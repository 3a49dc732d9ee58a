"""Reads the linear and quadratic models of OR-Tools: those of `pywraplp` and of MathOpt."""

from collections import defaultdict
from typing import Any

from parlspbo.adapters.adapter import Adapter, Terms, refusal
from parlspbo.model.problem import ALWAYS
from parlspbo.model.ranked_goals import RankedGoal


class WrapperAdapter(Adapter):
    """A `pywraplp.Solver`. Columns are its variables' indices."""

    def terms_of(self, key: Any) -> Terms | None:
        from ortools.linear_solver import pywraplp
        from ortools.linear_solver.python import linear_solver_natural_api as natural

        if isinstance(key, pywraplp.Variable):
            return {(key.index(),): 1}
        if not isinstance(key, natural.LinearExpr):
            return None
        pairs = key.GetCoeffs().items()
        return {
            () if own is natural.OFFSET_KEY else (own.index(),): factor for own, factor in pairs
        }

    def convert(self) -> None:
        from ortools.linear_solver import linear_solver_pb2

        self.model.ExportModelToProto(proto := linear_solver_pb2.MPModelProto())
        if proto.general_constraint or proto.HasField("quadratic_objective"):
            raise refusal("a general constraint or a quadratic objective of pywraplp")
        transfer, hint = self.transfer, proto.solution_hint
        start = dict(zip(hint.var_index, hint.var_value, strict=True))
        for at, each in enumerate(proto.variable):
            bounds = each.lower_bound, each.upper_bound
            transfer.variable(each.name, each.is_integer, *bounds, start.get(at))
        for row in proto.constraint:
            terms = zip(row.var_index, row.coefficient, strict=True)
            transfer.row(row.name, terms, 0, row.lower_bound, row.upper_bound)
        costs = enumerate(each.objective_coefficient for each in proto.variable)
        transfer.objective(costs, proto.objective_offset, proto.maximize)


class MathOptAdapter(Adapter):
    """A `mathopt.Model`."""

    def terms_of(self, key: Any) -> Terms | None:
        from ortools.math_opt.python import mathopt

        if not isinstance(key, mathopt.LinearBase | mathopt.QuadraticBase):
            return None
        flat, column = mathopt.as_flat_quadratic_expression(key), self._column
        terms: dict[tuple[int, ...], Any] = {(): flat.offset}
        terms |= {(column[own.id],): a for own, a in flat.linear_terms.items()}
        pairs = flat.quadratic_terms.items()
        return terms | {(column[k.first_var.id], column[k.second_var.id]): a for k, a in pairs}

    def _terms(self, linear: Any, quadratic: Any = None, constant: float = 0) -> Terms:
        column, terms = self._column, dict[tuple[int, ...], Any]({(): constant})
        terms |= {(column[at],): a for at, a in zip(linear.ids, linear.values, strict=True)}
        if quadratic is not None:
            triples = zip(
                quadratic.row_ids, quadratic.column_ids, quadratic.coefficients, strict=True
            )
            terms |= {(column[first], column[second]): a for first, second, a in triples}
        return terms

    def _row(self, row: Any, terms: Terms, condition: int = ALWAYS) -> None:
        own, sides = self.transfer.polynomial(terms), (row.lower_bound, row.upper_bound)
        self.transfer.row(row.name, *own, *sides, condition=condition)

    def _linear_parts(self, proto: Any) -> None:
        own = proto.variables
        rows = proto.linear_constraints
        matrix = proto.linear_constraint_matrix
        for at, key in enumerate(own.ids):
            name = (own.names[at] if own.names else "") or f"x{key}"
            bounds = own.lower_bounds[at], own.upper_bounds[at]
            self._column[key] = self.transfer.variable(name, own.integers[at], *bounds)
        terms = defaultdict(list)
        for row, key, a in zip(matrix.row_ids, matrix.column_ids, matrix.coefficients, strict=True):
            terms[row].append((self._column[key], a))
        for at, key in enumerate(rows.ids):
            sides = rows.lower_bounds[at], rows.upper_bounds[at]
            self.transfer.row(rows.names[at] if rows.names else "", terms[key], 0, *sides)

    def _objectives(self, proto: Any) -> None:
        goals = [proto.objective, *proto.auxiliary_objectives.values()]
        if len({each.priority for each in goals}) < len(goals):
            raise refusal("a priority that two objectives share")
        for each in goals:  # here the lowest priority goes first
            terms = self._terms(each.linear_coefficients, each.quadratic_coefficients, each.offset)
            goal = RankedGoal(-each.priority, maximise=each.maximize)
            self.transfer.ranked_objective(terms, goal)

    def convert(self) -> None:
        proto, self._column = self.model.export_model(), dict[int, int]()
        for kind in ("second_order_cone_constraints", "sos1_constraints", "sos2_constraints"):
            if getattr(proto, kind):
                raise refusal(f"a model with {kind}")
        self._linear_parts(proto)
        for _, row in sorted(proto.quadratic_constraints.items()):
            self._row(row, self._terms(row.linear_terms, row.quadratic_terms))
        for _, row in sorted(proto.indicator_constraints.items()):
            if row.HasField("indicator_id"):  # MathOpt ignores a row whose indicator was deleted
                condition = 2 * self._column[row.indicator_id] + row.activate_on_zero
                self._row(row, self._terms(row.expression), condition)
        self._objectives(proto)
