"""Finds the bits under which a few dense sums lie in narrow intervals, as points of a lattice.

The lattice has a vector for each bit: its unit vector, followed by its coefficients (Aardal,
Hurkens and Lenstra). Coordinates are scaled so that the solutions are the points in a unit cube.
Each try reduces the basis anew and enumerates a pruned tree, so it proves nothing.
"""

from collections.abc import Iterator

import numpy as np

from parlspbo.jit.layout import F64, I8, I64
from parlspbo.search.lattice import enumeration
from parlspbo.search.lattice.basis import LOVASZ, make_basis, reduce_basis, rows_of

_EXACT_WIDTH = 1 / 64  # stands for an interval of one value
_SLICE_TICKS = 200_000
_CALL_TICKS = 1500  # the overhead of a step in Python
_LARGEST = 2.0**50  # past this, the vectors may no longer be exact


class CubeSearch:
    """A search of one matrix, with a row for each bit. Its generators yield after each slice."""

    def __init__(self, matrix: I64, random: np.random.Generator) -> None:
        self._count, self._random = len(matrix), random
        self.basis = make_basis(np.hstack([np.eye(self._count), matrix]))
        self._vectors = rows_of(self.basis, self.basis.vector)
        self._search = enumeration.make_point_search(self.basis)
        self._found, self._middle, self._square = np.zeros(self._count), np.zeros(0), 0.0

    @property
    def is_exact(self) -> bool:
        """Whether the reduction has kept its numbers within what doubles hold."""
        return bool(abs(self._vectors).max() < _LARGEST)

    def aim_at(self, lower: I64, upper: I64) -> None:
        """Set the interval of each sum, and shuffle the basis so that this try is a new one."""
        ones = np.ones(self._count)
        self.basis.scale[:] = 2 / np.append(ones, np.maximum(upper - lower, _EXACT_WIDTH))
        self._middle = np.append(ones, lower + upper) / 2
        self._square = self._count + int(np.count_nonzero(upper > lower))
        short = np.flatnonzero(self.basis.norm < 4 * self._square)  # all, before the first try
        self._vectors[short], self.basis.reduced = self._random.permutation(self._vectors[short]), 0

    def _lll(self, end: int) -> Iterator[None]:
        while self.basis.reduced < end:
            reduce_basis(self.basis, end, _SLICE_TICKS)
            yield

    def _improve_block(self, first: int, end: int) -> bool:
        """Move a block's shortest vector to its front, and say whether that was a change."""
        search, found, best = self._search, self._found[first:end], None
        pruning = np.minimum(1, 0.3 + np.arange(end - first, 0, -1) / (end - first))
        search.bound[first:end] = LOVASZ * self.basis.norm[first] * pruning
        enumeration.begin(search, first, end)
        while enumeration.next_point(search, self._found, _SLICE_TICKS):
            if (abs(found) == 1).any():  # only then can it replace a vector of the basis
                best = found.copy()
                search.bound[first:end] = LOVASZ * search.length[first] * pruning
        self.basis.ticks += _CALL_TICKS
        if best is not None:
            block, replaced = self._vectors[first:end], np.flatnonzero(abs(best) == 1)[-1]
            block[0], block[1 : replaced + 1] = best @ block, block[:replaced].copy()
            self.basis.reduced = first
        return best is not None

    def reduce(self, block: int, tours: int) -> Iterator[None]:
        """Reduce the basis by LLL, and then by tours of Schnorr's block reduction (BKZ)."""
        yield from self._lll(self._count)
        for _ in range(tours):
            has_changed = False
            for first in range(self._count - 1):
                yield from self._lll(end := min(self._count, first + block))
                has_changed |= self._improve_block(first, end)
            if not has_changed:
                break
        yield from self._lll(self._count)

    def _nearest_plane(self) -> tuple[F64, F64]:
        """Return a lattice point near the cube's middle, by Babai's method, and what is left."""
        basis, point = self.basis, np.zeros(self.basis.width)
        for level, orthogonal in reversed(list(enumerate(rows_of(basis, basis.orthogonal)))):
            times = orthogonal @ ((self._middle - point) * basis.scale) / basis.norm[level]
            point += np.rint(times) * self._vectors[level]
        return point, (self._middle - point) * basis.scale

    def _prune(self, target: F64, margin: float) -> None:
        """Bound each level by a solution's expected length there, plus `margin` deviations."""
        basis, search = self.basis, self._search
        # The last vectors are so long that their multiples are forced.
        free = 1 + int(np.flatnonzero(basis.norm < 4 * self._square).max(initial=0))
        along = (rows_of(basis, basis.orthogonal) @ target) ** 2 / basis.norm
        forced = min(self._square, search.length[self._count] + along[free:].sum())
        done = np.maximum(0, free - np.arange(self._count)) / free
        share = np.clip(done + margin * np.sqrt(2 * done * (1 - done) / free), done / 2, 1)
        search.bound[:] = forced + (self._square - forced) * share + 1e-3

    def points(self, margin: float) -> Iterator[I8 | None]:
        """Yield each solution that the pruned tree holds, and None after each slice without one."""
        search, (origin, target) = self._search, self._nearest_plane()
        enumeration.begin(search, 0, self._count, target)
        self._prune(target, margin)
        while search.level < search.end:
            is_found = enumeration.next_point(search, self._found, _SLICE_TICKS)
            self.basis.ticks += _CALL_TICKS
            if is_found:
                yield (origin + self._found @ self._vectors)[: self._count].astype(np.int8)
            else:
                yield None
