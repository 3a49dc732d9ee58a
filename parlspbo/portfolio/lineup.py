"""Which strategies a seat runs. A new one adds a line here, its name and its share."""

from parlspbo.portfolio.annealer import Annealer
from parlspbo.portfolio.core import Core
from parlspbo.portfolio.desk import Desk
from parlspbo.portfolio.diver import Diver
from parlspbo.portfolio.exchanger import Exchanger
from parlspbo.portfolio.focus import Focus
from parlspbo.portfolio.lns import LpNeighbourhood, Neighbourhood
from parlspbo.portfolio.pricer import Pricer
from parlspbo.portfolio.scheduler import Arm
from parlspbo.portfolio.variants import Variants
from parlspbo.portfolio.walk import Walk
from parlspbo.portfolio.whole import WholeCpsat, WholeHighs
from parlspbo.search.dense import as_dense

# The second walk pushes on the objective at every local optimum, as LS-PBO does.
_PUSHING = {"rise_when_feasible": False, "objective_step": 0.2, "objective_growth": 0, "damping": 1}


def _price_arms(desk: Desk) -> list[Arm]:
    """They lead on wide instances. Elsewhere the odd seats give them a late and small share."""
    shares, is_even = desk.parameters, desk.seat % 2 == 0
    if desk.instance.is_wide:
        opens_core = desk.job.workers == 1 or is_even == shares.exact
        return [
            Arm("core", Core(desk), 3 * shares.core_share, 0.2, opening=1.2 * opens_core),
            Arm("pricing", Pricer(desk), 3 * shares.pricing_share, opening=0.5 * is_even),
        ]
    if is_even and desk.job.workers > 1:
        return []
    return [
        Arm("core", Core(desk), 0.6 * shares.core_share, 1, opening=0.4),
        Arm("pricing", Pricer(desk), 0.2 * shares.pricing_share, 1),
    ]


def _exact_arms(desk: Desk) -> list[Arm]:
    shares, wide = desk.parameters, desk.instance.is_wide
    lp_share = shares.lp_neighbourhood_share * (3 if wide else 0.4)
    lp_first = wide and desk.instance.nonzeros > 5000
    return [
        Arm("lp_neighbourhood", LpNeighbourhood(desk), lp_share, 0.1 if wide else 0.6, fades=True),
        Arm("neighbourhood", Neighbourhood(desk), shares.neighbourhood_share, 1, fades=True),
        Arm("cpsat", WholeCpsat(desk), shares.cpsat_share, 3 if lp_first else 0.3, fades=True),
        Arm("highs", WholeHighs(desk), shares.highs_share * (2 if wide else 1), 1, fades=True),
    ]


def lineup(desk: Desk) -> list[Arm]:
    """Even seats never stop flipping, and mostly walk. Odd seats own the outside solvers."""
    shares, is_even = desk.parameters, desk.seat % 2 == 0
    walk_share = max(1e-6, shares.walk_share)
    if not shares.portfolio:
        return [Arm("walk", Walk(desk, shares), walk_share)]
    arms = [
        Arm("walk", Walk(desk, shares), walk_share)
        if is_even
        else Arm("walk", Walk(desk, shares.updated(_PUSHING)), walk_share / 3),
        Arm("variant", Variants(desk), shares.variant_share * (0.5 if is_even else 1)),
        Arm("dive", Diver(desk), shares.dive_share, 0.5, fades=True),
        Arm("anneal", Annealer(desk), shares.anneal_share),
        Arm("focus", Focus(desk), shares.focus_share),
        *_price_arms(desk),
    ]
    if dense := as_dense(desk.instance):
        arms.append(Arm("pairs", Exchanger(desk, dense), shares.pairs_share))
    if shares.exact and (not is_even or desk.job.workers == 1):
        arms += _exact_arms(desk)
    return [arm for arm in arms if arm.share > 0]
