"""What the writers of MPS and LP share."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from parlspbo.formats import writing
from parlspbo.instance.linearise import linearise
from parlspbo.model.numbers import Rational, show
from parlspbo.model.problem import HARD, Objective, Problem, Relation, Rows
from parlspbo.system.errors import InputError

_SAFE_NAME = re.compile(r"(?![eE][\d+-]|[eE]$)[A-Za-z_][\w#(),.]{0,200}", re.ASCII)
_RESERVED = re.compile(
    r"(min|max)(imi[sz]e|imum)?|st|s\.t\.|st\.|subject|such|bounds?|bin(ary|aries)?|gen(erals?)?"
    r"|int(egers?)?|free|inf.*|nan.*|end|semis?|sos|obj|marker|rhs|bnd|name|ranges",
    re.IGNORECASE,
)


@dataclass
class Export:
    """A problem as MPS and LP can hold it: linear, with plain variables and safe names."""

    names: list[str]
    lower: list[int]
    upper: list[int]
    rows: Rows
    row_names: list[str]
    costs: list[tuple[str, int]]  # (coefficient as text, variable)
    constant: Rational
    maximise: bool


def _safe_names(wanted: list[str], count: int, letter: str) -> list[str]:
    names = [n if _SAFE_NAME.fullmatch(n) and not _RESERVED.fullmatch(n) else "" for n in wanted]
    names += [""] * (count - len(names))
    reserved, seen = set(names), set[str]()
    for i, name in enumerate(names):
        if not name or name in seen:
            names[i] = f"{letter}{i + 1}"
            while names[i] in reserved:
                names[i] += "_"
        seen.add(names[i])
    return names


def is_linear(problem: Problem) -> bool:
    """Can it be written in the user's own variables?"""
    plain = (problem.rows.weight == HARD).all() and (problem.rows.relation <= Relation.EQ).all()
    return bool(plain) and not len(problem.products) and problem.top is None


def export(problem: Problem) -> Export:
    objective, rows = problem.objective or Objective(), problem.rows
    sign, constant, lower, upper = 1, objective.constant, problem.lower, problem.upper
    literal, coefficient, names = objective.literal, objective.coefficient, list(problem.names)
    if not is_linear(problem):
        linear = linearise(problem)
        rows, literal, coefficient = linear.rows, linear.literal, linear.coefficient
        sign, constant = objective.sign, linear.constant
        lower, upper = np.zeros(linear.num_variables, int), np.ones(linear.num_variables, int)
        names = [n if p else "" for n, p in zip(names, linear.encoding.is_plain, strict=True)]
        rows = replace(rows, names=None)
    _, literal, cost, left = writing.merged_terms(np.array([0, len(literal)]), literal, coefficient)
    if "/" in show(Fraction(1, objective.scale)):
        raise InputError("the objective has fractions with no decimal form; scale it, or write OPB")
    unit = Fraction(sign, objective.scale)
    return Export(
        _safe_names(names, len(lower), "x"),
        lower.tolist(),
        upper.tolist(),
        writing.without_negations(rows),
        _safe_names(list(rows.names or []), len(rows), "r"),
        [(show(c * unit), v >> 1) for c, v in zip(cost.tolist(), literal.tolist(), strict=True)],
        (constant + int(left[0])) * unit,
        objective.maximise,
    )
