"""When an outside solver's bound or proof counts. Its solutions are always checked."""

import numpy as np

from parlspbo.presolve.instance import Instance

# HiGHS accepts errors of 1e-6 in a value or a scaled row. Within these sums they add up to well
# under one unit of a row, so it cannot take a satisfied row for a broken one, or the reverse.
_FLOAT_ROW_SUM = 10**5
_FLOAT_COST = 10**6
_FLOAT_COST_SUM = 10**9
# CP-SAT reasons in integers, but passes some sums through doubles.
_INTEGER_SUM = 2**50


def widest_row(instance: Instance) -> int:
    if not instance.num_rows:
        return 0
    return int(np.add.reduceat(instance.coefficient, instance.row_start[:-1]).max())


def floats_are_safe(instance: Instance) -> bool:
    costs_fit = (
        instance.cost.max(initial=0) <= _FLOAT_COST and instance.cost.sum() <= _FLOAT_COST_SUM
    )
    return bool(costs_fit) and widest_row(instance) <= _FLOAT_ROW_SUM


def integers_are_safe(instance: Instance) -> bool:
    return max(widest_row(instance), int(instance.cost.sum())) <= _INTEGER_SUM
