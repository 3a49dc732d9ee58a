"""The list of strategies. Of two that are due at once, the earlier goes first."""

import pkgutil
from dataclasses import replace
from typing import Any

from parlspbo.jit.building import missing
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.scheduler import first_views
from parlspbo.portfolio.strategy import Strategy
from parlspbo.portfolio.views import own_context

_NAMES = (
    "sequence_anneal:ScheduleAnneal",
    "sequence_anneal:RouteAnneal",
    "sequence_anneal:PackingAnneal",
    "walk:Walk",
    "column_generation:ColumnGeneration",
    "variant:Variant",
    "dive:Dive",
    "learning:ClauseLearning",
    "anneal:Anneal",
    "local_lns:LocalLns",
    "lp_core:LpCore",
    "wedelin:Wedelin",
    "pair_flips:PairSearch",
    "neighbourhood:LpNeighbourhood",
    "neighbourhood:Neighbourhood",
    "cpsat:FullCpsat",
    "highs:FullHighs",
    "convex:ConvexTree",
    "convex:ConvexNeighbourhood",
    "rounding:Rounding",
    "jump:JumpSearch",
    "pump:Pump",
    "integer_anneal:IntegerAnneal",
    "neighbourhood:IntegerNeighbourhood",
    "clauses:Clauses",
    "lp_dive:LpDive",
    "ejection_chains:EjectionChains",
    "set_partitioning:SetPartitioning",
    "restart:Restart",
    "first_solution:FirstSolution",
    "quadratic_anneal:QuadraticAnneal",
)
STRATEGIES: tuple[type[Strategy[Any]], ...] = tuple(
    pkgutil.resolve_name(f"parlspbo.strategies.{name}") for name in _NAMES
)


def kernels_for(job: Job) -> list[str]:
    """List the modules compiled on demand that a job needs, so that no worker waits for one."""
    views = first_views(own_context(replace(job, workers=1), 0))  # which has every role
    usable = (kind for kind in STRATEGIES if kind.kernels and kind.view in views)
    suited = (kind for kind in usable if not missing(kind.kernels) or kind.plan(views[kind.view]))
    return [name for kind in suited for name in kind.kernels]
