"""Restates a QUBO with the rows that its penalties stand for."""

from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.model.assemble import hard_rows, join_rows
from parlspbo.model.numbers import Rational
from parlspbo.model.problem import Objective, Products, Relation, Rows
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.structure.penalties import SquaredRow, find_squared_rows, without_penalties
from parlspbo.structure.qubo import Qubo
from parlspbo.views.encoding import Encoding
from parlspbo.views.polynomial import has_quadratic_objective, polynomial

_FEWEST_VARIABLES = 24  # fewer are enumerated
_POSITIVE = 0.1  # the least sum of the couplings, as a share of the sum of their sizes
_MET = 0.9  # the share of the rows with no slack that a good solution must meet


@dataclass(frozen=True)
class HiddenRows:
    """A formulation that is a QUBO, with the rows that it seems to hold as penalties."""

    formulation: Formulation
    qubo: Qubo
    rows: list[SquaredRow]

    def describe(self) -> str:
        """Return a phrase for the log."""
        count, slacks = len(self.rows), sum(len(row.bits) > 0 for row in self.rows)
        rows = "a row as a penalty" if count == 1 else f"{count} rows as penalties"
        return rows + (f", {slacks} with a slack" if slacks else "")

    def confirmed_by(self, values: I64) -> "HiddenRows | None":
        """Keep the rows with slacks, and those others that a good solution of the QUBO meets."""
        kept = [row for row in self.rows if len(row.bits)]
        choices = [row for row in self.rows if not len(row.bits)]
        met = [row for row in choices if values[row.variables] @ row.coefficient == row.side]
        kept += met if len(met) >= _MET * len(choices) else []
        return replace(self, rows=kept) if kept else None


def hidden_rows(formulation: Formulation) -> HiddenRows | None:
    """Return the rows that a formulation holds as penalties, if it is a QUBO and has some."""
    problem, goal = formulation.problem, formulation.problem.objective
    is_qubo = type(formulation) is Formulation and not problem.num_rows
    if not (goal and is_qubo and has_quadratic_objective(problem)):
        return None
    if (count := problem.num_variables) < _FEWEST_VARIABLES or (
        problem.lower == problem.upper
    ).any():
        return None
    weight = goal.coefficient[goal.literal >= 2 * count].astype(float)
    if goal.sign * weight.sum() < _POSITIVE * abs(weight).sum():
        return None
    if (cost := polynomial(problem, Encoding(problem.lower, problem.upper))).unit > 1:
        return None
    qubo = Qubo.of(cost, count)
    if 4 * len(weight) < count**2 and (2 * qubo.bias == -qubo.sums(qubo.weight)).all():
        return None  # a cut; one with a penalty on its balance would be dense
    rows = find_squared_rows(qubo := replace(qubo, constant=qubo.constant + cost.constant))
    return HiddenRows(formulation, qubo, rows) if rows else None


def _stated(row: SquaredRow) -> Rows:
    size = len(row.literal)
    if not len(row.bits):
        return hard_rows([size], row.literal, row.coefficient, Relation.EQ, row.side)
    sides = [row.side - int(row.amount.sum()), -row.side]
    both = np.tile(row.literal, 2), np.append(row.coefficient, -row.coefficient)
    return hard_rows([size, size], *both, Relation.GE, sides)


class Unpenalised(Formulation):
    """A QUBO restricted to the assignments that meet its hidden rows, where it has the same cost.

    Its bounds hold for the QUBO once a known solution costs less than any that pays a penalty.
    """

    is_faithful = False  # by itself; `has_valid_bounds` says when its bounds count

    def __init__(self, hidden: HiddenRows) -> None:
        outer, self._rows = hidden.formulation, hidden.rows
        rest = without_penalties(hidden.qubo, hidden.rows)
        pairs, products = Products.of_pairs(
            rest.first.astype(np.int32), rest.second.astype(np.int32), rest.count
        )
        literal = np.append(2 * np.arange(rest.count), pairs).astype(np.int32)
        goal = Objective(literal, np.append(rest.bias, rest.weight), rest.constant)
        rows = join_rows([_stated(row) for row in hidden.rows])
        super().__init__(replace(outer.problem, rows=rows, objective=goal, products=products))
        self.exact, self.unit = outer.exact, outer.unit
        least = rest.constant + int(np.minimum(goal.coefficient, 0).sum())
        self._least_penalised = self.unit * (least + min(row.least_price for row in hidden.rows))

    def has_valid_bounds(self, best: Rational | None) -> bool:
        return best is not None and best < self._least_penalised

    def restore(self, values: I64) -> I64:
        """Set the slacks' bits, which the rows leave unused."""
        bits = values.astype(np.int8)
        for row in self._rows:
            row.fill(bits)
        return bits.astype(np.int64)
