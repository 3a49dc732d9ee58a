"""Reads a model of gurobipy."""

import math
from collections import Counter
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from parlspbo.adapters.adapter import Adapter, Reader, Terms, refusal
from parlspbo.adapters.transfer import or_infinite, sides_of
from parlspbo.model.numbers import rational
from parlspbo.model.problem import ALWAYS
from parlspbo.model.ranked_goals import RankedGoal, check_tolerances
from parlspbo.model.specials import function, ordered_set

_FUNCTIONS = {
    getattr(GRB, f"GENCONSTR_{name.upper()}"): name for name in ("Max", "Min", "And", "Or")
}
_KINDS = {getattr(GRB, name): name[10:] for name in dir(GRB) if name.startswith("GENCONSTR_")}


class GurobiAdapter(Adapter):
    """A `gurobipy.Model`. Columns are its variables' indices at the time of the solve."""

    def terms_of(self, key: Any) -> Terms | None:
        if isinstance(key, gurobipy.Var):
            return {(self._column[id(key)],): 1}
        terms: Any = Counter()
        if isinstance(key, gurobipy.QuadExpr):
            for at in range(key.size()):
                pair = (self._column[id(each)] for each in (key.getVar1(at), key.getVar2(at)))
                terms[tuple(pair)] += rational(key.getCoeff(at))
            key = key.getLinExpr()
        if not isinstance(key, gurobipy.LinExpr):
            return None
        for at in range(key.size()):
            own, factor = (self._column[id(key.getVar(at))],), key.getCoeff(at)
            terms[own] = rational(terms[own]) + rational(factor) if own in terms else factor
        return {**terms, (): key.getConstant()}

    def value(self, key: Any, read: Reader) -> Any:
        if not isinstance(key, gurobipy.MVar | gurobipy.MLinExpr | gurobipy.MQuadExpr):
            return super().value(key, read)
        entries = (key[at].item() if at else key.item() for at in np.ndindex(key.shape))
        return np.reshape([self.value(each, read) for each in entries], key.shape)[()]

    def _row(self, name: str, total: Any, sense: str, side: float, condition: int = ALWAYS) -> None:
        own = self.transfer.polynomial(self.terms_of(total) or {})
        self.transfer.row(name, *own, *sides_of(sense, or_infinite(side)), condition=condition)

    def _special(self, kind: str, name: str, columns: list[int], constants: list[float]) -> None:
        exact = [rational(each) for each in constants]
        self.transfer.sheet.specials.append(function(kind, columns, exact, name, 0))

    def _norm(self, own: Any, name: str) -> None:
        result, entries, which = self.model.getGenConstrNorm(own)
        if which not in (1, math.inf):
            raise refusal(f"the {which:g}-norm in {name}")
        sizes = [self.transfer.helper(False, 0, None) for _ in entries]
        for size, entry in zip(sizes, entries, strict=True):
            self._special("ABS", name, [size, entry.index], [])
        if which == 1:
            self.transfer.row(name, [(result.index, -1), *((size, 1) for size in sizes)], 0, 0, 0)
        else:
            self._special("MAX", name, [result.index, *sizes], [0])

    def _general(self, own: Any, name: str) -> None:
        model, kind = self.model, own.GenConstrType
        if kind in _FUNCTIONS:
            result, operands, *constant = getattr(model, f"getGenConstr{_FUNCTIONS[kind]}")(own)
            constant = [each for each in constant if math.isfinite(or_infinite(each))]
            self._special(_FUNCTIONS[kind], name, [v.index for v in (result, *operands)], constant)
        elif kind == GRB.GENCONSTR_ABS:
            self._special("ABS", name, [v.index for v in model.getGenConstrAbs(own)], [])
        elif kind == GRB.GENCONSTR_PWL:
            x, y, xs, ys = model.getGenConstrPWL(own)
            points = [each for point in zip(xs, ys, strict=True) for each in point]
            self._special("PWL", name, [y.index, x.index], points)
        elif kind == GRB.GENCONSTR_INDICATOR:
            switch, value, total, sense, side = model.getGenConstrIndicator(own)
            self._row(name, total, sense, side, 2 * switch.index + (not value))
        elif kind == GRB.GENCONSTR_NORM:
            self._norm(own, name)
        else:
            raise refusal(f"the general constraint {name}, of the type {_KINDS[kind]},")

    def _ranked_objectives(self) -> None:
        model, earlier = self.model, self.model.Params.ObjNumber
        try:
            for number in range(model.NumObj):
                model.Params.ObjNumber = number
                tolerances = map(rational, (model.ObjNAbsTol, model.ObjNRelTol))
                with self.transfer.sheet.blaming(0):
                    check_tolerances(model.ObjNName or number, *tolerances)
                goal = RankedGoal(model.ObjNPriority, rational(model.ObjNWeight))
                terms = self.terms_of(model.getObjective(number))
                self.transfer.ranked_objective(terms or {}, goal)
        finally:
            model.Params.ObjNumber = earlier

    def _objective(self, variables: list[Any]) -> None:
        model = self.model
        terms = None if model.IsMultiObj else self.terms_of(model.getObjective())
        self.transfer.objective(*self.transfer.polynomial(terms or {}), model.ModelSense < 0)
        if model.IsMultiObj:
            self._ranked_objectives()
        for variable in variables if model.NumPWLObjVars else ():
            if points := [rational(each) for xy in model.getPWLObj(variable) for each in xy]:
                self.transfer.sheet.add_piecewise_cost(variable.index, points, 0)

    def convert(self) -> None:
        model, transfer = self.model, self.transfer
        model.update()
        if model.NumScenarios:
            raise refusal("a model with scenarios")
        self._variables = variables = model.getVars()  # kept, so that their ids stay theirs
        self._column = {id(each): at for at, each in enumerate(variables)}
        facts = (
            model.getAttr(each, variables) for each in ("VarName", "VType", "LB", "UB", "Start")
        )
        for name, kind, lower, upper, start in zip(*facts, strict=True):
            lower, upper = (max(0, lower), min(1, upper)) if kind == "B" else (lower, upper)
            column = transfer.variable(
                name, kind in "BIN", *map(or_infinite, (lower, upper, start))
            )
            transfer.sheet.columns[column].is_semi = kind in "SN"
        for row in model.getConstrs():
            self._row(row.ConstrName, model.getRow(row), row.Sense, row.RHS)
        for row in model.getQConstrs():
            self._row(row.QCName, model.getQCRow(row), row.QCSense, row.QCRHS)
        for number, own in enumerate(model.getSOSs()):
            kind, members, weights = model.getSOS(own)
            pairs = [(weight, each.index) for each, weight in zip(members, weights, strict=True)]
            transfer.sheet.specials.append(ordered_set(f"S{kind}", pairs, f"s{number}", 0))
        for number, own in enumerate(model.getGenConstrs()):
            self._general(own, own.GenConstrName or f"GC{number}")
        self._objective(variables)
