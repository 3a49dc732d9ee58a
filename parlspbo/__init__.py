"""An anytime solver for pseudo-Boolean optimisation.

The names in `__all__` and in `parlspbo.interop` are the public surface. All else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from parlspbo.formats.registry import read, write
    from parlspbo.interop.explanation import explain
    from parlspbo.model.problem import Problem
    from parlspbo.modelling.arrays import from_arrays
    from parlspbo.modelling.builder import Model
    from parlspbo.modelling.expressions import Constraint, Expression, Variable
    from parlspbo.modelling.functions import maximum, minimum, piecewise
    from parlspbo.run.api import solve
    from parlspbo.run.explanation import Explanation
    from parlspbo.run.launch import RunningSolve, launch
    from parlspbo.run.result import Improvement, Result, Status
    from parlspbo.system.errors import InputError

__version__ = "0.2.0"
__all__ = [
    "Constraint", "Explanation", "Expression", "Improvement", "InputError", "Model", "Problem",
    "Result", "RunningSolve", "Status", "Variable", "explain", "from_arrays", "launch", "maximum",
    "minimum", "piecewise", "read", "solve", "write",
]  # fmt: skip

# Loaded on first use, so that `parlspbo --help` need not wait for NumPy.
_HOMES = {
    "run.api": ["solve"],
    "run.launch": ["RunningSolve", "launch"],
    "run.explanation": ["Explanation"],
    "system.errors": ["InputError"],
    "formats.registry": ["read", "write"],
    "modelling.arrays": ["from_arrays"],
    "modelling.builder": ["Model"],
    "modelling.expressions": ["Constraint", "Expression", "Variable"],
    "modelling.functions": ["maximum", "minimum", "piecewise"],
    "interop.explanation": ["explain"],
    "model.problem": ["Problem"],
    "run.result": ["Improvement", "Result", "Status"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"parlspbo.{home}"), name)
    raise AttributeError(f"module 'parlspbo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
