"""The flip of one variable, with an incremental score update for each kind of row.

The loops may write to the flipped variable's own score. That is harmless: a flip negates it, so
it is set last.
"""

from parlspbo.jit import inline, inner
from parlspbo.search.weighting.scores import (
    change_score,
    holds,
    mark_costly,
    mark_free,
    mark_satisfied,
    mark_violated,
    raise_score,
    relief,
    score_of,
    true_bar,
    value_of,
)
from parlspbo.search.weighting.state import LISTED, TRUE_TERM, FlipSearch
from parlspbo.views.bits import (
    BINARY,
    CLAUSE,
    OTHER,
    column_length,
    column_of_kind,
    row_length,
    terms,
)


@inline
def _update_binary_clauses(search: FlipSearch, true: int) -> None:
    instance = search.instance
    for at in column_of_kind(instance, true, BINARY):
        partner, row = instance.column_partner[at], instance.column_row[at]
        weight = search.weight[row]
        if holds(search, partner):
            raise_score(search, partner >> 1, weight)
        else:
            search.margin[partner >> 1] -= weight
            mark_satisfied(search, row)
    for at in column_of_kind(instance, true ^ 1, BINARY):
        partner, row = instance.column_partner[at], instance.column_row[at]
        weight = search.weight[row]
        if holds(search, partner):
            search.margin[partner >> 1] -= weight
        else:
            raise_score(search, partner >> 1, weight)
            mark_violated(search, row)


@inline
def _update_clauses(search: FlipSearch, true: int) -> None:
    """Update longer clauses. Critical ones are first gathered branch-free, so loads overlap."""
    instance, own, critical, count = search.instance, TRUE_TERM + (true >> 1), search.critical, 0
    for at in column_of_kind(instance, true, CLAUSE):
        row = critical[count] = instance.column_row[at]
        count += search.tally[row] < 2 * TRUE_TERM
        search.tally[row] += own
    for place in range(count):
        row = critical[place]
        others, weight = search.tally[row] - own, search.weight[row]
        if others:
            raise_score(search, others - TRUE_TERM, weight)
        else:
            for term in terms(instance, row):
                search.margin[instance.literal[term] >> 1] -= weight
            search.ticks += row_length(instance, row)
            mark_satisfied(search, row)
    count = 0
    for at in column_of_kind(instance, true ^ 1, CLAUSE):
        row = critical[count] = instance.column_row[at]
        search.tally[row] -= own
        count += search.tally[row] < 2 * TRUE_TERM
    for place in range(count):
        row = critical[place]
        others, weight = search.tally[row], search.weight[row]
        if others:
            search.margin[others - TRUE_TERM] -= weight
        else:
            for term in terms(instance, row):
                raise_score(search, instance.literal[term] >> 1, weight)
            search.ticks += row_length(instance, row)
            mark_violated(search, row)


@inline
def _rescore_side(
    search: FlipSearch, row: int, of_true: bool, low: int, high: int, sign: int
) -> None:
    """Add `sign * weight * (min(a, high) - low)` for the true, or false, terms above `low`."""
    instance, weight = search.instance, sign * search.weight[row]
    first, end = instance.row_start[row], instance.row_start[row + 1]
    if instance.coefficient[end - 1] >= high:  # as in every cardinality row: one change for all
        for term in range(first, end):
            _change_if(search, instance.literal[term], of_true, weight * (high - low), sign)
    else:
        for term in range(first, end):
            coefficient = instance.coefficient[term]
            if coefficient <= low:
                end = term
                break
            amount = weight * (min(coefficient, high) - low)
            _change_if(search, instance.literal[term], of_true, amount, sign)
    search.ticks += end - first


@inline
def _change_if(search: FlipSearch, literal: int, of_true: bool, amount: int, sign: int) -> None:
    amount &= search.truth[literal] if of_true else ~search.truth[literal]
    if sign > 0:
        change_score(search, literal >> 1, amount)
    else:
        search.margin[literal >> 1] += amount


@inner
def _rescore_coarsely(search: FlipSearch, row: int, before: int, after: int) -> None:
    instance, weight, shift = search.instance, search.weight[row], search.shift[row]
    for term in terms(instance, row):
        literal, coefficient = instance.literal[term], instance.coefficient[term]
        is_true = holds(search, literal)
        change = relief(coefficient, after, is_true, shift) - relief(
            coefficient, before, is_true, shift
        )
        raise_score(search, literal >> 1, weight * change)
    search.ticks += 2 * row_length(instance, row)


@inline
def _rescore(search: FlipSearch, row: int, before: int, after: int, sign: int) -> None:
    """Update a row's scores as slack moves: above zero for true literals, below for false."""
    low, high = (before, after) if sign > 0 else (after, before)
    if search.shift[row]:
        _rescore_coarsely(search, row, before, after)
    else:
        if high > 0:
            _rescore_side(search, row, True, max(0, low), high, sign)
        if low < 0:
            _rescore_side(search, row, False, max(0, -high), -low, -sign)
    if before >= 0 > after:
        mark_violated(search, row)
    elif after >= 0 > before:
        mark_satisfied(search, row)


@inline
def _update_other_rows(search: FlipSearch, literal: int, sign: int) -> None:
    instance, critical, count = search.instance, search.critical, 0
    for at in column_of_kind(instance, literal, OTHER):
        row, critical[count] = instance.column_row[at], at
        before = search.slack[row]
        search.slack[row] = after = before + sign * instance.column_coefficient[at]
        low, high = (before, after) if sign > 0 else (after, before)
        count += max(low, -high) < search.largest[row]
    for place in range(count):
        row = instance.column_row[critical[place]]
        change = instance.column_coefficient[critical[place]]
        _rescore(search, row, search.slack[row] - sign * change, search.slack[row], sign)


@inner
def flip(search: FlipSearch, index: int) -> None:
    """Flip a variable, and update the slacks, scores, cost and violated rows.

    The variable becomes a candidate again only once something else raises its score.
    """
    instance, variable = search.instance, search.variables[index]
    score, true = score_of(search, index), 2 * index + value_of(search, index)
    search.truth[true], search.truth[true ^ 1], search.margin[index] = -1, 0, -LISTED
    _update_binary_clauses(search, true)
    _update_clauses(search, true)
    _update_other_rows(search, true, 1)
    _update_other_rows(search, true ^ 1, -1)
    variable.gain = -variable.gain
    variable.bar = LISTED if variable.bar == LISTED else true_bar(search, index)
    search.margin[index] = -score - variable.bar
    if variable.gain > 0:
        search.cost += instance.cost[index]
        mark_costly(search, index)
    elif variable.gain < 0:
        search.cost -= instance.cost[index]
        mark_free(search, index)
    search.steps += 1
    variable.stamp = search.steps
    search.trail[min(search.trail_length, instance.num_variables)] = index
    search.trail_length += 1
    search.ticks += 10 + column_length(instance, true) + column_length(instance, true ^ 1)
