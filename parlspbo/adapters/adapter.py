"""The base class of the readers of other libraries' models, and the choice among them."""

import math
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

from parlspbo.adapters.transfer import Transfer
from parlspbo.model.numbers import Rational, plain, rational
from parlspbo.system.errors import InputError

Terms = Mapping[tuple[int, ...], Any]  # a polynomial's coefficients, by their columns
Reader = Callable[[str], Rational]  # a solution's value of a name

_BY_CLASS = {
    ("gurobipy", "Model"): "gurobi:GurobiAdapter",
    ("linopy", "Model"): "linopy_model:LinopyAdapter",
    ("mip", "Model"): "python_mip:MipAdapter",
    ("ortools", "Solver"): "or_tools:WrapperAdapter",
    ("ortools", "Model"): "or_tools:MathOptAdapter",
    ("ortools", "CpModel"): "cp_model:CpModelAdapter",
}


def refusal(what: str) -> InputError:
    """Make the error for a part of a model that we cannot state."""
    return InputError(f"{what} is not supported")


class Adapter:
    """Another library's model as one of ours, with the way back from our names to its variables.

    With `is_literal`, each of its variables and constraints must be stated by itself.
    """

    def __init__(self, model: Any, is_literal: bool = False) -> None:
        self.model, self.is_literal, self.transfer = model, is_literal, Transfer()
        self.convert()

    def convert(self) -> None:
        """Fill `transfer`. Raises InputError on what is not supported."""
        raise NotImplementedError

    def terms_of(self, key: Any) -> Terms | None:
        """Return one of the library's variables or expressions over columns; None for all else."""
        raise NotImplementedError

    def write_back(self, read: Reader | None, objective: float | None, status: str) -> None:
        """Store an outcome in the library's model, if that has a place for one."""

    def name(self, column: int) -> str:
        """Return our name of a column."""
        return self.transfer.sheet.columns[column].name

    def _known_terms(self, key: Any) -> Terms | None:
        try:
            terms = self.terms_of(key)
            for column in (each for columns in terms or () for each in columns):
                self.name(column)
        except LookupError:
            raise KeyError(f"{key!r} was not in the model when it was solved") from None
        return terms

    def is_dropped(self, key: Any) -> bool:
        """Say whether a variable, or its name, has no column of its own; see `is_literal`."""
        return False

    def value(self, key: Any, read: Reader) -> Any:
        """Return the value of one of the library's objects, or NotImplemented."""
        if (terms := self._known_terms(key)) is None:
            return NotImplemented
        total: Rational = 0
        for columns, factor in terms.items():
            total += rational(factor) * math.prod(read(self.name(each)) for each in columns)
        return plain(total)

    def by_names(self, given: Any) -> Any:
        """Return a dict with our names in place of the library's variables; all else as it is."""
        if not isinstance(given, Mapping):
            return given
        found = {}
        for key, value in given.items():
            if self.is_dropped(key):
                continue
            match sorted(each for each in (self._known_terms(key) or {}).items() if each[1]):
                case [((column,), 1)]:
                    key = self.name(column)
                case [((), 1), ((column,), -1)]:  # a negated literal
                    key, value = self.name(column), 1 - value
            found[key] = value
        return found


def adapter_for(model: Any, is_literal: bool = False) -> Adapter | None:
    """Convert a model of another library; return None for any other object."""
    for kind in type(model).__mro__:
        if home := _BY_CLASS.get((kind.__module__.partition(".")[0], kind.__name__)):
            return pkgutil.resolve_name(f"parlspbo.adapters.{home}")(model, is_literal)
    return None
