"""A lattice basis, and its reduction by the algorithm of Lenstra, Lenstra and Lovász (LLL).

The vectors hold whole numbers, exactly. Lengths are measured after scaling each coordinate, so a
new scale needs no new basis. Only the orthogonalisation is in floating point.
"""

import numpy as np

from parlspbo.jit import F64, Struct, inline, inner, kernel

ON_DEMAND = True
LOVASZ = 0.99  # a vector must be shorter by this factor to move forward
_REDUCED = 0.51  # the largest projection of a size-reduced vector on an earlier one
_MOST_PASSES = 20  # of size reduction; rounding errors could make it cycle


class Basis(Struct):
    """`count` vectors of `width` coordinates, and the Gram-Schmidt data of the first `reduced`."""

    count: int
    width: int
    vector: F64
    scale: F64
    orthogonal: F64  # scaled
    norm: F64  # of each orthogonal vector, squared
    projection: F64  # at `i * count + j`: of vector i on orthogonal vector j
    reduced: int
    ticks: int


@inline
def add_multiple(target: F64, to: int, source: F64, at: int, length: int, factor: float) -> None:
    """Add a multiple of a stretch of `source` to a stretch of `target`."""
    for offset in range(length):
        target[to + offset] += factor * source[at + offset]


@inline
def _dot(values: F64, first: int, second: int, length: int) -> float:
    """Return the product of two stretches, in two sums so that the additions overlap."""
    even = odd = 0.0
    for offset in range(0, length - 1, 2):
        even += values[first + offset] * values[second + offset]
        odd += values[first + offset + 1] * values[second + offset + 1]
    if length & 1:
        even += values[first + length - 1] * values[second + length - 1]
    return even + odd


@inner
def _orthogonalise(basis: Basis, own: int) -> None:
    """Compute a vector's part orthogonal to those before it, by modified Gram-Schmidt."""
    width, orthogonal = basis.width, basis.orthogonal
    for at in range(width):
        orthogonal[own * width + at] = basis.vector[own * width + at] * basis.scale[at]
    for other in range(own):
        share = _dot(orthogonal, own * width, other * width, width) / basis.norm[other]
        basis.projection[own * basis.count + other] = share
        add_multiple(orthogonal, own * width, orthogonal, other * width, width, -share)
    basis.norm[own] = max(1e-30, _dot(orthogonal, own * width, own * width, width))
    basis.ticks += (1 + own) * width // 4


@inner
def _size_reduce(basis: Basis, own: int) -> bool:
    """Subtract the nearest multiples of earlier vectors. True if those were large."""
    width, count, is_large = basis.width, basis.count, False
    for other in range(own - 1, -1, -1):
        share = basis.projection[own * count + other]
        if abs(share) > _REDUCED:
            times = np.rint(share)
            add_multiple(basis.vector, own * width, basis.vector, other * width, width, -times)
            projection = basis.projection
            add_multiple(projection, own * count, projection, other * count, other, -times)
            projection[own * count + other] -= times
            is_large |= abs(times) > 8
            basis.ticks += width // 4
    return is_large


@inline
def _swap_with_previous(basis: Basis, own: int) -> None:
    vector, width = basis.vector, basis.width
    for at in range(own * width, (own + 1) * width):
        vector[at], vector[at - width] = vector[at - width], vector[at]


@kernel
def reduce_basis(basis: Basis, end: int, ticks: int) -> None:
    """Go on with LLL for about `ticks` ticks, or until the first `end` vectors are reduced."""
    last_tick = basis.ticks + ticks
    while basis.reduced < end and basis.ticks < last_tick:
        own = basis.reduced
        for _ in range(_MOST_PASSES):
            _orthogonalise(basis, own)
            if not _size_reduce(basis, own):
                break
        # The vector moves forward for as long as it is the shorter, with no work in between.
        place, length = own, basis.norm[own]
        while place > 0:
            length += basis.projection[own * basis.count + place - 1] ** 2 * basis.norm[place - 1]
            if length >= LOVASZ * basis.norm[place - 1]:
                break
            _swap_with_previous(basis, place)
            place -= 1
        basis.reduced = own + 1 if place == own else place


def make_basis(vectors: np.ndarray) -> Basis:
    """Return the basis with these rows, not yet reduced and with a scale of 1."""
    count, width = vectors.shape
    return Basis(
        count=count, width=width, vector=vectors.astype(float).ravel(), scale=np.ones(width),
        orthogonal=np.zeros(count * width), norm=np.ones(count),
        projection=np.zeros(count * count),
    )  # fmt: skip


def rows_of(basis: Basis, values: F64) -> F64:
    """Return a view of one of a basis's flat arrays, with a row for each vector."""
    return values.reshape(basis.count, -1)
