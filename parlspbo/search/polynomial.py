"""Tabu search and simulated annealing of a polynomial over binary variables, with no rows.

A variable's *field* is what setting it to 1 would add. A term adds to the fields of all its factors
while none of them is 0, and to that of the one that is 0 while there is just one.
"""

import math

import numpy as np

from parlspbo.jit import F32, F64, I8, I32, I64, Int32, Record, Struct, Table, inline, inner, kernel
from parlspbo.jit.layout import table
from parlspbo.jit.random import Random, below
from parlspbo.search.noise import NOISE
from parlspbo.structure.monomials import NO_FACTOR, Monomials
from parlspbo.system.segments import offsets

ON_DEMAND = True
_SAME = 0.5  # costs are integers, so anything less is rounding error


class Monomial(Record):
    """A monomial, with the number and the exclusive or of its factors that are 0."""

    weight: float
    zeros: Int32
    zero: Int32


class PolynomialSearch(Struct):
    """An assignment with its cost and fields, and the best one seen."""

    count: int
    degree: int
    terms: Table[Monomial]
    factor: I32  # at `degree * term + place`; padded with `count`, which has a field to no purpose
    start: I64
    occurrence: I32
    full: I32  # the terms of the flipped variable in which no other is 0
    random: Random
    value: I8
    field: F64
    cost: float
    free_at: I64  # by variable: the step from which it is no longer tabu
    tenure: int  # the longest
    best: I8
    best_cost: float
    steps: int
    ticks: int


@inner
def _flip(state: PolynomialSearch, variable: int) -> None:
    field, was, own, found = state.field, state.value[variable], state.field[variable], 0
    sign, terms, occurrence, full = 1 - 2 * was, state.terms, state.occurrence, state.full
    spare, first, end = state.count, state.start[variable], state.start[variable + 1]
    for at in range(first, end):  # without a branch, since none could be predicted
        term = terms[occurrence[at]]
        zeros, zero = term.zeros - 1 + was, term.zero ^ variable * (1 - was)
        term.zeros, term.zero = zeros + was, term.zero ^ variable
        is_single = -(zeros == 1)
        field[zero & is_single | (spare + (at & 7)) & ~is_single] += sign * term.weight
        full[found], found = occurrence[at], found + (zeros == 0)
    for at in range(found):
        change = sign * terms[full[at]].weight
        for place in range(state.degree * full[at], state.degree * (full[at] + 1)):
            field[state.factor[place]] += change
    state.value[variable], field[variable] = 1 - was, own
    state.cost, state.steps = state.cost + sign * own, state.steps + 1
    state.ticks += 4 + (end - first + found * state.degree) // 2


@inline
def _keep_if_best(state: PolynomialSearch) -> None:
    if state.cost < state.best_cost - _SAME:
        state.best_cost = state.cost
        for variable in range(state.count):
            state.best[variable] = state.value[variable]


@kernel
def move_to(state: PolynomialSearch, values: I8) -> None:
    """Set the assignment, and make it the best one."""
    for variable in range(state.count):
        if state.value[variable] != values[variable]:
            _flip(state, variable)
    state.best_cost = math.inf
    _keep_if_best(state)


@inline
def _best_flip(state: PolynomialSearch) -> int:
    """Return the best flip that is not tabu or that gives a new best; ties fall at random."""
    best, least, ties = below(state.random, state.count), math.inf, 0
    record = state.best_cost - state.cost - _SAME
    for variable in range(state.count):
        rise = state.field[variable] * (1 - 2 * state.value[variable])
        if rise <= least and (state.free_at[variable] <= state.steps or rise < record):
            ties = 1 if rise < least else ties + 1
            best, least = variable if below(state.random, ties) == 0 else best, rise
    return best


@kernel
def run_tabu(state: PolynomialSearch, ticks: int, steps: int) -> None:
    """Run a tabu search for about `ticks` ticks or `steps` steps."""
    last_tick, last_step = state.ticks + ticks, state.steps + steps
    while state.ticks < last_tick and state.steps < last_step:
        variable = _best_flip(state)
        _flip(state, variable)
        state.free_at[variable] = state.steps + 1 + below(state.random, state.tenure)
        state.ticks += state.count // 2
        _keep_if_best(state)


@kernel
def run_sweeps(state: PolynomialSearch, temperature: float, noise: F32, ticks: int) -> None:
    """Run Metropolis sweeps over all variables for about `ticks` ticks."""
    last_tick = state.ticks + ticks
    while state.ticks < last_tick:
        offset = below(state.random, NOISE)
        for variable in range(state.count):
            rise = state.field[variable] * (1 - 2 * state.value[variable])
            if rise < temperature * noise[(offset + variable) & (NOISE - 1)]:
                _flip(state, variable)
        state.steps, state.ticks = state.steps + 1, state.ticks + 4 + state.count // 3
        _keep_if_best(state)


def make_polynomial_search(cost: Monomials, count: int, seed: int) -> PolynomialSearch:
    """Return the search of a merged polynomial over `count` variables, with all of them at 0."""
    is_factor, terms = cost.factors != NO_FACTOR, table(Monomial, len(cost))
    terms.weight[:], terms.zeros[:] = cost.weight, is_factor.sum(axis=1)
    terms.zero[:] = np.bitwise_xor.reduce(cost.factors * is_factor, axis=1)
    variable, is_linear = cost.factors[is_factor], terms.zeros == 1
    lengths, order = np.bincount(variable, minlength=count), np.argsort(variable, kind="stable")
    return PolynomialSearch(
        count=count, degree=cost.degree, terms=terms,
        factor=np.where(is_factor, cost.factors, count).astype(np.int32).ravel(),
        start=offsets(lengths), occurrence=np.nonzero(is_factor)[0][order].astype(np.int32),
        full=np.empty(lengths.max() + 1, np.int32), random=Random(state=seed),
        value=np.zeros(count, np.int8), best=np.zeros(count, np.int8),
        field=np.bincount(cost.factors[:, 0], cost.weight * is_linear, count + 8),
        free_at=np.zeros(count, np.int64), tenure=1,
    )  # fmt: skip
