"""Keeps a new plan near an earlier one, by the number of integer variables that change."""

import math
from collections.abc import Mapping
from dataclasses import replace

from parlspbo.model.numbers import Rational
from parlspbo.modelling.expressions import Expression, Variable
from parlspbo.modelling.functions import minimum
from parlspbo.modelling.row_table import NamedRow
from parlspbo.modelling.statement import Goal, Statement


def _changes(statement: Statement, earlier: Mapping[str, Rational]) -> Expression:
    """Return the number of the user's integer variables that differ from their earlier values."""
    registry, total = statement.registry, Expression(statement.registry, [])
    hidden = {*registry.continuous, *registry.helpers, *statement.carried.helpers}
    for name, value in earlier.items():
        if (index := registry.names[name]) in hidden:
            continue
        own, (lower, upper) = Variable(registry, 2 * index), registry.bounds(index)
        if value % 1 or not lower <= value <= upper:
            total += 1
        elif value in (lower, upper):
            distance = own - value if value == lower else value - own
            total += distance if upper - lower <= 1 else minimum(distance, 1)
        else:
            total += minimum(abs(own - value), 1)
    return total


def kept_near(statement: Statement, earlier: Mapping[str, Rational], most: float) -> Statement:
    """Allow at most so many changes. With no such limit, the fewest become the last objective."""
    changes = _changes(statement, earlier)
    if most < math.inf:
        row = NamedRow(changes <= most, "max_changes", "", None)
        return replace(statement, rows=(*statement.rows, row))
    is_soft = any(each.weight is not None for each in statement.rows)
    goals = statement.goals or (Goal(Expression(statement.registry, []), False),) * is_soft
    return replace(statement, goals=(*goals, Goal(changes, False)))
