"""Detects a convex quadratic objective and splits it off, so that it is not linearised."""

from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.cost_matrix import CostMatrix
from parlspbo.mip.mip import Squares
from parlspbo.model import numbers
from parlspbo.model.problem import Objective, Problem, Products
from parlspbo.presolve.rewriting.curvature import dense_curvature, sparse_curvature
from parlspbo.structure.graphs import components
from parlspbo.system.errors import InputError, listed
from parlspbo.system.segments import offsets, spans

_FLAT = 1e-13  # an eigenvalue that counts as 0, where the diagonal is 1
_LEAK = 1e-3  # share of a binary's products that may lie along such a direction
_SHIFT_FACTORS = 1, 4, 32, 1000
_SHIFT_MARGIN = 1e-6  # relative; so that rounding leaves no concavity
_NARROW, _FEW_BITS = 255, 32  # integers within either limit are searched as bits, and exactly
_MOST_DENSE = 3000  # coupled variables whose eigenvalues are worked out


@dataclass(frozen=True)
class ConvexPart:
    """A problem split into a convex quadratic cost and the rest.

    The total cost is that of `rest`, plus the squares and `linear`, which are in the user's unit.
    """

    rest: Problem
    squares: Squares
    linear: F64

    def why_unproved(self, has_bound: bool) -> str | None:
        """Return a note on what in this cost can keep a search from a proof, if anything can."""
        if self.squares.curvature.min(initial=0) < 0:
            return "the objective is convex only up to rounding, and any bound allows for that"
        if not has_bound:
            return "no bound on the convex objective was found; bounds on the variables may help"
        return None


def _binary_shift(matrix: F64, is_binary: np.ndarray) -> F64 | None:
    """Return for each binary b a λ such that the terms λ·b² make a form convex, if any can."""
    own, across = matrix[np.ix_(~is_binary, ~is_binary)], matrix[np.ix_(~is_binary, is_binary)]
    if (curvature := dense_curvature(own) if len(own) else np.zeros(0)) is None:
        return None
    own = own - 2 * np.diag(np.minimum(0, curvature))
    if not (np.diag(own) > 0).all():
        return None
    scale = np.diag(own)[:, None] ** -0.5
    values, vectors = np.linalg.eigh(own * scale * scale.T)
    across, flat = vectors.T @ (across * scale), _FLAT * len(own)
    if abs(across[values < flat]).max(initial=0) > _LEAK * abs(across).max(initial=0):
        return None
    absorbed = across.T @ (across / np.maximum(values, flat)[:, None])
    needed = absorbed - matrix[np.ix_(is_binary, is_binary)]
    own_sizes = np.where(np.diag(absorbed) > 0, np.diag(absorbed), abs(needed).max(axis=1))
    shifts = (  # the same for all, or each in proportion to its own terms
        np.linalg.eigvalsh(needed / np.sqrt(np.outer(sizes, sizes))).max(initial=0) * sizes
        for sizes in (np.ones(len(needed)), np.where(own_sizes > 0, own_sizes, 1))
    )
    return min(shifts, key=np.sum)


def _dense_convexified(form: CostMatrix, is_binary: np.ndarray) -> tuple[F64, F64] | None:
    """Return what to add to the binaries' diagonal entries, and the form's curvature after that."""
    shift, curvature = np.zeros(len(is_binary)), dense_curvature(matrix := form.dense())
    needs_shift = is_binary.any() and (curvature is None or curvature.min() < 0)
    if needs_shift and (least := _binary_shift(matrix, is_binary)) is not None:
        shift[is_binary] = least * (1 + _SHIFT_MARGIN)
        curvature = dense_curvature(matrix + np.diag(shift))
    return None if curvature is None else (shift, curvature)


def _sparse_convexified(form: CostMatrix, is_binary: np.ndarray) -> tuple[F64, F64] | None:
    """Convexify a large form: return the binaries' diagonal shift, and the new curvature.

    It tries multiples of the absolute sums of the binaries' rows.
    """
    sizes = form.sizes(np.ones(len(is_binary))) * is_binary
    for factor in _SHIFT_FACTORS if is_binary.any() else (0,):
        if (curvature := sparse_curvature(form.shifted(factor * sizes))) is not None:
            return factor * sizes, curvature
    return None


def _convex_squares(squares: Squares, is_binary: np.ndarray) -> tuple[Squares, F64] | None:
    """Return convex squares, and the linear costs that make up for their added terms λ·b²."""
    first, second, weight, count = squares.first, squares.second, squares.weight, len(is_binary)
    root = components(count, first.astype(np.int64), second.astype(np.int64))
    is_coupled = np.isin(root[first], root[first[first != second]])
    shift = np.zeros(count)
    curvature = np.bincount(first, weight * ~is_coupled, count).astype(float)
    if (curvature < 0).any():
        return None
    terms = np.flatnonzero(is_coupled)
    terms = terms[np.argsort(root[first[terms]], kind="stable")]
    for own in np.split(terms, np.unique(root[first[terms]], return_index=True)[1])[1:]:
        members = np.unique([first[own], second[own]])
        ends = np.searchsorted(members, [first[own], second[own]]).astype(np.int32)
        form = CostMatrix(Squares(ends[0], ends[1], weight[own]), len(members))
        convexified = _dense_convexified if len(members) <= _MOST_DENSE else _sparse_convexified
        if (found := convexified(form, is_binary[members])) is None:
            return None
        shift[members], curvature[members] = found
    shifted = np.flatnonzero(shift).astype(np.int32)
    first, second = np.append(first, shifted), np.append(second, shifted)
    return Squares(first, second, np.append(weight, shift[shifted]), curvature), -shift


def _without_products(problem: Problem, is_taken: np.ndarray) -> Problem:
    """Return the problem without the taken products, which must occur in no row."""
    goal = problem.objective or Objective()
    is_kept = np.append(np.ones(problem.num_variables, bool), ~is_taken)
    number, old, terms = np.cumsum(is_kept) - 1, problem.products, is_kept[goal.literal >> 1]

    def renumbered(literal: np.ndarray) -> np.ndarray:
        return (2 * number[literal >> 1] + (literal & 1)).astype(np.int32)

    sizes, literal = np.diff(old.start)[~is_taken], renumbered(goal.literal[terms])
    return replace(
        problem,
        rows=replace(problem.rows, literal=renumbered(problem.rows.literal)),
        objective=problem.objective
        and replace(goal, literal=literal, mantissa=goal.coefficient[terms], group=None),
        products=Products(offsets(sizes), old.literal[spans(old.start[:-1][~is_taken], sizes)]),
    )


def _needs_convexity(problem: Problem, factors: I64) -> bool:
    """Say whether these factors are continuous, or too wide to be expanded into bits."""
    widths = problem.upper[factors].astype(float) - problem.lower[factors]
    is_wide = widths.max(initial=0) > _NARROW and np.log2(widths + 1).sum() > _FEW_BITS
    return is_wide or not problem.continuous.keys().isdisjoint(factors.tolist())


def convex_part(problem: Problem) -> ConvexPart | None:
    """Split off the products of wide or continuous variables; None unless they are a convex cost.

    A form that is concave only by the rounding of its entries is taken too, as it stands.
    """
    products = problem.products
    goal = problem.objective or Objective()
    count = problem.num_variables
    is_wide = ~problem.is_boolean[products.literal >> 1]
    if not _needs_convexity(problem, np.unique(products.literal[is_wide] >> 1)):
        return None
    is_taken = np.diff(products.start) == 2
    is_taken &= numbers.segment_sums((products.literal & 1).astype(np.int64), products.start) == 0
    is_taken &= ~np.isin(count + np.arange(len(products)), problem.rows.literal >> 1)
    if not is_taken[np.repeat(np.arange(len(products)), np.diff(products.start))[is_wide]].all():
        return None
    terms = np.append(np.zeros(count, bool), is_taken)[goal.literal >> 1]
    if (goal.literal[terms] & 1).any():
        return None
    at = products.start[(goal.literal[terms] >> 1) - count]
    weight = np.asarray(goal.sign * goal.coefficient[terms].astype(object) / goal.scale, float)
    first, second = products.literal[at] >> 1, products.literal[at + 1] >> 1
    first, second, weight = (each[weight != 0] for each in (first, second, weight))
    if (found := _convex_squares(Squares(first, second, weight), problem.is_boolean)) is None:
        return None
    return ConvexPart(_without_products(problem, is_taken), *found)


def refuse_continuous_products(problem: Problem) -> None:
    """Raise an InputError that names the continuous variables in products, if there are any."""
    factors = (problem.products.literal >> 1).tolist() if problem.continuous else ()
    if held := sorted(problem.continuous.keys() & set(factors)):
        names = listed([problem.names[variable] for variable in held])
        cause = (
            f"cannot take the continuous {names}: a product holds it. Continuous variables "
            "can be multiplied only in a convex quadratic objective"
        )
        raise InputError(cause, problem.source, problem.lines[held[0]] if problem.lines else 0)
