"""One flip, with a path for each kind of row.

The loops may write to the flipped variable's own score. That is harmless: a flip negates it, so
it is set last.
"""

from parlspbo.instance.instance import (
    BINARY,
    CLAUSE,
    OTHER,
    column_length,
    column_of_kind,
    row_length,
    terms,
)
from parlspbo.jit import inline, inner
from parlspbo.search.scores import (
    holds,
    mark_costly,
    mark_free,
    mark_satisfied,
    mark_violated,
    raise_score,
    relief,
)
from parlspbo.search.state import Search


@inline
def _update_binary_clauses(search: Search, true: int) -> None:
    instance = search.instance
    for at in column_of_kind(instance, true, BINARY):
        partner, row = instance.column_partner[at], instance.column_row[at]
        weight, other = search.rows[row].weight, search.variables[partner >> 1]
        if holds(other, partner):
            raise_score(search, partner >> 1, weight)
        else:
            other.score -= weight
            mark_satisfied(search, row)
    for at in column_of_kind(instance, true ^ 1, BINARY):
        partner, row = instance.column_partner[at], instance.column_row[at]
        weight, other = search.rows[row].weight, search.variables[partner >> 1]
        if holds(other, partner):
            other.score -= weight
        else:
            raise_score(search, partner >> 1, weight)
            mark_violated(search, row)


@inline
def _update_clauses(search: Search, true: int) -> None:
    instance = search.instance
    for at in column_of_kind(instance, true, CLAUSE):
        index = instance.column_row[at]
        row = search.rows[index]
        if row.slack == 0:
            raise_score(search, row.true_xor, row.weight)
        elif row.slack < 0:
            for term in terms(instance, index):
                search.variables[instance.literal[term] >> 1].score -= row.weight
            search.ticks += row_length(instance, index)
            mark_satisfied(search, index)
        row.slack += 1
        row.true_xor ^= true >> 1
    for at in column_of_kind(instance, true ^ 1, CLAUSE):
        index = instance.column_row[at]
        row = search.rows[index]
        row.slack -= 1
        row.true_xor ^= true >> 1
        if row.slack == 0:
            search.variables[row.true_xor].score -= row.weight
        elif row.slack < 0:
            for term in terms(instance, index):
                raise_score(search, instance.literal[term] >> 1, row.weight)
            search.ticks += row_length(instance, index)
            mark_violated(search, index)


@inline
def _change_score(search: Search, index: int, amount: int, sign: int) -> None:
    if sign > 0:
        raise_score(search, index, amount)
    else:
        search.variables[index].score -= amount


@inline
def _rescore_side(
    search: Search, index: int, of_true: bool, low: int, high: int, weight: int, sign: int
) -> None:
    """Add `sign * weight * (min(a, high) - low)` for the true, or false, terms above `low`."""
    instance = search.instance
    first, end = instance.row_start[index], instance.row_start[index + 1]
    if instance.coefficient[end - 1] >= high:  # as in every cardinality row: one change for all
        for term in range(first, end):
            literal = instance.literal[term]
            if holds(search.variables[literal >> 1], literal) == of_true:
                _change_score(search, literal >> 1, weight * (high - low), sign)
    else:
        for term in range(first, end):
            literal, coefficient = instance.literal[term], instance.coefficient[term]
            if coefficient <= low:
                end = term
                break
            if holds(search.variables[literal >> 1], literal) == of_true:
                _change_score(search, literal >> 1, weight * (min(coefficient, high) - low), sign)
    search.ticks += end - first


@inner
def _rescore_coarsely(search: Search, index: int, before: int, after: int) -> None:
    instance, weight, shift = search.instance, search.rows[index].weight, search.shift[index]
    for term in terms(instance, index):
        literal, coefficient = instance.literal[term], instance.coefficient[term]
        is_true = holds(search.variables[literal >> 1], literal)
        change = relief(coefficient, after, is_true, shift) - relief(
            coefficient, before, is_true, shift
        )
        raise_score(search, literal >> 1, weight * change)
    search.ticks += 2 * row_length(instance, index)


@inline
def _rescore(search: Search, index: int, before: int, after: int, sign: int) -> None:
    """Slack above zero matters to true literals alone, and slack below zero to false ones."""
    low, high = (before, after) if sign > 0 else (after, before)
    weight = search.rows[index].weight
    if search.shift[index]:
        _rescore_coarsely(search, index, before, after)
    else:
        if high > 0:
            _rescore_side(search, index, True, max(0, low), high, weight, sign)
        if low < 0:
            _rescore_side(search, index, False, max(0, -high), -low, weight, -sign)
    if before >= 0 > after:
        mark_violated(search, index)
    elif after >= 0 > before:
        mark_satisfied(search, index)


@inline
def _update_other_rows(search: Search, literal: int, sign: int) -> None:
    instance = search.instance
    for at in column_of_kind(instance, literal, OTHER):
        row = search.rows[instance.column_row[at]]
        before = row.slack
        row.slack = after = before + sign * instance.column_coefficient[at]
        low, high = (before, after) if sign > 0 else (after, before)
        if low < row.largest and -high < row.largest:
            _rescore(search, instance.column_row[at], before, after, sign)


@inner
def flip(search: Search, index: int) -> None:
    """The variable does not become a candidate here; something else must raise its score first."""
    instance, variable = search.instance, search.variables[index]
    score, listed = variable.score, variable.listed
    true = 2 * index + variable.value
    variable.value, variable.listed = 1 - variable.value, 1
    _update_binary_clauses(search, true)
    _update_clauses(search, true)
    _update_other_rows(search, true, 1)
    _update_other_rows(search, true ^ 1, -1)
    variable.score, variable.listed, variable.gain = -score, listed, -variable.gain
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
