"""The list of strategies. Of two that are due at once, the earlier goes first."""

import pkgutil
from dataclasses import replace

from parlspbo.jit.building import missing
from parlspbo.jit.sources import essential_modules
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.scheduler import native_forms
from parlspbo.portfolio.strategy import Form, Strategy

_NAMES = (
    "structured.structure_anneal:ScheduleAnneal",
    "structured.structure_anneal:RouteAnneal",
    "structured.structure_anneal:PackingAnneal",
    "structured.structure_anneal:ProjectAnneal",
    "structured.structure_anneal:PathAnneal",
    "structured.structure_anneal:TopologyAnneal",
    "structured.structure_anneal:DistrictAnneal",
    "structured.free_variables:FreeVariableSearch",
    "local.walk:Walk",
    "structured.column_generation:ColumnGeneration",
    "local.variant:Variant",
    "complete.learning:ClauseLearning",
    "local.anneal:Anneal",
    "neighbourhood.focus:LocalLns",
    "relaxation.lp_core:LpCore",
    "relaxation.wedelin:Wedelin",
    "local.pair_flips:PairSearch",
    "complete.cpsat:FullCpsat",
    "complete.highs:FullHighs",
    "complete.convex:ConvexTree",
    "neighbourhood.convex:ConvexNeighbourhood",
    "relaxation.rounding:Rounding",
    "local.jump:JumpSearch",
    "local.integer_anneal:IntegerAnneal",
    "neighbourhood.sub_mip:SubMipSearch",
    "local.clauses:Clauses",
    "relaxation.pump:FeasibilityPump",
    "relaxation.lp_dive:LpDive",
    "structured.ejection_chains:EjectionChains",
    "structured.set_partitioning:SetPartitioning",
    "local.restart:Restart",
    "local.first_solution:FirstSolution",
    "local.quadratic_anneal:QuadraticAnneal",
    "relaxation.rough:RoughRelaxation",
    "structured.lattice:LatticeSearch",
)
STRATEGIES: tuple[type[Strategy], ...] = tuple(
    pkgutil.resolve_name(f"parlspbo.strategies.{name}") for name in _NAMES
)
# The names under which the workers' bandits keep what they learn.
LEARNT = tuple(f"{kind.name}.{name}" for kind in STRATEGIES for name in ("standing", *kind.learns))


# The essential modules that the workers of a MIP need before they encode it in binary variables.
_OF_MIPS = (
    "views.bits",
    "views.tidy",
    "evaluate.cpu_pool",
    "evaluate.cpu_batch",
    "search.spread",
    "pool.crossover",
    "lp.sparse",
)


def kernels_for(job: Job) -> tuple[list[str], list[str]]:
    """List the kernel modules to compile before a job's search, and those that can wait."""
    # A lone worker has every role.
    context, forms = Context(replace(job, workers=1), 0), native_forms(job)
    first = [*essential_modules()] if job.is_binary else [f"parlspbo.{name}" for name in _OF_MIPS]
    has_bits = job.mip.is_integral
    later = [*essential_modules()] if has_bits else []
    for kind in STRATEGIES:
        if kind.form not in forms:
            later += kind.kernels if has_bits and kind.form in (Form.BITS, Form.EITHER) else ()
        elif not missing(kind.kernels):
            first += kind.kernels  # the cache may have lost them
        elif plan := kind.plan(context):
            is_needed = (kind.is_fallback or plan.leads) and (not job.is_binary or job.couplings)
            (first if is_needed else later).extend(kind.kernels)
    return first, [name for name in dict.fromkeys(later) if name not in first]
