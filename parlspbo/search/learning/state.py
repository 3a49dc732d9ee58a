"""The state of one clause-learning search, and how it is set up.

Binary clauses are read from the instance's columns. Longer and learnt ones are watched. Any other
row keeps a slack counter, and yields a clause only when conflict analysis asks for a reason.
"""

import numpy as np

from parlspbo.jit import F64, I8, I32, I64, Int8, Int32, Record, Struct, Table, table
from parlspbo.views.bits import Instance, make_instance

NONE = -1
DECIDED, BY_BINARY, BY_CLAUSE, BY_ROW = 0, 1, 2, 3  # kinds of reason
LEAST_WATCHES = 4  # the smallest capacity of an allocated watch list
NO_TARGET = 1 << 40  # as `target_length`: no trail changes the target


class TrailVariable(Record):
    """A variable's level, trail position and reason, and its links in the VMTF queue."""

    level: Int32
    position: Int32  # on the trail
    reason: Int32  # the other literal of a binary clause, or a clause, or a row
    kind: Int8  # of that reason
    is_seen: Int8  # visited by the current conflict analysis
    older: Int32  # its neighbours in the VMTF queue
    newer: Int32
    stamp: int


class Clause(Record):
    """A clause's place in the literal array, and its glue. Its first two literals are watched."""

    start: Int32
    length: Int32
    glue: Int32  # the levels that it spanned when it was learnt; 0 for one of the instance
    is_used: Int8  # used in conflict analysis since the last reduction


class Watch(Record):
    """An entry of a watch list: a clause and its blocking literal."""

    blocker: Int32  # while this literal holds, the clause need not be read
    clause: Int32


class WatchList(Record):
    """The slice of the `watches` array that belongs to one literal."""

    start: int
    length: Int32
    capacity: Int32


class Conflict(Struct):
    """A conflict: a false literal, with the reason that forces it to be true."""

    literal: int
    kind: int
    reason: int


class Queue(Struct):
    """The head and search cursor of the VMTF queue, a list of the variables by stamp."""

    newest: int
    cursor: int  # all newer variables are set
    stamps: int


class Heap(Struct):
    """The VSIDS heap by activity. It holds every unassigned variable, and may hold others."""

    activity: F64
    increment: float
    entry: I32
    size: int
    place: I32  # by variable, or NONE


class Learner(Struct):
    """The state of a CDCL search for solutions that cost at most `cutoff`."""

    instance: Instance  # its last row bounds the cost by `cutoff`
    variables: Table[TrailVariable]
    truth: I8  # by literal: 1, -1, or 0 while it is unset
    trail: I32
    assigned: int
    head: int  # the literals before this one have been propagated
    level: int
    level_start: I32
    capacity: I64  # by row: its slack with all of its literals true
    room: I64  # that, less its false literals before `head`
    cursor: I32  # the row's terms before this one are all set
    clauses: Table[Clause]
    literals: I32
    num_clauses: int
    num_literals: int
    most_clauses: int
    most_literals: int
    watch_lists: Table[WatchList]  # by literal
    watches: Table[Watch]
    num_watches: int
    conflict: Conflict
    antecedents: I32
    learnt: I32
    seen: I32
    level_stamp: I64
    queue: Queue
    heap: Heap
    is_stable: bool  # it decides by the heap, and otherwise by the queue
    phase: I8  # the last value of each variable
    target: I8  # the value to decide on, or NONE for the phase
    target_length: int  # a longer trail without a conflict becomes the target
    is_optimistic: bool  # always decide a variable with a cost to be 0, whatever its target
    restart_period: int  # in conflicts
    restarted_at: int
    best: I8
    has_news: bool  # `best` is a solution that the caller has not seen
    cutoff: int
    is_refuted: bool  # no solution costs `cutoff` or less
    conflicts: int
    ticks: int


def _with_cost_row(instance: Instance) -> Instance:
    """Append the objective cutoff as a row. Its degree of 2 only marks it as not a clause."""
    costly = np.argsort(-instance.cost, kind="stable")[: np.count_nonzero(instance.cost)]
    return make_instance(
        instance.cost,
        np.append(instance.row_start, instance.nonzeros + len(costly)).astype(np.int32),
        np.append(instance.literal, 2 * costly + 1).astype(np.int32),
        np.append(instance.coefficient, instance.cost[costly]),
        np.append(instance.degree, 2),
    )


def allocate(instance: Instance, learnt_clauses: int, learnt_literals: int) -> Learner:
    """Allocate a CDCL state with room for so many learnt clauses and literals, with no watches."""
    count = instance.num_variables
    own = _with_cost_row(instance)
    lengths = np.diff(instance.row_start)
    is_watched = (instance.degree == 1) & (lengths > 2)
    literals, lengths = instance.literal[np.repeat(is_watched, lengths)], lengths[is_watched]
    most_clauses = len(lengths) + learnt_clauses
    most_literals = len(literals) + learnt_literals
    capacity = np.append(instance.capacities, instance.dearest)
    state = Learner(
        instance=own,
        variables=table(TrailVariable, count),
        truth=np.zeros(2 * count, np.int8),
        trail=np.empty(count, np.int32),
        level_start=np.zeros(count + 1, np.int32),
        capacity=capacity,
        room=capacity.copy(),
        cursor=own.row_start[:-1].copy(),
        clauses=table(Clause, most_clauses),
        literals=np.empty(most_literals + count, np.int32),
        num_clauses=len(lengths),
        num_literals=len(literals),
        most_clauses=most_clauses,
        most_literals=most_literals,
        watch_lists=table(WatchList, 2 * count),
        # Lists double, so one with its abandoned copies takes under 4 times its literal's uses.
        watches=table(Watch, 4 * (most_literals + count) + 2 * LEAST_WATCHES * count),
        conflict=Conflict(),
        antecedents=np.empty(count + 1, np.int32),
        learnt=np.empty(count + 1, np.int32),
        seen=np.empty(count + 1, np.int32),
        level_stamp=np.zeros(count + 1, np.int64),
        queue=Queue(),
        heap=Heap(
            activity=np.zeros(count),
            entry=np.zeros(count, np.int32),
            place=np.zeros(count, np.int32),
        ),
        best=np.zeros(count, np.int8),
        target_length=NO_TARGET,
        target=np.full(count, NONE, np.int8),
        phase=np.zeros(count, np.int8),
        cutoff=instance.dearest,
    )
    state.literals[: len(literals)] = literals
    state.clauses.start[: len(lengths)] = np.cumsum(lengths) - lengths
    state.clauses.length[: len(lengths)] = lengths
    return state
