"""Row weighting under a budget: the cost is held below the best, and only violation is scored.

This is the scheme of the best covering and packing searches (NuMVC, RWLS), carried over to any row.
"""

import math

from parlspbo.jit import inline, inner
from parlspbo.jit.random import below, uniform
from parlspbo.presolve.instance import row_length, terms
from parlspbo.search.flip import flip
from parlspbo.search.pick import NONE, beats, pick_row
from parlspbo.search.record import record
from parlspbo.search.scores import drop_candidate, holds
from parlspbo.search.state import Search
from parlspbo.search.weights import bump_violated_rows


@inline
def _rate(search: Search, index: int) -> float:
    """Score per unit of cost."""
    variable = search.variables[index]
    if variable.gain < 0 and variable.score < 0:
        return variable.score * -variable.gain / search.mean_gain**2
    return variable.score / (abs(variable.gain) if variable.gain else search.mean_gain)


@inner
def _pick_saving(search: Search, since: int) -> int:
    """A costly variable that is cheap to give up, if possible one not flipped after `since`."""
    count, size = search.num_costly, search.settings.sample_size
    best, best_value = search.costly[below(search.random, count)], -math.inf
    for i in range(min(count, size)):
        index = search.costly[i if count <= size else below(search.random, count)]
        variable = search.variables[index]
        value = variable.score / variable.gain
        if variable.stamp <= since and beats(search, index, value, best, best_value):
            best, best_value = index, value
    search.ticks += 2 * min(count, size)
    return best


@inner
def _pick_repair(search: Search, row: int, since: int) -> int:
    instance, at_random = search.instance, uniform(search.random) < search.settings.random_walk
    best, best_value, fallback = NONE, -math.inf, NONE
    for term in terms(instance, row):
        index = instance.literal[term] >> 1
        variable = search.variables[index]
        if variable.frozen or holds(variable, instance.literal[term]):
            continue
        fallback = index
        value = uniform(search.random) if at_random else _rate(search, index)
        if variable.stamp <= since and beats(search, index, value, best, best_value):
            best, best_value = index, value
    search.ticks += 2 * row_length(instance, row)
    return fallback if best == NONE else best


@inner
def _pick_free_gain(search: Search) -> int:
    """The best of a few flips that lower the violation within the budget."""
    best, best_value, drawn = NONE, 0.0, 0
    while drawn < min(15, search.num_candidates):
        place = below(search.random, search.num_candidates) if search.num_candidates > 15 else drawn
        index = search.candidate[place]
        variable = search.variables[index]
        search.ticks += 2
        too_dear = (
            variable.gain < 0 and search.instance.cost[index] >= search.best_cost - search.cost
        )
        if variable.score <= 0 or too_dear:
            drop_candidate(search, place)
            continue
        drawn += 1
        if beats(search, index, variable.score, best, best_value):
            best, best_value = index, variable.score
    return best


@inner
def budget_steps(search: Search, last_tick: int, last_step: int) -> None:
    search.pull = 0.0
    while search.ticks < last_tick and search.steps < last_step:
        since = search.steps
        if search.num_violated:
            index = _pick_free_gain(search)
            if index == NONE:
                bump_violated_rows(search)
                since -= 1 + below(search.random, 3)
                index = _pick_repair(search, pick_row(search), since)
            if index == NONE:
                search.steps += 1
            else:
                flip(search, index)
            record(search)
        elif search.num_costly == 0:
            return
        while search.cost >= search.best_cost and search.num_costly:
            flip(search, _pick_saving(search, since))
            record(search)
