"""Finds that a few free variables define all others, and states the cost over them alone.

Definitions are gates, integers that an equality sets, and products that penalties force. They nest
to any depth, and must account for every row. No proof rests on them.
"""

from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import I8, I32, I64
from parlspbo.structure import gates as gate_kernels
from parlspbo.structure.gates import GATE, INPUT, MOST_INPUTS, Gates
from parlspbo.structure.monomials import NO_FACTOR, Monomials, Substitution, of_tables
from parlspbo.structure.penalised_gates import may_force_products, peel_penalised
from parlspbo.structure.qubo import Qubo
from parlspbo.views.bits import Instance
from parlspbo.views.encoding import EncodedSum, reaches_every_sum
from parlspbo.views.equalities import mirrors
from parlspbo.views.quadratic import Polynomial, QuadraticInstance

_MOST_NONZEROS, _MOST_LONG_ROWS = 1_000_000, 1000
_LEAST_DEFINED, _DEFINED_SHARE = 20, 0.2  # of the variables
FEW = 200  # free variables, which a step of tabu search can always afford to scan
_HIGHEST_DEGREE = 8
_MOST_TERMS, _TERMS_A_NONZERO = 4_000_000, 100  # in all rounds of substitution


@dataclass(frozen=True)
class Layer:
    """The gates from `first` to before `end`, and then the sums that feed them."""

    first: int
    end: int
    sums: list[EncodedSum]


@dataclass(frozen=True)
class FreeVariables:
    """The cost of an instance, up to a constant, as a polynomial over its free variables."""

    cost: Monomials  # its factors are places in `free`
    free: I64
    gates: Gates
    layers: list[Layer]
    source: I32  # for each variable of the job, the literal here that it equals

    def describe(self) -> str:
        """Return a phrase for the log."""
        return f"{len(self.free)} free variables under a cost of degree {self.cost.degree}"

    def bits(self, values: I8) -> I8:
        """Return the job's assignment that follows from values of the free variables."""
        bits = np.zeros(len(self.gates.role), np.int8)
        bits[self.free] = values
        for layer in reversed(self.layers):
            for each in layer.sums:
                each.fill(bits)
            gate_kernels.evaluate(self.gates, layer.first, layer.end, bits)
        return (bits[self.source >> 1] ^ self.source & 1).astype(np.int8)

    def values(self, bits: I8) -> I8:
        """Return the free variables of a job's assignment; 0 for those that presolve removed."""
        own = np.zeros(len(self.gates.role), np.int8)
        own[self.source >> 1] = bits ^ self.source & 1
        return own[self.free]


def _peeled_sums(instance: Instance, gates: Gates) -> list[EncodedSum]:
    """Peel off each equality whose variables that are in no other open row encode an integer."""
    mirror, found = mirrors(instance), []
    is_lone = (gates.open_rows == 2) & (gates.role == INPUT)  # a square's bits feed its products
    for row in np.flatnonzero(gates.is_open & (mirror > np.arange(len(mirror)))).tolist():
        span = slice(*instance.row_start[row : row + 2])
        literal, amount = instance.literal[span], instance.coefficient[span]
        if (own := is_lone[literal >> 1]).all():
            return []  # nothing feeds this row, so it stays, and no definitions account for all
        if own.any() and reaches_every_sum(amount[own]):
            side = int(instance.degree[row])
            found.append(EncodedSum(literal[~own], amount[~own], side, literal[own], amount[own]))
            gate_kernels.close_row(instance, gates, row)
            gate_kernels.close_row(instance, gates, int(mirror[row]))
            gates.role[literal[own] >> 1] = GATE
    return found


def _layers(instance: Instance, gates: Gates) -> list[Layer] | None:
    """Peel off definitions until no row is left; None if some rows define nothing."""
    layers: list[Layer] = []
    while gates.is_open.any():
        first = gates.count
        gate_kernels.peel(instance, gates)
        is_left = gates.is_open.any()
        may_be_sums = np.count_nonzero((gates.open_rows == 2) & (gates.role == INPUT)) > 1
        sums = _peeled_sums(instance, gates) if is_left and may_be_sums else []
        if is_left and not sums:
            return None
        layers.append(Layer(first, gates.count, sums))
    return layers


def _substitution(gates: Gates, layer: Layer) -> Substitution:
    own, owners, parts = np.arange(layer.first, layer.end), [], []
    for arity in np.unique(gates.arity[own]).tolist():
        alike = own[gates.arity[own] == arity]
        owner, terms = of_tables(gates.inputs[alike, :arity], gates.table[alike])
        owners.append(gates.output[alike[owner]])
        parts.append(terms)
    is_defined = np.isin(np.arange(len(gates.role)), gates.output[own])
    return Substitution.of(is_defined, np.concatenate(owners), Monomials.joined(*parts))


def _signed(literal: I32, amount: I64) -> tuple[I32, np.ndarray, float]:
    """Return `Σ amount·literal` as variables, their coefficients and a constant."""
    return literal >> 1, amount * (1.0 - 2 * (literal & 1)), float(amount @ (literal & 1))


def _quadratic(variable: I32, amount: np.ndarray, square: float, slope: float) -> Monomials:
    """Return `square·s² + slope·s` for the sum `s = Σ amount·variable`."""
    first, second = np.triu_indices(len(variable) * bool(square), 1)
    pairs = np.stack([variable[first], variable[second]], axis=1)
    return Monomials.joined(
        Monomials(variable[:, None], amount * (square * amount + slope)),
        Monomials(pairs, 2 * square * amount[first] * amount[second]),
    )


def _through_sum(cost: Monomials, own: EncodedSum) -> Monomials | None:
    """Restate a cost on a sum's bits over its terms; None unless it is a quadratic in the sum."""
    bits, amount, shift = _signed(own.bits, own.amount)
    variable, factor, rest = _signed(own.literal, own.coefficient)
    of_bit = np.ones(max(bits.max(), cost.factors.max(initial=0)) + 2)
    of_bit[bits] = amount
    sizes, is_pair = of_bit[cost.factors].prod(axis=1), (cost.factors != NO_FACTOR).sum(axis=1) == 2
    square = float((cost.weight / sizes)[is_pair][:1].sum()) / 2
    is_first = ~is_pair & (cost.factors[:, 0] == bits[0])
    slope = float(cost.weight[is_first].sum() / amount[0] - square * amount[0])
    error = Monomials.joined(cost, _quadratic(bits, amount, -square, -slope)).merged()
    if abs(error.weight).sum() > 1e-9 * abs(cost.weight).sum():
        return None
    return _quadratic(variable, -factor, square, slope + 2 * square * (own.side - rest - shift))


def _without_sums(cost: Monomials, sums: list[EncodedSum], count: int) -> Monomials | None:
    number = np.full(count + 1, -1)
    for index, each in enumerate(sums):
        number[each.bits >> 1] = index
    owner, parts = number[cost.factors].max(axis=1), []
    for index, each in enumerate(sums):
        if (part := _through_sum(cost.taken(owner == index), each)) is None:
            return None
        parts.append(part)
    return Monomials.joined(cost.taken(owner < 0), *parts).merged()


def _expanded(cost: Monomials, gates: Gates, layers: list[Layer], room: int) -> Monomials | None:
    """Substitute all definitions into a cost; None if that takes more terms than `room`."""
    own: Monomials | None = cost
    for layer in layers:
        if layer.first < layer.end:
            substitution = _substitution(gates, layer)
            while own and own.holds(substitution.is_defined).any():
                room -= len(own)
                own = substitution.once(own, room) if own.degree <= _HIGHEST_DEGREE else None
        if not own or sum(len(each.literal) ** 2 for each in layer.sums) > 2 * room:
            return None
        own = _without_sums(own, layer.sums, len(gates.role)) if layer.sums else own
    return own


def _qubo_of(instance: Instance) -> Qubo:
    literal, none = 2 * np.arange(instance.num_variables, dtype=np.int32), np.zeros(0, np.int32)
    goal = Polynomial(literal, instance.cost, none, none, instance.cost[:0])
    if isinstance(instance, QuadraticInstance):
        goal = replace(goal, first=instance.first, second=instance.second, weight=instance.weight)
    return Qubo.of(goal, instance.num_variables)


def _may_be_defined(instance: Instance) -> bool:
    """Say quickly whether the rows could all be definitions, or the cost could hold some."""
    if isinstance(instance, QuadraticInstance) and not instance.num_rows:
        return may_force_products(instance.weight, instance.num_variables)
    if not 0 < instance.nonzeros <= _MOST_NONZEROS or not instance.dearest:
        return False
    soft = np.count_nonzero((instance.variable_occurrences == 1) & (instance.cost > 0))
    if 2 * soft > instance.num_rows and instance.num_variables - soft > FEW:
        return False  # many variables under soft rows, which weighting searches better
    lengths = np.diff(instance.row_start)
    long = np.flatnonzero(lengths > MOST_INPUTS + 1)  # these must be equalities, which come in twos
    return len(long) <= _MOST_LONG_ROWS and not (np.bincount(lengths[long]) % 2).any()


def find_free_variables(instance: Instance) -> FreeVariables | None:
    """Return an instance's free variables with their cost; None if that form does not suit."""
    if not _may_be_defined(instance):
        return None
    gates, count = gate_kernels.no_gates(instance, True), instance.num_variables
    if isinstance(instance, QuadraticInstance):
        gates.role[instance.first >> 1] = gates.role[instance.second >> 1] = INPUT
    if (layers := _layers(instance, gates)) is None:
        return None
    qubo = _qubo_of(instance)
    if not layers:
        peel_penalised(qubo, gates)
        layers = [Layer(0, gates.count, [])]
    if np.count_nonzero(gates.role == GATE) < max(_LEAST_DEFINED, _DEFINED_SHARE * count):
        return None
    linear = Monomials(np.arange(count, dtype=np.int32)[:, None], qubo.bias)
    pairs = Monomials(np.stack([qubo.first, qubo.second], axis=1).astype(np.int32), qubo.weight)
    room = min(_MOST_TERMS, _TERMS_A_NONZERO * (instance.nonzeros + len(pairs)))
    if not (cost := _expanded(Monomials.joined(linear, pairs).merged(), gates, layers, room)):
        return None
    is_free = np.bincount(cost.factors[cost.factors != NO_FACTOR], minlength=count) > 0
    free, place = np.flatnonzero(is_free), np.cumsum(is_free) - 1
    cost = replace(cost, factors=np.append(place, NO_FACTOR)[cost.factors].astype(np.int32))
    return FreeVariables(cost, free, gates, layers, 2 * np.arange(count, dtype=np.int32))
