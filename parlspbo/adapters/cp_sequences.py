"""States a `CpModel`'s scheduling and routing constraints in the forms that our searches find."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from parlspbo.adapters.cp_rows import Affine, RowWriter, count

_MOST_TERMS = 3_000_000  # of a resource's rows by period


class Interval(NamedTuple):
    """An interval, which is present where all the literals `when` are true."""

    start: Affine
    size: Affine
    end: Affine
    when: list[Affine]


def no_overlap(rows: RowWriter, intervals: Sequence[Interval]) -> None:
    """State that of any two present intervals one ends before the other starts."""
    for one, other in itertools.combinations(intervals, 2):
        gaps = other.start - one.end, one.start - other.end
        if all(rows.bounds(gap)[0] < 0 for gap in gaps):
            order = rows.helper()
            for gap, literal in zip(gaps, (order, ~order), strict=True):
                rows.at_least(gap, 0, [literal, *one.when, *other.when])


def no_overlap_2d(rows: RowWriter, boxes: Sequence[tuple[Interval, Interval]]) -> None:
    """State that any two present rectangles lie apart in one of four ways."""
    for one, other in itertools.combinations(boxes, 2):
        pairs = [*zip(one, other, strict=True), *zip(other, one, strict=True)]
        ways = [rows.helper() for _ in pairs]
        rows.at_least(count(ways), 1, [own for each in (*one, *other) for own in each.when])
        for way, (first, second) in zip(ways, pairs, strict=True):
            rows.at_least(second.start - first.end, 0, [way])


def _by_period(rows: RowWriter, tasks: Sequence[tuple[Interval, Affine]], room: Affine) -> None:
    """State a resource by a row for each period, over a binary variable for each start."""
    uses = defaultdict(list)
    for task, demand in tasks:
        for start, literal in rows.choices(task.start).items():
            for period in range(start, start + task.size.constant):
                uses[period].append((-demand.constant, literal))
    for terms in uses.values():
        rows.at_least(Affine.total([(1, room), *terms]), 0)


def _by_start(rows: RowWriter, tasks: Sequence[tuple[Interval, Affine]], room: Affine) -> None:
    """State a resource by a row for the start of each task, with the tasks that may run then."""
    for at, (task, demand) in enumerate(tasks):
        left, when = room - demand, task.when
        if rows.bounds(task.size)[0] <= 0:
            when = [*when, is_long := rows.helper()]
            rows.between(task.size, -math.inf, 0, [*task.when, ~is_long])
        for other, theirs in (*tasks[:at], *tasks[at + 1 :]):
            is_later, has_ended = rows.helper(), rows.helper()
            rows.at_least(other.start - task.start, 1, [is_later])
            rows.at_least(task.start - other.end, 0, [has_ended])
            left -= (use := rows.helper(0, max(0, rows.bounds(theirs)[1])))
            rows.at_least(use - theirs, 0, [~is_later, ~has_ended, *other.when])
        rows.at_least(left, 0, when)


def cumulative(rows: RowWriter, tasks: Sequence[tuple[Interval, Affine]], room: Affine) -> None:
    """State that the demands of the tasks that run at any time fit the room."""
    rows.at_least(room, 0)
    tasks = [(task, own) for task, own in tasks if rows.bounds(own)[1] > 0]
    is_plain = not any(
        task.when or task.size.factors or own.factors or len(task.start.factors) > 1
        for task, own in tasks
    )
    ranges = ((rows.bounds(task.start), task.size.constant) for task, _ in tasks)
    terms = sum((most - least + 1) * max(1, size) for (least, most), size in ranges)
    (_by_period if is_plain and terms <= _MOST_TERMS else _by_start)(rows, tasks, room)


def circuit(rows: RowWriter, arcs: Sequence[tuple[int, int, Affine]], is_single: bool) -> None:
    """State one circuit, or any number through node 0. A node with a true loop is left out.

    Subtours are cut by a rank for each node (Miller, Tucker and Zemlin).
    """
    leaving, entering = defaultdict(list), defaultdict(list)
    for tail, head, literal in arcs:
        leaving[tail].append(literal)
        entering[head].append(literal)
    nodes, loops = sorted({*leaving, *entering}), {tail for tail, head, _ in arcs if tail == head}
    depot = next((node for node in nodes if node not in loops), None) if is_single else 0
    for node in nodes:
        if is_single or node != depot:
            rows.equal(count(leaving[node]), 1)
            rows.equal(count(entering[node]), 1)
    rank = {node: rows.helper(1, len(nodes)) for node in nodes if node != depot}
    is_first = {node: rows.helper() for node in nodes if depot is None}
    rows.between(count(is_first.values()), -math.inf, 1)
    for tail, head, literal in arcs:
        if tail != head and depot not in (tail, head):
            rows.at_least(
                rank[head] - rank[tail], 1, [literal, *([~is_first[head]] if is_first else [])]
            )
