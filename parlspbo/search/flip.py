"""One flip, with a path for each kind of row.

The loops may write to the flipped variable's own score. That is harmless: a flip negates it, so
it is set last.
"""

from parlspbo.jit import inline, inner
from parlspbo.presolve.instance import (
    BINARY,
    CLAUSE,
    OTHER,
    column_length,
    column_of_kind,
    row_length,
    terms,
)
from parlspbo.search.scores import (
    contribution,
    enlist,
    holds,
    mark_costly,
    mark_free,
    mark_satisfied,
    mark_violated,
    raise_score,
)
from parlspbo.search.state import Search


@inline
def _update_binary_clauses(search: Search, true: int) -> None:
    instance = search.instance
    for at in column_of_kind(instance, true, BINARY):
        partner, row = instance.column_partner[at], instance.column_row[at]
        weight, other = int(search.rows[row].weight), search.variables[partner >> 1]
        if holds(other, partner):
            raise_score(search, partner >> 1, weight)
        else:
            other.score -= weight
            mark_satisfied(search, row)
    for at in column_of_kind(instance, true ^ 1, BINARY):
        partner, row = instance.column_partner[at], instance.column_row[at]
        weight, other = int(search.rows[row].weight), search.variables[partner >> 1]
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
            raise_score(search, row.true_xor, int(row.weight))
        elif row.slack < 0:
            for term in terms(instance, index):
                search.variables[instance.literal[term] >> 1].score -= int(row.weight)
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
            search.variables[row.true_xor].score -= int(row.weight)
        elif row.slack < 0:
            for term in terms(instance, index):
                raise_score(search, instance.literal[term] >> 1, int(row.weight))
            search.ticks += row_length(instance, index)
            mark_violated(search, index)


@inline
def _rescore_cardinality(search: Search, index: int, before: int, after: int) -> None:
    """Between slacks 0 and 1 only true literals change; between -1 and 0 only false ones."""
    instance, weight = search.instance, int(search.rows[index].weight)
    of_true = before + after > 0
    if (after > before) == of_true:
        for term in terms(instance, index):
            literal = instance.literal[term]
            if holds(search.variables[literal >> 1], literal) == of_true:
                raise_score(search, literal >> 1, weight)
    else:
        for term in terms(instance, index):
            literal = instance.literal[term]
            variable = search.variables[literal >> 1]
            variable.score -= weight * (holds(variable, literal) == of_true)
    search.ticks += row_length(instance, index)


@inline
def _rescore_general(search: Search, index: int, before: int, after: int, inert: int) -> None:
    instance, weight = search.instance, search.rows[index].weight
    term, end = instance.row_start[index], instance.row_start[index + 1]
    while term < end and instance.coefficient[term] > inert:
        literal, coefficient = instance.literal[term], instance.coefficient[term]
        variable = search.variables[literal >> 1]
        is_true = holds(variable, literal)
        change = contribution(weight, coefficient, after, is_true)
        change -= contribution(weight, coefficient, before, is_true)
        variable.score += change
        if change > 0:
            enlist(search, literal >> 1)
        term += 1
    search.ticks += 2 * (term - instance.row_start[index])


@inner
def _rescore(search: Search, index: int, before: int, after: int, inert: int) -> None:
    if search.rows[index].largest == 1:
        _rescore_cardinality(search, index, before, after)
    else:
        _rescore_general(search, index, before, after, inert)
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
        # A term no larger than this adds the same to its score before and after.
        inert = max(min(before, after), -max(before, after))
        if inert < row.largest:
            _rescore(search, instance.column_row[at], before, after, inert)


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
