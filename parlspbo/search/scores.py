"""What a row adds to a score, and the three lists that follow from scores and values."""

from parlspbo.instance.instance import terms
from parlspbo.jit import inline, inner
from parlspbo.search.state import Search, Variable


@inline
def coarse(amount: int, shift: int) -> int:
    """Rounded up, so that the least violation of the widest row still counts."""
    return ((amount - 1) >> shift) + 1


@inline
def relief(coefficient: int, slack: int, is_true: bool, shift: int) -> int:
    """By how much flipping a term lowers its row's violation."""
    if is_true:
        return -coarse(max(0, coefficient - max(0, slack)), shift)
    return coarse(min(coefficient, max(0, -slack)), shift)


@inline
def holds(variable: Variable, literal: int) -> bool:
    return variable.value != literal & 1


@inline
def total_score(search: Search, variable: Variable) -> float:
    return variable.score + search.pull * variable.gain


@inline
def enlist(search: Search, index: int) -> None:
    variable = search.variables[index]
    if total_score(search, variable) > 0 and not variable.listed:
        search.candidate[search.num_candidates] = index
        search.num_candidates += 1
        variable.listed = 1


@inline
def raise_score(search: Search, index: int, amount: int) -> None:
    search.variables[index].score += amount
    enlist(search, index)


@inline
def drop_candidate(search: Search, place: int) -> None:
    search.variables[search.candidate[place]].listed = 0
    search.num_candidates -= 1
    search.candidate[place] = search.candidate[search.num_candidates]


@inner
def enlist_all(search: Search) -> None:
    for index in range(search.instance.num_variables):
        enlist(search, index)
    search.ticks += search.instance.num_variables


@inline
def mark_violated(search: Search, row: int) -> None:
    search.rows[row].place = search.num_violated
    search.violated[search.num_violated] = row
    search.num_violated += 1


@inline
def mark_satisfied(search: Search, row: int) -> None:
    search.num_violated -= 1
    last, place = search.violated[search.num_violated], search.rows[row].place
    search.violated[place], search.rows[last].place = last, place


@inline
def mark_costly(search: Search, index: int) -> None:
    search.variables[index].place = search.num_costly
    search.costly[search.num_costly] = index
    search.num_costly += 1


@inline
def mark_free(search: Search, index: int) -> None:
    search.num_costly -= 1
    last, place = search.costly[search.num_costly], search.variables[index].place
    search.costly[place], search.variables[last].place = last, place


@inner
def _recount_row(search: Search, index: int) -> None:
    instance, row = search.instance, search.rows[index]
    row.slack, row.true_xor = -instance.degree[index], 0
    for term in terms(instance, index):
        literal = instance.literal[term]
        if holds(search.variables[literal >> 1], literal):
            row.slack += instance.coefficient[term]
            row.true_xor ^= literal >> 1
    if row.slack < 0:
        mark_violated(search, index)
    if row.slack < row.largest:
        for term in terms(instance, index):
            variable = search.variables[instance.literal[term] >> 1]
            is_true = holds(variable, instance.literal[term])
            variable.score += row.weight * relief(
                instance.coefficient[term], row.slack, is_true, search.shift[index]
            )


@inner
def recount(search: Search) -> None:
    """Derive everything from the values and the weights."""
    instance = search.instance
    search.cost = search.num_violated = search.num_costly = search.num_candidates = 0
    for index in range(instance.num_variables):
        variable = search.variables[index]
        variable.score, variable.listed = 0, variable.frozen
        variable.gain = abs(variable.gain) if variable.value else -abs(variable.gain)
        search.cost += instance.cost[index] * variable.value
        if variable.gain > 0 and not variable.frozen:
            mark_costly(search, index)
    for index in range(instance.num_rows):
        _recount_row(search, index)
    enlist_all(search)
    search.ticks += 2 * instance.row_start[instance.num_rows]
