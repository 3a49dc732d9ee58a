"""Partition crossover: the better half of two feasible solutions, part by independent part."""

import numpy as np

from parlspbo.jit import I8, I32, I64, inline, kernel
from parlspbo.presolve.instance import Instance, terms


@inline
def _root(parent: I32, variable: int) -> int:
    while parent[variable] != variable:
        parent[variable] = parent[parent[variable]]
        variable = parent[variable]
    return variable


@kernel
def _merge(instance: Instance, child: I8, other: I8, parent: I32, saving: I64) -> None:
    """Differing variables are tied by a row only if the values that agree do not satisfy it."""
    for row in range(instance.num_rows):
        need = instance.degree[row]
        for term in terms(instance, row):
            variable, negated = instance.literal[term] >> 1, instance.literal[term] & 1
            need -= instance.coefficient[term] * (
                (child[variable] ^ negated) & (other[variable] ^ negated)
            )
        if need > 0:
            first = -1
            for term in terms(instance, row):
                variable = instance.literal[term] >> 1
                if child[variable] != other[variable]:
                    first = _root(parent, variable) if first < 0 else first
                    parent[_root(parent, variable)] = first
    for variable in range(instance.num_variables):
        saving[_root(parent, variable)] += instance.cost[variable] * (
            child[variable] - other[variable]
        )
    for variable in range(instance.num_variables):
        if saving[_root(parent, variable)] > 0:
            child[variable] = other[variable]


def merge(instance: Instance, first: I8, second: I8) -> I8:
    """Feasible, and no dearer than either parent."""
    child, count = first.copy(), instance.num_variables
    _merge(instance, child, second, np.arange(count, dtype=np.int32), np.zeros(count, np.int64))
    return child
