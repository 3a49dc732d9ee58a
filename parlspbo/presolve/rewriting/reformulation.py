"""Rewrites the user's problem as a formulation, by steps that each take linear time."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.model import numbers
from parlspbo.model.assemble import select_rows
from parlspbo.model.numbers import Exact, Rational, exact_array
from parlspbo.model.problem import (
    ALWAYS,
    NO_BOUND,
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
from parlspbo.presolve.rewriting.convexity import (
    ConvexPart,
    convex_part,
    refuse_continuous_products,
)
from parlspbo.presolve.rewriting.elimination import Elimination, eliminate, has_many_defined
from parlspbo.presolve.rewriting.extremes import OneSidedExtremes
from parlspbo.presolve.rewriting.forms import ratio
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.presolve.rewriting.products import Expansion
from parlspbo.presolve.rewriting.scaling import ContinuousScaling, make_integral
from parlspbo.presolve.rewriting.specials import lower_specials, maximum_of
from parlspbo.presolve.rewriting.system import NotIntegral
from parlspbo.presolve.rewriting.working_model import COST, EXACT, NO_ROW, WorkingModel
from parlspbo.system.segments import offsets, spans

_STRICT_SCALE = 500_000  # a continuous row must clear a strict side by the inverse of this
_AMPLIFYING = 10**5  # ratio of a variable's coefficients, by which the tolerance can grow to matter


def _is_finer(scale: int, tolerance: Rational) -> bool:
    return scale > 1 and scale * tolerance >= 1


def _has_fine_constants(problem: Problem, tolerance: Rational) -> bool:
    """Say whether a continuous bound or a constant is stated more finely than the tolerance."""
    stated = [end for both in problem.continuous.values() for end in both]
    stated += [each for special in problem.specials for each in special.constants if each]
    finest = max((each.denominator for each in stated if not isinstance(each, float)), default=1)
    return _is_finer(finest, tolerance)


def _feels_tolerance(problem: Problem, tolerance: Rational) -> bool:
    """Say whether the tolerance on continuous variables could admit more integer assignments."""
    rows = problem.rows
    is_real = np.isin(rows.literal >> 1, list(problem.continuous))
    terms = np.flatnonzero(is_real & (rows.coefficient != 0))
    if not tolerance or not len(terms):
        return _has_fine_constants(problem, tolerance)
    owners = np.searchsorted(rows.start, terms, side="right") - 1
    scale = np.ones(len(terms), np.int64) if rows.scale is None else rows.scale[owners]
    if _is_finer(numbers.magnitude(scale), tolerance) or _has_fine_constants(problem, tolerance):
        return True
    sizes = numbers.nearest_doubles(abs(rows.coefficient[terms])) / scale.astype(float)
    return bool(max(1, sizes.max()) / min(1, sizes.min()) * tolerance * 10**6 >= _AMPLIFYING)


def _without_strict_rows(model: WorkingModel) -> Rows:
    """Turn strict inequalities into weak ones, by one unit; a small one in a continuous row."""
    rows = model.rows
    assert rows.scale is not None
    if model.real and ((rows.relation > Relation.EQ) & (rows.relation != COST)).any():
        is_floating = (
            np.bincount(model.owners, model.mask(model.real)[model.columns], len(rows)) > 0
        )
        is_strict = is_floating & (rows.relation > Relation.EQ) & (rows.relation != COST)
        factor = exact_array(np.where(is_strict, np.maximum(1, _STRICT_SCALE // rows.scale), 1))
        if is_strict.any():
            coefficient = numbers.multiply(rows.coefficient, factor[model.owners])
            rhs, scale = (numbers.multiply(each, factor) for each in (rows.rhs, rows.scale))
            rows = replace(rows, coefficient=coefficient, rhs=rhs, scale=scale)
    above, below = rows.relation == Relation.GT, rows.relation == Relation.LT
    relation = np.where(above, Relation.GE, np.where(below, Relation.LE, rows.relation))
    rhs = numbers.add(rows.rhs, above.astype(np.int64) - below)
    scale = np.where((above | below) & (not model.keeps_scales), EXACT, np.asarray(rows.scale))
    return replace(rows, relation=relation.astype(np.int8), rhs=rhs, scale=scale)


class Reformulation:
    """Rewrites soft rows, special constraints and products of integers, and finds bounds.

    With `is_floating` the result is for a floating-point search. Otherwise it also makes every
    variable a bounded integer, or raises NotIntegral.
    """

    def __init__(
        self, problem: Problem, tolerance: Rational, is_floating: bool = False,
        keep_integers: bool = False, convex: ConvexPart | None = None,
        is_over: Callable[[], bool] = lambda: False,
    ) -> None:  # fmt: skip
        self.convex = convex or convex_part(problem)
        if self.convex and not is_floating:
            raise NotIntegral
        refuse_continuous_products(problem := self.convex.rest if self.convex else problem)
        self._is_plain = problem.is_plain and not self.convex
        # OneSidedExtremes ignores a convex cost's locks, and a written file needs every variable.
        self.extremes = None if self.convex or keep_integers else OneSidedExtremes(problem)
        problem = self.extremes.problem if self.extremes else problem
        self.problem, self._tolerance, self.is_floating = problem, tolerance, is_floating
        self.elimination: Elimination | None = None
        self.scaling: ContinuousScaling | None = None
        self.tightener: BoundTightener | None = None
        self.is_faithful = True
        if self._is_plain:
            return
        self.model = model = WorkingModel(problem, keeps_scales=is_floating)
        if self.convex:
            model.squared = np.union1d(self.convex.squares.first, self.convex.squares.second)
        model.is_over = is_over
        lower_specials(model)
        if is_floating:
            self._bound_switched_variables()
        else:
            self._make_integral(keep_integers)

    def _bound_switched_variables(self) -> None:
        """Prepare to bound only the variables of big-M rows and products, which need bounds.

        The tolerance is left to the search.
        """
        model = self.model
        rows = model.rows = _without_strict_rows(model)
        is_switched = (rows.condition != ALWAYS) | (rows.relation == Relation.NE)
        needed = model.mask(model.columns[np.repeat(is_switched, rows.lengths)])
        needed[self.problem.products.literal >> 1] = True
        if needed.any():
            self.tightener = BoundTightener(model, [], needed)

    def _make_integral(self, keep_integers: bool) -> None:
        """Eliminate the continuous variables or scale them to integers. Raises NotIntegral."""
        model, problem, tolerance = self.model, self.problem, self._tolerance
        if allowances(problem.rows, tolerance) is None and not _has_fine_constants(
            problem, tolerance
        ):
            tolerance = 0
        self.elimination = eliminate(model, keep_integers)
        networks = self.elimination.networks if self.elimination else []
        self.scaling = make_integral(model, networks, tolerance)
        model.rows = widened(_without_strict_rows(model), tolerance)
        determined = self.scaling.determined if self.scaling else []
        self.tightener = BoundTightener(model, determined, np.ones(len(model.lower), bool))
        is_free = len(determined) == len(problem.continuous) and not problem.specials
        if problem.continuous and not (is_free and self.scaling and not self.scaling.is_capped):
            self.is_faithful = not _feels_tolerance(problem, self._tolerance)

    @property
    def may_need_tolerance(self) -> bool:
        """Whether some integer assignments could be feasible only with the tolerance."""
        problem, tolerance = self.problem, self._tolerance
        return allowances(problem.rows, tolerance) is not None or _feels_tolerance(
            problem, tolerance
        )

    def formulate(
        self, cutoff: Rational | None = None, growth: int = 1, is_open: bool = False
    ) -> Formulation:
        """Return the problem with plain rows, and unless `is_open` with the bounds that they need.

        `cutoff` is the cost of a solution. `growth` multiplies the size of artificial bounds.
        """
        if self._is_plain:
            rows = widened(self.problem.rows, self._tolerance)
            return Formulation(replace(self.problem, rows=rows))
        return _Rewritten(self, cutoff, growth, None if is_open else self.tightener)

    def fates(self) -> dict[int, str]:
        """Return for each continuous variable a phrase that says how it was treated."""
        if not self.problem.continuous:
            return {}
        usual = "searched as it is" if self.is_floating else "whole at an optimum"
        found = dict.fromkeys(self.problem.continuous, usual)
        used = self.problem.is_used()
        used[self.model.squared] = True
        found |= dict.fromkeys(
            self.scaling.determined if self.scaling else (), "at the limit that its rows set"
        )
        for variable, form in self.elimination.definitions if self.elimination else ():
            found[variable] = "defined by other variables" if form.real or form.parts else "fixed"
        return {v: found[v] if used[v] else "unused" for v in self.problem.continuous}


def _rounded_up(bounds: np.ndarray) -> I64:
    """Round upper bounds up to integers, with NO_BOUND for infinity."""
    clipped = np.clip(bounds, -NO_BOUND, NO_BOUND)
    return exact_array(-(-clipped // 1))


class _Rewritten(Formulation):
    """The formulation of a working model. Its columns are renumbered to put the products last."""

    def __init__(
        self,
        source: Reformulation,
        cutoff: Rational | None,
        growth: int,
        tightener: BoundTightener | None,
    ) -> None:
        self._source, model = source, source.model
        assert model.rows.scale is not None
        scale, names = int(model.rows.scale[0]), model.problem.names
        lower, upper, rows = list(model.lower), list(model.upper), model.rows
        highest = None if cutoff is None or source.convex else math.ceil(cutoff * scale)
        self._box = tightener.close(lower, upper, highest, growth) if tightener else {}
        self.is_floating, self.is_faithful = source.is_floating, source.is_faithful
        self.convex = source.convex
        self.boxed = tuple(names[c] if c < len(names) else "a sum" for c in self._box)
        self._step: dict[int, int] = {}
        if source.scaling:
            rows, self._step = source.scaling.coarsen(rows, lower, upper)
            self.rounds_continuous = source.scaling.is_rounded or bool(self._step)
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
        cost = select_rows(rows, np.zeros(1, np.int64))
        own = select_rows(rows, np.arange(1, len(rows)))
        assert own.condition is not None and own.origin is not None
        condition = np.where(own.condition == ALWAYS, ALWAYS, renumbered(own.condition))
        return Problem(
            NumberedNames("y", range(len(self._variables))),
            -_rounded_up(-np.array(lower, object)[self._variables]),
            _rounded_up(np.array(upper, object)[self._variables]),
            replace(
                own,
                condition=condition,
                origin=np.maximum(own.origin, NO_ROW),
                maximum=maximum_of(user, own),
            ),
            user.objective and Objective(cost.literal, cost.coefficient, -int(cost.rhs[0])),
            Products(offsets([*sizes.tolist(), *map(len, new)]), renumbered(factors)),
            continuous={v: (lower[v], upper[v]) for v in sorted(self._source.model.real)},
            implied=tuple(scaling.units) if scaling else (),
        )

    def _columns(self, values: I64) -> np.ndarray:
        columns = np.zeros(self._count, object)
        columns[self._variables] = values
        self._expansion.restore(columns)
        for column, size in self._step.items():
            columns[column] *= size
        return columns

    def restore(self, values: I64) -> Exact:
        own, extremes = self._restored(values), self._source.extremes
        return extremes.restore(own) if extremes else own

    def _restored(self, values: I64) -> Exact:
        source, columns = self._source, self._columns(values)
        user, products = source.problem, source.problem.products
        if len(products) and (source.scaling or source.elimination):
            own, negated = columns[products.literal >> 1], products.literal & 1
            each = np.multiply.reduceat(np.where(negated, 1 - own, own), products.start[:-1])
            columns[user.num_variables : user.num_variables + len(products)] = each
        if source.is_floating:
            own = columns[: user.num_variables]
            return own if user.continuous else exact_array(own)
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
        if not source.is_floating:
            is_known[list(source.problem.continuous)] = False
        for network in source.elimination.networks if source.elimination and source.scaling else ():
            for variable in network:
                columns[variable] = round(ratio(values[variable], source.scaling.units[variable]))  # type: ignore[union-attr]
                is_known[variable] = known[variable]
        self._expansion.project(columns, is_known)
        own = np.clip(columns * is_known, -(2**62), 2**62)[self._variables]
        return own if source.is_floating else exact_array(own), is_known[self._variables]

    def touches_box(self, values: I64) -> bool:
        columns = self._columns(values)
        return any(
            10 * abs(columns[column] - end) <= abs(end)
            for column, ends in self._box.items()
            for end in ends
        )


def reformulation_of(
    problem: Problem,
    tolerance: Rational,
    is_floating: bool = False,
    is_over: Callable[[], bool] = lambda: False,
) -> Reformulation:
    """Rewrite a problem to bounded integers if that is cheap and exact, else for floating point."""
    if not (convex := convex_part(problem)) and not (is_floating or has_many_defined(problem)):
        with contextlib.suppress(NotIntegral):
            return Reformulation(problem, tolerance, is_over=is_over)
    return Reformulation(problem, tolerance, is_floating=True, convex=convex)
