"""Choosing a candidate, a violated row, and the flip that repairs it."""

import math

from parlspbo.instance.instance import row_length, terms
from parlspbo.jit import inline, inner
from parlspbo.jit.random import below, uniform
from parlspbo.search.scores import drop_candidate, holds, total_score
from parlspbo.search.state import Search

NONE = -1
_CARE_SAMPLE = 10


@inline
def merit(search: Search, index: int, polarised: bool) -> float:
    variable = search.variables[index]
    score = total_score(search, variable)
    if not polarised:
        return score
    return score / search.polarity[index] if variable.value else score * search.polarity[index]


@inline
def beats(search: Search, index: int, value: float, best: int, best_value: float) -> bool:
    """Ties go to the variable flipped longest ago."""
    if value != best_value:
        return value > best_value
    return search.variables[index].stamp < search.variables[best].stamp


@inline
def _uses_polarity(search: Search) -> bool:
    share = search.settings.polarity_share
    return share > 0 and (share >= 1 or uniform(search.random) < share)


@inline
def pick_candidate(search: Search) -> int:
    """The best of a sample of the variables that score above zero, or NONE."""
    if search.num_candidates == 0:
        return NONE
    size, polarised = search.settings.sample_size, _uses_polarity(search)
    if uniform(search.random) < search.settings.random_candidate:
        size = 1
    best, best_value, drawn = NONE, 0.0, 0
    while drawn < size < search.num_candidates:
        place = below(search.random, search.num_candidates)
        index = search.candidate[place]
        value = merit(search, index, polarised)
        search.ticks += 2
        if value <= 0:
            drop_candidate(search, place)
            continue
        drawn += 1
        if beats(search, index, value, best, best_value):
            best, best_value = index, value
    if drawn < size:
        kept = 0
        for place in range(search.num_candidates):
            index = search.candidate[place]
            value = merit(search, index, polarised)
            search.candidate[kept], search.variables[index].listed = index, value > 0
            kept += value > 0
            if value > 0 and beats(search, index, value, best, best_value):
                best, best_value = index, value
        search.ticks += search.num_candidates
        search.num_candidates = kept
    return best


@inline
def pick_row(search: Search) -> int:
    row = search.violated[below(search.random, search.num_violated)]
    if search.settings.care > 0 and uniform(search.random) < search.settings.care:
        for _ in range(min(_CARE_SAMPLE, 2 * search.num_violated - 2)):
            other = search.violated[below(search.random, search.num_violated)]
            row = other if search.trouble[other] > search.trouble[row] else row
    return row


@inner
def pick_repair(search: Search, row: int) -> int:
    """NONE only if the row's variables are all frozen."""
    instance, settings = search.instance, search.settings
    at_random = uniform(search.random) < settings.random_walk
    polarised = settings.polarity_in_repair and _uses_polarity(search)
    best, best_value = NONE, -math.inf
    for term in terms(instance, row):
        index = instance.literal[term] >> 1
        variable = search.variables[index]
        if variable.frozen or (
            settings.repair_false_only and holds(variable, instance.literal[term])
        ):
            continue
        value = uniform(search.random) if at_random else merit(search, index, polarised)
        if beats(search, index, value, best, best_value):
            best, best_value = index, value
    search.ticks += row_length(instance, row)
    return best


@inline
def pick_escape(search: Search) -> int:
    """A flip out of a local optimum: a repair, or with nothing broken, a saving."""
    if search.num_violated:
        return pick_repair(search, pick_row(search))
    return search.costly[below(search.random, search.num_costly)]
