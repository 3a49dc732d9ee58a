"""The state of the jump search, and the scoring, applying and undoing of its steps.

Row 0 asks for a cost below the best one known, so the objective is weighted like any row. A move is
a few steps of decisions, then the steps of the determined variables that follow from them.
"""

import math

import numpy as np

from parlspbo.jit import F64, I8, I32, I64, Int8, Int32, Record, Struct, Table, inline, inner, table
from parlspbo.jit.random import Random
from parlspbo.mip.mip import Mip
from parlspbo.search.groups import Groups, make_groups, note_flip
from parlspbo.search.jump.determined import NO_VARIABLE
from parlspbo.search.jump.model import JumpModel, make_jump_model
from parlspbo.system.segments import offsets

_DECISION_STEPS = 4  # the most steps of decision variables in a move
_COMPUTED_ROWS = 24  # a maximum that stands in more rows is computed only at solutions


class JumpRow(Record):
    """A row's state in the jump search: its excess, weight and scale."""

    excess: float  # its activity minus its right-hand side
    weight: float
    inverse_scale: float  # 1 over a typical coefficient
    relief: float  # what one step of `computed` adds to the excess
    place: Int32  # in `violated`, or -1
    computed: Int32  # the determined variable that a change of this row moves
    is_equal: Int8
    tolerance: float


class Jump(Struct):
    """The state of a local search over integer and continuous variables."""

    model: JumpModel
    random: Random
    groups: Groups
    rows: Table[JumpRow]
    is_computed: I8
    has_computed: I8  # by variable: one of its rows defines another, computed variable
    column_start: I64
    column_row: I32
    column_coefficient: F64
    value: F64
    violated: I32
    num_violated: int
    proposal: I32
    moved: I32
    step: F64
    length: int
    pending: I32  # the deeper variables that this move has yet to compute
    num_pending: int
    is_pending: I8
    free_at: I64  # at `2 * variable + downward`: the step from which it may go that way
    flat: float  # the fixed penalty of any violation, added to its size
    softness: float  # 0 makes the weight of a violation linear, and more makes it level off
    sample_size: int
    tenure: int
    presses: bool  # the cost row gains weight at every local optimum, not only at solutions
    has_equalities: bool
    pairs_steps: bool  # the current move may repair an equality by a second step
    target: float  # the cost to reach
    chosen: int  # the best candidate so far: its variable, step, score and random draws
    chosen_step: float
    chosen_score: float
    chosen_draws: int
    best: F64
    best_violated: int
    has_news: bool
    steps: int
    ticks: int


@inline
def column(state: Jump, variable: int) -> range:
    """Return the range of a variable's entries in the column arrays."""
    return range(state.column_start[variable], state.column_start[variable + 1])


@inline
def miss(row: JumpRow, excess: float) -> float:
    """Return a row's violation at the given excess, or 0 if that is within its tolerance."""
    size = abs(excess) if row.is_equal else -excess
    return size if size > row.tolerance else 0.0


@inline
def at_least(model: JumpModel, variable: int, step: float) -> float:
    """Return `step`, rounded up if the variable is an integer."""
    return float(math.ceil(step - model.tolerance)) if model.is_integer[variable] else step


@inline
def _penalty(state: Jump, row: JumpRow, excess: float) -> float:
    size = miss(row, excess) * row.inverse_scale
    return state.flat + size / (1 + state.softness * size) if size > 0 else 0.0


@inline
def gain_of_step(state: Jump, variable: int, step: float, applies: bool) -> float:
    """Return by how much a step lowers the weighted violation; update the rows if `applies`."""
    gain = 0.0
    for at in column(state, variable):
        row = state.rows[state.column_row[at]]
        before, after = row.excess, row.excess + step * state.column_coefficient[at]
        if row.is_equal or min(before, after) < 0:
            gain += row.weight * (_penalty(state, row, before) - _penalty(state, row, after))
        if applies:
            row.excess = after
    state.ticks += (
        2 + (1 + applies) * (state.column_start[variable + 1] - state.column_start[variable]) // 2
    )
    return gain


@inner
def take_step(state: Jump, variable: int, step: float) -> float:
    """Add `step` to a variable as part of the current move, and return the gain."""
    state.moved[state.length], state.step[state.length] = variable, step
    state.length += 1
    state.value[variable] += step
    return gain_of_step(state, variable, step, True)


@inner
def step_to_best(state: Jump, variable: int, direction: int) -> float:
    """Return the step to the lowest (direction 1) or highest value that a variable's rows allow."""
    model, value = state.model, state.value[variable]
    rise = model.lower[variable] - value if direction > 0 else value - model.upper[variable]
    most = model.upper[variable] - value if direction > 0 else value - model.lower[variable]
    for at in column(state, variable):
        amount, row = direction * state.column_coefficient[at], state.rows[state.column_row[at]]
        if state.column_row[at] and (amount > 0 or row.is_equal):
            rise = max(rise, 0.0 if row.is_equal else -row.excess / amount)
    state.ticks += state.column_start[variable + 1] - state.column_start[variable]
    return direction * min(most, at_least(model, variable, rise))


@inner
def take_back(state: Jump) -> None:
    """Undo all steps of the current move."""
    for index in range(state.length):
        variable, step = state.moved[index], state.step[index]
        state.value[variable] -= step
        for at in column(state, variable):
            state.rows[state.column_row[at]].excess -= step * state.column_coefficient[at]
    state.length = 0


@inline
def list_row(state: Jump, index: int) -> None:
    """Add a row to `violated` or remove it, according to its excess."""
    row = state.rows[index]
    if miss(row, row.excess) > 0:
        if row.place < 0:
            row.place, state.violated[state.num_violated] = state.num_violated, index
            state.num_violated += 1
    elif row.place >= 0:
        state.num_violated -= 1
        last = state.violated[state.num_violated]
        state.violated[row.place], state.rows[last].place = last, row.place
        row.place = -1


@inner
def keep(state: Jump) -> None:
    """Commit the current move, and update the groups and the list of violated rows."""
    for index in range(state.length):
        note_flip(state.groups, state.moved[index])
        for at in column(state, state.moved[index]):
            list_row(state, state.column_row[at])
    state.length = 0
    state.steps += 1


def _rows_of(model: JumpModel, is_computed: np.ndarray) -> Table[JumpRow]:
    rows, owners, sizes = table(JumpRow, model.num_rows), model.owners, abs(model.coefficient)
    # A step of a determined variable can be tiny, so decisions give the scale where there are some.
    is_decision = model.direction[model.variable] == 0
    mean = model.sums(sizes * is_decision) / np.maximum(1, model.sums(is_decision))
    steps = np.ones(model.num_variables)
    np.maximum.at(
        steps,
        model.variable,
        np.where(is_decision, 1, (mean * (np.arange(len(mean)) > 0))[owners] / sizes),
    )
    every = model.sums(sizes * steps[model.variable]) / np.maximum(1, np.diff(model.start))
    scale = np.where(np.arange(len(mean)) * mean > 0, mean, every)
    rows.inverse_scale[:] = 1 / np.maximum(1 if model.is_integral else 1e-9, scale)
    rows.tolerance[1:] = model.tolerance
    rows.is_equal[:], rows.relief[:] = model.is_equal, model.relief
    rows.computed[:] = np.where(
        np.append(is_computed, False)[model.defines], model.defines, NO_VARIABLE
    )
    return rows


def make_jump(mip: Mip, seed: int, computed_rows: float = _COMPUTED_ROWS) -> Jump:
    """Allocate the state of a jump search on a MIP. Call `jump.load` next."""
    count, model = mip.num_variables, make_jump_model(mip)
    groups, _ = make_groups(mip, model.direction == 0)
    order, owners = np.argsort(model.variable, kind="stable"), model.owners
    lengths = np.bincount(model.variable, minlength=count)
    is_computed = (model.direction != 0) & ((lengths <= computed_rows) | (model.is_forced != 0))
    rows, deeper = _rows_of(model, is_computed), np.count_nonzero(model.depth)
    longest, heads = _DECISION_STEPS * (1 + lengths.max(initial=0)) + deeper, rows.computed[owners]
    beside = np.bincount(model.variable, (heads != NO_VARIABLE) & (heads != model.variable), count)
    return Jump(
        model=model,
        random=Random(state=seed),
        groups=groups,
        rows=rows,
        is_computed=is_computed.astype(np.int8),
        has_computed=(beside > 0).astype(np.int8),
        column_start=offsets(lengths),
        column_row=owners[order].astype(np.int32),
        column_coefficient=model.coefficient[order],
        value=np.zeros(count),
        violated=np.empty(model.num_rows, np.int32),
        proposal=np.empty(_DECISION_STEPS, np.int32),
        moved=np.empty(longest, np.int32),
        step=np.empty(longest),
        pending=np.empty(deeper, np.int32),
        is_pending=np.zeros(count, np.int8),
        free_at=np.zeros(2 * count, np.int64),
        best=np.zeros(count),
        softness=0.0,
        sample_size=40,
        tenure=5,
        has_equalities=bool(model.is_equal.any()),
    )
