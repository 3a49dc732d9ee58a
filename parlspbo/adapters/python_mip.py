"""Reads a model of python-mip."""

from typing import Any

import mip

from parlspbo.adapters.adapter import Adapter, Terms, refusal
from parlspbo.adapters.transfer import or_infinite, sides_of

_LAZY = "python-mip cannot tell of rows from add_lazy_constr, so any such rows are left out"


class MipAdapter(Adapter):
    """A `mip.Model`. Columns are its variables' indices at the time of the solve."""

    def terms_of(self, key: Any) -> Terms | None:
        if isinstance(key, mip.Var):
            return {(self._column[id(key)],): 1}
        if not isinstance(key, mip.LinExpr):
            return None
        return {(): key.const} | {(self._column[id(each)],): a for each, a in key.expr.items()}

    def _check_hidden_parts(self) -> None:
        """Refuse what python-mip has passed on to its solver, and cannot read back."""
        model, home = self.model, type(self.model.solver).__module__
        if model.lazy_constrs_generator:
            raise refusal("a lazy_constrs_generator, in whose place `solve` takes `lazy`,")
        if home == "mip.cbc":
            from mip.cbc import cbclib

            if cbclib.Cbc_numberSOS(model.solver._model):
                raise refusal("an SOS constraint, which python-mip cannot read back,")
            self.transfer.sheet.notes.append(_LAZY)
        elif home == "mip.gurobi" and model.solver.get_int_attr("NumSOS"):
            raise refusal("an SOS constraint, which python-mip cannot read back,")

    def convert(self) -> None:
        model, transfer = self.model, self.transfer
        self._check_hidden_parts()
        start = {each.idx: value for each, value in model.start or ()}
        self._variables = list(model.vars)  # kept, so that their ids stay theirs
        self._column = {id(each): at for at, each in enumerate(self._variables)}
        for each in self._variables:
            bounds = or_infinite(each.lb), or_infinite(each.ub)
            transfer.variable(each.name, each.var_type != "C", *bounds, start.get(each.idx))
        for row in model.constrs:
            total = row.expr
            terms = [(each.idx, factor) for each, factor in total.expr.items()]
            transfer.row(row.name, terms, 0, *sides_of(total.sense, or_infinite(-total.const)))
        goal = transfer.polynomial(self.terms_of(model.objective) or {})
        transfer.objective(*goal, model.sense == mip.MAXIMIZE)
