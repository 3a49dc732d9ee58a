"""The steps from the user's problem to a formulation, each in linear time."""

import math
from dataclasses import replace

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.model import numbers
from parlspbo.model.assemble import select_rows
from parlspbo.model.numbers import Exact, Rational, exact_array
from parlspbo.model.problem import (
    ALWAYS,
    NumberedNames,
    Objective,
    Problem,
    Products,
    Relation,
    Rows,
    Side,
)
from parlspbo.model.tolerance import allowances, widened
from parlspbo.presolve.rewriting.bounds import BoundTightener
from parlspbo.presolve.rewriting.elimination import eliminate
from parlspbo.presolve.rewriting.forms import ratio
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.presolve.rewriting.products import Expansion
from parlspbo.presolve.rewriting.scaling import make_whole
from parlspbo.presolve.rewriting.specials import lower_specials
from parlspbo.presolve.rewriting.working_model import EXACT, NO_ROW, WorkingModel
from parlspbo.system.segments import offsets, spans


def _has_floats(problem: Problem, tolerance: Rational) -> bool:
    """Is any number stated more finely than the tolerance? Otherwise all is taken as exact."""
    stated = [end for both in problem.continuous.values() for end in both]
    stated += [each for special in problem.specials for each in special.constants if each]
    finest = max((each.denominator for each in stated if not isinstance(each, float)), default=1)
    return (finest > 1 and finest * tolerance >= 1) or allowances(
        problem.rows, tolerance
    ) is not None


def _without_strict_rows(rows: Rows) -> Rows:
    above, below = rows.relation == Relation.GT, rows.relation == Relation.LT
    relation = np.where(above, Relation.GE, np.where(below, Relation.LE, rows.relation))
    rhs = numbers.add(rows.rhs, above.astype(np.int64) - below)
    scale = np.where(above | below, EXACT, np.asarray(rows.scale))
    return replace(rows, relation=relation.astype(np.int8), rhs=rhs, scale=scale)


class Reformulation:
    """Raises InputError for continuous variables that cannot be taken."""

    def __init__(self, problem: Problem, tolerance: Rational, keep_integers: bool = False) -> None:
        self.problem, self._tolerance = problem, tolerance
        if problem.is_plain:
            return
        self.model = model = WorkingModel(problem)
        tolerance = tolerance if _has_floats(problem, tolerance) else 0
        lower_specials(model)
        self.elimination = eliminate(model, keep_integers)
        networks = self.elimination.networks if self.elimination else []
        self.scaling = make_whole(model, networks, tolerance)
        model.rows = widened(_without_strict_rows(model.rows), tolerance)
        self.tightener = BoundTightener(model, self.scaling.determined if self.scaling else [])

    def formulate(self, cutoff: Rational | None = None, growth: int = 1) -> Formulation:
        """`cutoff` is the cost of a solution. `growth` multiplies the size of any box."""
        if self.problem.is_plain:
            return Formulation(
                replace(self.problem, rows=widened(self.problem.rows, self._tolerance))
            )
        return _Rewritten(self, cutoff, growth)

    def fates(self) -> dict[int, str]:
        """What each continuous variable became."""
        if not self.problem.continuous:
            return {}
        found = dict.fromkeys(self.problem.continuous, "whole at an optimum")
        used = self.problem.is_used()
        found |= dict.fromkeys(
            self.scaling.determined if self.scaling else (), "at the limit that its rows set"
        )
        for variable, form in self.elimination.definitions if self.elimination else ():
            found[variable] = "defined by other variables" if form.real or form.parts else "fixed"
        return {v: found[v] if used[v] else "unused" for v in self.problem.continuous}


class _Rewritten(Formulation):
    """Its variables are the model's columns, less the products, which follow them."""

    def __init__(self, source: Reformulation, cutoff: Rational | None, growth: int) -> None:
        self._source, model = source, source.model
        assert model.rows.scale is not None
        scale, names = int(model.rows.scale[0]), model.problem.names
        lower, upper, rows = list(model.lower), list(model.upper), model.rows
        highest = None if cutoff is None else math.ceil(cutoff * scale)
        self._box = source.tightener.close(lower, upper, highest, growth)
        self.boxed = tuple(names[c] if c < len(names) else "a sum" for c in self._box)
        self._step: dict[int, int] = {}
        if source.scaling:
            rows, self._step = source.scaling.coarsen(rows, lower, upper)
            self.is_relaxed = source.scaling.is_rounded or bool(self._step)
        self.has_networks = bool(source.elimination and source.elimination.networks)
        self._expansion = Expansion(model, rows, lower, upper)
        super().__init__(self._assembled(self._expansion.rows, lower, upper), scale)

    def _assembled(self, rows: Rows, lower: list[Side], upper: list[Side]) -> Problem:
        user, new, scaling = self._source.problem, self._expansion.products, self._source.scaling
        first, old = user.num_variables, user.products
        kept = np.setdiff1d(np.arange(len(old)), self._expansion.replaced)
        is_variable = np.ones(len(lower), bool)
        is_variable[first : first + len(old)] = is_variable[list(new.values())] = False
        self._count, self._variables = len(lower), np.flatnonzero(is_variable)
        order = np.concatenate([self._variables, first + kept, np.array(list(new.values()), int)])
        number = np.zeros(len(lower), np.int32)
        number[order] = np.arange(len(order))

        def renumbered(literal: np.ndarray) -> np.ndarray:
            return (2 * number[literal >> 1] + (literal & 1)).astype(np.int32)

        sizes = np.diff(old.start)[kept]
        factors = np.append(
            old.literal[spans(old.start[kept], sizes)],
            np.array([f for each in new for f in each], np.int32),
        )
        rows = replace(rows, literal=renumbered(rows.literal))
        cost, own = (
            select_rows(rows, np.zeros(1, np.int64)),
            select_rows(rows, np.arange(1, len(rows))),
        )
        assert own.condition is not None and own.origin is not None
        condition = np.where(own.condition == ALWAYS, ALWAYS, renumbered(own.condition))
        return Problem(
            NumberedNames("y", range(len(self._variables))),
            np.array(lower, object)[self._variables].astype(np.int64),
            np.array(upper, object)[self._variables].astype(np.int64),
            replace(own, condition=condition, origin=np.maximum(own.origin, NO_ROW)),
            user.objective and Objective(cost.literal, cost.coefficient, -int(cost.rhs[0])),
            Products(offsets([*sizes.tolist(), *map(len, new)]), renumbered(factors)),
            determined=tuple(scaling.determined) if scaling else (),
        )

    def _columns(self, values: I64) -> np.ndarray:
        columns = np.zeros(self._count, object)
        columns[self._variables] = values
        self._expansion.restore(columns)
        for column, size in self._step.items():
            columns[column] *= size
        return columns

    def restore(self, values: I64) -> Exact:
        source, columns = self._source, self._columns(values)
        user, products = source.problem, source.problem.products
        if len(products) and (source.scaling or source.elimination):
            own, negated = columns[products.literal >> 1], products.literal & 1
            each = np.multiply.reduceat(np.where(negated, 1 - own, own), products.start[:-1])
            columns[user.num_variables : user.num_variables + len(products)] = each
        whole = exact_array(columns.copy())
        if source.scaling:
            source.scaling.restore(whole, columns)
        if source.elimination:
            source.elimination.restore(whole, columns)
        own = columns[: user.num_variables]
        return own if user.continuous else exact_array(own)

    def project(self, values: Exact, known: np.ndarray) -> tuple[I64, np.ndarray]:
        source, count = self._source, len(values)
        columns, is_known = np.zeros(self._count, object), np.zeros(self._count, bool)
        columns[:count], is_known[:count] = values, known
        is_known[list(source.problem.continuous)] = False
        for network in source.elimination.networks if source.elimination and source.scaling else ():
            for variable in network:
                columns[variable] = round(ratio(values[variable], source.scaling.units[variable]))  # type: ignore[union-attr]
                is_known[variable] = known[variable]
        self._expansion.project(columns, is_known)
        own = np.clip(columns * is_known, -(2**62), 2**62)[self._variables]
        return own.astype(np.int64), is_known[self._variables]

    def touches_box(self, values: I64) -> bool:
        columns = self._columns(values)
        return any(
            10 * abs(columns[column] - end) <= abs(end)
            for column, ends in self._box.items()
            for end in ends
        )
