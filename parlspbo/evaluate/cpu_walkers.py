"""CPU kernels for a population of weighting searches. `cuda/walkers.cu` is the GPU version.

On a device a team of threads shares each step of a member, so no result may depend on an order:
sets are bitmaps, scores change by sums, and each choice is the maximum of keys that differ.
"""

from parlspbo.evaluate.backend import LANES
from parlspbo.jit import I32, I64, Struct, inline, inner, kernel
from parlspbo.jit.bits import lowest_bit, shift_right, wrapping_add
from parlspbo.jit.random import scramble
from parlspbo.search.weighting.scores import relief
from parlspbo.views.bits import KINDS

ON_DEMAND = True
NONE, LOWEST = -1, -(2**63)
INDEX = (1 << 31) - 1
STEP_TICKS = 40
RANDOM_REPAIRS = 16  # one repair in so many flips a random variable of its row


class Walkers(Struct):
    """The state of all searches. Fields are in the order of the CUDA kernels' parameters."""

    count: int
    rows: int
    words: int
    row_words: int
    seed: int
    heaviest: int  # the largest row weight; with `most_pull` it keeps merits within 64 bits
    most_pull: int
    row_start: I32
    literal: I32
    coefficient: I64
    degree: I64
    column_start: I32
    column_row: I32
    column_coefficient: I64
    cost: I64
    price: I64  # a cost in the units of the weights
    priced: I64  # a bitmap of the variables with a price
    unit: I64  # by which a row's weight grows
    shift: I32  # as in `search/weighting/state.py`
    # The rest has a part for each member.
    value: I64
    best: I64
    candidates: I64  # holds every variable whose score has risen since it was last looked at
    violated: I64
    score: I64  # by how much a flip lowers the weighted violation
    stamp: I32
    slack: I64
    weight: I64
    own_cost: I64
    best_cost: I64
    pull: I64  # the objective's weight
    steps: I64
    ticks: I64


@inline
def _bit(words: I64, first: int, index: int) -> int:
    return words[first + (index >> 6)] >> (index & 63) & 1


@inline
def _holds(state: Walkers, member: int, literal: int) -> bool:
    return _bit(state.value, member * state.words, literal >> 1) != literal & 1


@inline
def _draw(state: Walkers, member: int, index: int) -> int:
    """Return 31 random bits, a hash of the seed, the member, its step and `index`."""
    own = scramble(wrapping_add(state.seed, member << 32 | state.steps[member] & INDEX))
    return shift_right(scramble(wrapping_add(own, index)), 33)


@inline
def _add_score(state: Walkers, member: int, variable: int, amount: int) -> None:
    state.score[member * state.count + variable] += amount
    state.candidates[member * state.words + (variable >> 6)] |= (amount > 0) << (variable & 63)


@inner
def _weigh_row(state: Walkers, member: int, row: int, weight: int) -> None:
    slack, (first, end) = state.slack[member * state.rows + row], _span(state, row)
    state.weight[member * state.rows + row] += weight
    for term in range(first, end):
        literal, shift = state.literal[term], state.shift[row]
        change = relief(state.coefficient[term], slack, _holds(state, member, literal), shift)
        _add_score(state, member, literal >> 1, weight * change)
    state.ticks[member] += end - first


@inline
def _span(state: Walkers, row: int) -> tuple[int, int]:
    return state.row_start[row], state.row_start[row + 1]


@inline
def _move_slack(state: Walkers, member: int, row: int, change: int, flipped: int) -> None:
    at, (first, end) = member * state.rows + row, _span(state, row)
    before, after = state.slack[at], state.slack[at] + change
    state.slack[at] = after
    reach = max(min(before, after), -max(before, after))  # smaller terms keep their scores
    crossed = (before < 0) != (after < 0)
    state.violated[member * state.row_words + (row >> 6)] ^= crossed << (row & 63)
    weight, shift, term = state.weight[at], state.shift[row], first
    while term < end and state.coefficient[term] > reach:
        literal, size = state.literal[term], state.coefficient[term]
        is_true = _holds(state, member, literal)
        amount = relief(size, after, is_true, shift) - relief(size, before, is_true, shift)
        if amount and literal >> 1 != flipped:
            _add_score(state, member, literal >> 1, weight * amount)
        term += 1
    state.ticks[member] += term - first


@inner
def _flip(state: Walkers, member: int, variable: int) -> None:
    word, bit = member * state.words + (variable >> 6), 1 << (variable & 63)
    sign = 1 - 2 * _bit(state.value, member * state.words, variable)
    first = state.column_start[2 * KINDS * variable]
    end = state.column_start[2 * KINDS * (variable + 1)]
    negated = state.column_start[2 * KINDS * variable + KINDS]
    for at in range(first, end):
        change = state.column_coefficient[at] * (sign if at < negated else -sign)
        _move_slack(state, member, state.column_row[at], change, variable)
    state.value[word] ^= bit
    state.candidates[word] &= ~bit
    state.score[member * state.count + variable] *= -1
    state.stamp[member * state.count + variable] = state.steps[member] & INDEX
    state.own_cost[member] += sign * state.cost[variable]
    state.ticks[member] += end - first


@inline
def _merit(state: Walkers, member: int, variable: int) -> int:
    sign = 2 * _bit(state.value, member * state.words, variable) - 1
    gain = sign * state.pull[member] * state.price[variable]
    return state.score[member * state.count + variable] + gain


@inline
def _seniority(state: Walkers, member: int, variable: int) -> int:
    return (INDEX - state.stamp[member * state.count + variable]) << 31 | variable


@inner
def _best_candidate(state: Walkers, member: int) -> int:
    """Return the candidate of highest positive merit, or NONE, and drop those with no gain."""
    merit, seniority, seen = 0, NONE, 0
    for word in range(state.words):
        rest = state.candidates[member * state.words + word]
        while rest:
            bit = lowest_bit(rest)
            rest, variable, seen = rest ^ 1 << bit, word * LANES + bit, seen + 1
            own = _merit(state, member, variable)
            if own <= 0:
                state.candidates[member * state.words + word] ^= 1 << bit
            elif own > merit or (own == merit and _seniority(state, member, variable) > seniority):
                merit, seniority = own, _seniority(state, member, variable)
    state.ticks[member] += seen + state.words // 8
    return seniority & INDEX if merit else NONE


@inline
def _drawn_bit(state: Walkers, member: int, word: int, bits: int) -> int:
    """Draw a set bit of `bits`, and return a random key with its index in the low 31 bits."""
    draw = _draw(state, member, word)
    later = bits & -1 << (draw & 63)
    return draw << 31 | word * LANES + lowest_bit(later if later else bits)


@inner
def _weigh_violated(state: Walkers, member: int) -> int:
    """Raise the weights of the violated rows, and return one of them at random, or NONE."""
    chosen = NONE
    for word in range(state.row_words):
        rest = state.violated[member * state.row_words + word]
        if rest:
            chosen = max(chosen, _drawn_bit(state, member, word, rest))
        while rest:
            row = word * LANES + lowest_bit(rest)
            rest ^= 1 << lowest_bit(rest)
            if state.weight[member * state.rows + row] + state.unit[row] <= state.heaviest:
                _weigh_row(state, member, row, state.unit[row])
    state.ticks[member] += state.row_words // 8
    return chosen & INDEX if chosen != NONE else NONE


@inner
def _best_repair(state: Walkers, member: int, row: int) -> int:
    at_random = _draw(state, member, -1) % RANDOM_REPAIRS == 0
    merit, seniority, (first, end) = LOWEST, NONE, _span(state, row)
    for term in range(first, end):
        variable = state.literal[term] >> 1
        if not _holds(state, member, state.literal[term]):
            own = _draw(state, member, term) if at_random else _merit(state, member, variable)
            if own > merit or (own == merit and _seniority(state, member, variable) > seniority):
                merit, seniority = own, _seniority(state, member, variable)
    state.ticks[member] += end - first
    return seniority & INDEX if seniority != NONE else NONE


@inner
def _weigh_objective(state: Walkers, member: int) -> int:
    """Save a solution if it is the best, raise `pull`, and return a random costly variable."""
    chosen, is_best = NONE, state.own_cost[member] <= state.best_cost[member]
    for word in range(state.words):
        at = member * state.words + word
        costly = state.value[at] & state.priced[word]
        state.candidates[at] |= costly
        if is_best:
            state.best[at] = state.value[at]
        if costly:
            chosen = max(chosen, _drawn_bit(state, member, word, costly))
    state.best_cost[member] = min(state.best_cost[member], state.own_cost[member])
    state.pull[member] = min(state.most_pull, state.pull[member] + 1)
    state.ticks[member] += state.words
    return chosen & INDEX if chosen != NONE else NONE


@kernel
def start_walkers(state: Walkers, size: int) -> None:
    """Start each search at its `best`. `best_cost` must be set, and all else zero."""
    for member in range(size):
        for at in range(member * state.words, (member + 1) * state.words):
            state.value[at] = state.best[at]
        for variable in range(state.count):
            state.own_cost[member] += state.cost[variable] * _holds(state, member, 2 * variable)
        for row in range(state.rows):
            slack, (first, end) = -state.degree[row], _span(state, row)
            for term in range(first, end):
                slack += state.coefficient[term] * _holds(state, member, state.literal[term])
            state.slack[member * state.rows + row] = slack
            state.violated[member * state.row_words + (row >> 6)] ^= (slack < 0) << (row & 63)
            _weigh_row(state, member, row, state.unit[row])


@kernel
def run_walkers(state: Walkers, size: int, last_tick: int) -> None:
    """Run each of `size` weighting searches until it reaches `last_tick`."""
    for member in range(size):
        while state.ticks[member] < last_tick:
            state.steps[member] += 1
            state.ticks[member] += STEP_TICKS
            variable = _best_candidate(state, member)
            if variable == NONE:
                row = _weigh_violated(state, member)
                if row == NONE:
                    variable = _weigh_objective(state, member)
                else:
                    variable = _best_repair(state, member, row)
            if variable != NONE:
                _flip(state, member, variable)
