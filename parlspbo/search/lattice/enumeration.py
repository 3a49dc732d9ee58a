"""Pruned enumeration of the lattice points near a target, after Schnorr and Euchner.

Level `i` chooses the multiple of vector `i`, from the last vector down. A search for points in the
unit cube around the target also prunes by Hölder's inequality, after Wassermann.
"""

import numpy as np

from parlspbo.jit import F64, Struct, inline, inner, kernel
from parlspbo.search.lattice.basis import Basis, add_multiple

ON_DEMAND = True
_NOISE = 1e-6


class PointSearch(Struct):
    """A depth-first search over the multiples of the vectors from `first` up to before `end`."""

    basis: Basis
    first: int
    end: int
    in_cube: bool  # otherwise the target is the origin, and only one of each ± pair is visited
    level: int  # `end` once the search is over
    bound: F64  # by level: on the squared length of the offset so far
    multiple: F64
    step: F64  # to the next multiple, in a zigzag around the centre
    centre: F64  # at `(level + 1) * count + j`: the best real multiple of vector j, given the above
    length: F64  # by level: of the offset from the target in the directions so far, squared
    offset: F64  # a row for each level: that offset itself


@inline
def _enter(search: PointSearch, level: int) -> None:
    centre = search.centre[(level + 1) * search.basis.count + level]
    search.level, search.multiple[level] = level, np.rint(centre)
    search.step[level] = 1.0 if centre >= search.multiple[level] else -1.0


@inline
def _next_multiple(search: PointSearch, level: int) -> None:
    step = search.step[level]
    if not search.in_cube and search.length[level + 1] == 0:
        search.multiple[level] += 1
    else:
        search.multiple[level] += step
        search.step[level] = -step - 1 if step > 0 else 1 - step


@inner
def _may_reach_cube(search: PointSearch, level: int, distance: float) -> bool:
    """Extend the offset. A projection of a point in the cube has no more square than 1-norm."""
    width, offset, orthogonal = search.basis.width, search.offset, search.basis.orthogonal
    own, total = level * width, 0.0
    for at in range(own, own + width):
        offset[at] = offset[at + width] + distance * orthogonal[at]
    for at in range(own, own + width):
        total += abs(offset[at])
    search.basis.ticks += width // 8
    return search.length[level] <= total + _NOISE


@inline
def _is_wanted(search: PointSearch) -> bool:
    if not search.in_cube:
        return search.length[search.first] > 0
    is_inside = True
    for at in range(search.basis.width):
        is_inside &= abs(search.offset[at]) <= 1 + 1e3 * _NOISE
    return is_inside


@inline
def _descend(search: PointSearch, level: int) -> None:
    count, centre, first = search.basis.count, search.centre, search.first
    own = level * count + first
    for at in range(own, own + level - first):
        centre[at] = centre[at + count]
    add_multiple(centre, own, search.basis.projection, own, level - first, -search.multiple[level])
    search.basis.ticks += (level - first) // 16
    _enter(search, level - 1)


@kernel
def next_point(search: PointSearch, found: F64, ticks: int) -> bool:
    """Search for about `ticks` ticks. On True, `found` holds the multiples that give a point."""
    basis = search.basis
    last_tick = basis.ticks + ticks
    while search.level < search.end and basis.ticks < last_tick:
        level = search.level
        distance = search.multiple[level] - search.centre[(level + 1) * basis.count + level]
        search.length[level] = search.length[level + 1] + distance**2 * basis.norm[level]
        basis.ticks += 2
        if search.length[level] > search.bound[level]:
            search.level += 1
            if search.level < search.end:
                _next_multiple(search, search.level)
        elif search.in_cube and not _may_reach_cube(search, level, distance):
            _next_multiple(search, level)
        elif level > search.first:
            _descend(search, level)
        else:
            is_wanted = _is_wanted(search)
            for at in range(level, search.end if is_wanted else level):
                found[at] = search.multiple[at]
            _next_multiple(search, level)
            if is_wanted:
                return True
    return False


def make_point_search(basis: Basis) -> PointSearch:
    """Allocate a search on a basis. Call `begin` before each use."""
    count, levels = basis.count, basis.count + 1
    return PointSearch(
        basis=basis, bound=np.zeros(count), multiple=np.zeros(count), step=np.zeros(count),
        centre=np.zeros(levels * count), length=np.zeros(levels),
        offset=np.zeros(levels * basis.width),
    )  # fmt: skip


def begin(search: PointSearch, first: int, end: int, target: F64 | None = None) -> None:
    """Start a search for short vectors, or for points in the unit cube around a scaled target."""
    basis, count = search.basis, search.basis.count
    search.first, search.end, search.in_cube, search.level = first, end, target is not None, end - 1
    centre = search.centre[end * count : (end + 1) * count]
    centre[:], search.length[end] = 0, 0
    if target is not None:
        orthogonal = basis.orthogonal.reshape(count, -1)
        centre[:] = orthogonal @ target / basis.norm
        outside = centre @ orthogonal - target  # no lattice point comes nearer than this
        search.offset[end * basis.width :], search.length[end] = outside, outside @ outside
    search.multiple[end - 1] = np.rint(centre[end - 1])
    search.step[end - 1] = 1.0 if centre[end - 1] >= search.multiple[end - 1] else -1.0
