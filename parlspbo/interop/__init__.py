"""Solvers for PuLP, Pyomo, CVXPY and dimod. Each loads its library on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from parlspbo.system import extras
from parlspbo.system.errors import InputError

if TYPE_CHECKING:
    from parlspbo.interop.cvxpy_solver import CvxpySolver
    from parlspbo.interop.dimod_sampler import DimodSampler
    from parlspbo.interop.pulp_solver import PulpSolver
    from parlspbo.interop.pyomo_solver import PyomoSolver

__all__ = ["CvxpySolver", "DimodSampler", "PulpSolver", "PyomoSolver"]
_HOMES = {
    "CvxpySolver": "cvxpy_solver",
    "DimodSampler": "dimod_sampler",
    "PulpSolver": "pulp_solver",
    "PyomoSolver": "pyomo_solver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'parlspbo.interop' has no attribute {name!r}")
    host = _HOMES[name].partition("_")[0]
    try:
        extras.require(host, host, name)
    except InputError as error:
        raise ImportError(str(error)) from None
    return getattr(importlib.import_module(f"parlspbo.interop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
