"""The list of strategies. Of two that are due at once, the earlier goes first."""

import pkgutil

from parlspbo.portfolio.strategy import Strategy

_NAMES = (
    "walk:Walk",
    "variant:Variant",
    "dive:Dive",
    "anneal:Anneal",
    "focus:Focus",
    "core:Core",
    "pricing:Pricing",
    "pairs:PairSearch",
    "lp_neighbourhood:LpNeighbourhood",
    "neighbourhood:Neighbourhood",
    "cpsat:WholeCpsat",
    "highs:WholeHighs",
    "jump:JumpSearch",
    "first_solution:FirstSolution",
    "quadratic_anneal:QuadraticAnneal",
)
STRATEGIES: tuple[type[Strategy], ...] = tuple(
    pkgutil.resolve_name(f"parlspbo.strategies.{name}") for name in _NAMES
)
