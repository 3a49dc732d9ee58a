"""The engine that anneals a project's activity list, and converts it to a MIP's values."""

import math

import numpy as np

from parlspbo.jit import F32, F64, Table, table
from parlspbo.jit.random import Random
from parlspbo.search.engine import Engine
from parlspbo.search.sequences import project_anneal
from parlspbo.structure.project import NO_OPTION, Project
from parlspbo.system.segments import offsets, spans

_HOT, _COLD = 0.5, 0.14  # as multiples of the cost of one period


def _activities(project: Project, cost: F64) -> Table[project_anneal.ProjectTask]:
    tasks, (first, last) = table(project_anneal.ProjectTask, project.num_tasks), project.windows
    tasks.first[:], tasks.count[:] = project.start[:-1], np.diff(project.start)
    tasks.is_instant[:] = (last < 0).all(axis=1)
    tasks.offset[:], tasks.tail[:] = np.nan_to_num(project.clock_offsets), project.precedences.tail
    tasks.duration[:] = (last - first + 1).max(axis=1)
    tasks.has_cost[:] = np.maximum.reduceat(cost, tasks.first) > np.minimum.reduceat(
        cost, tasks.first
    )
    return tasks


class ProjectEngine(Engine):
    """An annealer for the tasks of a time-indexed project."""

    def __init__(self, project: Project, seed: int) -> None:
        self._project, self._random = project, np.random.default_rng(seed)
        mip = project.mip
        rows = project.resources
        own = project.precedences
        count = project.num_tasks
        is_option, cost = project.option != NO_OPTION, mip.cost[project.option]
        tasks = _activities(project, np.where(is_option, cost, 0))
        column_start, terms = rows.by_column
        lengths = np.diff(column_start)[project.option] * is_option
        terms = terms[spans(column_start[project.option], lengths)]
        usual = np.maximum.reduceat(-rows.coefficient, rows.start[:-1])
        ends = np.append(
            2 * own.before + project_anneal.FORWARD, 2 * own.after + project_anneal.BACKWARD
        )
        order, makespan_cost = np.argsort(ends, kind="stable"), mip.cost[project.computed].sum()
        rises = np.diff(cost[is_option])[np.diff(project.task[project.option[is_option]]) == 0]
        unit = max(makespan_cost * own.pace, rises[rises > 0].mean() if rises.any() else 0) or 1.0
        lists = "order", "stack", "place", "kept_order"
        self._state = project_anneal.ProjectAnnealing(
            random=Random(state=seed), tasks=tasks, num_tasks=count, pace=own.pace,
            arc_start=offsets(np.bincount(ends, minlength=2 * count)), makespan_cost=makespan_cost,
            arc_task=np.append(own.after, own.before)[order].astype(np.int32),
            arc_lag=np.tile(own.lag, 2)[order].astype(np.int32),
            option_cost=np.where(is_option, cost, math.inf), term_start=offsets(lengths),
            term_row=rows.owners[terms].astype(np.int32), num_rows=rows.num_rows,
            term_use=(-rows.coefficient / usual[rows.owners])[terms].astype(np.float32),
            capacity=(-rows.rhs / usual).astype(np.float32), room=np.empty(len(usual), np.float32),
            first_time=project.windows[0].ravel(), last_time=project.windows[1].ravel(),
            overrun_cost=2 * abs(cost).max() + unit, key=np.empty(count), best_cost=math.inf,
            best_time=np.zeros(count, np.int64),
            **{name: np.empty(count, np.int32) for name in lists},
        )  # fmt: skip
        self.hot, self.cold = _HOT * unit, _COLD * unit

    def load(self, values: F64 | None) -> None:
        """Start from the order of the starts in `values`, or from a random one."""
        state = self._state
        key = self._random.random(state.num_tasks)
        if values is not None:
            key = self._project.times(values) + state.tasks.offset
        state.kept_order[:] = np.argsort(np.where(state.tasks.is_instant, -math.inf, key))
        state.cost = math.inf

    def run(self, temperature: float, noise: F32, ticks: int) -> tuple[int, int]:
        """Anneal at a temperature for about `ticks` ticks, and return the ticks and steps used."""
        state = self._state
        state.temperature, state.steps, state.ticks = temperature, 0, 0
        project_anneal.anneal(state, noise, ticks)
        return state.ticks, state.steps

    @property
    def has_news(self) -> bool:
        """Whether the best schedule has changed since the last `take_best`."""
        return self._state.has_news

    def take_best(self) -> F64:
        """Return the best schedule as values of the MIP's variables, and clear `has_news`."""
        self._state.has_news = False
        return self._project.values(self._state.best_time)
