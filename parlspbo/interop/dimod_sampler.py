"""A sampler for dimod's binary and constrained quadratic models."""

from collections.abc import Iterator, Mapping
from typing import Any

import dimod
import numpy as np

from parlspbo.interop.transfer import Transfer, solved, standard_output
from parlspbo.model.assemble import with_form
from parlspbo.model.matrices import QuadraticForm
from parlspbo.model.numbers import Rational, rational
from parlspbo.model.problem import Problem
from parlspbo.run.result import Result, Status
from parlspbo.system.collection import without_collection

_PARAMETERS = (
    "time_limit", "num_reads", "distance", "initial_states", "seed", "workers", "gap", "target",
    "verbose", "preset", "config", "parameters", "exact", "max_flips", "tolerance", "work",
)  # fmt: skip


def _start(names: Mapping[Any, str], states: Any) -> dict[str, int]:
    """The first of the states, with a spin of -1 as 0."""
    samples, labels = dimod.as_samples(states)
    pairs = zip(labels, samples[0].tolist(), strict=True)
    return {names[label]: int(value > 0) for label, value in pairs if label in names}


def _binary_problem(bqm: Any) -> Problem:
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
    """Translates a constrained model. A spin `s` is `2 * x - 1`."""

    def __init__(self, cqm: Any, start: Mapping[Any, Any]) -> None:
        self.transfer, self._column = Transfer(), dict[Any, int]()
        self.is_spin = np.array([cqm.vartype(v) is dimod.SPIN for v in cqm.variables], bool)
        for label, is_spin in zip(cqm.variables, self.is_spin.tolist(), strict=True):
            lower, value = 0 if is_spin else cqm.lower_bound(label), start.get(label)
            value = int(value > 0) if is_spin and value is not None else value
            kind, upper = cqm.vartype(label) is not dimod.REAL, cqm.upper_bound(label)
            self._column[label] = self.transfer.variable(str(label), kind, lower, upper, value)
        self.transfer.objective(*self._terms(cqm.objective), False)
        for label, row in cqm.constraints.items():
            self._add_row(str(label), row)

    def _factors(self, label: Any) -> Iterator[tuple[int | None, int]]:
        column = self._column[label]
        yield from ((column, 2), (None, -1)) if self.is_spin[column] else ((column, 1),)

    def _terms(self, own_sum: Any) -> tuple[list[tuple[int, Any]], Rational]:
        terms: list[tuple[int | None, Any]] = [
            (column, factor * rational(bias))
            for label, bias in own_sum.iter_linear()
            for column, factor in self._factors(label)
        ]
        for first, second, bias in own_sum.iter_quadratic():
            for a, own in self._factors(first):
                for b, other in self._factors(second):
                    column = (
                        b if a is None else a if b is None else self.transfer.sheet.product(a, b)
                    )
                    terms.append((column, own * other * rational(bias)))
        constant = rational(own_sum.offset)
        for column, value in terms:
            constant += value if column is None else 0
        return [(column, value) for column, value in terms if column is not None], constant

    def _add_row(self, name: str, row: Any) -> None:
        sense, transfer = row.sense.value, self.transfer
        terms, constant = self._terms(row.lhs)
        if row.lhs.is_soft():
            if row.lhs.penalty() != "linear":
                raise ValueError(f"the soft constraint {name} needs the linear penalty")
            for sign in {">=": (1,), "<=": (-1,), "==": (1, -1)}[sense]:
                terms.append((excess := transfer.variable(f"{name}:{sign}", False, 0, None), sign))
                transfer.objective([(excess, row.lhs.weight())], transfer.sheet.constant, False)
        sides = None if sense == "<=" else row.rhs, None if sense == ">=" else row.rhs
        transfer.row(name, terms, constant, *sides)


class DimodSampler(dimod.Sampler):
    """parlspbo for dimod.

    `num_reads` asks for that many different samples, the best first.

    `info` holds the `status` and the `bound`. Other keywords are those of `parlspbo.solve`.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: Any, **parameters: Any) -> Any:
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"sample takes a BinaryQuadraticModel, not a {type(bqm).__name__}")
        options, labels = self.remove_unknown_kwargs(**parameters), list(bqm.variables)
        problem = _binary_problem(bqm)
        if (states := options.pop("initial_states", None)) is not None:
            options["start"] = _start(dict(zip(labels, problem.names, strict=True)), states)
        result = _solved(problem, options)
        samples = _samples(result, len(labels)).astype(np.int8)
        samples = 2 * samples - 1 if bqm.vartype is dimod.SPIN else samples
        return dimod.SampleSet.from_samples_bqm((samples, labels), bqm, info=_info(result))

    def sample_cqm(self, cqm: Any, **parameters: Any) -> Any:
        """Solve a constrained model. With no solution the sample set is empty."""
        options, labels, start = self.remove_unknown_kwargs(**parameters), list(cqm.variables), {}
        if (states := options.pop("initial_states", None)) is not None:
            values, known = dimod.as_samples(states)
            start = dict(zip(known, values[0].tolist(), strict=True))
        with without_collection():
            own = _Constrained(cqm, start)
            problem = own.transfer.problem()
        result = _solved(problem, options | {"start": own.transfer.start or None})
        samples = _samples(result, len(labels))
        samples[:, own.is_spin] = 2 * samples[:, own.is_spin] - 1
        found = dimod.SampleSet.from_samples_cqm(
            (samples, labels), cqm, atol=options.get("tolerance", 1e-6)
        )
        found.info.update(_info(result))
        return found


def _solved(problem: Problem, options: dict[str, Any]) -> Result:
    logs, keep = standard_output(options.pop("verbose", False)), options.pop("num_reads", 1)
    result = solved(problem, options | {"keep": keep}, logs)
    if result.status == Status.UNSUPPORTED or result._is_unbounded:
        raise ValueError(f"parlspbo: {'; '.join(result.notes)}")
    return result


def _samples(result: Result, count: int) -> np.ndarray:
    rows = [each.x[:count] for each in result.solutions if each.x is not None]
    return np.array(rows, float).reshape(len(rows), count)


def _info(result: Result) -> dict[str, Any]:
    return {"status": str(result.status), "bound": result.bound, "run_time": result.wall_seconds}
