"""Statistics of a problem for `parlspbo info`: sizes, kinds of row and ranges of numbers."""

from collections import Counter
from fractions import Fraction

import numpy as np

from parlspbo.model import numbers
from parlspbo.model.problem import ALWAYS, HARD, Problem, Relation


def row_kinds(problem: Problem) -> dict[str, int]:
    """Count the rows of each kind. A row counts under the first that fits it."""
    rows, lengths = problem.rows, problem.rows.lengths

    def count(terms: np.ndarray) -> np.ndarray:
        return numbers.segment_sums(np.asarray(terms).astype(np.int64), rows.start)

    down = (rows.relation == Relation.LE) | (rows.relation == Relation.LT)
    strict = (rows.relation == Relation.GT) | (rows.relation == Relation.LT)
    equal, differ = rows.relation == Relation.EQ, rows.relation == Relation.NE
    sign = np.where(down, -1, 1)
    lowest = numbers.segment_sums(
        np.minimum(rows.coefficient * np.repeat(sign, lengths), 0), rows.start
    )
    degree = numbers.add(numbers.add(rows.rhs * sign, -lowest), strict.astype(np.int64))
    boolean = np.append(problem.is_boolean, np.ones(len(problem.products), bool))
    binary = count(~boolean[rows.literal >> 1]) == 0
    unit = binary & (count(abs(rows.coefficient) != 1) == 0)
    tests = {
        "not equal": differ,
        "with integers": ~binary,
        "exactly one": equal & unit & ((degree == 1) | (degree == lengths - 1)),
        "other equalities": equal,
        "clauses": (degree > 0) & (count(abs(rows.coefficient) < np.repeat(degree, lengths)) == 0),
        "at most one": unit & (degree == lengths - 1),
        "cardinality": unit,
        "knapsack": np.ones(len(rows), bool),
    }
    kind = np.array(list(tests.values()), bool).argmax(axis=0)
    return dict(zip(tests, np.bincount(kind, minlength=len(tests)).tolist(), strict=True))


def _span(values: np.ndarray, scale: np.ndarray | int | None) -> str:
    """Format the least and the greatest nonzero magnitude among `values / scale`."""
    sizes = abs(values)[values != 0]
    if not len(sizes):
        return "none"
    scales = np.broadcast_to(np.asarray(1 if scale is None else scale), len(values))[values != 0]
    order = sizes.astype(object) * 10**18 // scales if (scales != 1).any() else sizes
    ends = (Fraction(int(sizes[i]), int(scales[i])) for i in (order.argmin(), order.argmax()))
    return " to ".join(map(numbers.show, ends))


def describe(problem: Problem) -> dict[str, str | int]:
    """Return a problem's statistics by their printed names, in the order of printing."""
    rows, objective = problem.rows, problem.objective
    facts: dict[str, str | int] = {"format": problem.format, "variables": problem.num_variables}
    continuous = len(problem.continuous)
    optional = {
        "  integers": int((~problem.is_boolean).sum()) - continuous,
        "  continuous": continuous,
    }
    optional |= {"products": len(problem.products)}
    optional |= Counter(f"{each.kind} constraints" for each in problem.specials)
    facts |= {name: count for name, count in optional.items() if count} | {"rows": len(rows)}
    kinds = row_kinds(problem) | {"of all these, soft": int((rows.weight != HARD).sum())}
    kinds["of all, indicators"] = (
        0 if rows.condition is None else int((rows.condition != ALWAYS).sum())
    )
    facts |= {f"  {name}": count for name, count in kinds.items() if count}
    facts |= {"nonzeros": len(rows.literal), "longest row": int(rows.lengths.max(initial=0))}
    scale = None if rows.scale is None else np.repeat(rows.scale, rows.lengths)
    facts |= {"coefficients": _span(rows.coefficient, scale), "objective": "none"}
    if objective:
        costs = np.concatenate([objective.coefficient, rows.weight[rows.weight != HARD]])
        facts["objective"] = (
            f"{'maximise' if objective.maximise else 'minimise'}, {len(costs)} terms"
        )
        facts["costs"] = _span(costs, objective.scale)
    if problem.later_objectives:
        facts["later ranks"] = len(problem.later_objectives)
    return facts
