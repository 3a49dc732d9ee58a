"""Orders variables by their distance from one of them, through the rows that they share."""

import numpy as np

from parlspbo.jit import I32, U8, inner, kernel
from parlspbo.jit.random import Random, below
from parlspbo.views.bits import Instance, column, row_length

_FROM_A_ROW = 30  # a long row would otherwise make everything near


@inner
def _reach_row(
    instance: Instance, row: int, random: Random, order: I32, count: int, reached: U8
) -> int:
    first, length = instance.row_start[row], row_length(instance, row)
    for i in range(min(length, _FROM_A_ROW)):
        variable = (
            instance.literal[first + (i if length <= _FROM_A_ROW else below(random, length))] >> 1
        )
        if not reached[variable]:
            reached[variable], order[count] = 1, variable
            count += 1
    return count


@kernel
def _spread(
    instance: Instance,
    origins: I32,
    given: int,
    wanted: int,
    random: Random,
    order: I32,
    reached: U8,
    used: U8,
) -> int:
    for origin in range(given):
        reached[origins[origin]], order[origin] = 1, origins[origin]
    head, count, origin = 0, given, given
    while count < wanted:
        if head == count:
            while reached[origins[origin]]:
                origin += 1
            reached[origins[origin]], order[count] = 1, origins[origin]
            count += 1
        # Drawing the next from the whole frontier makes each region a different shape.
        pick = head + below(random, min(count - head, 1 + head))
        variable, order[pick] = order[pick], order[head]
        order[head] = variable
        head += 1
        for literal in range(2 * variable, 2 * variable + 2):
            for at in column(instance, literal):
                row = instance.column_row[at]
                if not used[row] and count < wanted:
                    used[row] = row_length(instance, row) <= _FROM_A_ROW
                    count = _reach_row(instance, row, random, order, count, reached)
    return count


def nearest(
    instance: Instance, origin: int | np.ndarray, wanted: int, random: np.random.Generator
) -> I32:
    """`wanted` variables, the nearest to one or several distinct origins first."""
    count = instance.num_variables
    origins = np.append(origin, random.permutation(count)).astype(np.int32)
    order, wanted = np.empty(count, np.int32), min(wanted, count)
    state = Random(state=int(random.integers(2**63)))
    _spread(
        instance,
        origins,
        np.size(origin),
        wanted,
        state,
        order,
        np.zeros(count, np.uint8),
        np.zeros(instance.num_rows, np.uint8),
    )
    return order[:wanted]
