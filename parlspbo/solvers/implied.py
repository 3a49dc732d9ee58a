"""Adds to a CP-SAT model the no-overlap and routing constraints that an integral MIP implies."""

from typing import Any

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.mip.mip import Restriction
from parlspbo.structure.base import Structure
from parlspbo.structure.circuit import Circuit
from parlspbo.structure.disjunctions import NONE
from parlspbo.structure.schedule import Schedule

_LONGEST = 1e8  # duration; above it, a double's rounding could be mistaken for a unit


def _references(model: Any, part: Restriction, variables: I64) -> list[int]:
    """Return the model's index for variables of the full MIP. A fixed one becomes a constant."""
    number = np.full(len(part.fixed), NONE)
    number[part.kept] = np.arange(len(part.kept))
    own = number[variables]
    values, place = np.unique(part.fixed[variables[own == NONE]], return_inverse=True)
    own[own == NONE] = len(model.variables) + place
    for value in values.astype(np.int64).tolist():
        model.variables.add().domain.extend([value, value])
    return own.tolist()


def _add_machines(model: Any, part: Restriction, schedule: Schedule) -> None:
    for machine in schedule.machines:
        durations = np.ceil(machine.duration - 1e-6)
        if not (machine.is_implied and 0 < durations.min() <= durations.max() < _LONGEST):
            continue
        is_optional, first = machine.mode != NONE, len(model.constraints)
        starts = _references(model, part, machine.time)
        modes = iter(_references(model, part, machine.mode[is_optional]))
        for start, duration, has_mode in zip(starts, map(int, durations), is_optional, strict=True):
            own = model.constraints.add()
            own.enforcement_literal.extend([next(modes)] if has_mode else [])
            own.interval.size.offset = own.interval.end.offset = duration
            for end in (own.interval.start, own.interval.end):
                end.vars.append(start)
                end.coeffs.append(1)
        model.constraints.add().no_overlap.intervals.extend(list(range(first, first + len(starts))))


def _add_circuit(model: Any, part: Restriction, circuit: Circuit) -> None:
    """Add the arcs as routes, with the depot as node 0."""
    arcs = circuit.binaries
    literals, (tails, heads) = _references(model, part, arcs), circuit.nodes[:, arcs]
    own = model.constraints.add().routes
    own.literals.extend(literals)
    own.tails.extend(((tails + 1) % (circuit.depot + 1)).tolist())
    own.heads.extend(((heads + 1) % (circuit.depot + 1)).tolist())


def add_implied(model: Any, part: Restriction, structure: Structure) -> None:
    """Add a structure's global constraints to `model`, which states the sub-MIP `part`."""
    if isinstance(structure, Schedule):
        _add_machines(model, part, structure)
    elif isinstance(structure, Circuit) and structure.is_implied:
        _add_circuit(model, part, structure)
