"""The state of one local search, and how it is set up.

Scores are integers, so they cannot drift. A flip that changes a row's violation by `d` scores
`weight * ceil(d / 2**shift)` there; the shift is 0 unless the row's coefficients run into millions.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from parlspbo.instance.instance import Instance
from parlspbo.jit import F32, F64, I8, I32, I64, Int8, Int32, Record, Struct, Table, table
from parlspbo.jit.random import Random

if TYPE_CHECKING:
    from parlspbo.parameters.core import Parameters

NO_COST = 2**63 - 1
ROW_UNIT = 1 << 24  # what a scaled row's mean coefficient weighs at first
_MEAN_BITS = 20


class Variable(Record):
    score: int  # by how much a flip lowers the weighted violation
    gain: float  # by how much it lowers the scaled objective; positive while the variable costs
    stamp: int  # the step of its last flip
    place: Int32  # in `costly`
    value: Int8
    listed: Int8  # in `candidate`, or frozen
    frozen: Int8


class Row(Record):
    slack: int  # not kept for binary clauses, whose two values say it all
    largest: int
    weight: int
    true_xor: Int32  # of a clause's true variables: the only one, when the slack is 0
    place: Int32  # in `violated`


class Settings(Struct):
    """The parameters that kernels read, under their names in the table."""

    sample_size: int
    random_candidate: float
    random_walk: float
    repair_false_only: bool
    care: float
    rise_when_feasible: bool
    objective_step: float
    objective_growth: float
    objective_lead: float
    ratio_period: int
    ratio_factor: float
    ratio_min: float
    ratio_max: float
    polarity_share: float
    polarity_in_repair: bool
    forget_above: float
    lookahead: int


class Search(Struct):
    instance: Instance
    settings: Settings
    random: Random
    variables: Table[Variable]
    rows: Table[Row]
    unit: I64  # a row's weight grows by this
    shift: I8
    period: I32  # and does so once in this many local optima that violate the row
    trouble: I32  # at how many local optima each row was violated
    polarity: F32
    cost: int
    num_violated: int
    violated: I32
    num_costly: int
    costly: I32  # the variables that cost something now
    num_candidates: int
    candidate: I32  # may hold stale entries, which are dropped when drawn
    objective_weight: float
    ratio: float  # the paper's p
    pull: float  # their product
    mean_gain: float
    bumps: int  # of row weights, since they were last forgotten
    was_feasible: bool  # since `ratio` last moved
    ratio_changes: int
    steps: int
    ticks: int
    best: I8
    best_cost: int  # NO_COST while `best` is only the closest assignment
    best_violated: int
    best_step: int
    trail_length: int
    trail: I32  # the flips since `best`; too many to hold once the length passes num_variables
    chain: I32  # the flips of the compound move under way
    chain_length: int


def _mean_coefficients(instance: Instance) -> F64:
    first = instance.row_start[:-1]
    sums = np.add.reduceat(instance.coefficient, first) if len(first) else first
    return sums / np.diff(instance.row_start)


def _row_scales(mean: F64, scaled: bool) -> tuple[I64, I8]:
    shift = np.maximum(0, np.frexp(mean)[1] - _MEAN_BITS)
    unit = np.rint(np.ldexp(ROW_UNIT / mean, shift)) if scaled else np.ones(len(mean))
    return unit.astype(np.int64), shift.astype(np.int8)


def make_search(
    instance: Instance, parameters: "Parameters", seed: int, cost_unit: int = 1
) -> Search:
    """Call `load` next. Unscaled, costs count in the user's units, as in the paper."""
    count, cost = instance.num_variables, instance.cost.astype(float)
    scale = ROW_UNIT / instance.mean_cost if parameters.scale_rows else min(cost_unit, 2.0**60)
    mean = _mean_coefficients(instance)
    unit, shift = _row_scales(mean, parameters.scale_rows)
    values: dict[str, Any] = {name: getattr(parameters, name) for name in Settings._fields}
    search = Search(
        instance=instance,
        settings=Settings(**values),
        random=Random(state=seed),
        variables=table(Variable, count),
        rows=table(Row, instance.num_rows),
        unit=unit,
        shift=shift,
        period=np.clip((instance.degree / mean) ** parameters.damping, 1, 1e9).astype(np.int32),
        trouble=np.zeros(instance.num_rows, np.int32),
        polarity=np.ones(count, np.float32),
        violated=np.empty(instance.num_rows, np.int32),
        costly=np.empty(count, np.int32),
        candidate=np.empty(count, np.int32),
        ratio=1.0,
        mean_gain=instance.mean_cost * scale,
        best=np.zeros(count, np.int8),
        best_cost=NO_COST,
        best_violated=instance.num_rows + 1,
        trail=np.empty(count + 1, np.int32),
        chain=np.empty(count + 1, np.int32),
    )
    search.variables.gain[:] = cost * scale
    search.rows.largest[:] = instance.coefficient[instance.row_start[:-1]]
    reset_weights(search)
    return search


def reset_weights(search: Search) -> None:
    """Call `load` next."""
    search.rows.weight[:] = search.unit
    search.bumps = 0
    settings = search.settings
    search.objective_weight = 0.0 if settings.rise_when_feasible else settings.objective_step
    search.pull = search.objective_weight * search.ratio
