"""Reads a model of linopy, and writes its solution back."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import linopy
import numpy as np

from parlspbo.adapters.adapter import Adapter, Reader, Terms
from parlspbo.adapters.transfer import sides_of
from parlspbo.model.problem import ALWAYS
from parlspbo.model.specials import ordered_set
from parlspbo.modelling.row_table import key_text

_MASKED = -1
_OUTCOMES = {
    "OPTIMUM FOUND": ("ok", "optimal"),
    "SATISFIABLE": ("ok", "suboptimal"),
    "UNSATISFIABLE": ("warning", "infeasible"),
}


def _entries(name: str, labels: Any, *arrays: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the name and label of each entry that is not masked, and its value in each array."""
    places = itertools.product(*(labels.get_index(dim) for dim in labels.dims))
    flat = (each.broadcast_like(labels).transpose(*labels.dims, ...).values for each in arrays)
    columns = [each.reshape(labels.size, *each.shape[labels.ndim :]).tolist() for each in flat]
    for place, label, *values in zip(places, labels.values.ravel().tolist(), *columns, strict=True):
        if label != _MASKED:
            yield f"{name}[{key_text(place)}]" if place else name, label, *values


class LinopyAdapter(Adapter):
    """A `linopy.Model`. Its variables and expressions are read as labelled arrays."""

    def terms_of(self, key: Any) -> Terms | None:
        if isinstance(key, linopy.variables.ScalarVariable):
            return {(self._column[key.label],): 1}
        is_one = isinstance(key, linopy.Variable) and key.labels.size == 1
        return {(self._column[key.labels.item()],): 1} if is_one else None

    def _values(self, labels: Any, read: Reader) -> Any:
        columns = map(self._column.get, labels.values.ravel().tolist())
        values = [math.nan if each is None else float(read(self.name(each))) for each in columns]
        return labels.copy(data=np.reshape(values, labels.shape)).drop_attrs()

    def value(self, key: Any, read: Reader) -> Any:
        if isinstance(key, linopy.Variable):
            return self._values(key.labels, read).rename(key.name)
        if isinstance(key, linopy.LinearExpression):
            return (self._values(key.vars, read) * key.coeffs).sum("_term") + key.const
        return super().value(key, read)

    def write_back(self, read: Reader | None, objective: float | None, status: str) -> None:
        model = self.model
        model.status, model.termination_condition = _OUTCOMES.get(status, ("warning", "unknown"))
        if read:
            for _, variable in model.variables.items():
                variable.solution = self._values(variable.labels, read)
            model.objective.set_value(objective or 0)

    def _sets(self, name: str, variable: Any) -> None:
        """Add an SOS for each line of a variable along its `sos_dim`, in the order declared."""
        labels = variable.labels.transpose(..., variable.attrs["sos_dim"]).values
        for line in labels.reshape(-1, labels.shape[-1]).tolist():
            members = list(enumerate(self._column[each] for each in line if each != _MASKED))
            own = ordered_set(f"S{variable.attrs['sos_type']}", members, f"{name}.sos", 0)
            self.transfer.sheet.specials.append(own)

    def _rows(self, name: str, rows: Any) -> None:
        arrays = [rows.vars, rows.coeffs, rows.sign, rows.rhs]
        if rows.is_indicator:
            arrays += [rows.binary_var, rows.data["binary_val"]]
        for own, _, labels, factors, sign, side, *switch in _entries(name, rows.labels, *arrays):
            if max(labels, default=_MASKED) == _MASKED:
                continue  # as linopy does
            pairs = zip(labels, factors, strict=True)
            terms = [(self._column[at], a) for at, a in pairs if at != _MASKED and a and a == a]
            condition = 2 * self._column[switch[0]] + (not switch[1]) if switch else ALWAYS
            self.transfer.row(own, terms, 0, *sides_of(sign, side), condition=condition)

    def convert(self) -> None:
        model, transfer, self._column = self.model, self.transfer, dict[int, int]()
        for name, each in model.variables.items():
            is_integer = name in model.binaries or name in model.integers
            for own, label, *bounds in _entries(name, each.labels, each.lower, each.upper):
                self._column[label] = transfer.variable(own, is_integer, *bounds)
                transfer.sheet.columns[-1].is_semi = name in model.semi_continuous
            if "sos_type" in each.attrs:
                self._sets(name, each)
        for name, rows in model.constraints.items():
            self._rows(name, rows)
        table, terms = model.objective.flat, []
        factors = table[[name for name in table.columns if name.startswith("vars")]].values.tolist()
        for labels, factor in zip(factors, table["coeffs"].tolist(), strict=True):
            if own := [self._column[each] for each in labels if each != _MASKED]:
                terms.append((own[0] if len(own) == 1 else transfer.product(*own), factor))
        transfer.objective(terms, 0, model.objective.sense == "max")
