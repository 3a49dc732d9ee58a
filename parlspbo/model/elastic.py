"""The elastic form of a problem, whose cost is the sum of the changes of its rows' sides."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from parlspbo.model.assemble import join_rows, select_rows, with_last_term
from parlspbo.model.numbers import Exact, Rational, plain, segment_sums
from parlspbo.model.problem import HARD, NO_BOUND, Objective, Problem, Relation
from parlspbo.model.stated_rows import stated_rows

_NOISE = 1e-9  # that a search in floating point leaves in a change of 0


class Elastic:
    """A problem with a variable for each way in which the side of a stated row can give way."""

    def __init__(self, problem: Problem) -> None:
        rows, count = problem.rows, problem.num_variables
        own = np.array(sorted(r for each in stated_rows(problem).values() for r in each), np.int64)
        own = own[rows.relation[own] != Relation.NE]
        is_equal = rows.relation[own] == Relation.EQ
        parts = own[~is_equal], own[is_equal]
        row = np.concatenate([*parts, own[is_equal]])  # an equality gives way in both directions
        rises = np.isin(rows.relation[row], (Relation.LE, Relation.LT))
        rises[len(own) :] = True
        self._names, self._signs = [rows.name(r) for r in row.tolist()], np.where(rises, 1, -1)
        added = count + np.arange(len(row))
        scale = np.ones(len(row), np.int64) if rows.scale is None else rows.scale[row]
        is_real = np.isin(rows.literal >> 1, list(problem.continuous)).astype(np.int64)
        is_real = (segment_sums(is_real, rows.start)[row] > 0) | (scale != 1)
        rows = replace(
            rows,
            literal=np.where(rows.literal < 2 * count, 0, 2 * len(row)).astype(np.int32)
            + rows.literal,
        )
        unequal, equal = (select_rows(rows, each) for each in parts)
        first, second, third = np.split(np.arange(len(row)), [len(unequal), len(own)])
        factor = -self._signs * scale
        unequal = with_last_term(unequal, 2 * added[first], factor[first])
        for each in (second, third):
            equal = with_last_term(equal, 2 * added[each], factor[each])
        rest = select_rows(rows, np.setdiff1d(np.flatnonzero(rows.weight == HARD), own))
        reals = dict.fromkeys(added[is_real].tolist(), (0, math.inf))
        self.problem = replace(
            problem, names=[*problem.names, *(f"change#{each}" for each in added.tolist())],
            lower=np.append(problem.lower, np.where(is_real, -NO_BOUND, 0)),
            upper=np.append(problem.upper, np.full(len(row), NO_BOUND)),
            continuous={**problem.continuous, **reals},
            rows=join_rows([unequal, equal, rest]), lines=(),
            objective=Objective((2 * added).astype(np.int32), np.ones(len(row), np.int64)),
        )  # fmt: skip

    def changes(self, values: Exact) -> dict[str, int | float]:
        """Return the change of each row's side that a solution needs, by the row's name."""
        found, amounts = defaultdict[str, Rational](int), values[len(values) - len(self._names) :]
        for name, sign, amount in zip(
            self._names, self._signs.tolist(), amounts.tolist(), strict=True
        ):
            found[name] += sign * amount
        return {
            name: plain(change) for name, change in found.items() if abs(float(change)) > _NOISE
        }
