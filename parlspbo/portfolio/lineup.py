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
_PRICING_SECONDS = 6e-6  # of a first run, for each nonzero


def _price_arms(desk: Desk) -> list[Arm]:
    """They lead on wide instances. Elsewhere pricing gets one early run to show its worth."""
    shares, is_even, alone = desk.parameters, desk.seat % 2 == 0, desk.job.workers == 1
    core, pricer = Core(desk), Pricer(desk)
    if desk.instance.is_wide:
        opening = 1.2 if alone or shares.exact or not is_even else 0
        return [
            Arm("core", core, 3 * shares.core_share, 0.2, opening, fades=False),
            Arm("pricing", pricer, 3 * shares.pricing_share, 0, 0.5 * is_even, fades=False),
        ]
    if is_even and not alone:
        return [Arm("pricing", pricer, 0.2 * shares.pricing_share, 1, boost=30)]
    one_run = min(1.0, 0.1 + _PRICING_SECONDS * desk.instance.nonzeros)
    return [
        Arm("core", core, 0.5 * shares.core_share, 1, boost=4),
        Arm("pricing", pricer, 0.6 * shares.pricing_share, 0.15, one_run, boost=15),
    ]


def _exact_arms(desk: Desk) -> list[Arm]:
    shares, wide = desk.parameters, desk.instance.is_wide
    lp_share = shares.lp_neighbourhood_share * (3 if wide else 0.4)
    lp_first = wide and desk.instance.nonzeros > 5000
    return [
        Arm("lp_neighbourhood", LpNeighbourhood(desk), lp_share, 0.1 if wide else 0.6),
        Arm("neighbourhood", Neighbourhood(desk), shares.neighbourhood_share, 1),
        Arm("cpsat", WholeCpsat(desk), shares.cpsat_share, 3 if lp_first else 0.35),
        Arm("highs", WholeHighs(desk), shares.highs_share * (2 if wide else 1), 1),
    ]


def lineup(desk: Desk) -> list[Arm]:
    """Even seats never stop flipping, and mostly walk. Odd seats own the outside solvers."""
    shares, is_even = desk.parameters, desk.seat % 2 == 0
    walk_share = max(1e-6, shares.walk_share)
    if not shares.portfolio:
        return [Arm("walk", Walk(desk, shares), walk_share)]
    restless = {"share_steps": 1 + shares.share_steps // 6}
    walk = Walk(desk, shares if is_even else shares.updated(_PUSHING | restless))
    arms = [
        Arm("walk", walk, walk_share * (1 if is_even else 0.35), fades=False),
        Arm("variant", Variants(desk), shares.variant_share * (0.5 if is_even else 1), fades=False),
        Arm("dive", Diver(desk), shares.dive_share, 0.5),
        Arm("anneal", Annealer(desk), shares.anneal_share),
        Arm("focus", Focus(desk), shares.focus_share),
        *_price_arms(desk),
    ]
    if dense := as_dense(desk.instance):
        arms.append(Arm("pairs", Exchanger(desk, dense), shares.pairs_share, fades=False))
    if shares.exact and (not is_even or desk.job.workers == 1):
        arms += _exact_arms(desk)
    return [arm for arm in arms if arm.share > 0]
