"""Which strategies a seat runs. A new one adds a line here, its name and its share."""

from parlspbo.portfolio.annealer import Annealer
from parlspbo.portfolio.core import Core
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.focus import Focus
from parlspbo.portfolio.outside import LpNeighbourhood, Neighbourhood, Whole
from parlspbo.portfolio.pricer import Pricer
from parlspbo.portfolio.scheduler import Arm
from parlspbo.portfolio.variants import Variants
from parlspbo.portfolio.walk import Walk
from parlspbo.search import engine

_CPSAT_STYLES = ["lp", "cores", "clauses", "default"]
_BUDGETED = {"random_walk": 0.001, "sample_size": 200, "forget_above": 100}
_LATE = 3.0


def _is_wide(desk: Desk) -> bool:
    """With many more columns than rows, the LP usually says much about the solution."""
    return desk.instance.num_variables > 2 * desk.instance.num_rows


def _even_arms(desk: Desk) -> list[Arm]:
    shares, lp = desk.parameters, 3.0 if _is_wide(desk) else 0.2
    budgeted = Walk(desk, shares.updated(_BUDGETED), engine.run_budget)
    return [
        Arm("budget", budgeted, shares.budget_share),
        Arm("pricing", Pricer(desk), shares.pricing_share * lp),
    ]


def _odd_arms(desk: Desk) -> list[Arm]:
    shares, wide = desk.parameters, _is_wide(desk)
    arms = [Arm("core", Core(desk), shares.core_share * (3.0 if wide else 0.4))]
    if not shares.exact:
        return arms
    turn = desk.seat // 2 % len(_CPSAT_STYLES)
    styles = [{"style": s, "thorough": False} for s in _CPSAT_STYLES[turn:] + _CPSAT_STYLES[:turn]]
    cpsat, highs = Whole(desk, "cpsat", styles), Whole(desk, "highs", [{"thorough": False}])
    lp_first = wide and desk.instance.nonzeros > 5000
    return [
        *arms,
        Arm(
            "lp_neighbourhood",
            LpNeighbourhood(desk),
            shares.lp_neighbourhood_share * (3.0 if wide else 0.4),
            0.1,
        ),
        Arm("neighbourhood", Neighbourhood(desk), shares.neighbourhood_share, 1),
        Arm("cpsat", cpsat, shares.cpsat_share, 3 * _LATE if lp_first else 0.3),
        Arm("highs", highs, shares.highs_share, _LATE),
    ]


def lineup(desk: Desk) -> list[Arm]:
    """Even seats never stop flipping. Odd seats own the LP and the outside solvers."""
    shares, is_even = desk.parameters, desk.seat % 2 == 0
    arms = [Arm("walk", Walk(desk, shares), max(1e-6, shares.walk_share) * (1 if is_even else 0.3))]
    if not shares.portfolio:
        return arms
    arms += [
        Arm("variant", Variants(desk), shares.variant_share * (0.5 if is_even else 1)),
        Arm("anneal", Annealer(desk), shares.anneal_share),
        Arm("focus", Focus(desk), shares.focus_share),
    ]
    if is_even:
        arms += _even_arms(desk)
    if not is_even or desk.job.workers == 1:
        arms += _odd_arms(desk)
    return [arm for arm in arms if arm.share > 0]
