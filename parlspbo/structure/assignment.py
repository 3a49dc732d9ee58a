"""Detection of a generalised assignment problem in a 0-1 instance."""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I8, I32, I64
from parlspbo.views.bits import Instance
from parlspbo.views.equalities import leads, mirrors

MOST_OTHER_ROWS = 10


@dataclass(frozen=True)
class GeneralisedAssignment:
    """A generalised assignment problem: each item takes one option, which uses one capacity.

    Options are sorted by item. The last capacity stands for none, and is unlimited.
    """

    literal: I32
    item: I64
    cost: F64
    capacity: I64
    use: I64
    room: I64  # by capacity
    has_other_rows: bool

    def bits(self, taken: np.ndarray) -> I8:
        """Return the 0-1 assignment in which exactly the options `taken` are chosen."""
        bits = np.empty(len(self.literal), np.int8)
        bits[self.literal >> 1] = self.literal & 1
        bits[self.literal[taken] >> 1] ^= 1
        return bits

    def cheapest(self, cost: F64) -> I64:
        """Return the index of each item's cheapest option under `cost`."""
        return np.lexsort((cost, self.item))[np.flatnonzero(np.diff(self.item, prepend=-1))]

    def reduced_costs(self, price: F64) -> F64:
        """Return each option's cost at these capacity prices, minus that of its item's cheapest."""
        priced = self.cost + price[self.capacity] * self.use
        return priced - priced[self.cheapest(priced)][self.item]

    def prices(self, steps: int) -> F64:
        """Return dual prices of the capacities, by subgradient steps on the Lagrangian dual."""
        first = np.flatnonzero(np.diff(self.item, prepend=-1))
        usual = (1e-9 + self.cost.std()) / max(1.0, self.use.std())
        price = np.zeros(len(self.room))
        size = np.full(len(self.room), usual / 4)
        last = 0 * self.room
        level, last_total = 0.3, 0.0  # a common factor on all prices, slow to find one by one
        for _ in range(steps):
            priced = self.cost + price[self.capacity] * self.use
            taken = np.flatnonzero(priced == np.minimum.reduceat(priced, first)[self.item])
            taken = taken[np.flatnonzero(np.diff(self.item[taken], prepend=-1))]
            load = np.bincount(self.capacity[taken], self.use[taken], len(self.room))
            rise = np.sign(load - self.room)
            size *= np.where(rise * last < 0, 0.85, 1.08) ** (price > 0)
            total = float(np.sign(price @ (load - self.room)))
            level = min(0.3, level * (0.6 if total * last_total < 0 else 1.1))
            price = np.maximum(0, price + size * rise) * (1 + level * total)
            last, last_total = rise, total
        return np.maximum(price, usual / 1000)


def _capacity_rows(instance: Instance, is_limit: np.ndarray) -> np.ndarray | None:
    """Return a mask of rows that share no variable, dropping the most overlapping; or None."""
    lengths, variable = np.diff(instance.row_start), instance.literal >> 1
    for _ in range(MOST_OTHER_ROWS + 1):
        terms = np.repeat(is_limit, lengths)
        is_shared = terms & (np.bincount(variable, terms)[variable] > 1)
        shared = np.add.reduceat(is_shared.astype(np.int64), instance.row_start[:-1])
        if not shared.any():
            return is_limit
        is_limit[np.lexsort((shared, shared / lengths))[-1]] = False
    return None


def as_assignment(instance: Instance) -> GeneralisedAssignment | None:
    """Return the instance as a generalised assignment problem, or None if it is not one.

    Items are exactly-one rows, and capacities are rows that limit disjoint sets of options. A few
    other rows are allowed.
    """
    count, lengths = instance.num_variables, np.diff(instance.row_start)
    if instance.nonzeros > (3 + MOST_OTHER_ROWS // 2) * count or not instance.num_rows:
        return None
    mirror = mirrors(instance)
    is_item = (mirror >= 0) & leads(instance, mirror) & (instance.degree == 1)
    literal = instance.literal[np.repeat(is_item, lengths)]
    if len(literal) != count or len(np.unique(literal >> 1)) < count:
        return None
    option = np.full(2 * count, -1)
    option[literal] = np.arange(count)
    users = option[instance.literal ^ 1]
    limits_options = np.minimum.reduceat(users, instance.row_start[:-1]) >= 0
    is_limit = _capacity_rows(instance, limits_options & (mirror < 0))
    if is_limit is None or not is_limit.any():
        return None
    if (others := instance.num_rows - 2 * is_item.sum() - is_limit.sum()) > MOST_OTHER_ROWS:
        return None
    limits, terms = np.flatnonzero(is_limit), np.repeat(is_limit, lengths)
    capacity, use = np.full(count, len(limits)), np.zeros(count, np.int64)
    capacity[users[terms]] = np.repeat(np.arange(len(limits)), lengths[limits])
    use[users[terms]] = instance.coefficient[terms]
    totals = np.add.reduceat(instance.coefficient, instance.row_start[:-1])
    return GeneralisedAssignment(
        literal=literal,
        item=np.repeat(np.arange(is_item.sum()), lengths[is_item]),
        cost=instance.cost[literal >> 1] * (1.0 - 2 * (literal & 1)),
        capacity=capacity,
        use=use,
        room=np.append((totals - instance.degree)[limits], 0),
        has_other_rows=bool(others),
    )
