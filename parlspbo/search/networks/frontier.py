"""The labels and the priority queue of Dijkstra's algorithm, which many searches share in turn."""

import math

import numpy as np

from parlspbo.jit import F64, I32, I64, Struct, inline

NO_NODE = NO_ARC = -1


class Frontier(Struct):
    """Each node's distance and the arc that gave it, and a heap that may hold stale entries."""

    distance: F64
    arc: I32
    seen_in: I64  # by node: the search in which it was labelled
    search: int
    key: F64
    entry: I32
    size: int


def make_frontier(nodes: int, arcs: int) -> Frontier:
    """Return the state for searches in a graph of this size."""
    return Frontier(
        distance=np.zeros(nodes), arc=np.zeros(nodes, np.int32), seen_in=np.zeros(nodes, np.int64),
        key=np.zeros(arcs + 2), entry=np.zeros(arcs + 2, np.int32),
    )  # fmt: skip


@inline
def distance_of(own: Frontier, node: int) -> float:
    """Return a node's distance so far; infinity if this search has not reached it."""
    return own.distance[node] if own.seen_in[node] == own.search else math.inf


@inline
def label(own: Frontier, node: int, distance: float, arc: int) -> None:
    """Give a node a shorter distance, by way of an arc."""
    own.distance[node], own.arc[node], own.seen_in[node] = distance, arc, own.search
    place, own.size = own.size, own.size + 1
    while place and own.key[(place - 1) >> 1] > distance:
        own.key[place], own.entry[place] = own.key[(place - 1) >> 1], own.entry[(place - 1) >> 1]
        place = (place - 1) >> 1
    own.key[place], own.entry[place] = distance, node


@inline
def begin(own: Frontier, node: int) -> None:
    """Start a search from a node."""
    own.search, own.size = own.search + 1, 0
    label(own, node, 0.0, NO_ARC)


@inline
def nearest(own: Frontier) -> int:
    """Take out the nearest node that is not yet settled, or return NO_NODE."""
    while own.size:
        node, key, own.size = own.entry[0], own.key[0], own.size - 1
        place, last = 0, own.key[own.size]
        while 2 * place + 1 < own.size:
            child = 2 * place + 1 + (own.key[2 * place + 2] < own.key[2 * place + 1])
            if own.key[child] >= last:
                break
            own.key[place], own.entry[place], place = own.key[child], own.entry[child], child
        own.key[place], own.entry[place] = last, own.entry[own.size]
        if key == own.distance[node]:
            return node
    return NO_NODE
