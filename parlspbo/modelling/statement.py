"""A snapshot of a `Model`, and its conversion to a `Problem` for each rank of its objectives."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parlspbo.model.assemble import Ratios, scaled_objective, scaled_rows, with_form
from parlspbo.model.bounds import integral_bounds
from parlspbo.model.exclusion import excluding
from parlspbo.model.numbers import Exact, Rational, exact_array
from parlspbo.model.problem import ALWAYS, HARD, Problem, Products, Rows, Side
from parlspbo.model.specials import Kind, Special
from parlspbo.modelling.deferred import Deferred
from parlspbo.modelling.expressions import Constraint, Expression, Registry
from parlspbo.modelling.row_table import NamedRow
from parlspbo.system.collection import without_collection
from parlspbo.system.segments import offsets

_FINEST = 10**6  # denominator up to which a row of whole numbers suits a search in floats too


class Goal(NamedTuple):
    """An objective: an expression, and whether it is maximised."""

    expression: Expression
    maximise: bool


class Carried(NamedTuple):
    """The parts of a model that only a `Problem` can have given it."""

    specials: tuple[Special, ...] = ()
    top: Rational | None = None  # the broken soft rows must weigh less than this
    helpers: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


class Exclusion(NamedTuple):
    """Points from each of which a solution must differ in `distance` of the variables `among`."""

    points: list[Exact]
    among: NDArray[np.int64]
    distance: int

    def applied_to(self, problem: Problem) -> Problem:
        """Return the problem with rows that enforce this. Their new variables are helpers."""
        wider, row_names = excluding(problem, *self), problem.rows.names or ()
        added = range(problem.num_variables, wider.num_variables)
        return replace(
            wider,
            names=[*problem.names, *(f"differs#{variable}" for variable in added)],
            rows=replace(wider.rows, names=[*row_names, *[""] * (wider.num_rows - len(row_names))]),
            helpers=(*problem.helpers, *added),
        )


def _has_form(goal: Goal | None) -> bool:
    """Tell whether an objective holds a quadratic form that is still kept as arrays."""
    return bool(goal and isinstance(goal.expression, Deferred) and goal.expression._form)


def _split(terms: list[Any], count: int) -> tuple[NDArray[np.int64], Ratios]:
    """Split a list of terms into literals and coefficients. Products follow `count` variables."""
    code = np.array(terms[::2], np.int64)
    return np.where(code < 0, 2 * count - code - 2, code), Ratios.of(terms[1::2])


def _rows(own: list[NamedRow], count: int) -> Rows:
    """Convert a model's rows to sparse rows of integers, over `count` variables."""
    sides, terms = [each.constraint._difference for each in own], []
    for side in sides:
        terms += side._terms[: side._length]
    start, rhs = offsets([s._length // 2 for s in sides]), Ratios.of([-s._constant for s in sides])
    rows = scaled_rows(start, *_split(terms, count), [r.constraint._relation for r in own], rhs)
    if any(each.condition != ALWAYS for each in own):
        rows = replace(rows, condition=np.array([each.condition for each in own], np.int32))
    return replace(rows, names=[each.name for each in own])


@dataclass(frozen=True)
class Statement:
    """A snapshot of a model's rows and ranked objectives, with the values of the ranks solved.

    The weights of violated soft rows count towards the first objective.
    """

    registry: Registry
    rows: tuple[NamedRow, ...]
    goals: tuple[Goal, ...]  # by rank
    stated_bounds: Mapping[int, tuple[Side, Side]]
    carried: Carried = field(default_factory=Carried)
    reached: tuple[Rational, ...] = ()  # by the first goals, which may then be no worse
    exclusion: Exclusion | None = None  # of solutions that are known already

    def with_rows(self, constraints: Iterable[Constraint]) -> "Statement":
        """Return the statement with further hard, unnamed constraints."""
        return replace(self, rows=(*self.rows, *(NamedRow(c, "", "", None) for c in constraints)))

    def after(self, value: Rational) -> "Statement":
        """Return the statement of the next rank, which holds this one at `value` or better."""
        return replace(self, reached=(*self.reached, value))

    def _switches(self) -> dict[str, NamedRow]:
        """Return the soft rows by the names of their violation variables; none in the first rank.

        In later ranks such a binary variable is 1 where its row may be violated. They follow all
        others.
        """
        soft = (each for each in self.rows if each.weight is not None and self.reached)
        return {f"broken#{number}": each for number, each in enumerate(soft)}

    def _stated_rows(self) -> list[NamedRow]:
        """Return the rows of the present rank, with one that holds each earlier objective."""
        if not self.reached:
            return list(self.rows)
        rows, penalty = [each for each in self.rows if each.weight is None], list[Any]()
        for variable, soft in enumerate(self._switches().values(), len(self.registry.order)):
            rows.append(soft._replace(weight=None, condition=2 * variable + 1))
            penalty += (2 * variable, soft.weight)
        if (top := self.carried.top) is not None:
            rows.append(NamedRow(Expression(self.registry, penalty[:]) < top, "top#", "", None))
        for rank, (goal, value) in enumerate(zip(self.goals, self.reached, strict=False)):
            loss = (goal.expression - value) * (-1 if goal.maximise else 1)
            loss += Expression(self.registry, [] if rank else penalty)
            rows.append(
                NamedRow(self._without_tolerance(loss) <= 0, f"objective#{rank + 1}", "", None)
            )
        return rows

    def _without_tolerance(self, loss: Expression) -> Expression:
        """Scale an expression so that the feasibility tolerance cannot loosen its row.

        Integral rows get no tolerance. Where that scale is too large, the largest coefficient is
        raised to at least 1.
        """
        whole = loss._denominator()
        if whole <= _FINEST or not self.registry.continuous:
            return loss * whole
        largest = max((max(a, -a) for _, a in loss._pairs()), default=1)
        return loss * math.ceil(1 / Fraction(largest or 1))

    def _range(self, total: Expression, ranges: dict[int, tuple[Side, Side]]) -> tuple[Side, Side]:
        """Bound an expression by interval arithmetic; `ranges` overrides variables' bounds."""
        registry, least, most = self.registry, list[Side](), list[Side]()
        for code, amount in total._pairs():
            ends: list[Side] = [amount]
            for literal in registry.factors_of(code):
                own = (
                    (0, 1)
                    if literal & 1
                    else ranges.get(literal >> 1) or registry.bounds(literal >> 1)
                )
                ends = [a * b if a and b else 0 for a in (min(ends), max(ends)) for b in own]
            least.append(min(ends))
            most.append(max(ends))
        return total._constant + sum(least), total._constant + sum(most)

    def _bound_factors(self, used: list[int], lower: np.ndarray, upper: np.ndarray) -> None:
        """Bound the auxiliary integers that stand in products, by the ranges of their operands."""
        registry, ranges = self.registry, dict[int, tuple[Side, Side]]()
        factors = (
            {literal >> 1 for product in registry.factors for literal in product} if used else set()
        )
        for variable in registry.helpers_behind(factors):
            kind, operands, constants = registry.helpers[variable]
            every = [
                *(self._range(each, ranges) for each in operands),
                *((c, c) for c in constants),
            ]
            if kind == Kind.PWL:
                ranges[variable] = -math.inf, math.inf
                continue
            if kind == Kind.ABS:
                every += [(0, -every[0][0])]
            choose = min if kind == Kind.MIN else max
            low, high = ranges[variable] = choose(a for a, _ in every), choose(b for _, b in every)
            if variable in factors and variable not in registry.continuous:
                lower[variable], upper[variable] = integral_bounds(low, high, 0)

    def _used_helpers(self) -> list[int]:
        """Return the auxiliary variables that some row, objective or product needs."""
        registry = self.registry
        if not registry.helpers:
            return []
        sums = [g.expression._rest if _has_form(g) else g.expression for g in self.goals]  # type: ignore[attr-defined]
        sums += [each.constraint._difference for each in self.rows]
        factors = [literal >> 1 for product in registry.factors for literal in product]
        return registry.helpers_behind([*factors, *(v for each in sums for v in each._variables())])

    def with_helpers(self, values: Mapping[str, Rational], tolerance: Rational) -> dict[str, Any]:
        """Complete the values of the user's variables with those of the auxiliary ones, by name."""
        registry, used = self.registry, self._used_helpers()
        read = registry.reader(values.__getitem__, used)
        own = dict.fromkeys(registry.helpers, 0) | {variable: read(variable) for variable in used}
        broken = {
            name: int(row.constraint._is_broken(values.__getitem__, tolerance))
            for name, row in self._switches().items()
        }
        return {**values, **{registry.order[at]: value for at, value in own.items()}, **broken}

    @without_collection()
    def problem(self) -> Problem:
        """Return the problem of the present rank: its goal, and the earlier ones as rows."""
        goal = self.goals[len(self.reached)] if self.goals else None
        if not _has_form(goal) or any(each.weight is not None for each in self.rows):
            problem = self._problem_with(goal)
        else:
            assert goal and isinstance(own := goal.expression, Deferred) and own._form
            linear = self._problem_with(Goal(own._rest, goal.maximise))
            problem = with_form(linear, own._form, own._factor)
        return self.exclusion.applied_to(problem) if self.exclusion else problem

    def _problem_with(self, goal: Goal | None) -> Problem:
        """Build the `Problem` of the present rank's rows, with this objective."""
        registry, own, objective = self.registry, self._stated_rows(), None
        names, used, specials = [*registry.order, *self._switches()], self._used_helpers(), []
        for variable in used:
            kind, operands, constants = registry.helpers[variable]
            if kind:
                variables = variable, *(each._terms[0] >> 1 for each in operands)
                specials.append(Special(kind, variables, constants, names[variable]))
            else:
                tie = Expression(registry, [2 * variable, 1]) == operands[0]
                own.append(NamedRow(tie, names[variable], "", None))
        rows, weights, top = _rows(own, len(names)), [HARD] * len(own), None
        soft = {row: each.weight for row, each in enumerate(own) if each.weight is not None}
        if goal is not None or soft:
            total, maximise = goal or (Expression(registry, []), False)
            shared = math.lcm(*(weight.denominator for weight in soft.values()))
            costs = _split(total._terms[: total._length], len(names))
            objective = scaled_objective(*costs, total._constant, maximise, shared)
            for row, weight in soft.items():
                weights[row] = int(weight * objective.scale)
            if soft and self.carried.top is not None:
                top = math.ceil(self.carried.top * objective.scale)
        more, idle = (0, len(names) - len(registry.order)), registry.helpers.keys() - set(used)
        lower = np.pad(np.array(registry.lower, np.int64), more)
        upper = np.pad(np.array(registry.upper, np.int64), more, constant_values=1)
        lower[list(idle)] = upper[list(idle)] = 0
        self._bound_factors(used, lower, upper)
        factors = np.array([each for product in registry.factors for each in product], np.int32)
        return Problem(
            names,
            lower,
            upper,
            replace(rows, weight=exact_array(weights)),
            objective,
            Products(offsets([len(product) for product in registry.factors]), factors),
            continuous={v: both for v, both in registry.continuous.items() if v not in idle},
            stated_bounds=self.stated_bounds,
            top=top,
            notes=self.carried.notes,
            specials=(*self.carried.specials, *specials),
            helpers=(
                *self.carried.helpers,
                *registry.helpers,
                *range(len(registry.order), len(names)),
            ),
        )
