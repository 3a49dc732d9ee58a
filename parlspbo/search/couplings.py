"""A quadratic cost as searches read it: `Σ bias·x + Σ coupling·x·y`, in 32 bits.

A variable's *field* is what turning it on would add. Wider costs are scaled down and rounded, so an
energy only ranks assignments.
"""

import numpy as np

from parlspbo.instance.quadratic import QuadraticInstance
from parlspbo.jit import F64, I8, I32, I64, Struct, inline, inner, kernel
from parlspbo.jit.random import Random

ON_DEMAND = True
_LARGEST_FIELD = 2**29
_DENSE = 0.12  # share of couplings from which a whole row is faster to add than a list
_SMALL = 3000  # variables whose matrix is worth having just to look couplings up


class Couplings(Struct):
    count: int
    bias: I32
    has_matrix: bool
    matrix: I32
    has_lists: bool
    start: I64
    neighbour: I32
    strength: I32


class Spins(Struct):
    couplings: Couplings
    random: Random
    value: I8
    field: I32
    energy: int
    best: I8
    best_energy: int
    temperature: float
    steps: int
    ticks: int


@inline
def coupling(couplings: Couplings, first: int, second: int) -> int:
    if couplings.has_matrix:
        return couplings.matrix[first * couplings.count + second]
    total = 0
    for at in range(couplings.start[first], couplings.start[first + 1]):
        total += couplings.strength[at] * (couplings.neighbour[at] == second)
    return total


@inline
def spread(spins: Spins, variable: int, sign: int) -> None:
    """Bring the neighbours' fields up to date with a variable's turning on (1) or off (-1)."""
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
    if spins.energy < spins.best_energy:
        spins.best_energy = spins.energy
        best, value = spins.best, spins.value
        for variable in range(spins.couplings.count):
            best[variable] = value[variable]
        spins.ticks += spins.couplings.count // 32


@kernel
def load(spins: Spins, bits: I8) -> None:
    """Move to an assignment, which becomes the best."""
    for variable in range(spins.couplings.count):
        sign = bits[variable] - spins.value[variable]
        if sign:
            spins.energy += sign * spins.field[variable]
            spins.value[variable] = bits[variable]
            spread(spins, variable, sign)
    spins.best_energy = spins.energy + 1
    keep_if_best(spins)


@kernel
def _measure(instance: QuadraticInstance, reach: F64, degree: I64) -> None:
    for pair in range(instance.num_pairs):
        for literal in (instance.first[pair], instance.second[pair]):
            reach[literal >> 1] += abs(instance.weight[pair])
            degree[literal >> 1] += 1


@inline
def _couple(couplings: Couplings, first: int, second: int, strength: int) -> None:
    """Lists are filled from their ends, so `start` holds those until all are in."""
    if couplings.has_matrix:
        couplings.matrix[first * couplings.count + second] += strength
    if couplings.has_lists:
        couplings.start[first] -= 1
        couplings.neighbour[couplings.start[first]] = second
        couplings.strength[couplings.start[first]] = strength


@kernel
def _fill(instance: QuadraticInstance, couplings: Couplings, scale: float) -> None:
    for pair in range(instance.num_pairs):
        first, second, weight = instance.first[pair], instance.second[pair], instance.weight[pair]
        strength = int(weight * scale + (0.5 if weight > 0 else -0.5))
        own, other = 1 - 2 * (first & 1), 1 - 2 * (second & 1)
        couplings.bias[first >> 1] += strength * own * (second & 1)
        couplings.bias[second >> 1] += strength * other * (first & 1)
        _couple(couplings, first >> 1, second >> 1, strength * own * other)
        _couple(couplings, second >> 1, first >> 1, strength * own * other)


def make_couplings(instance: QuadraticInstance) -> Couplings:
    count, entries = instance.num_variables, 2 * instance.num_pairs
    reach, degree = instance.cost.astype(float), np.zeros(count + 1, np.int64)
    _measure(instance, reach, degree)
    scale, is_dense = min(1.0, _LARGEST_FIELD / reach.max()), entries > _DENSE * count**2
    has_matrix = is_dense or (count <= _SMALL and instance.num_rows > 0)
    couplings = Couplings(
        count=count,
        bias=np.rint(instance.cost * scale).astype(np.int32),
        has_matrix=has_matrix,
        matrix=np.zeros(count**2 * has_matrix, np.int32),
        has_lists=not is_dense,
        start=np.cumsum(degree),
        neighbour=np.empty(0 if is_dense else entries, np.int32),
        strength=np.empty(0 if is_dense else entries, np.int32),
    )
    _fill(instance, couplings, scale)
    return couplings


def make_spins(couplings: Couplings, seed: int) -> Spins:
    """At all zeros."""
    value, best = np.zeros((2, couplings.count), np.int8)
    return Spins(
        couplings=couplings,
        random=Random(state=seed),
        value=value,
        field=couplings.bias.copy(),
        best=best,
    )
