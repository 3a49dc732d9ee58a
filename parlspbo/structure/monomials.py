"""Polynomials of any degree over binary variables, and the substitution of one into another."""

from dataclasses import dataclass

import numpy as np

from parlspbo.jit.layout import F64, I32, I64
from parlspbo.system.segments import offsets, spans

NO_FACTOR = -1
_CANCELLED = 2.0**-45  # relative size under which a sum of weights is rounding error
_MIXERS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


@dataclass(frozen=True)
class Monomials:
    """The polynomial `Σ weight·Π factors`. Each row of `factors` is padded with NO_FACTOR."""

    factors: I32
    weight: F64

    def __len__(self) -> int:
        return len(self.weight)

    @staticmethod
    def joined(*parts: "Monomials") -> "Monomials":
        """Return the sum of polynomials, with their terms one after another."""
        width = max(each.factors.shape[1] for each in parts)
        pads = (((0, 0), (0, width - each.factors.shape[1])) for each in parts)
        factors = [
            np.pad(each.factors, pad, constant_values=NO_FACTOR)
            for each, pad in zip(parts, pads, strict=True)
        ]
        weight = np.concatenate([each.weight for each in parts])
        return Monomials(np.concatenate(factors).astype(np.int32), weight.astype(float))

    @property
    def degree(self) -> int:
        """The most factors of any term, once the polynomial is `merged`."""
        return self.factors.shape[1]

    def taken(self, terms: np.ndarray) -> "Monomials":
        """Return only these terms, by their indices or a mask."""
        return Monomials(self.factors[terms], self.weight[terms])

    def holds(self, is_marked: np.ndarray) -> np.ndarray:
        """Return a mask of the factors that are marked variables."""
        return np.append(is_marked, False)[self.factors]

    def merged(self) -> "Monomials":
        """Return it with no repeated factor, no two like terms and no constant. Factors fall."""
        factors = -np.sort(-self.factors, axis=1)
        factors[:, 1:][factors[:, 1:] == factors[:, :-1]] = NO_FACTOR
        code = np.arange(factors.max(initial=0) + 2, dtype=np.uint64)
        for mixer in _MIXERS:
            code = (code ^ code >> np.uint64(29)) * mixer
        hashes = (code ^ code >> np.uint64(32))[factors + 1].sum(axis=1)
        like = np.unique(hashes, return_inverse=True)[1]
        weight, sizes = np.bincount(like, self.weight), np.bincount(like, abs(self.weight))
        one = np.zeros(len(weight), np.int64)
        one[like] = np.arange(len(like))
        is_kept = (abs(weight) > _CANCELLED * sizes) & (factors[one, 0] != NO_FACTOR)
        factors = -np.sort(-factors[one[is_kept]], axis=1)
        width = max(1, np.count_nonzero((factors != NO_FACTOR).any(axis=0)))
        return Monomials(factors[:, :width], weight[is_kept])


@dataclass(frozen=True)
class Substitution:
    """A polynomial for each of some variables. None depends on itself, however indirectly."""

    start: I64  # by variable: where its terms begin
    terms: Monomials
    is_defined: np.ndarray

    @staticmethod
    def of(is_defined: np.ndarray, owner: I64, terms: Monomials) -> "Substitution":
        """Make it from terms in any order, and the variable to which each belongs."""
        start = offsets(np.bincount(owner, minlength=len(is_defined)))
        return Substitution(start, terms.taken(np.argsort(owner, kind="stable")), is_defined)

    def once(self, cost: Monomials, most_terms: int) -> Monomials | None:
        """Replace one defined factor in each term; None if that gives too many terms."""
        is_held = cost.holds(self.is_defined)
        changes = is_held.sum(axis=1) > 0
        own, cell = cost.taken(changes), (np.arange(changes.sum()), is_held[changes].argmax(axis=1))
        variable, own.factors[cell] = own.factors[cell], NO_FACTOR
        if (lengths := np.diff(self.start)[variable]).sum() > most_terms:
            return None
        own, new = own.taken(np.repeat(cell[0], lengths)), spans(self.start[variable], lengths)
        factors = np.hstack([own.factors, self.terms.factors[new]])
        product = Monomials(factors, own.weight * self.terms.weight[new])
        return Monomials.joined(cost.taken(~changes), product).merged()


def of_tables(inputs: I32, table: I64) -> tuple[I64, Monomials]:
    """Expand truth tables over rows of `inputs`; return the table of each term, and the terms."""
    arity = inputs.shape[1]
    patterns = np.arange(1 << arity)
    weight = table[:, None] >> patterns & 1
    for place in range(arity):  # the Möbius transform
        upper = patterns[patterns >> place & 1 == 1]
        weight[:, upper] -= weight[:, upper ^ 1 << place]
    owner, pattern = np.nonzero(weight)
    factors = np.where(pattern[:, None] >> np.arange(arity) & 1, inputs[owner], NO_FACTOR)
    return owner, Monomials(factors.astype(np.int32), weight[owner, pattern].astype(float))
