"""Annealing of a project's activity list, which the serial scheme turns into a schedule.

Each schedule is justified to the right and back to the left (Valls, Ballestín and Quintanilla,
2005), and the list is then sorted by the new starts.
"""

import math

from parlspbo.jit import (
    F32,
    F64,
    I32,
    I64,
    Int8,
    Int32,
    Record,
    Struct,
    Table,
    inline,
    inner,
    kernel,
)
from parlspbo.jit.random import Random, below, uniform
from parlspbo.search.noise import NOISE

ON_DEMAND = True
FORWARD, BACKWARD = 0, 1
_MOST_SHIFTS = 4  # of tasks in the list, in one move
_CLOSE = 1e-4


class ProjectTask(Record):
    """A task, with its time in the schedule that is being built."""

    offset: float  # turns its time into the common clock's
    duration: float
    tail: float  # of its row on the makespan
    first: Int32  # its option for time 0
    count: Int32
    time: Int32
    waiting: Int32  # the tasks that must be placed before it
    is_due: Int8  # its turn in the list has come
    is_instant: Int8  # it needs no resource, so it is placed as soon as it can be
    has_cost: Int8


class ProjectAnnealing(Struct):
    """The tasks, their options' use of the resource rows, and the present and the best list."""

    random: Random
    tasks: Table[ProjectTask]
    num_tasks: int
    arc_start: I64  # at `2 * task + direction`: the tasks that wait for it in that direction
    arc_task: I32
    arc_lag: I32
    option_cost: F64  # infinite where a task may not start
    term_start: I64  # by option
    term_row: I32
    term_use: F32
    num_rows: int
    capacity: F32
    room: F32
    first_time: I32  # at `num_rows * task + row`: the times at which the task stands in the row
    last_time: I32
    pace: float
    makespan_cost: float
    overrun_cost: float  # of each period past a task's last option
    order: I32
    key: F64
    stack: I32
    place: I32
    kept_order: I32
    cost: float
    temperature: float
    best_time: I64
    best_cost: float
    has_news: bool
    steps: int
    ticks: int


@inline
def _arcs(state: ProjectAnnealing, task: int, direction: int) -> range:
    return range(state.arc_start[2 * task + direction], state.arc_start[2 * task + direction + 1])


@inline
def _blocking_row(state: ProjectAnnealing, option: int) -> int:
    for term in range(state.term_start[option], state.term_start[option + 1]):
        if state.room[state.term_row[term]] < state.term_use[term] - _CLOSE:
            state.ticks += 4 + term - state.term_start[option]
            return state.term_row[term]
    return -1


@inner
def _place(state: ProjectAnnealing, index: int, direction: int) -> None:
    """Move a task on from its time to the first that has room, perhaps past its options."""
    task = state.tasks[index]
    while 0 <= task.time < task.count:
        option = task.first + task.time
        if state.option_cost[option] == math.inf:
            task.time += 1 - 2 * direction
            continue
        row = _blocking_row(state, option)
        if row < 0:
            for term in range(state.term_start[option], state.term_start[option + 1]):
                state.room[state.term_row[term]] -= state.term_use[term]
            state.ticks += 10 + state.term_start[option + 1] - state.term_start[option]
            return
        cell = state.num_rows * index + row
        task.time = state.first_time[cell] - 1 if direction else state.last_time[cell] + 1


@inner
def _serial_scheme(state: ProjectAnnealing, direction: int) -> None:
    """Place the tasks in their order, from their times on. One that must wait for another does."""
    for row in range(state.num_rows):
        state.room[row] = state.capacity[row]
    for index in range(state.num_tasks):
        own = 2 * index + 1 - direction
        state.tasks[index].waiting = state.arc_start[own + 1] - state.arc_start[own]
        state.tasks[index].is_due = 0
    for at in range(state.num_tasks):
        task = state.tasks[state.order[at]]
        task.is_due, state.stack[0], count = 1, state.order[at], int(task.waiting == 0)
        while count:
            index, count = state.stack[count - 1], count - 1
            _place(state, index, direction)
            for arc in _arcs(state, index, direction):
                other, time = state.tasks[state.arc_task[arc]], state.tasks[index].time
                lag, other.waiting = state.arc_lag[arc], other.waiting - 1
                other.time = (
                    min(other.time, time - lag) if direction else max(other.time, time + lag)
                )
                if other.is_due and not other.waiting:
                    state.stack[count], count = state.arc_task[arc], count + 1
    state.ticks += state.num_rows // 8 + 10 * state.num_tasks


@inner
def _sort(state: ProjectAnnealing, direction: int) -> None:
    """Turn the list round, and sort it by rising starts or by falling ends. Ties fall at random."""
    for at in range(state.num_tasks // 2):
        other = state.num_tasks - 1 - at
        state.order[at], state.order[other] = state.order[other], state.order[at]
    for at in range(state.num_tasks):
        index, place = state.order[at], at
        task = state.tasks[index]
        key = -(task.time + task.offset + task.duration) if direction else task.time + task.offset
        key = -math.inf if task.is_instant else key + uniform(state.random) / 2
        while place and state.key[place - 1] > key:
            state.order[place], state.key[place] = state.order[place - 1], state.key[place - 1]
            place -= 1
        state.order[place], state.key[place] = index, key
        state.ticks += 4 + (at - place) // 2


@inner
def _schedule_forward(state: ProjectAnnealing) -> float:
    """Start each task as early as the list allows; keep the schedule if best; return its cost."""
    for index in range(state.num_tasks):
        state.tasks[index].time = 0
    _serial_scheme(state, FORWARD)
    cost, makespan, overrun = 0.0, 0.0, 0
    for index in range(state.num_tasks):
        task = state.tasks[index]
        makespan = max(makespan, state.pace * task.time + task.tail)
        overrun += max(0, task.time + 1 - task.count)
        cost += state.option_cost[task.first + task.time] if task.time < task.count else 0.0
    cost += state.makespan_cost * makespan + state.overrun_cost * overrun
    if not overrun and cost < state.best_cost:
        state.best_cost, state.has_news = cost, True
        for index in range(state.num_tasks):
            state.best_time[index] = state.tasks[index].time
    return cost


@inner
def _justified(state: ProjectAnnealing) -> float:
    """Schedule the list, push the tasks to the right and back to the left, and return the cost."""
    _schedule_forward(state)
    _sort(state, BACKWARD)
    end = -math.inf
    for index in range(state.num_tasks):
        task = state.tasks[index]
        end = end if task.is_instant else max(end, task.time + task.offset + task.duration)
    for index in range(state.num_tasks):
        task = state.tasks[index]
        latest = task.count if task.is_instant else int(end - task.offset - task.duration)
        task.time = min(task.count - 1, task.time if task.has_cost else latest)
    _serial_scheme(state, BACKWARD)
    _sort(state, FORWARD)
    return _schedule_forward(state)


@inner
def _shift(state: ProjectAnnealing) -> None:
    """Move a random task to a random place in the list between its neighbours in precedence."""
    for at in range(state.num_tasks):
        state.place[state.order[at]] = at
    index, low, high = below(state.random, state.num_tasks), 0, state.num_tasks - 1
    at = state.place[index]
    for arc in _arcs(state, index, BACKWARD):
        low = max(low, min(at, state.place[state.arc_task[arc]] + 1))
    for arc in _arcs(state, index, FORWARD):
        if not state.tasks[state.arc_task[arc]].is_instant:
            high = min(high, max(at, state.place[state.arc_task[arc]] - 1))
    goal = low + below(state.random, high - low + 1)
    step = 1 if goal > at else -1
    while at != goal:
        state.order[at], at = state.order[at + step], at + step
    state.order[goal] = index


@kernel
def anneal(state: ProjectAnnealing, noise: F32, ticks: int) -> None:
    """Anneal at `state.temperature` for about `ticks` ticks, keeping the best schedule."""
    end = state.ticks + ticks
    while state.ticks < end:
        for at in range(state.num_tasks):
            state.order[at] = state.kept_order[at]
        for _ in range((1 + below(state.random, _MOST_SHIFTS)) * (state.cost < math.inf)):
            _shift(state)
        cost, state.steps = _justified(state), state.steps + 1
        if cost <= state.cost + state.temperature * noise[below(state.random, NOISE)]:
            state.cost = cost
            for at in range(state.num_tasks):
                state.kept_order[at] = state.order[at]
