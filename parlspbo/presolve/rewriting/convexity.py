"""Takes a convex quadratic objective out of a problem, so that it is searched as it is."""

from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.mip.mip import Squares
from parlspbo.model import numbers
from parlspbo.model.problem import Objective, Problem, Products
from parlspbo.structure.graphs import components
from parlspbo.system.errors import InputError, listed
from parlspbo.system.segments import offsets, spans

_NOISE = 1e-9  # of an eigenvalue, where the diagonal is 1
_NARROW, _FEW_BITS = 255, 32  # integers within either limit are searched as bits, and exactly
_MOST_DENSE = 3000  # coupled variables whose eigenvalues are worked out


@dataclass(frozen=True)
class ConvexPart:
    """The cost is that of `rest`, and in the user's unit the squares and `linear`."""

    rest: Problem
    squares: Squares
    linear: F64


def _convexifier(matrix: F64, is_binary: np.ndarray) -> float | None:
    """The least λ that makes a form convex with λ·b² for each binary b; None if there is none."""
    own, across = matrix[np.ix_(~is_binary, ~is_binary)], matrix[np.ix_(~is_binary, is_binary)]
    if not (np.diag(own) > 0).all():
        return None
    scale = np.diag(own)[:, None] ** -0.5
    values, vectors = np.linalg.eigh(own * scale * scale.T)
    across, is_flat = vectors.T @ (across * scale), values < _NOISE * len(own)
    leaks = abs(across[is_flat]).max(initial=0) > _NOISE**0.5 * abs(across).max(initial=0)
    if values.min(initial=0) < -_NOISE * len(own) or leaks:
        return None
    needed = across[~is_flat].T @ (across[~is_flat] / values[~is_flat, None])
    return float(np.linalg.eigvalsh(needed - matrix[np.ix_(is_binary, is_binary)]).max(initial=0))


def _is_diagonally_dominant(squares: Squares) -> bool:
    own = np.where(squares.first == squares.second, squares.weight, -abs(squares.weight))
    ends = np.append(squares.first, squares.second)
    sizes = np.bincount(ends, np.tile(abs(own), 2))
    return bool((np.bincount(ends, np.tile(own, 2)) >= -_NOISE * sizes).all())


def _convexifiers(squares: Squares, is_binary: np.ndarray) -> F64 | None:
    first, second, count = squares.first, squares.second, len(is_binary)
    root, shift = (
        components(count, first.astype(np.int64), second.astype(np.int64)),
        np.zeros(count),
    )
    is_coupled = np.isin(root[first], root[first[first != second]])
    if (np.bincount(first[~is_coupled], squares.weight[~is_coupled]) < 0).any():
        return None
    terms = np.flatnonzero(is_coupled)
    terms = terms[np.argsort(root[first[terms]], kind="stable")]
    for own in np.split(terms, np.unique(root[first[terms]], return_index=True)[1])[1:]:
        members, place = np.unique([first[own], second[own]], return_inverse=True)
        if len(members) > _MOST_DENSE:
            if not _is_diagonally_dominant(Squares(first[own], second[own], squares.weight[own])):
                return None
            continue
        matrix = np.zeros((len(members), len(members)))
        np.add.at(matrix, tuple(place.reshape(2, -1)), squares.weight[own] / 2)
        if (least := _convexifier(matrix + matrix.T, is_binary[members])) is None:
            return None
        shift[members] = least * is_binary[members]
    return shift


def _without_products(problem: Problem, is_taken: np.ndarray) -> Problem:
    """The taken products stand in no row, and their terms leave the objective."""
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
    widths = problem.upper[factors].astype(float) - problem.lower[factors]
    is_wide = widths.max(initial=0) > _NARROW and np.log2(widths + 1).sum() > _FEW_BITS
    return is_wide or not problem.continuous.keys().isdisjoint(factors.tolist())


def convex_part(problem: Problem) -> ConvexPart | None:
    """None unless the products of wide or continuous variables are a convex objective."""
    products, goal, count = (
        problem.products,
        problem.objective or Objective(),
        problem.num_variables,
    )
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
    if (shift := _convexifiers(Squares(first, second, weight), problem.is_boolean)) is None:
        return None
    shifted = np.flatnonzero(shift).astype(np.int32)
    first, second = np.append(first, shifted), np.append(second, shifted)
    squares = Squares(first, second, np.append(weight, shift[shifted]))
    return ConvexPart(_without_products(problem, is_taken), squares, -shift)


def refuse_continuous_products(problem: Problem) -> None:
    factors = (problem.products.literal >> 1).tolist() if problem.continuous else ()
    if held := sorted(problem.continuous.keys() & set(factors)):
        names = listed([problem.names[variable] for variable in held])
        cause = (
            f"cannot take the continuous {names}: a product holds it. Continuous variables "
            "can be multiplied only in a convex quadratic objective"
        )
        raise InputError(cause, problem.source, problem.lines[held[0]] if problem.lines else 0)
