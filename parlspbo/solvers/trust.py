"""When an outside solver's bound or proof counts. Its solutions are always checked.

Change a limit or add a release only after `scripts/check_claims.py` has passed with it.
"""

from functools import cache

import numpy as np

from parlspbo.mip.program import Program
from parlspbo.views.bits import Instance, make_instance

TESTED_RELEASES: dict[str, tuple[str, ...]] = {
    "ortools": ("9.15.6755",),
    "highspy": ("1.16.0", "1.16.1"),
}
# HiGHS accepts errors of 1e-6 in a value or a scaled row. Within these sums they add up to well
# under one unit of a row, so it cannot take a satisfied row for a broken one, or the reverse.
_FLOAT_ROW_SUM = 10**5
_FLOAT_COST = 10**6
_FLOAT_COST_SUM = 10**9
# CP-SAT reasons in integers, but passes some sums through doubles.
_INTEGER_ROW_SUM = 2**40
_INTEGER_COST_SUM = 2**50


@cache
def is_tested(package: str) -> bool:
    import importlib.metadata

    try:
        return importlib.metadata.version(package) in TESTED_RELEASES[package]
    except importlib.metadata.PackageNotFoundError:
        return False


def remarks() -> list[str]:
    """What to tell the user of each installed solver whose proofs do not count."""
    return [
        f"this release of {package} is untested, so its bounds and proofs do not count; "
        f"for those, install {package}=={releases[-1]}"
        for package, releases in TESTED_RELEASES.items()
        if not is_tested(package)
    ]


def _row_sums(instance: Instance) -> np.ndarray:
    if not instance.num_rows:
        return np.zeros(0, np.int64)
    return np.add.reduceat(instance.coefficient, instance.row_start[:-1])


def widest_row(instance: Instance) -> int:
    return int(_row_sums(instance).max(initial=0))


def floats_are_safe(instance: Instance) -> bool:
    costs_fit = (
        instance.cost.max(initial=0) <= _FLOAT_COST and instance.cost.sum() <= _FLOAT_COST_SUM
    )
    return bool(costs_fit) and widest_row(instance) <= _FLOAT_ROW_SUM


def integers_are_safe(instance: Instance) -> bool:
    return widest_row(instance) <= _INTEGER_ROW_SUM and instance.cost.sum() <= _INTEGER_COST_SUM


def with_safe_integers(instance: Instance) -> tuple[Instance, int]:
    """A relaxation, and the unit of its costs: rows are rounded up, and costs down."""

    def divisor(sums: np.ndarray, limit: int) -> np.ndarray:
        return np.where(sums > limit, sums // (limit // 2) + 1, 1)

    by_row = divisor(_row_sums(instance), _INTEGER_ROW_SUM)
    unit = int(divisor(instance.cost.sum(), _INTEGER_COST_SUM))
    coefficient = -(-instance.coefficient // np.repeat(by_row, np.diff(instance.row_start)))
    degree, cost = -(-instance.degree // by_row), instance.cost // unit
    return make_instance(cost, instance.row_start, instance.literal, coefficient, degree), unit


def float_program_is_safe(program: Program) -> bool:
    costs_fit = (
        abs(program.cost).max(initial=0) <= _FLOAT_COST and program.widest_cost <= _FLOAT_COST_SUM
    )
    return bool(costs_fit) and program.widest_row <= _FLOAT_ROW_SUM


def integer_program_is_safe(program: Program) -> bool:
    return program.widest_row <= _INTEGER_ROW_SUM and program.widest_cost <= _INTEGER_COST_SUM
