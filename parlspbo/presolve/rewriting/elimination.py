"""Substitutes out the variables that equalities define.

Each continuous variable ends up defined by others, as the only continuous one in its rows, or in a
totally unimodular block, where it is integral in some unit at an optimum.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from parlspbo.model.assemble import join_rows, select_rows
from parlspbo.model.numbers import Exact, exact_array, simplest
from parlspbo.model.problem import ALWAYS, Problem, Relation
from parlspbo.presolve.rewriting.forms import LinearForm, Parts, common_unit
from parlspbo.presolve.rewriting.specials import selected_by
from parlspbo.presolve.rewriting.system import MixedRow, NotIntegral, System
from parlspbo.presolve.rewriting.unimodular import is_unimodular
from parlspbo.presolve.rewriting.working_model import WorkingModel

_TRIES = 4
_TOTAL_USES = 3
# Continuous terms of coupled rows, up to which rewriting is cheap: in a network, and otherwise.
_MOST_IN_NETWORK, _MOST_COUPLED = 40_000, 3000
_MOST_DEFINED = 40_000  # continuous terms of equalities


def has_many_defined(problem: Problem) -> bool:
    """Say whether equalities hold far more continuous terms than elimination takes on."""
    rows = problem.rows
    if len(rows.literal) <= 2 * _MOST_DEFINED:
        return False
    is_real = np.zeros(problem.num_variables + len(problem.products), bool)
    is_real[list(problem.continuous)] = True
    terms = np.repeat(rows.relation == Relation.EQ, rows.lengths)
    return int(is_real[rows.literal[terms] >> 1].sum()) > 2 * _MOST_DEFINED


def _defined_integers(model: WorkingModel) -> dict[int, int]:
    """Return the integer slacks and totals, each with the equality in which its factor is ±1.

    A slack occurs in no other row. A total occurs in few, and adds up binary variables.
    """
    rows, columns, owners, problem = model.rows, model.columns, model.owners, model.problem
    is_integer = model.mask(np.flatnonzero(~problem.is_boolean))
    uses = np.bincount(columns[rows.start[1] :], minlength=len(is_integer))
    is_total = (uses[columns] <= _TOTAL_USES) & (
        np.bincount(owners, is_integer[columns])[owners] == 1
    )
    is_integer[problem.products.literal >> 1] = is_integer[list(model.real)] = False
    suits = (rows.relation == Relation.EQ) & (rows.condition == ALWAYS) & (rows.scale == 1)
    suits[owners[model.mask(model.real)[columns]]] = False
    fits = is_integer[columns] & suits[owners] & (abs(rows.coefficient) == 1)
    totals, slacks = (
        np.flatnonzero(fits & each) for each in (is_total, ~is_total & (uses[columns] == 1))
    )
    terms = np.append(totals, slacks[np.unique(owners[slacks], return_index=True)[1]])
    return dict(zip(columns[terms].tolist(), owners[terms].tolist(), strict=True))


def _entangled(model: WorkingModel) -> set[int]:
    """Return the continuous variables that are fixed, in an equality, or in a row with another."""
    rows, terms = model.rows, np.flatnonzero(model.mask(model.real)[model.columns])
    owners = model.owners[terms]
    is_involved = (rows.relation == Relation.EQ) | (np.bincount(owners, minlength=len(rows)) > 1)
    if ((owners > 0) & (rows.relation[owners] > Relation.EQ)).any():
        raise NotIntegral
    shares = (owners[1:] == owners[:-1]) & (owners[1:] > 0)
    sizes = abs(rows.coefficient[terms])
    most = _MOST_COUPLED if (shares & (sizes[1:] != sizes[:-1])).any() else _MOST_IN_NETWORK
    if 2 * shares.sum() > most or ((owners > 0) & is_involved[owners]).sum() > _MOST_DEFINED:
        raise NotIntegral
    fixed = {v for v in model.real if model.lower[v] == model.upper[v]}
    return fixed | set(model.columns[terms[(owners > 0) & is_involved[owners]]].tolist())


@dataclass
class Elimination:
    """The definitions of the eliminated variables, and the remaining unimodular blocks."""

    parts: Parts
    definitions: list[tuple[int, LinearForm]]  # each is over what is defined later, or not at all
    networks: list[list[int]]  # sets of variables that are integral, in some unit, at an optimum

    def restore(self, whole: Exact, values: np.ndarray) -> None:
        """Fill in `values`, given the integer columns in `whole` and the other ones in `values`."""
        sums = self.parts.sums(whole) if self.definitions else []
        for variable, form in reversed(self.definitions):
            total = form.constant + sum(a * values[other] for other, a in form.real.items())
            total += sum(a * (values[~p] if p < 0 else sums[p]) for p, a in form.parts.items())
            values[variable] = simplest(total)


class _Eliminator:
    def __init__(self, model: WorkingModel, variables: set[int], integers: dict[int, int]) -> None:
        self.model, chosen, rows = model, model.mask(variables), model.rows
        self.result = Elimination(parts := Parts(model, chosen), [], [])
        terms, forms = np.flatnonzero(chosen[model.columns]), {0: LinearForm()}
        entries = model.owners[terms], model.columns[terms], rows.coefficient[terms]
        for row, column, amount in zip(*(each.tolist() for each in entries), strict=True):
            forms.setdefault(row, LinearForm()).real[column] = amount
        self.taken = np.array(list(forms), np.int64)
        fields = (rows.rhs, rows.relation, rows.scale, rows.condition, rows.origin)
        columns = [np.asarray(each)[self.taken].tolist() for each in fields]
        found = []
        for (row, form), rhs, *rest in zip(forms.items(), *columns, strict=True):
            form.parts, form.constant = {row: 1} if parts.has_terms(row) else {}, -rhs
            found.append(MixedRow(form, *rest))
        self.cost, self.system = found[0].form, System(model, parts, found[1:])
        self.finished = [found[0]]
        by_number = dict(zip(forms, found, strict=True))
        for variable, row in integers.items():
            self.system.define_by(variable, by_number[row])
        for variable in sorted(variables - integers.keys()):
            if model.lower[variable] == model.upper[variable]:
                self.system.define(variable, LinearForm(constant=model.lower[variable]))  # type: ignore[arg-type]

    def _adopt_definitions(self, system: System) -> None:
        for variable, value in system.definitions:
            if variable in self.cost.real:
                self.cost.add(value, self.cost.real.pop(variable))
        self.result.definitions += system.definitions
        system.definitions = []

    def _is_total(self, variable: int, row: MixedRow) -> bool:
        """Say whether a variable's only row is tight at an optimum, and implies its bounds."""
        pull = self.cost.real.get(variable, 0) * row.form.real[variable]
        is_tight = row.defines or pull * (-1 if row.relation == Relation.LE else 1) > 0
        if not is_tight or row.condition != ALWAYS or len(row.form.real) < 2:
            return False
        lower, upper = self.model.lower[variable], self.model.upper[variable]
        least, greatest = self.system.parts.reach(self.system.solved_for(variable, row))
        return lower <= least and greatest <= upper

    def _drop_totals(self) -> None:
        """Substitute out the column singletons whose rows are tight, trying each row a few times.

        Their long rows would make the test for total unimodularity fail.
        """
        system, tries = self.system, Counter[MixedRow]()
        stack = [variable for variable, rows in system.rows_of.items() if len(rows) == 1]
        stack.sort(key=lambda v: (self.model.lower[v] == -math.inf, abs(self.cost.real.get(v, 0))))
        while stack:
            self._adopt_definitions(system)
            if len(rows := system.rows_of.get(variable := stack.pop(), {})) == 1:
                tries[row := next(iter(rows))] += 1
                if tries[row] <= _TRIES and self._is_total(variable, row):
                    stack += row.form.real
                    system.define_by(variable, row)

    def _settle_selections(self) -> None:
        """Replace a continuous max or min of integer sums by a multiple of a new integer."""
        system, groups = self.system, defaultdict(list)
        for row in system.rows:
            if row.condition != ALWAYS and selected_by(self.model, row.origin) is not None:
                groups[row.origin].append(row)
        stack = list(reversed(groups))
        while stack:
            rows = groups[origin := stack.pop()]
            variable = self.model.problem.specials[-2 - origin].variables[0]
            users = list(system.rows_of.get(variable, ()))
            is_needed = any(len(row.form.real) > 1 for row in users)
            if is_needed and all(list(row.form.real) == [variable] for row in rows):
                values = [system.solved_for(variable, row) for row in rows]
                amounts = [a for v in values for a in (v.constant, *system.parts.amounts(v))]
                helper = self.model.alias[variable] = self.model.helper()
                system.define(variable, LinearForm(parts={~helper: common_unit(amounts) or 1}))
                known = len(system.definitions)
                system.eliminate(1)
                stack += [row.origin for row in users if row.origin in groups]
                stack += groups if len(system.definitions) > known else ()

    def _settle(self, coupled: System) -> System:
        """Decouple a block by substitution, or record it as unimodular; else raise NotIntegral."""
        trial: System | None = coupled.copy()
        assert trial
        try:
            trial.eliminate(math.inf)
        except NotIntegral:
            trial = None
        if trial and not trial.coupling_row():
            return trial
        for system in filter(None, (coupled, trial)):
            if is_unimodular(row.form.real for row in system.rows):
                self.result.networks.append([v for v, rows in system.rows_of.items() if rows])
                return system
        raise NotIntegral

    def run(self) -> Elimination:
        self.system.eliminate(1)
        self._settle_selections()
        self._drop_totals()
        self._adopt_definitions(self.system)
        for coupled in self.system.split():
            self._adopt_definitions(settled := self._settle(coupled))
            self.finished += settled.rows
        self.system.eliminate(1)
        self._adopt_definitions(self.system)
        self._write_back([*self.finished, *self.system.rows])
        return self.result

    def _write_back(self, rows: list[MixedRow]) -> None:
        model = self.model
        new, multiples = self.result.parts.as_rows([row.form for row in rows])
        new = replace(
            new,
            relation=np.array([row.relation for row in rows], np.int8),
            scale=exact_array([row.scale * m for row, m in zip(rows, multiples, strict=True)]),
            condition=np.array([row.condition for row in rows], np.int32),
            origin=np.array([row.origin for row in rows], np.int64),
        )
        others = np.setdiff1d(np.arange(len(model.rows)), self.taken, assume_unique=True)
        model.rows = join_rows([new, select_rows(model.rows, others)])
        for variable, _ in self.result.definitions:
            model.real.discard(variable)
            model.lower[variable] = model.upper[variable] = 0


def eliminate(model: WorkingModel, keep_integers: bool) -> Elimination | None:
    """Substitute what equalities define. Raises NotIntegral for variables that stay coupled."""
    integers = {} if keep_integers else _defined_integers(model)
    variables = _entangled(model) | integers.keys()
    return _Eliminator(model, variables, integers).run() if variables else None
