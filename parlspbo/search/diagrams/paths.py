"""Search for the cheapest path of a diagram that also satisfies rows left out of it."""

import math

from parlspbo.jit import F64, I8, I32, I64, Struct, inline, inner, kernel
from parlspbo.search.diagrams.diagram import NOISE, NONE, Diagram

ON_DEMAND = True
_STEPS_A_LAYER = 30


class LeftOutRows(Struct):
    """The rows that a diagram does not encode, and that the path search checks.

    At `layer * count + row` are a coefficient, and the range allowed for the sum up to there.
    """

    count: int
    coefficient: F64
    lowest: F64
    highest: F64
    total: F64  # by row, on the path so far
    refusals: I64  # by row: how often it has cut a path off


class Path(Struct):
    """The state and result of the depth-first search for a cheapest path."""

    distance: F64  # by node, to the terminal
    node: I32  # by layer, as are the rest
    spent: F64
    value: I8
    tries: I8
    best: I8
    is_cheapest: bool  # the search finished, so `best` is optimal
    ticks: int


@inline
def _via(diagram: Diagram, path: Path, node: int, value: int, cost: float) -> float:
    child = diagram.child[2 * node + value]
    return math.inf if child == NONE else path.distance[child] + value * cost


@inner
def _find_distances(diagram: Diagram, path: Path, cost: F64) -> None:
    path.distance[diagram.first[diagram.num_layers]] = 0
    for layer in range(diagram.num_layers - 1, -1, -1):
        own = cost[layer]
        for node in range(diagram.first[layer], diagram.first[layer + 1]):
            path.distance[node] = min(
                _via(diagram, path, node, 0, own), _via(diagram, path, node, 1, own)
            )


@inline
def _add_terms(rows: LeftOutRows, layer: int, times: int) -> None:
    for row in range(rows.count):
        rows.total[row] += times * rows.coefficient[layer * rows.count + row]


@inline
def _allows(rows: LeftOutRows, layer: int, value: int) -> bool:
    for row in range(rows.count):
        at = layer * rows.count + row
        if (
            not rows.lowest[at]
            <= rows.total[row] + value * rows.coefficient[at]
            <= rows.highest[at]
        ):
            rows.refusals[row] += 1
            return False
    return True


@kernel
def cheapest_path(diagram: Diagram, rows: LeftOutRows, path: Path, cost: F64) -> float:
    """Put a cheap path into `path.best`, and return its cost; infinite if none was found.

    It is a depth-first search of limited length, with the diagram's distances as its bounds.
    """
    _find_distances(diagram, path, cost)
    for row in range(rows.count):
        rows.total[row] = 0
    layer, steps, best, last = 0, 0, math.inf, diagram.num_layers
    path.node[0], path.spent[0], path.tries[0] = 0, 0, 0
    while layer >= 0 and steps < _STEPS_A_LAYER * last:
        if layer == last:
            best = path.spent[last] - NOISE * (1 + abs(path.spent[last]))
            for each in range(last):
                path.best[each] = path.value[each]
        if layer == last or path.tries[layer] == 2:
            layer -= 1
            if layer >= 0:
                _add_terms(rows, layer, -path.value[layer])
            continue
        node, own, steps = path.node[layer], cost[layer], steps + 1
        zero, one = _via(diagram, path, node, 0, own), _via(diagram, path, node, 1, own)
        value = (one < zero) ^ path.tries[layer]
        path.tries[layer] += 1
        if path.spent[layer] + (one if value else zero) < best and _allows(rows, layer, value):
            _add_terms(rows, layer, value)
            path.value[layer], path.node[layer + 1] = value, diagram.child[2 * node + value]
            path.spent[layer + 1], path.tries[layer + 1] = path.spent[layer] + value * own, 0
            layer += 1
    path.is_cheapest = layer < 0
    path.ticks = diagram.first[last] // 2 + steps * (2 + rows.count // 4)
    return best
