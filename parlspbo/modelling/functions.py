"""`maximum` and `minimum`, which are exported, and the absolute value."""

import math
from collections.abc import Sequence
from typing import Any

from parlspbo.model.numbers import plain, rational, simplest
from parlspbo.model.specials import Kind
from parlspbo.modelling.expressions import Expression, Helper
from parlspbo.modelling.row_table import flattened

_FINEST = 10**4  # denominator up to which a function of integers is scaled to be an integer


def _as_variable(operand: Expression, name: str) -> Expression:
    """The operand if it is one variable, and else a helper that stands for it."""
    terms, is_single = operand._terms, operand._length == 2 and not operand._constant
    if is_single and terms[1] == 1 and terms[0] >= 0 and terms[0] % 2 == 0:
        return operand
    return operand._registry.define(f"{name}_of", Helper(None, (operand,)))


def applied(kind: Kind, entries: Sequence[Any]) -> Any:
    """A function of sums and numbers; a number if they are all numbers."""
    name, choose = kind.lower(), min if kind == Kind.MIN else max
    neutral = math.inf if kind == Kind.MIN else -math.inf
    entries = [each for each in entries if isinstance(each, Expression) or each != neutral]
    sums = [each for each in entries if isinstance(each, Expression)]
    numbers = [rational(each) for each in entries if not isinstance(each, Expression)]
    if not entries:
        raise ValueError(f"{name}imum needs at least one entry")
    if not sums:
        return plain(choose(numbers))
    if any(each._registry is not sums[0]._registry for each in sums):
        raise ValueError("these variables belong to different models")
    if len(entries) == 1 and kind != Kind.ABS:
        return sums[0]
    registry, constants = sums[0]._registry, [choose(numbers)] if numbers else []
    unit = math.lcm(*(each._denominator() for each in sums), *(c.denominator for c in constants))
    if unit > _FINEST or any(registry.continuous.keys() & set(e._variables()) for e in sums):
        unit = 1
    operands = tuple(_as_variable(each * unit, name) for each in sums)
    helper = Helper(kind, operands, tuple(simplest(each * unit) for each in constants))
    return registry.define(name, helper) / unit if unit > 1 else registry.define(name, helper)


def maximum(*entries: Any) -> Expression:
    """The greatest of some expressions and numbers, given one by one or in any collection."""
    return applied(Kind.MAX, [each for _, each in flattened(entries)])


def minimum(*entries: Any) -> Expression:
    """The least of some expressions and numbers, given one by one or in any collection."""
    return applied(Kind.MIN, [each for _, each in flattened(entries)])
