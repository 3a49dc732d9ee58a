"""A sampler for dimod's binary and constrained quadratic models."""

import heapq
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import dimod
import numpy as np

from parlspbo.adapters.transfer import Transfer, standard_output
from parlspbo.interop.call import AdapterCall
from parlspbo.interop.host_options import ARGUMENTS, switch
from parlspbo.model.assemble import with_form
from parlspbo.model.matrices import QuadraticForm
from parlspbo.model.numbers import Rational, rational
from parlspbo.model.problem import Problem
from parlspbo.modelling.builder import Model, as_problem
from parlspbo.run.result import Result, Status
from parlspbo.system.collection import without_collection

_PARAMETERS = sorted({"num_reads", "initial_states", "verbose", *ARGUMENTS} - {"keep", "start"})


def _as_bits(names: Mapping[Any, str], states: Any) -> dict[str, int]:
    """Return the first of some samples as 0-1 values by our names, with a spin of -1 as 0."""
    samples, labels = dimod.as_samples(states)
    pairs = zip(labels, samples[0].tolist(), strict=True)
    return {names[label]: int(value > 0) for label, value in pairs if label in names}


def _higher_order_problem(
    polynomial: Any, labels: list[Any], check_time: Callable[[], None]
) -> Problem:
    """Convert a binary polynomial of any degree to a problem, with a variable for each label."""
    model, is_spin = Model(), polynomial.vartype is dimod.SPIN
    own = {k: 2 * x - 1 if is_spin else x for k, x in model.binaries(keys=labels).items()}
    total: Any = 0
    for term, bias in polynomial.items():
        check_time()
        total += bias * math.prod(map(own.__getitem__, term))
    model.minimise(total)
    return as_problem(model)


def _with_near_samples(bqm: Any, labels: list[Any], samples: np.ndarray, count: int) -> np.ndarray:
    """Extend the samples to `count`, each time by the lowest one flip away from those taken."""
    if not 0 < len(samples) < count:
        return samples
    binary = bqm.change_vartype(dimod.BINARY, inplace=False)
    linear, (first, second, values), _ = binary.to_numpy_vectors(labels)
    taken, waiting = dict.fromkeys(map(bytes, samples)), list[tuple[float, bytes]]()
    fresh = list(taken)
    while fresh and len(taken) < count:
        for key in fresh:
            bits = np.frombuffer(key, np.int8)
            field = linear + np.bincount(first, values * bits[second], len(bits))
            rise = (field + np.bincount(second, values * bits[first], len(bits))) * (1 - 2 * bits)
            energy = linear @ bits + values @ (bits[first] * bits[second])
            for at in np.argsort(rise)[:count].tolist():
                flipped = key[:at] + bytes([1 - key[at]]) + key[at + 1 :]
                heapq.heappush(waiting, (energy + rise[at], flipped))
        while waiting and waiting[0][1] in taken:
            heapq.heappop(waiting)
        fresh = [waiting[0][1]] if waiting else []
        taken |= dict.fromkeys(fresh)
    return np.frombuffer(b"".join(taken), np.int8).reshape(len(taken), len(labels))


def _binary_problem(bqm: Any) -> Problem:
    """Convert a binary quadratic model to an unconstrained problem over 0-1 variables."""
    binary, transfer = bqm.change_vartype(dimod.BINARY, inplace=False), Transfer()
    linear, (first, second, values), offset = binary.to_numpy_vectors(list(bqm.variables))
    linear, values, offset = linear.astype(float), values.astype(float), float(offset)
    if not (np.isfinite(linear).all() and np.isfinite(values).all() and np.isfinite(offset)):
        biases = {**bqm.linear, **bqm.quadratic}.items()
        owner = next((repr(key) for key, bias in biases if not np.isfinite(bias)), "the whole")
        raise ValueError(f"parlspbo: the bias of {owner} is not finite; use a large penalty")
    for number in range(len(linear)):
        transfer.variable(f"x{number}", True, 0, 1)
    transfer.objective((), offset, False)
    own = np.arange(len(linear))
    first, second = (np.append(each, own).astype(np.int32) for each in (first, second))
    return with_form(transfer.problem(), QuadraticForm(first, second, np.append(values, linear)), 1)


class _Constrained:
    """A converter of a constrained quadratic model. A spin `s` becomes `2 * x - 1`."""

    def __init__(self, cqm: Any, transfer: Transfer) -> None:
        self._cqm, self.transfer, self._column = cqm, transfer, dict[Any, int]()
        self.is_spin = np.array([cqm.vartype(v) is dimod.SPIN for v in cqm.variables], bool)

    @without_collection()
    def read(self, start: Mapping[Any, Any]) -> Problem:
        """Convert the model, and put the starting values, given by label, into the transfer."""
        cqm = self._cqm
        for label, is_spin in zip(cqm.variables, self.is_spin.tolist(), strict=True):
            lower, value = 0 if is_spin else cqm.lower_bound(label), start.get(label)
            value = int(value > 0) if is_spin and value is not None else value
            kind, upper = cqm.vartype(label) is not dimod.REAL, cqm.upper_bound(label)
            self._column[label] = self.transfer.variable(str(label), kind, lower, upper, value)
        self.transfer.objective(*self._terms(cqm.objective), False)
        for label, row in cqm.constraints.items():
            self._add_row(str(label), row)
        return self.transfer.problem()

    def _factors(self, label: Any) -> Iterator[tuple[int | None, int]]:
        """Yield a variable as pairs of column and coefficient; the column None is a constant."""
        column = self._column[label]
        yield from ((column, 2), (None, -1)) if self.is_spin[column] else ((column, 1),)

    def _terms(self, own_sum: Any) -> tuple[list[tuple[int, Any]], Rational]:
        """Return the terms and the constant of one of dimod's quadratic expressions."""
        terms: list[tuple[int | None, Any]] = []
        for label, bias in own_sum.iter_linear():
            self.transfer.check_time()
            terms += ((column, factor * rational(bias)) for column, factor in self._factors(label))
        for first, second, bias in own_sum.iter_quadratic():
            for a, own in self._factors(first):
                for b, other in self._factors(second):
                    column = b if a is None else a if b is None else self.transfer.product(a, b)
                    terms.append((column, own * other * rational(bias)))
        constant = rational(own_sum.offset)
        for column, value in terms:
            constant += value if column is None else 0
        return [(column, value) for column, value in terms if column is not None], constant

    def _most_excess(self, terms: list[tuple[int, Any]], constant: Rational, sign: int) -> Any:
        """Return how far `sign` times a sum can fall below 0; None unless the sum is integral."""
        columns, summed = self.transfer.sheet.columns, Counter[int]()
        for column, value in terms:
            summed[column] -= sign * value
        if constant % 1 or any(
            a % 1 or c < 0 or not columns[c].is_integer for c, a in summed.items()
        ):
            return None
        ends = (max(a * columns[c].lower, a * columns[c].upper) for c, a in summed.items())
        return max(0, sum(ends) - sign * constant)

    def names_for(self, values: Mapping[Any, Any]) -> dict[str, Any]:
        """Convert values by dimod's labels to values by our names, with a spin of -1 as 0."""
        columns = ((self._column[label], value) for label, value in values.items())
        own = self.transfer.sheet.columns
        return {
            own[at].name: int(value > 0) if self.is_spin[at] else value for at, value in columns
        }

    def _add_row(self, name: str, row: Any) -> None:
        """Add a constraint. A soft one gets slack variables, which the objective penalises."""
        sense, transfer = row.sense.value, self.transfer
        (terms, constant), helpers = self._terms(row.lhs), []
        if row.lhs.is_soft():
            is_squared = row.lhs.penalty() == "quadratic"
            for sign in {">=": (1,), "<=": (-1,), "==": (1, -1)}[sense]:
                most = (
                    self._most_excess(terms, constant - rational(row.rhs), sign)
                    if is_squared
                    else None
                )
                excess = transfer.variable(f"{name}:{sign}", most is not None, 0, most)
                column = transfer.product(excess, excess) if is_squared else excess
                transfer.objective([(column, row.lhs.weight())], transfer.sheet.constant, False)
                helpers.append((excess, sign))
        sides = None if sense == "<=" else row.rhs, None if sense == ">=" else row.rhs
        transfer.row(name, terms + helpers, constant, *sides)


def problem_of(model: Any) -> Problem:
    """Convert a binary or a constrained quadratic model of dimod to a `Problem`."""
    is_free = isinstance(model, dimod.BinaryQuadraticModel)
    return _binary_problem(model) if is_free else _Constrained(model, Transfer()).read({})


class DimodSampler(dimod.Sampler, dimod.PolySampler):
    """A dimod sampler that calls parlspbo, for binary, polynomial and constrained models.

    `num_reads` asks for that many different samples, the best first.

    `info` holds the `status` and the `bound`. Other keywords are those of `parlspbo.solve`.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that the sampling methods take."""
        return {name: [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        """The sampler's properties, of which it has none."""
        return {}

    def sample(self, bqm: Any, **parameters: Any) -> Any:
        """Return the lowest samples found of a `BinaryQuadraticModel`, the best first."""
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"sample takes a BinaryQuadraticModel, not a {type(bqm).__name__}")
        call, labels = _SamplerCall(self.remove_unknown_kwargs(**parameters)), list(bqm.variables)
        result = call.solve_in_bits(lambda: _binary_problem(bqm), labels)
        samples, given = _samples(result, len(labels)).astype(np.int8), call.arguments
        if labels and given.get("distance", 1) == 1 and not given.get("fixed"):
            samples = _with_near_samples(bqm, labels, samples, call.num_reads)
        samples = 2 * samples - 1 if bqm.vartype is dimod.SPIN else samples
        found = dimod.SampleSet.from_samples_bqm((samples, labels), bqm)
        return call.annotated(found.slice(sorted_by="energy"), result)

    def sample_poly(self, polynomial: Any, **parameters: Any) -> Any:
        """Solve a `BinaryPolynomial` of any degree."""
        call = _SamplerCall(self.remove_unknown_kwargs(**parameters))
        labels = sorted(polynomial.variables, key=repr)
        result = call.solve_in_bits(
            lambda: _higher_order_problem(polynomial, labels, call.check_time), labels
        )
        bits = _samples(result, len(labels)).astype(np.int8)
        samples = (2 * bits - 1 if polynomial.vartype is dimod.SPIN else bits), labels
        energies = polynomial.energies(samples) if len(bits) else []
        found = dimod.SampleSet.from_samples(samples, polynomial.vartype, energies)
        return call.annotated(found, result)

    def sample_cqm(self, cqm: Any, **parameters: Any) -> Any:
        """Solve a constrained model. With no solution the sample set is empty."""
        call, labels = _SamplerCall(self.remove_unknown_kwargs(**parameters)), list(cqm.variables)
        reader, start = _Constrained(cqm, Transfer(call.check_time)), {}
        if call.initial_states is not None:
            values, known = dimod.as_samples(call.initial_states)
            start = dict(zip(known, values[0].tolist(), strict=True))

        def convert() -> Problem:
            problem = reader.read(start)
            if fixed := call.arguments.get("fixed"):
                call.arguments["fixed"] = reader.names_for(fixed)
            call.arguments["start"] = reader.transfer.start or None
            return problem

        samples = _samples(result := call.solve_or_raise(convert), len(labels))
        samples[:, reader.is_spin] = 2 * samples[:, reader.is_spin] - 1
        tolerance = float(call.arguments.get("tolerance", 1e-6))
        found = dimod.SampleSet.from_samples_cqm((samples, labels), cqm, atol=tolerance)
        return call.annotated(found, result)


def _samples(result: Result, count: int) -> np.ndarray:
    """Return the values of the first `count` variables, with a row for each solution."""
    rows = [each.x[:count] for each in result.solutions if each.x is not None]
    return np.array(rows, float).reshape(len(rows), count)


class _SamplerCall(AdapterCall):
    """One call of the sampler, which also takes dimod's own keywords."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.initial_states = options.pop("initial_states", None)
        self._logs = standard_output(switch("verbose", options.pop("verbose", False)))
        super().__init__(options)
        self.num_reads = self.arguments.get("keep", 1)

    def solve_or_raise(self, convert: Callable[[], Problem]) -> Result:
        """Convert and solve a model. Raises ValueError if it is unsupported or unbounded."""
        result = self.solve(convert, self._logs)
        if result.status == Status.UNSUPPORTED or result._is_unbounded:
            raise ValueError(f"parlspbo: {'; '.join(result.notes)}")
        return result

    def solve_in_bits(self, convert: Callable[[], Problem], labels: list[Any]) -> Result:
        """Solve a model of one binary variable for each label, with its start and fixed values."""

        def with_states() -> Problem:
            names = dict(zip(labels, (problem := convert()).names, strict=True))
            given = {"start": self.initial_states, "fixed": self.arguments.get("fixed")}
            self.arguments |= {k: _as_bits(names, v) for k, v in given.items() if v is not None}
            return problem

        return self.solve_or_raise(with_states)

    def annotated(self, found: Any, result: Result) -> Any:
        """Add the run's status to a sample set, and warn if it has fewer samples than asked for."""
        found.info.update(status=str(result.status), bound=result.bound)
        found.info.update(run_time=result.wall_seconds)
        if 0 < len(found) < self.num_reads:
            found.info["note"] = note = (
                f"{len(found)} samples of {self.num_reads}: no further different solution was "
                "found. Either there is none, or it takes a longer time_limit"
            )
            warnings.warn(note, stacklevel=3)
        elif not len(found) and result.notes:
            found.info["note"] = "; ".join(result.notes)
        return found
