"""A quadratic 0-1 cost `Σ bias·x + Σ coupling·x·y`, with incrementally updated local fields.

A variable's *field* is what setting it to 1 would add. Fields are kept in 32 bits, for speed. Wider
costs are split in two, `(high << shift) + low`, and the low digits get a second set of fields,
which a search may leave out while they are negligible beside its temperature.
"""

import numpy as np

from parlspbo.jit import F64, I8, I32, I64, Struct, inline, inner, kernel
from parlspbo.jit.random import Random
from parlspbo.views.quadratic import QuadraticInstance

ON_DEMAND = True
_FIELD_BITS = 29
_DENSE = 0.12  # density from which adding a matrix row is faster than walking a list
_SMALL = 3000  # up to so many variables, a matrix is kept just to look couplings up
_FELT = 1 / 64  # low digits matter once a field's error exceeds this share of the temperature


class Couplings(Struct):
    """The biases and couplings of a quadratic cost, as a dense matrix, adjacency lists or both."""

    count: int
    bias: I32
    has_matrix: bool
    matrix: I32
    has_lists: bool
    start: I64
    neighbour: I32
    strength: I32
    shift: int  # 0 where the costs fit; the three arrays below are then empty
    low_bias: I64
    low_matrix: I64
    low_strength: I64
    usual_error: float  # the typical error of a field without its low digits


class Spins(Struct):
    """An assignment under annealing, with its local fields, its energy and the best one seen."""

    couplings: Couplings
    random: Random
    value: I8
    field: I32
    has_low: bool  # then `low_field` is kept, and energies are exact
    low_field: I64
    energy: int
    best: I8
    best_energy: int
    temperature: float
    steps: int
    ticks: int


@inline
def field_of(spins: Spins, variable: int) -> int:
    """Return a variable's local field: the cost with it at 1 minus the cost with it at 0."""
    high = spins.field[variable] << spins.couplings.shift
    return high + spins.low_field[variable] if spins.has_low else high


@inline
def coupling(spins: Spins, first: int, second: int) -> int:
    """Return the coefficient of the product of two variables."""
    couplings, high, low = spins.couplings, 0, 0
    if couplings.has_matrix:
        high = couplings.matrix[first * couplings.count + second]
        if spins.has_low:
            low = couplings.low_matrix[first * couplings.count + second]
    else:
        for at in range(couplings.start[first], couplings.start[first + 1]):
            if couplings.neighbour[at] == second:
                high += couplings.strength[at]
                low += couplings.low_strength[at] if spins.has_low else 0
    return (high << couplings.shift) + low


@inner
def _spread_low(spins: Spins, variable: int, sign: int) -> None:
    couplings, field = spins.couplings, spins.low_field
    if couplings.has_lists:
        for at in range(couplings.start[variable], couplings.start[variable + 1]):
            field[couplings.neighbour[at]] += sign * couplings.low_strength[at]
        spins.ticks += (couplings.start[variable + 1] - couplings.start[variable]) // 4
    else:
        for other in range(couplings.count):
            field[other] += sign * couplings.low_matrix[variable * couplings.count + other]
        spins.ticks += couplings.count // 12


@inline
def spread(spins: Spins, variable: int, sign: int) -> None:
    """Update the neighbours' fields after a variable was set to 1 (`sign` 1) or to 0 (-1)."""
    couplings, field = spins.couplings, spins.field
    if couplings.has_lists:
        first, end = couplings.start[variable], couplings.start[variable + 1]
        neighbour, strength = couplings.neighbour, couplings.strength
        for at in range(first, end):
            field[neighbour[at]] += sign * strength[at]
        spins.ticks += 2 + (end - first) // 4
    else:
        _add_row(field, couplings.matrix, variable * couplings.count, couplings.count, sign)
        spins.ticks += 2 + couplings.count // 24
    if spins.has_low:
        _spread_low(spins, variable, sign)


@inner
def _add_row(field: I32, matrix: I32, first: int, count: int, sign: int) -> None:
    if sign > 0:
        for other in range(count):
            field[other] += matrix[first + other]
    else:
        for other in range(count):
            field[other] -= matrix[first + other]


@inline
def keep_if_best(spins: Spins) -> None:
    """Save the current assignment as the best if its energy is the lowest so far."""
    if spins.energy < spins.best_energy:
        spins.best_energy = spins.energy
        best, value = spins.best, spins.value
        for variable in range(spins.couplings.count):
            best[variable] = value[variable]
        spins.ticks += spins.couplings.count // 32


@kernel
def _move_to(spins: Spins, bits: I8) -> None:
    for variable in range(spins.couplings.count):
        sign = bits[variable] - spins.value[variable]
        if sign:
            spins.energy += sign * field_of(spins, variable)
            spins.value[variable] = bits[variable]
            spread(spins, variable, sign)


def load(spins: Spins, bits: I8) -> None:
    """Set the spins to `bits`, and make that the best assignment."""
    _move_to(spins, bits)
    spins.best[:], spins.best_energy = spins.value, spins.energy


def _clear(spins: Spins) -> None:
    spins.value[:], spins.energy = 0, 0
    spins.field[:], spins.low_field[:] = spins.couplings.bias, spins.couplings.low_bias


def set_temperature(spins: Spins, temperature: float) -> None:
    """Set the temperature, and track the costs' low digits only while they matter at it."""
    spins.temperature = temperature
    has_low = spins.couplings.usual_error > _FELT * temperature
    if has_low != spins.has_low:
        value, spins.has_low = spins.value.copy(), has_low
        _clear(spins)
        _move_to(spins, spins.best)
        spins.best_energy = spins.energy
        _move_to(spins, value)


def fields(spins: Spins) -> I64:
    """Return the local fields of all variables."""
    high = spins.field.astype(np.int64) << spins.couplings.shift
    return high + spins.low_field if spins.has_low else high


@kernel
def _measure(instance: QuadraticInstance, reach: F64, degree: I64) -> None:
    for pair in range(instance.num_pairs):
        for literal in (instance.first[pair], instance.second[pair]):
            reach[literal >> 1] += abs(instance.weight[pair])
            degree[literal >> 1] += 1


@inline
def _couple(couplings: Couplings, first: int, second: int, high: int, low: int) -> None:
    """Add one direction of a pair. Lists fill backwards, so `start` holds their ends at first."""
    if couplings.has_matrix:
        couplings.matrix[first * couplings.count + second] += high
        if couplings.shift:
            couplings.low_matrix[first * couplings.count + second] += low
    if couplings.has_lists:
        couplings.start[first] -= 1
        couplings.neighbour[couplings.start[first]] = second
        couplings.strength[couplings.start[first]] = high
        if couplings.shift:
            couplings.low_strength[couplings.start[first]] = low


@inline
def _add_pair(couplings: Couplings, own: int, other: int, high: int, low: int) -> None:
    """Add a product of two literals to the bias and couplings of the variable of `own`."""
    sign = 1 - 2 * (own & 1)
    if other & 1:
        couplings.bias[own >> 1] += sign * high
        if couplings.shift:
            couplings.low_bias[own >> 1] += sign * low
        sign = -sign
    _couple(couplings, own >> 1, other >> 1, sign * high, sign * low)


@kernel
def _fill(instance: QuadraticInstance, couplings: Couplings) -> None:
    for pair in range(instance.num_pairs):
        weight = instance.weight[pair]
        high = (weight + (1 << couplings.shift >> 1)) >> couplings.shift
        low = weight - (high << couplings.shift)
        _add_pair(couplings, instance.first[pair], instance.second[pair], high, low)
        _add_pair(couplings, instance.second[pair], instance.first[pair], high, low)


def make_couplings(instance: QuadraticInstance) -> Couplings:
    """Convert the cost of a quadratic instance to biases and couplings."""
    count, entries = instance.num_variables, 2 * instance.num_pairs
    reach, degree = instance.cost.astype(float), np.zeros(count + 1, np.int64)
    _measure(instance, reach, degree)
    shift = max(0, int(reach.max()).bit_length() - _FIELD_BITS)
    is_dense = entries > _DENSE * count**2
    has_matrix = is_dense or (count <= _SMALL and instance.num_rows > 0)
    cells, listed = count**2 if has_matrix else 0, 0 if is_dense else entries
    bias = (instance.cost + (1 << shift >> 1)) >> shift
    couplings = Couplings(
        count=count,
        bias=bias.astype(np.int32),
        has_matrix=has_matrix,
        matrix=np.zeros(cells, np.int32),
        has_lists=not is_dense,
        start=np.cumsum(degree),
        neighbour=np.empty(listed, np.int32),
        strength=np.empty(listed, np.int32),
        shift=shift,
        low_bias=instance.cost - (bias << shift) if shift else bias[:0],
        low_matrix=np.zeros(cells if shift else 0, np.int64),
        low_strength=np.empty(listed if shift else 0, np.int64),
        usual_error=(1 << shift >> 1) * (1 + entries / count) ** 0.5,
    )
    _fill(instance, couplings)
    return couplings


def make_spins(couplings: Couplings, seed: int) -> Spins:
    """Return an annealing state with all variables at 0 and exact energies."""
    value, best = np.zeros((2, couplings.count), np.int8)
    return Spins(
        couplings=couplings,
        random=Random(state=seed),
        value=value,
        field=couplings.bias.copy(),
        has_low=couplings.shift > 0,
        low_field=couplings.low_bias.copy(),
        best=best,
    )
