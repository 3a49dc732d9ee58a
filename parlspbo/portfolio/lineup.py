"""Which strategies a seat runs. A new one adds a line here, its name and its share."""

from parlspbo.portfolio.annealer import Annealer
from parlspbo.portfolio.core import Core
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.exchanger import Exchanger
from parlspbo.portfolio.focus import Focus
from parlspbo.portfolio.outside import LpNeighbourhood, Neighbourhood, Whole
from parlspbo.portfolio.pricer import Pricer
from parlspbo.portfolio.scheduler import Arm
from parlspbo.portfolio.variants import Variants
from parlspbo.portfolio.walk import Walk
from parlspbo.search import engine
from parlspbo.search.dense import as_dense

_CPSAT_STYLES = ["lp", "cores", "clauses", "default"]
_BUDGETED = {"random_walk": 0.001, "sample_size": 200, "forget_above": 100}
_LATE = 3.0


def _is_wide(desk: Desk) -> bool:
    """With many more columns than rows, the LP usually says much about the solution."""
    return desk.instance.num_variables > 2 * desk.instance.num_rows


def _price_arms(desk: Desk) -> list[Arm]:
    """The core goes to the seats that the outside solvers leave free."""
    shares, wide, alone = desk.parameters, _is_wide(desk), desk.job.workers == 1
    arms = []
    if alone or desk.seat % 2 != shares.exact:
        arms.append(
            Arm(
                "core",
                Core(desk),
                shares.core_share * (3 if wide else 0.6),
                opening=1.5 if wide else 0.4,
            )
        )
    if alone or desk.seat % 2 == shares.exact:
        arms.append(
            Arm(
                "pricing",
                Pricer(desk),
                shares.pricing_share * (3 if wide else 0.2),
                opening=0.5 * wide,
            )
        )
    return arms


def _exact_arms(desk: Desk) -> list[Arm]:
    shares, wide, turn = desk.parameters, _is_wide(desk), desk.seat // 2 % len(_CPSAT_STYLES)
    styles = [{"style": s} for s in _CPSAT_STYLES[turn:] + _CPSAT_STYLES[:turn]]
    cpsat, highs = Whole(desk, "cpsat", styles), Whole(desk, "highs", [{}])
    lp_share = shares.lp_neighbourhood_share * (3 if wide else 0.4)
    lp_first = wide and desk.instance.nonzeros > 5000
    return [
        Arm("lp_neighbourhood", LpNeighbourhood(desk), lp_share, 0.1, fades=True),
        Arm("neighbourhood", Neighbourhood(desk), shares.neighbourhood_share, 1, fades=True),
        Arm("cpsat", cpsat, shares.cpsat_share, 3 * _LATE if lp_first else 0.3, fades=True),
        Arm("highs", highs, shares.highs_share, _LATE, fades=True),
    ]


def lineup(desk: Desk) -> list[Arm]:
    """Even seats never stop flipping. Odd seats own the outside solvers."""
    shares, is_even = desk.parameters, desk.seat % 2 == 0
    arms = [Arm("walk", Walk(desk, shares), max(1e-6, shares.walk_share) * (1 if is_even else 0.3))]
    if not shares.portfolio:
        return arms
    arms += [
        Arm("variant", Variants(desk), shares.variant_share * (0.5 if is_even else 1)),
        Arm("anneal", Annealer(desk), shares.anneal_share),
        Arm("focus", Focus(desk), shares.focus_share),
    ]
    arms += _price_arms(desk)
    if dense := as_dense(desk.instance):
        arms.append(Arm("pairs", Exchanger(desk, dense), shares.pairs_share))
    if is_even:
        budgeted = Walk(desk, shares.updated(_BUDGETED), engine.run_budget)
        arms.append(Arm("budget", budgeted, shares.budget_share))
    if shares.exact and (not is_even or desk.job.workers == 1):
        arms += _exact_arms(desk)
    return [arm for arm in arms if arm.share > 0]
