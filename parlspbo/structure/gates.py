"""Detection of gates: binary variables that a few others define, whatever rows say so.

A gate is a product, a difference as in a cut, the indicator of a soft row, or part of a circuit.
Its rows can be met under any inputs. Either they force its value, or it feeds nothing else and so
is best at its least feasible value. Gates are peeled off from the outputs inwards, with their rows.
"""

import numpy as np

from parlspbo.jit import I8, I32, I64, Struct, inline, inner, kernel
from parlspbo.views.bits import Instance, column, terms

ON_DEMAND = True
MOST_INPUTS = 6  # so that a truth table fits a word
FREE, INPUT, GATE = 0, 1, 2
_MOST_ROWS = 128  # of a gate
# The truth table of each input.
_PATTERNS = tuple(
    sum(1 << row for row in range(64) if row >> place & 1) - (1 << 64) for place in range(6)
)


class Gates(Struct):
    """The gates that have been peeled off an instance, each before those that feed it.

    Bit `Σ input[i] << i` of a gate's `table` is its value.
    """

    is_nested: bool  # otherwise only gates with a cost and `width` inputs, none a gate, are taken
    width: int  # the most inputs
    count: int
    output: I32
    arity: I8
    input: I32  # at `width * gate + place`
    table: I64
    role: I8  # by variable
    is_open: I8  # by row: it has not been peeled off
    open_rows: I32  # by variable
    queue: I32
    is_queued: I8

    @property
    def inputs(self) -> I32:
        """The inputs as a matrix with a row for each gate. Only the first `arity` count."""
        return self.input.reshape(-1, self.width)[: self.count]

    def add(self, output: I64, inputs: I64, table: I64) -> None:
        """Append gates that were found in another way, with a row of `inputs` for each."""
        own, self.count = slice(self.count, self.count + len(output)), self.count + len(output)
        self.output[own], self.arity[own], self.table[own] = output, inputs.shape[1], table
        self.inputs[own, : inputs.shape[1]], self.role[output] = inputs, GATE


def no_gates(instance: Instance, is_nested: bool) -> Gates:
    """Return the state from which `peel` starts."""
    count, width = instance.num_variables, MOST_INPUTS if is_nested else 2
    return Gates(
        is_nested=is_nested, width=width, output=np.zeros(count, np.int32),
        arity=np.zeros(count, np.int8), input=np.zeros(width * count, np.int32),
        table=np.zeros(count, np.int64), role=np.zeros(count, np.int8),
        is_open=np.ones(instance.num_rows, np.int8), open_rows=instance.variable_occurrences,
        queue=np.empty(count, np.int32), is_queued=np.zeros(count, np.int8),
    )  # fmt: skip


@inline
def _place_of(gates: Gates, arity: int, variable: int) -> int:
    """Return a variable's place among the inputs of the next gate, or `arity` if it has none."""
    place = 0
    while place < arity and gates.input[gates.width * gates.count + place] != variable:
        place += 1
    return place


@inner
def _collect_inputs(instance: Instance, gates: Gates, gate: int) -> int:
    """List the other variables of a variable's open rows, and count them; 0 if too many."""
    arity = 0
    for literal in range(2 * gate, 2 * gate + 2):
        for at in column(instance, literal):
            if gates.is_open[instance.column_row[at]]:
                for term in terms(instance, instance.column_row[at]):
                    other = instance.literal[term] >> 1
                    if other != gate and _place_of(gates, arity, other) == arity:
                        if arity == gates.width:
                            return 0
                        gates.input[gates.width * gates.count + arity], arity = other, arity + 1
    return arity


@inline
def _table_of(gates: Gates, arity: int, literal: int, value: int) -> int:
    """Return the truth table of a literal of an input, or of the gate if that has `value`."""
    place = _place_of(gates, arity, literal >> 1)
    return (_PATTERNS[place] if place < arity else -value) ^ -(literal & 1)


@inner
def _row_table(instance: Instance, gates: Gates, arity: int, row: int, value: int) -> int:
    """Return the truth table of a row of the next gate, where that has `value`."""
    table = 0
    if instance.degree[row] == 1:
        for term in terms(instance, row):
            table |= _table_of(gates, arity, instance.literal[term], value)
        return table
    for pattern in range(1 << arity):
        need = instance.degree[row]
        for term in terms(instance, row):
            own = _table_of(gates, arity, instance.literal[term], value)
            need -= instance.coefficient[term] * (own >> pattern & 1)
        table |= (need <= 0) << pattern
    return table


@inner
def _allowed(instance: Instance, gates: Gates, gate: int, arity: int, value: int) -> int:
    """Return the table of the inputs under which a variable's open rows allow it `value`."""
    table = -1
    for literal in range(2 * gate, 2 * gate + 2):
        for at in column(instance, literal):
            if gates.is_open[instance.column_row[at]]:
                table &= _row_table(instance, gates, arity, instance.column_row[at], value)
    return table


@inner
def _close_row(instance: Instance, gates: Gates, row: int) -> None:
    if gates.is_open[row]:
        gates.is_open[row] = 0
        for term in terms(instance, row):
            variable = instance.literal[term] >> 1
            gates.open_rows[variable] -= 1
            gates.role[variable] = max(INPUT, gates.role[variable])


@kernel
def close_row(instance: Instance, gates: Gates, row: int) -> None:
    """Peel a row off. Its variables then feed a definition."""
    _close_row(instance, gates, row)


@inline
def _try_gate(instance: Instance, gates: Gates, gate: int) -> bool:
    """Peel a variable off if it is a gate, and say whether it was."""
    may_be = gates.is_nested or (gates.role[gate] == FREE and instance.cost[gate] > 0)
    if not may_be or not 0 < gates.open_rows[gate] <= _MOST_ROWS:
        return False
    arity = _collect_inputs(instance, gates, gate)
    if arity < (1 if gates.is_nested else gates.width):
        return False
    every = -1 if arity == MOST_INPUTS else (1 << (1 << arity)) - 1
    off = _allowed(instance, gates, gate, arity, 0) & every
    on = _allowed(instance, gates, gate, arity, 1) & every
    if off | on != every or (gates.role[gate] == INPUT and off & on != 0):
        return False
    own, gates.count, gates.role[gate] = gates.count, gates.count + 1, GATE
    gates.output[own], gates.arity[own], gates.table[own] = gate, arity, ~off & every
    for literal in range(2 * gate, 2 * gate + 2):
        for at in column(instance, literal):
            _close_row(instance, gates, instance.column_row[at])
    return True


@kernel
def peel(instance: Instance, gates: Gates) -> None:
    """Peel off all gates, last variable first, since auxiliary ones tend to come last."""
    count, first, waiting = instance.num_variables, 0, instance.num_variables
    for at in range(count):
        gates.queue[at], gates.is_queued[at] = count - 1 - at, 1
    while waiting:
        gate, first, waiting = gates.queue[first], (first + 1) % count, waiting - 1
        gates.is_queued[gate] = 0
        if _try_gate(instance, gates, gate):
            for place in range(gates.arity[gates.count - 1]):
                other = gates.input[gates.width * (gates.count - 1) + place]
                if not gates.is_queued[other]:
                    gates.queue[(first + waiting) % count], gates.is_queued[other] = other, 1
                    waiting += 1


@kernel
def evaluate(gates: Gates, first: int, end: int, bits: I8) -> None:
    """Compute the gates from `first` to before `end` in `bits`, inputs first."""
    for gate in range(end - 1, first - 1, -1):
        pattern = 0
        for place in range(gates.arity[gate]):
            pattern |= bits[gates.input[gates.width * gate + place]] << place
        bits[gates.output[gate]] = gates.table[gate] >> pattern & 1
