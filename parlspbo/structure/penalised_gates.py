"""Detection of the products that penalties force in a QUBO, such as `M·(xy − 2xz − 2yz + 3z)`.

The variable z of such a term has two couplings of like size that far exceed its others. They and
its bias make it a conjunction of literals, and the coupling of x and y cancels what that leaves.
"""

from dataclasses import replace

import numpy as np

from parlspbo.jit.layout import F64, I64
from parlspbo.structure.gates import Gates
from parlspbo.structure.qubo import Qubo

_STRONG = 0.65  # of a variable's largest coupling; the penalty couples x and y by a half
_MARGIN = 0.15  # of z's couplings: the least that a wrong z must cost, where the penalty has a half
_PATTERNS = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])


def may_force_products(weight: I64, count: int) -> bool:
    """Say quickly whether some couplings of `count` variables stand out as such penalties do."""
    sizes = abs(weight)
    strong = np.count_nonzero(sizes >= _STRONG * sizes.max())
    return bool(strong <= 3 * count and 3 * strong <= 2 * len(weight))


def _strong_pairs(qubo: Qubo) -> tuple[I64, I64, F64]:
    """Return the variables with just two strong couplings, their partners, and those weights."""
    sizes = abs(qubo.weight)
    least, ends = _STRONG * qubo.largest(sizes), np.append(qubo.first, qubo.second)
    strong = np.flatnonzero(np.tile(sizes, 2) >= least[ends])
    strong = strong[(np.bincount(ends[strong]) == 2)[ends[strong]]]
    strong = strong[np.argsort(ends[strong], kind="stable")].reshape(-1, 2)
    partners = np.append(qubo.second, qubo.first)[strong]
    return ends[strong[:, 0]], partners, qubo.weight[strong % len(sizes)]


def _peeled(qubo: Qubo, gates: Gates) -> Qubo | None:
    """Add the outermost products to `gates`, and return the QUBO without their penalties."""
    output, inputs, strength = _strong_pairs(qubo)
    centred = (qubo.bias + qubo.sums(qubo.weight) / 2)[output] - strength.sum(axis=1) / 2
    field, size = centred[:, None] + strength @ _PATTERNS, abs(strength).min(axis=1)
    neither, first, second, both = np.minimum(field, 0).T
    left = both - first - second + neither
    fits = ((field < 0).sum(axis=1) % 2 == 1) & (abs(field).min(axis=1) > _MARGIN * size)
    fits &= left * qubo.couplings(*inputs.T) < -_MARGIN * size * abs(left)
    fits &= ~np.isin(inputs, output[fits]).any(axis=1)
    if not fits.any():
        return None
    gates.add(output[fits], inputs[fits], (field[fits] < 0) @ (1 << np.arange(4)))
    is_gate = np.isin(np.arange(qubo.count), output[fits])
    x, y = inputs[fits].T
    weights = np.concatenate([each[fits] for each in (first - neither, second - neither, left)])
    rest = qubo.among(~(is_gate[qubo.first] | is_gate[qubo.second]))
    return rest.plus(np.concatenate([x, y, x]), np.concatenate([x, y, y]), weights)


def peel_penalised(qubo: Qubo, gates: Gates) -> None:
    """Add the products that a QUBO's penalties force to `gates`, to any depth."""
    rest: Qubo | None = replace(qubo, bias=qubo.bias * 1.0, weight=qubo.weight * 1.0)
    while rest and len(rest.weight):
        rest = _peeled(rest, gates)
