"""Detection of a project in time-indexed rows: tasks that each choose a start, and share resources.

A task's *options* are its binary variables, one for each start. Its *time* counts them from its
first, so the times of two tasks differ from the clock's by offsets of their own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import F64, I32, I64
from parlspbo.mip.mip import Mip
from parlspbo.structure.base import Structure
from parlspbo.structure.cardinality import is_exactly_one
from parlspbo.structure.definitions import Definitions, durations_and_ends, substituted
from parlspbo.structure.differences import ranges_by
from parlspbo.structure.graphs import topological_order
from parlspbo.system.segments import offsets

NO_OPTION = NO_TASK = -1
_LEAST_TASKS, _LEAST_OPTIONS, _MOST_CELLS = 5, 4, 20_000_000
_CLOSE = 1e-6


@dataclass(frozen=True)
class Precedences:
    """The rows `time[after] >= time[before] + lag`, and `makespan >= pace·time + tail`."""

    before: I64
    after: I64
    lag: I64
    makespan: int  # a variable, or -1
    pace: float
    tail: F64  # by task; minus infinity if it has no such row


@dataclass(frozen=True, eq=False, kw_only=True)
class Project(Structure):
    """Tasks with their options and precedences, and a row for each resource in each period."""

    start: I64  # by task: where its options start
    option: I64  # a variable for each time, or NO_OPTION
    task: I64  # by variable
    time: I64
    precedences: Precedences
    resources: Mip

    @property
    def num_tasks(self) -> int:
        return len(self.start) - 1

    @cached_property
    def binaries(self) -> I64:
        """The indices of the options."""
        return np.flatnonzero(self.task != NO_TASK)

    @property
    def computed(self) -> I64:
        """The index of the makespan, if a variable holds it."""
        return np.array([self.precedences.makespan] * (self.precedences.makespan >= 0), np.int64)

    def describe(self) -> str:
        """Return a phrase for the log."""
        return f"a project of {self.num_tasks} tasks that share resources"

    def times(self, values: F64) -> I64:
        """Return each task's time in `values`."""
        times = np.zeros(self.num_tasks, np.int64)
        chosen = self.binaries[values[self.binaries] > 0.5]
        times[self.task[chosen]] = self.time[chosen]
        return times

    def values(self, times: I64) -> F64:
        """Return the MIP's values for a time of each task, which must be one of its options."""
        own, values = self.precedences, np.clip(0, self.mip.lower, self.mip.upper)
        values[self.option[self.start[:-1] + times]] = 1
        end = (own.pace * times + own.tail).max()
        end = np.where(self.mip.is_integer[self.computed], np.ceil(end - _CLOSE), end)
        values[self.computed] = np.maximum(end, self.mip.lower[self.computed])
        return self.with_definitions(values)

    def region(self, values: F64, size: float, random: np.random.Generator) -> I64:
        """Return the options near their present times, of a share `size` of the tasks."""
        times, own = self.times(values), self.binaries
        clock = times + self.clock_offsets
        distance = abs(clock - clock[random.integers(self.num_tasks)])
        is_free = ~(distance > np.sort(distance)[int(min(size, 0.99) * self.num_tasks)])
        reach = 2 + size * times.max()
        return own[is_free[self.task[own]] & (abs(self.time[own] - times[self.task[own]]) <= reach)]

    @cached_property
    def windows(self) -> tuple[I32, I32]:
        """By task and resource row, the first and the last time at which the task stands in it."""
        rows, shape = self.resources, (self.num_tasks, self.resources.num_rows)
        cell = self.task[rows.variable] * rows.num_rows + rows.owners
        first, last = ranges_by(cell, self.time[rows.variable], shape[0] * shape[1])
        ends = np.where(last >= 0, [first, last], -1).astype(np.int32).reshape(2, *shape)
        return ends[0], ends[1]

    @cached_property
    def clock_offsets(self) -> F64:
        """What turns each task's time into one of a common clock; NaN if it needs no resource.

        A row's period is the last time at which a task stands in it, unless its options end there.
        """
        last = self.windows[1]
        is_tied = (last >= 0) & (last < np.diff(self.start)[:, None] - 1)
        task, row = np.nonzero(is_tied)
        offset, period = np.full(self.num_tasks, np.nan), np.full(last.shape[1], np.nan)
        offset[is_tied.sum(axis=1).argmax()] = 0
        while (is_new := np.isnan(period[row]) & ~np.isnan(offset[task])).any():
            period[row[is_new]] = (offset[task] + last[task, row])[is_new]
            is_new = np.isnan(offset[task]) & ~np.isnan(period[row])
            offset[task[is_new]] = (period[row] - last[task, row])[is_new]
        return offset


def _times(task: I64, key: F64) -> I64 | None:
    """Return each option's time, in steps of its task's least difference of keys; None if tied."""
    own = np.flatnonzero(task != NO_TASK)
    own, count = own[np.lexsort((key[own], task[own]))], task.max() + 1
    is_next = task[own[1:]] == task[own[:-1]]
    step = ranges_by(task[own[1:]][is_next], np.diff(key[own])[is_next], count)[0]
    if step.min() <= 0:
        return None
    steps = (key[own] - ranges_by(task[own], key[own], count)[0][task[own]]) / step[task[own]]
    time = np.zeros(len(task), np.int64)
    time[own] = np.rint(np.minimum(steps, _MOST_CELLS))
    return time if abs(time[own] - steps).max() < 0.01 else None


def _lines(rows: Mip, is_own: np.ndarray, task: I64, time: I64) -> tuple[I64, F64, F64]:
    """Fit `|coefficient| = slope·time + intercept` to the marked terms; also return their task."""
    at, size = time[rows.variable] * is_own, abs(rows.coefficient) * is_own
    count = np.maximum(1, rows.sums(is_own))
    mean_at, mean_size = rows.sums(at) / count, rows.sums(size) / count
    spread = rows.sums(at * at) / count - mean_at**2
    slope = (rows.sums(at * size) / count - mean_at * mean_size) / np.maximum(spread, _CLOSE)
    slope = np.where(spread > _CLOSE, slope, mean_size / np.maximum(1, mean_at))
    owner = np.full(rows.num_rows, NO_TASK)
    owner[rows.owners[is_own]] = task[rows.variable[is_own]]
    return owner, slope, mean_size - slope * mean_at


def _precedences(rows: Mip, task: I64, time: I64) -> Precedences | None:
    is_option, count = task[rows.variable] != NO_TASK, task.max() + 1
    after, rise, base = _lines(rows, is_option & (rows.coefficient > 0), task, time)
    before, slope, intercept = _lines(rows, is_option & (rows.coefficient < 0), task, time)
    others, factor = np.unique(rows.variable[~is_option]), rows.sums(rows.coefficient * ~is_option)
    is_pair, need = after != NO_TASK, rows.rhs + intercept - base
    is_odd = np.where(is_pair, (factor != 0) | ~np.isclose(rise, slope), factor <= 0)
    if len(others) > 1 or is_odd.any() or (before == NO_TASK).any() or slope.min(initial=1) <= 0:
        return None
    if len(topological_order(before[is_pair], after[is_pair], np.zeros(count))) < count:
        return None
    tail = ranges_by(before[~is_pair], need[~is_pair] / factor[~is_pair], count)[1]
    pace = (slope[~is_pair] / factor[~is_pair]).max(initial=0)
    lag = np.ceil(need[is_pair] / slope[is_pair] - 1e-4).astype(np.int64)
    makespan = int(others[0]) if len(others) else -1
    return Precedences(before[is_pair], after[is_pair], lag, makespan, float(pace), tail)


def _is_forbidden(rows: Mip, task: I64) -> np.ndarray:
    """Mark the options that break one of these rows, which each hold a single task."""
    sums, of_row = rows.coefficient - rows.rhs[rows.owners], task[rows.variable[rows.start[:-1]]]
    needs_a_term = np.bincount(of_row, rows.rhs > _CLOSE, task.max() + 1)
    is_missing = rows.counts((rows.rhs > _CLOSE)[rows.owners]) < needs_a_term[task]
    return (rows.counts(sums < -_CLOSE) > 0) | is_missing


def _without_starts(mip: Mip) -> tuple[Mip, tuple[Definitions, ...]]:
    """Substitute out the variables that hold a task's start, and then those that hold its end."""
    definitions: list[Definitions] = []
    while len(definitions) < 2 and (step := substituted(mip, durations_and_ends(mip))):
        mip = step[0]
        definitions.append(step[1])
    return mip, tuple(definitions)


def find_project(mip: Mip, equalities: Mip) -> Project | None:
    """Return the time-indexed project that a MIP is, or None if it holds anything else."""
    tasks = equalities.with_rows(is_exactly_one(equalities))
    count, task = tasks.num_rows, np.full(mip.num_variables, NO_TASK)
    task[tasks.variable] = tasks.owners
    if count < _LEAST_TASKS or not _LEAST_OPTIONS * count <= tasks.nonzeros == mip.is_binary.sum():
        return None
    if (task[mip.is_binary] == NO_TASK).any() or (task == NO_TASK).sum() > 2 * count + 1:
        return None
    mip, definitions = _without_starts(mip)
    is_limit, of_term = np.isinf(mip.width), task[mip.variable]
    is_option, starts = of_term != NO_TASK, mip.start[:-1]
    others, rising = mip.sums(~is_option), mip.sums(mip.coefficient > 0)
    is_single = (np.minimum.reduceat(of_term, starts) == np.maximum.reduceat(of_term, starts)) & (
        others == 0
    )
    is_timed = is_limit & ~is_single & (rising > 0)
    is_resource = is_limit & ~is_single & (rising == 0) & (others == 0)
    if (~(is_timed | is_resource | is_single)).any() or not is_timed.any() or not is_resource.any():
        return None
    timed = mip.with_rows(is_timed)
    key = timed.counts(abs(timed.coefficient))
    is_untimed = np.bincount(tasks.owners, key[tasks.variable])[task] == 0
    if (
        count * is_resource.sum() > _MOST_CELLS
        or (time := _times(task, np.where(is_untimed, mip.cost, key))) is None
    ):
        return None
    lengths = ranges_by(tasks.owners, time[tasks.variable], count)[1].astype(np.int64) + 1
    if lengths.sum() > 4 * tasks.nonzeros or not (own := _precedences(timed, task, time)):
        return None
    start, option = offsets(lengths), np.full(lengths.sum(), NO_OPTION)
    allowed = tasks.variable[
        ~_is_forbidden(mip.with_rows(is_limit & is_single), task)[tasks.variable]
    ]
    option[start[task[allowed]] + time[allowed]] = allowed
    in_order = option[option != NO_OPTION]
    if (np.diff(mip.cost[in_order]) < 0)[np.diff(task[in_order]) == 0].any():
        return None  # the search starts tasks as early as it can
    return Project(
        mip=mip, definitions=definitions, start=start, option=option, task=task, time=time,
        precedences=own, resources=mip.with_rows(is_resource),
    )  # fmt: skip
