"""Which strategies a seat runs. A new one adds a line here, its name and its share."""

from parlspbo.portfolio.annealer import Annealer
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.outside import LpNeighbourhood, Neighbourhood, Whole
from parlspbo.portfolio.parts import Core, Focus, Pricer
from parlspbo.portfolio.scheduler import Arm
from parlspbo.portfolio.variants import Variants
from parlspbo.portfolio.walk import Walk
from parlspbo.search import engine

_CPSAT_STYLES = ["lp", "cores", "clauses", "default"]
_BUDGETED = {"random_walk": 0.001, "sample_size": 200, "forget_above": 100}
_GUEST = 0.1  # the part of its share that a strategy has on the seats that are not its own
_LATE = 3.0


def _whole_arms(desk: Desk) -> list[Arm]:
    """HiGHS goes first where columns far outnumber rows, CP-SAT elsewhere."""
    parameters, turn = desk.parameters, desk.seat // 2 % len(_CPSAT_STYLES)
    styles = [{"style": s, "thorough": False} for s in _CPSAT_STYLES[turn:] + _CPSAT_STYLES[:turn]]
    is_wide = (
        desk.instance.num_variables > 2 * desk.instance.num_rows and desk.instance.nonzeros > 5000
    )
    return [
        Arm(
            "cpsat",
            Whole(desk, "cpsat", styles),
            parameters.cpsat_share * (0.3 if is_wide else 1),
            3 * _LATE if is_wide else 0.3,
        ),
        Arm("highs", Whole(desk, "highs", [{"thorough": False}]), parameters.highs_share, _LATE),
    ]


def lineup(desk: Desk) -> list[Arm]:
    """Even seats keep flipping. Odd seats own the LP and the outside solvers."""
    parameters = desk.parameters
    arms = [Arm("walk", Walk(desk, parameters), max(1e-6, parameters.walk_share))]
    if not parameters.portfolio:
        return arms
    is_even, is_odd = desk.seat % 2 == 0, desk.seat % 2 == 1 or desk.job.workers == 1
    even, odd = (1 if own else _GUEST for own in (is_even, is_odd))
    arms += [
        Arm("variant", Variants(desk), parameters.variant_share),
        Arm(
            "budget",
            Walk(desk, parameters.updated(_BUDGETED), engine.run_budget),
            parameters.budget_share * even,
        ),
        Arm("anneal", Annealer(desk), parameters.anneal_share),
        Arm("focus", Focus(desk), parameters.focus_share),
        Arm("pricing", Pricer(desk), parameters.pricing_share * even),
        Arm("core", Core(desk), parameters.core_share * odd),
    ]
    if parameters.exact:
        arms.append(
            Arm(
                "neighbourhood",
                Neighbourhood(desk),
                parameters.neighbourhood_share * odd,
                1 if is_odd else 2 * _LATE,
            )
        )
    if parameters.exact and is_odd:
        arms.append(
            Arm("lp_neighbourhood", LpNeighbourhood(desk), parameters.lp_neighbourhood_share, 0.1)
        )
        arms += _whole_arms(desk)
    return [arm for arm in arms if arm.share > 0]
