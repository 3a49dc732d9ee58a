"""Which strategies a seat runs. A new strategy adds one line here and its share to the table."""

from typing import Any

from parlspbo.portfolio.annealer import Annealer
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.outside import LpNeighbourhood, Neighbourhood, Whole
from parlspbo.portfolio.parts import Core, Focus
from parlspbo.portfolio.scheduler import Arm
from parlspbo.portfolio.walk import Walk
from parlspbo.search import engine

_VARIANTS: list[dict[str, Any]] = [
    {"compound": 10},
    {"start": "propagate", "forget_above": 20},
    {"random_walk": 0.01, "random_candidate": 0.001},
    {"objective_step": 0.1},
]
_CPSAT_STYLES = ["lp", "cores", "clauses", "default"]


def _local_arms(desk: Desk) -> list[Arm]:
    parameters, workers = desk.parameters, desk.job.workers
    arms = [Arm("walk", Walk(desk, parameters), max(1e-6, parameters.walk_share))]
    own = range(desk.seat % min(2, workers), len(_VARIANTS), min(2, workers))
    for i in own:
        walk = Walk(desk, parameters.updated(_VARIANTS[i]))
        arms.append(Arm("variant", walk, parameters.variant_share / len(own)))
    budgeted = parameters.updated({"random_walk": 0.001, "sample_size": 200, "forget_above": 100})
    arms.append(Arm("budget", Walk(desk, budgeted, engine.run_budget), parameters.budget_share))
    arms.append(Arm("anneal", Annealer(desk), parameters.anneal_share))
    arms.append(Arm("focus", Focus(desk), parameters.focus_share))
    return arms


def _exact_arms(desk: Desk) -> list[Arm]:
    parameters, turn = desk.parameters, desk.seat // 2 % len(_CPSAT_STYLES)
    styles = [{"style": s, "thorough": False} for s in _CPSAT_STYLES[turn:] + _CPSAT_STYLES[:turn]]
    return [
        Arm("cpsat", Whole(desk, "cpsat", styles), parameters.cpsat_share, due=0.3),
        Arm("highs", Whole(desk, "highs", [{"thorough": False}]), parameters.highs_share, due=3),
        Arm("neighbourhood", Neighbourhood(desk), parameters.neighbourhood_share, due=1),
        Arm("lp_neighbourhood", LpNeighbourhood(desk), parameters.lp_neighbourhood_share, due=0.1),
    ]


def lineup(desk: Desk) -> list[Arm]:
    """Odd seats take the LP and the outside solvers, so that even ones never stop flipping."""
    parameters = desk.parameters
    if not parameters.portfolio:
        return [Arm("walk", Walk(desk, parameters), 1.0)]
    arms = _local_arms(desk)
    if desk.seat % 2 or desk.job.workers == 1:
        arms.append(Arm("core", Core(desk), parameters.core_share))
        if parameters.exact:
            arms += _exact_arms(desk)
    return [arm for arm in arms if arm.share > 0]
