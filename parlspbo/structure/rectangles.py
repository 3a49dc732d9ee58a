"""Detection of rectangle packing: pairs that must lie left, right, above or below each other."""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.base import Structure
from parlspbo.structure.differences import ORIGIN, Differences, differences_of, ranges_by
from parlspbo.structure.disjunctions import NONE
from parlspbo.structure.graphs import components

_WAYS = 4
_LEAST_PAIRS = 3
_CLOSE = 1e-7


@dataclass(frozen=True)
class Axis:
    """One dimension of a packing: each rectangle's position variable, size and bounds."""

    corner: I64  # a variable; NONE for a rectangle that no other fits beside
    size: F64
    lower: F64  # the bounds of the corner
    upper: F64
    extent: int  # the variable for the packing's total width or height, or NONE
    reach: F64  # how far `extent` must lie past each corner


@dataclass(frozen=True, eq=False, kw_only=True)
class Rectangles(Structure):
    """A rectangle packing in a MIP: its two axes, and the rows that separate each pair."""

    across: Axis
    along: Axis  # the axis whose extent costs more, or as much
    separations: Differences  # each is enforced when all its binaries lengthen it
    ends: I64  # the two rectangles of each, the lower number first

    @property
    def binaries(self) -> I64:
        """The indices of the variables that choose how each pair is separated."""
        return np.unique(self.separations.binary)

    @property
    def computed(self) -> I64:
        """The indices of the position and extent variables."""
        every = np.concatenate([[*own.corner, own.extent] for own in (self.across, self.along)])
        return every[every != NONE]

    @property
    def unpriced(self) -> I64:
        """The indices of the position variables, whose costs the packing search ignores."""
        return np.setdiff1d(self.computed, [self.across.extent, self.along.extent])

    def describe(self) -> str:
        """Return a phrase for the log, such as "a packing of 20 rectangles"."""
        return f"a packing of {len(self.along.size)} rectangles"

    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """Return the binaries to free in an LNS step for a share `size` of nearby rectangles."""
        corners = np.append(values, 0)[[self.across.corner, self.along.corner]]
        count, centre = corners.shape[1], corners[:, random.integers(corners.shape[1]), None]
        near = np.argsort(abs(corners - centre).sum(axis=0))[: int(size * count) + 2]
        is_free = np.logical_or(*np.isin(self.ends, [*near, corners[1].argmax()]))
        return np.unique(self.separations.binary[is_free[self.separations.owner]])

    def choose_separations(self, values: F64) -> None:
        """Set each pair's binaries in `values` to one separation that its positions satisfy."""
        own = self.separations
        holding = np.flatnonzero(values[own.head] - values[own.tail] >= own.longest - _CLOSE)
        pair = self.ends[0] * len(self.along.size) + self.ends[1]
        is_chosen = np.isin(own.owner, holding[np.unique(pair[holding], return_index=True)[1]])
        values[own.binary] = own.step < 0
        values[own.binary[is_chosen]] = own.step[is_chosen] > 0


def _pairs(mip: Mip, own: Differences) -> I64:
    """Label the differences that share a binary variable, or a short row of such variables."""
    is_switch = np.isin(np.arange(mip.num_variables), own.binary)
    rows = mip.with_rows((mip.sums(~is_switch[mip.variable]) == 0) & (np.diff(mip.start) <= _WAYS))
    first = own.binary[np.searchsorted(own.owner, np.arange(len(own)))]
    linked: tuple[np.ndarray, np.ndarray] = (
        np.append(own.binary, rows.variable),
        np.append(first[own.owner], rows.variable[rows.start[rows.owners]]),
    )
    return components(mip.num_variables, *linked)[first]


def _corners(mip: Mip, own: Differences) -> I64 | None:
    """Return each rectangle's x and y variable, matched by how often they meet; or None."""
    count, pair = mip.num_variables, _pairs(mip, own)
    axis = components(count, own.tail, own.head)
    members = np.flatnonzero(np.bincount(pair)[pair] == _WAYS)
    full: np.ndarray = members[np.lexsort((axis[own.tail[members]], pair[members]))].reshape(
        -1, _WAYS
    )
    axes = axis[own.tail[full]]
    is_crossed = (
        (axes[:, 0] == axes[:, 1]) & (axes[:, 1] != axes[:, 2]) & (axes[:, 2] == axes[:, 3])
    )
    if is_crossed.sum() < _LEAST_PAIRS:
        return None
    one, other = divmod(np.median(axes[is_crossed, 0] * count + axes[is_crossed, 2]) // 1, count)
    full = full[is_crossed & (axes[:, 0] == one) & (axes[:, 2] == other)]
    ends = np.stack([own.tail[full], own.head[full]])
    keys, tally = np.unique(ends[:, None, :, 0] * count + ends[None, :, :, 2], return_counts=True)
    x, y = np.divmod(keys[np.argsort(-tally, kind="stable")], count)
    is_best = np.isin(np.arange(len(x)), np.unique(x, return_index=True)[1])
    is_best &= np.isin(np.arange(len(x)), np.unique(y, return_index=True)[1])
    lone = np.setdiff1d(np.flatnonzero(axis == one), x[is_best])
    others = np.setdiff1d(np.flatnonzero(axis == other), y[is_best])
    x = np.concatenate([x[is_best], lone, np.full(len(others), NONE)])
    y = np.concatenate([y[is_best], np.full(len(lone), NONE), others])
    return np.stack([x, y]) if len(full) >= _LEAST_PAIRS else None


def _axis(mip: Mip, every: Differences, separations: Differences, corner: I64) -> Axis:
    count, is_plain = mip.num_variables, np.bincount(every.owner, minlength=len(every)) == 0
    size = np.maximum(0, ranges_by(separations.tail, separations.longest, count)[1])[corner]
    lower, upper = np.where(np.isinf(mip.lower), 0, mip.lower)[corner], mip.upper.copy()
    is_limit = is_plain & (every.head == ORIGIN)
    np.minimum.at(upper, every.tail[is_limit], -every.length[is_limit])
    is_past = is_plain & every.has_both_ends & np.isin(every.tail, corner)
    is_past &= ~np.isin(every.head, corner)
    extent, reach = NONE, np.full(count, -np.inf)
    if is_past.any():
        extent = int(np.bincount(every.head[is_past]).argmax())
        is_past &= every.head == extent
        reach = ranges_by(every.tail[is_past], every.length[is_past], count)[1]
        upper[np.isfinite(reach)] = np.minimum(upper, upper[extent] - reach.clip(0))[
            np.isfinite(reach)
        ]
    is_held, size = corner != NONE, np.where(size > 0, size, np.maximum(0, reach[corner]))
    low, high = lower[is_held].min(), (upper[corner] + size)[is_held].max()
    span = min(high - low, size[is_held].sum())
    return Axis(
        corner, np.where(is_held, size, span), np.where(is_held, lower, low),
        np.where(is_held, upper[corner], low), extent, np.where(is_held, reach[corner], -np.inf),
    )  # fmt: skip


def find_rectangles(mip: Mip) -> Rectangles | None:
    """Return the rectangle packing in a MIP, or None if none is found."""
    every = differences_of(mip)
    switches = np.bincount(every.owner, minlength=len(every))
    own = every.among(every.has_both_ends & (switches > 0) & (switches <= 2))
    if len(own) < _WAYS * _LEAST_PAIRS or (corners := _corners(mip, own)) is None:
        return None
    number = np.full(mip.num_variables + 1, NONE)
    number[corners] = np.arange(corners.shape[1])
    own = own.among(number[own.tail] != NONE)
    axes = [_axis(mip, every, own, corner) for corner in corners]
    across, along = sorted(axes, key=lambda each: np.append(mip.cost, 0)[each.extent])
    if min(across.size.min(), along.size.min()) <= 0:
        return None
    ends = np.sort(number[[own.tail, own.head]], axis=0)
    return Rectangles(
        mip=mip, definitions=(), across=across, along=along, separations=own, ends=ends
    )
