"""Adds no-good rows to a problem, which exclude known solutions and those near them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.model.assemble import hard_rows, join_rows
from parlspbo.model.numbers import Exact
from parlspbo.model.problem import NumberedNames, Problem, Relation


def excluding(problem: Problem, points: Sequence[Exact], among: I64, distance: int) -> Problem:
    """Add rows that make at least `distance` of the integers `among` differ from each point.

    New binary variables follow the problem's own. Each holds an integer above or below a value.
    """
    count, is_binary = problem.num_variables, problem.is_boolean[among]
    binary, integers = among[is_binary], among[~is_binary]
    parts, added = [], 0
    for point in points:
        value = point[integers].astype(np.int64)
        is_side = np.stack([value < problem.upper[integers], value > problem.lower[integers]])
        is_below, which = np.nonzero(is_side)
        switch = (2 * (count + added + np.arange(len(which)))).astype(np.int32)
        relation = np.where(is_below, Relation.LE, Relation.GE)
        rhs = value[which] + 1 - 2 * is_below
        sides = hard_rows(np.ones(len(which), np.int64), 2 * integers[which], 1, relation, rhs)
        differing = np.append(2 * binary + point[binary].astype(np.int64), switch)
        parts += [replace(sides, condition=switch)] * bool(len(which))
        parts.append(hard_rows([len(differing)], differing, 1, Relation.GE, distance))
        added += len(which)

    def shifted(part: Any) -> Any:
        """Renumber literals for the new variables, since products are numbered behind those."""
        return replace(
            part, literal=part.literal + np.int32(2 * added) * (part.literal >= 2 * count)
        )

    rows = join_rows([shifted(problem.rows), *parts])
    return replace(
        problem,
        names=NumberedNames("x", range(count + added)),
        lower=np.pad(problem.lower, (0, added)),
        upper=np.pad(problem.upper, (0, added), constant_values=1),
        rows=rows,
        objective=problem.objective and shifted(problem.objective),
        lines=(),
    )
