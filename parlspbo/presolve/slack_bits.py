"""Removes binary-encoded slacks from the equalities of a problem with a quadratic cost.

A flip in such a row needs a carry through the slack's bits, which an annealer seldom finds. Without
them the row is a range, and their cost falls on its other terms.
"""

from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import I8, I64
from parlspbo.mip.lowering import Linear
from parlspbo.model import numbers
from parlspbo.model.assemble import hard_rows
from parlspbo.model.problem import Relation
from parlspbo.views.encoding import EncodedSum, Encoding, reaches_every_sum
from parlspbo.views.quadratic import Polynomial

_LARGEST, _WIDEST_COST = 2**30, 2**60  # a coefficient or side; and the sum of the cost's terms


@dataclass(frozen=True)
class SlackRow(EncodedSum):
    """A row whose encoded integer is a slack."""

    row: int
    price: int  # the cost of a unit of slack


class SlackEncoding(Encoding):
    """An encoding that computes the removed slack bits before it decodes."""

    def __init__(self, plain: Encoding, rows: list[SlackRow]) -> None:
        super().__init__(plain.lower, plain.lower + plain.width)
        self._rows = rows

    def decode(self, bits: I8) -> I64:
        bits = bits.copy()
        for row in self._rows:
            row.fill(bits)
        return super().decode(bits)


def _slack_row(linear: Linear, row: int, is_lone: np.ndarray, cost: I64) -> SlackRow | None:
    """Return an equality's slack, if its lone bits of one sign encode one at a single price."""
    rows, span = linear.rows, slice(*linear.rows.start[row : row + 2])
    literal, coefficient = rows.literal[span], rows.coefficient[span].astype(np.int64)
    factor = int(np.gcd.reduce(coefficient)) or 1
    for sign in (1, -1) if rows.rhs[row] % factor == 0 else ():
        own = sign * coefficient // factor
        terms = np.flatnonzero(is_lone[span] & (own > 0))
        terms = terms[np.argsort(-own[terms], kind="stable")]
        bits, amount, rest = literal[terms] >> 1, own[terms], np.delete(np.arange(len(own)), terms)
        if amount.max(initial=0) > 1 and reaches_every_sum(amount):
            price, side = int(cost[bits[-1]]), sign * int(rows.rhs[row]) // factor
            if cost[bits].tolist() == [price * each for each in amount.tolist()]:
                return SlackRow(literal[rest], own[rest], side, 2 * bits, amount, row, price)
    return None


def _slack_rows(linear: Linear, goal: Polynomial) -> list[SlackRow]:
    rows, count = linear.rows, linear.num_variables
    is_equality = rows.relation == Relation.EQ
    if (
        not is_equality.any()
        or max(map(numbers.magnitude, (rows.coefficient, rows.rhs))) > _LARGEST
    ):
        return []
    is_lone = np.bincount(rows.literal >> 1, minlength=count + 1) == 1
    if not is_lone.any():  # spares a pass over the products, which may be millions
        return []
    is_lone[goal.first >> 1] = is_lone[goal.second >> 1] = False
    terms, owner = is_lone[rows.literal >> 1] & (rows.literal & 1 == 0), np.arange(len(rows))
    is_wide = terms & (abs(rows.coefficient) > 1)
    candidates = np.unique(np.repeat(owner, rows.lengths)[is_wide])
    cost = np.zeros(count + 1, np.int64)
    np.add.at(cost, goal.literal >> 1, np.where(goal.literal & 1, -goal.amount, goal.amount))
    found = (_slack_row(linear, row, terms, cost) for row in candidates[is_equality[candidates]])
    return [each for each in found if each]


def without_slack_bits(
    linear: Linear, encoding: Encoding, goal: Polynomial
) -> tuple[Linear, Encoding, Polynomial]:
    """Turn equalities with encoded slacks into ranges. The slack's bits stay, but are unused."""
    if not (found := _slack_rows(linear, goal)):
        return linear, encoding, goal
    added = sum(abs(r.price) * (int(abs(r.coefficient).sum()) + int(r.amount.sum())) for r in found)
    if added + numbers.total(abs(goal.amount)) + numbers.total(abs(goal.weight)) >= _WIDEST_COST:
        return linear, encoding, goal
    linear, lengths = replace(linear), [len(each.literal) for each in found]
    _, origin = linear.take(np.isin(np.arange(len(linear.rows)), [each.row for each in found]))
    literal = np.concatenate([each.literal for each in found])
    coefficient = np.concatenate([each.coefficient for each in found])
    least = [each.side - int(each.amount.sum()) for each in found]
    linear.put(hard_rows(lengths, literal, coefficient, Relation.GE, least), origin)
    linear.put(
        hard_rows(lengths, literal, -coefficient, Relation.GE, [-r.side for r in found]), origin
    )
    # The price times the row's left side less its right, which is 0, cancels the slack's cost.
    goal = replace(
        goal,
        literal=np.concatenate([goal.literal, literal, *(each.bits for each in found)]),
        amount=np.concatenate([
            goal.amount,
            *(-each.price * each.coefficient for each in found),
            *(-each.price * each.amount for each in found),
        ]),
        constant=goal.constant + goal.unit * sum(each.price * each.side for each in found),
    )  # fmt: skip
    return linear, SlackEncoding(encoding, found), goal
