"""Presolves a MIP so that its structure stays recognisable, and names a model's structures."""

import contextlib

from parlspbo.mip.building import float_mip
from parlspbo.mip.lowering import with_linear_rows
from parlspbo.mip.mip import Mip
from parlspbo.model.tolerance import DEFAULT
from parlspbo.parameters.core import Parameters
from parlspbo.presolve.binary.in_mip import reduce_binaries
from parlspbo.presolve.encoding import Normalised
from parlspbo.presolve.mip import presolve_mip
from parlspbo.presolve.penalties import hidden_rows
from parlspbo.presolve.postsolve import Postsolve
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.structure.base import Structure
from parlspbo.structure.equations import as_equations
from parlspbo.structure.free_variables import FreeVariables
from parlspbo.structure.recognition import may_hold_structure, recognise
from parlspbo.system.errors import Infeasible, Unsupported
from parlspbo.views.bits import Instance
from parlspbo.views.polynomial import has_quadratic_objective

_SECONDS_A_NONZERO = 1.5e-7  # estimated time of `presolve_mip`
_DESCRIBING_SECONDS = 0.5


class Unstructured(Exception):
    """Raised where a MIP was made only for its structure, and has none."""


def _recognised(mip: Mip, is_thorough: bool) -> tuple[Mip, Postsolve, Structure | None]:
    """Presolve and look for sequences; again without dual fixing, if that has hidden some."""
    structure = recognise(reduced := presolve_mip(mip, steps := Postsolve(), is_thorough))
    if structure and structure.is_dominant and structure.is_blurred:
        other = recognise(gentle := presolve_mip(mip, few := Postsolve(), is_thorough, False))
        if other and other.is_dominant and not other.is_blurred:
            return gentle, few, other
    return reduced, steps, structure


def presolve_and_recognise(
    mip: Mip, stack: Postsolve, parameters: Parameters, seconds: float, is_needed: bool = False
) -> tuple[Mip, Structure | None]:
    """Presolve a MIP in about `seconds`, and return it with any structure that its rows hold.

    The steps that undo this go on `stack`. The passes on binary variables would merge the rows of
    a structure, so they run only where there is none. Raises Infeasible; and Unstructured if a
    structure `is_needed`, and none accounts for nearly all of the MIP.
    """
    is_thorough = parameters.presolve and _SECONDS_A_NONZERO * mip.nonzeros < seconds
    if parameters.portfolio:
        mip, steps, structure = _recognised(mip, is_thorough)
        stack.extend(steps)
    else:
        mip, structure = presolve_mip(mip, stack, is_thorough), None
    if is_needed and not (structure and structure.is_dominant):
        raise Unstructured
    if is_thorough and not structure:
        mip = reduce_binaries(mip, stack, parameters, seconds)
    return mip, structure


def structures_in_bits(instance: Instance, free: FreeVariables | None) -> list[str]:
    """Return a phrase for each structure that a search of this 0-1 instance uses."""
    equations = as_equations(instance) if type(instance) is Instance else None
    return [each.describe() for each in (free, equations) if each]


def structures_of(formulation: Formulation) -> list[str]:
    """Return a phrase for each structure that a search of the formulation would find."""
    problem, hidden = formulation.problem, hidden_rows(formulation)
    phrases = [hidden.describe()] if hidden else []
    is_bits = not formulation.is_floating and (problem.upper - problem.lower).max(initial=0) <= 1
    with contextlib.suppress(Infeasible, OverflowError, Unsupported):
        if not (formulation.convex or len(problem.products)) and (
            not is_bits or may_hold_structure(problem)
        ):
            mip, _ = float_mip(with_linear_rows(problem), problem.continuous, 1, DEFAULT)
            if structure := _recognised(mip, True)[2]:
                return [structure.describe()]
        if is_bits or (not formulation.is_floating and has_quadratic_objective(problem)):
            normalised = Normalised(problem, Parameters())
            reduction = normalised.presolved(_DESCRIBING_SECONDS)
            phrases += structures_in_bits(reduction.instance, normalised.free_variables(reduction))
    return phrases
