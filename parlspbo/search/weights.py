"""Row weights, the objective's weight, and the ratio p between them."""

from parlspbo.instance.instance import row_length, terms
from parlspbo.jit import inline, inner
from parlspbo.search.scores import coarse, enlist, enlist_all, holds, raise_score, recount
from parlspbo.search.state import Search

_HEAVIEST = 2.0**52  # keeps sums of scores within int64
_REMEMBERED = 0.3
_MOST_TROUBLE = 2**31 - 1


@inline
def _bump_row(search: Search, index: int) -> None:
    instance, row = search.instance, search.rows[index]
    unit, shift = search.unit[index], search.shift[index]
    if float(row.weight) * coarse(row.largest, shift) > _HEAVIEST:
        return
    row.weight += unit
    if instance.degree[index] == 1:
        for term in terms(instance, index):
            raise_score(search, instance.literal[term] >> 1, unit)
    else:
        for term in terms(instance, index):
            literal = instance.literal[term]
            variable, coefficient = search.variables[literal >> 1], instance.coefficient[term]
            if holds(variable, literal):
                variable.score -= unit * coarse(coefficient, shift)
            else:
                raise_score(
                    search, literal >> 1, unit * coarse(min(coefficient, -row.slack), shift)
                )
    search.ticks += 2 + row_length(instance, index)


@inner
def _forget(search: Search) -> None:
    for index in range(search.instance.num_rows):
        row, unit = search.rows[index], search.unit[index]
        row.weight = unit * (1 + int(_REMEMBERED * (row.weight / unit - 1)))
    search.bumps = int(_REMEMBERED * search.bumps)
    search.objective_weight *= _REMEMBERED
    search.pull *= _REMEMBERED
    recount(search)


@inner
def bump_violated_rows(search: Search) -> None:
    for i in range(search.num_violated):
        row = search.violated[i]
        search.trouble[row] = (search.trouble[row] + 1) & _MOST_TROUBLE
        if search.period[row] == 1 or search.trouble[row] % search.period[row] == 0:
            _bump_row(search, row)
    search.bumps += search.num_violated
    if search.bumps > search.settings.forget_above * search.instance.num_rows:
        _forget(search)


@inner
def bump_objective(search: Search) -> None:
    """Only a variable that costs something now can become a candidate by this."""
    settings = search.settings
    if settings.rise_when_feasible:
        if search.num_violated:
            return
    elif search.cost < search.best_cost:
        return
    mean_row_weight = 1 + search.bumps / max(1, search.instance.num_rows)
    if search.objective_weight * search.mean_gain >= mean_row_weight + settings.objective_lead:
        return
    raised = (search.objective_weight + settings.objective_step) * (1 + settings.objective_growth)
    search.objective_weight = min(raised, _HEAVIEST)
    search.pull = search.objective_weight * search.ratio
    for i in range(search.num_costly):
        enlist(search, search.costly[i])
    search.ticks += search.num_costly


@inner
def adapt_ratio(search: Search) -> None:
    settings = search.settings
    factor = settings.ratio_factor if search.was_feasible else 1 / settings.ratio_factor
    ratio = min(settings.ratio_max, max(settings.ratio_min, search.ratio * factor))
    search.ratio_changes += ratio != search.ratio
    search.ratio, search.pull, search.was_feasible = ratio, search.objective_weight * ratio, False
    enlist_all(search)
