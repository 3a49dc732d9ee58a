"""Rectangle packing by a skyline heuristic, with simulated annealing of the rectangles' order.

The lowest level of the skyline takes the rectangle that fits it best, and of equals the first in
the order, after Burke, Kendall and Whitwell, and Leung, Zhang and Sim.
"""

from parlspbo.jit import F32, F64, I32, I64, Record, Struct, Table, inline, inner, kernel
from parlspbo.jit.random import Random, below, uniform
from parlspbo.search.noise import NOISE
from parlspbo.search.sequences.side_rows import SideRows, penalty

ON_DEMAND = True
_CLOSE, _WALL = 1e-7, 1e18
_PERFECT = 4  # the highest score of a fit
_WIDTH_SHARE = 0.1  # share of the moves that change the strip's width, where that has a cost


class Rectangle(Record):
    """A rectangle's size, and the bounds of its lower left corner relative to the strip's."""

    width: float
    height: float
    least_x: float
    most_x: float
    least_y: float
    most_y: float


class Packing(Struct):
    """The state of the annealing of a packing: the order, the skyline and the best placement."""

    count: int
    rectangles: Table[Rectangle]
    order: I32
    waiting: I32
    corner: F64  # all x, and then all y
    num_levels: int
    level_start: F64  # where each level starts, and then the strip's width
    level_height: F64
    width: float
    least_width: float
    most_width: float
    area: float
    width_price: float
    height_price: float
    outside_price: float
    side: SideRows
    term_start: I64
    term_corner: I32
    term_factor: F64
    cost: float
    fine: float  # the penalty for rectangles outside their bounds, and for side rows
    temperature: float
    best_cost: float
    best_corner: F64
    has_news: bool
    random: Random
    ticks: int
    steps: int


@inline
def _rise_to(own: Packing, level: int, other: int) -> float:
    if other < 0 or other == own.num_levels:
        return _WALL
    return own.level_height[other] - own.level_height[level]


@inline
def _best_fit(own: Packing, left: int, room: float, higher: float, lower: float) -> int:
    """Return the index in `waiting` of the rectangle that fits a level best, or -1."""
    best, best_fit = -1, -1
    for place in range(left):
        rectangle = own.rectangles[own.waiting[place]]
        if rectangle.width <= room + _CLOSE:
            fit = 1 if abs(rectangle.height - higher) < _CLOSE else 0
            if rectangle.width >= room - _CLOSE:
                fit += 3 if abs(rectangle.height - lower) < _CLOSE else 2
            if fit > best_fit:
                best, best_fit = place, fit
                if fit == _PERFECT:
                    break
    return best


@inline
def _split(own: Packing, level: int, at: float) -> None:
    own.level_start[own.num_levels + 1] = own.width
    for other in range(own.num_levels, level, -1):
        own.level_start[other] = own.level_start[other - 1]
        own.level_height[other] = own.level_height[other - 1]
    own.level_start[level + 1] = at
    own.num_levels += 1


@inline
def _merge_levels(own: Packing) -> int:
    """Merge adjacent skyline levels of equal height, and return the lowest level."""
    kept, lowest = 0, 0
    for level in range(1, own.num_levels):
        if abs(own.level_height[level] - own.level_height[kept]) >= _CLOSE:
            kept += 1
            own.level_start[kept] = own.level_start[level]
            own.level_height[kept] = own.level_height[level]
            if own.level_height[kept] < own.level_height[lowest]:
                lowest = kept
    own.num_levels = kept + 1
    own.level_start[own.num_levels] = own.width
    return lowest


@inline
def _put(own: Packing, index: int, level: int, at_left: bool) -> None:
    rectangle = own.rectangles[index]
    start = own.level_start[level]
    end = own.level_start[level + 1]
    if rectangle.width < end - start - _CLOSE:
        _split(own, level, start + rectangle.width if at_left else end - rectangle.width)
        level += 0 if at_left else 1
    own.corner[index], own.corner[own.count + index] = (
        own.level_start[level],
        own.level_height[level],
    )
    own.level_height[level] += rectangle.height


@inner
def _place_all(own: Packing) -> None:
    left, own.num_levels, own.level_start[0], own.level_height[0] = own.count, 1, 0.0, 0.0
    for place in range(left):
        own.waiting[place] = own.order[place]
    while left > 0:
        level = _merge_levels(own)
        before, after = _rise_to(own, level, level - 1), _rise_to(own, level, level + 1)
        room = own.level_start[level + 1] - own.level_start[level]
        place = _best_fit(own, left, room, max(before, after), min(before, after))
        own.ticks += left + 2 * own.num_levels + 10
        if place < 0 and own.num_levels > 1:
            own.level_height[level] = own.level_height[level + (-1 if before < after else 1)]
            continue
        _put(own, own.waiting[max(0, place)], level, before >= after)
        left -= 1
        for later in range(max(0, place), left):
            own.waiting[later] = own.waiting[later + 1]


@inner
def _energy(own: Packing) -> float:
    """Pack, save a new best, and return the cost plus penalties and area above the ideal height."""
    _place_all(own)
    right, top, outside, above = 0.0, 0.0, 0.0, 0.0
    for index in range(own.count):
        rectangle, x, y = own.rectangles[index], own.corner[index], own.corner[own.count + index]
        right, top = max(right, x + rectangle.width), max(top, y + rectangle.height)
        outside += max(0.0, rectangle.least_x - x - _CLOSE, x - rectangle.most_x - _CLOSE)
        outside += max(0.0, rectangle.least_y - y - _CLOSE, y - rectangle.most_y - _CLOSE)
        over = y + rectangle.height - own.area / own.width
        above += rectangle.width * max(0.0, min(rectangle.height, over))
    for row in range(own.side.count):
        own.side.total[row] = 0.0
        for term in range(own.term_start[row], own.term_start[row + 1]):
            own.side.total[row] += own.term_factor[term] * own.corner[own.term_corner[term]]
    own.cost = own.width_price * right + own.height_price * top
    own.fine = own.outside_price * outside + penalty(own.side)
    if own.fine == 0 and own.cost < own.best_cost - _CLOSE:
        own.best_cost, own.has_news = own.cost, True
        for at in range(2 * own.count):
            own.best_corner[at] = own.corner[at]
    return own.cost + own.fine + own.height_price * above / own.width


@inline
def _swap(own: Packing, one: int, other: int) -> None:
    own.order[one], own.order[other] = own.order[other], own.order[one]


@kernel
def anneal(own: Packing, noise: F32, ticks: int) -> None:
    """Anneal the order and the strip's width for about `ticks` ticks, keeping the best packing."""
    end, current = own.ticks + ticks, _energy(own)
    while own.ticks < end:
        one, other, width = below(own.random, own.count), below(own.random, own.count), own.width
        if own.width_price > 0 and uniform(own.random) < _WIDTH_SHARE:
            step = own.rectangles[one].width - own.rectangles[other].width
            own.width, other = min(own.most_width, max(own.least_width, width + step)), one
        _swap(own, one, other)
        energy, own.steps = _energy(own), own.steps + 1
        if energy <= current + own.temperature * noise[below(own.random, NOISE)]:
            current = energy
        else:
            _swap(own, one, other)
            own.width = width
