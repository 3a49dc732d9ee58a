"""The list of strategies. Of two that are due at once, the earlier goes first."""

import pkgutil
from dataclasses import replace

from parlspbo.jit.building import missing
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.strategy import Strategy

_NAMES = (
    "walk:Walk",
    "variant:Variant",
    "dive:Dive",
    "anneal:Anneal",
    "local_lns:LocalLns",
    "lp_core:LpCore",
    "wedelin:Wedelin",
    "pair_flips:PairSearch",
    "lp_neighbourhood:LpNeighbourhood",
    "neighbourhood:Neighbourhood",
    "cpsat:FullCpsat",
    "highs:FullHighs",
    "jump:JumpSearch",
    "integer_anneal:IntegerAnneal",
    "integer_neighbourhood:IntegerNeighbourhood",
    "clauses:Clauses",
    "lp_dive:LpDive",
    "ejection_chains:EjectionChains",
    "set_partitioning:SetPartitioning",
    "restart:Restart",
    "first_solution:FirstSolution",
    "quadratic_anneal:QuadraticAnneal",
)
STRATEGIES: tuple[type[Strategy], ...] = tuple(
    pkgutil.resolve_name(f"parlspbo.strategies.{name}") for name in _NAMES
)


def kernels_for(job: Job) -> list[str]:
    """The modules compiled on demand that it needs. A worker would wait for any that is missing."""
    context = Context(replace(job, workers=1), 0)  # which has every role
    native = (kind for kind in STRATEGIES if kind.kernels and kind.form.is_native_to(job))
    suited = (kind for kind in native if not missing(kind.kernels) or kind.plan(context))
    return [name for kind in suited for name in kind.kernels]
