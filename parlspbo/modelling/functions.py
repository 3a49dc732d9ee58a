"""The public functions `maximum`, `minimum` and `piecewise` of expressions and numbers."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from parlspbo.model.numbers import plain, rational
from parlspbo.model.piecewise import values_at
from parlspbo.model.specials import Kind
from parlspbo.modelling.expressions import Expression, Helper, Number
from parlspbo.modelling.row_table import flattened


def _extreme(kind: Kind, given: Any) -> Any:
    """Return the maximum or minimum of nested entries: a number if they are all numbers."""
    choose, neutral = (min, math.inf) if kind == Kind.MIN else (max, -math.inf)
    entries = [e for _, e in flattened(given) if isinstance(e, Expression) or e != neutral]
    sums = [each for each in entries if isinstance(each, Expression)]
    numbers = [rational(each) for each in entries if not isinstance(each, Expression)]
    if not entries:
        raise ValueError(f"{kind.lower()}imum needs at least one entry")
    if not sums:
        return plain(choose(numbers))
    if any(each._registry is not sums[0]._registry for each in sums):
        raise ValueError("these variables belong to different models")
    if len(entries) == 1:
        return sums[0]
    return sums[0]._registry.define_function(kind, sums, [choose(numbers)] if numbers else [])


def maximum(*entries: Any) -> Expression:
    """Return the greatest of some expressions and numbers, given singly or in any collection."""
    return _extreme(Kind.MAX, entries)


def minimum(*entries: Any) -> Expression:
    """Return the least of some expressions and numbers, given singly or in any collection."""
    return _extreme(Kind.MIN, entries)


def piecewise(x: Expression | Number, xs: Iterable[Number], ys: Iterable[Number]) -> Any:
    """Return the function of `x` that runs straight from each point `(xs[i], ys[i])` to the next.

    `xs` must rise. The first and the last segment go on without end.
    """
    places, values = list(map(rational, xs)), list(map(rational, ys))
    if not 2 <= len(places) == len(values) or any(a >= b for a, b in itertools.pairwise(places)):
        raise ValueError("piecewise needs as many ys as xs, two or more, and xs that rise")
    points = tuple(itertools.chain(*zip(places, values, strict=True)))
    if not isinstance(x, Expression):
        return plain(values_at(points, rational(x))[0])
    operand = x._registry._as_variable(x, "piecewise")
    return x._registry.define("piecewise", Helper(Kind.PWL, (operand,), points))
