"""The rough LP of a MIP, and dives on it, for as long as HiGHS has not solved the LP exactly."""

import math
from dataclasses import replace

from parlspbo.lp.pdhg import CHECK_STEPS
from parlspbo.lp.rough_dive import RoughDive
from parlspbo.parameters.spec import share
from parlspbo.portfolio import rough_lp
from parlspbo.portfolio.completion import submit_completed
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.episodes import Episodes, Steps
from parlspbo.portfolio.rough_lp import RoughLp, is_rough_lp_worker, should_iterate
from parlspbo.portfolio.strategy import Form, Plan
from parlspbo.search.fix_and_propagate import FixAndPropagate
from parlspbo.strategies.neighbourhood.selection import has_exact_lp
from parlspbo.strategies.relaxation.lp import is_general_mip

_IN_PLACE_OF_TREE = Plan(opening=1.5, is_occasional=True, urgency=2)
_AFTER_SIMPLEX = Plan(weight=0.3, delay=2.5, opening=0.5, is_occasional=True)
_HASTES, _ROUND_STEPS = (0.3, 0.15, 0.07), 60  # of the first dive; later ones take more steps
_TOLERANCE = 1e-4  # at which a round ends early


def _has_tree(context: Context) -> bool:
    """Say whether HiGHS's tree works on the exact LP from the start."""
    return context.parameters.exact and not rough_lp.tree_awaits_lp(context)


class RoughRelaxation(Episodes):
    """Sharpens the rough LP and dives on it in turn. Each sharpening doubles the steps so far."""

    name = "rough_lp"
    tick = 0.85
    share = share(name, 12.0, "the rough LP of a MIP, and dives on it")
    form = Form.MIP
    kernels = (rough_lp.KERNELS, "parlspbo.search.fix_and_propagate")

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        """Leave it to one of the first two workers, since the other is busy with HiGHS."""
        if not is_general_mip(context):
            return None
        plan = _AFTER_SIMPLEX if _has_tree(context) else _IN_PLACE_OF_TREE
        if is_rough_lp_worker(context):
            return plan
        return replace(plan, opening=0.0) if context.worker > 1 else None  # those only dive

    def is_ready(self) -> bool:
        context = self.context
        if _has_tree(context) and not context.has_solution:  # local search needs that time more
            return False
        has_work = context.iterate.is_usable[0] or should_iterate(context)
        return bool(has_work) and not has_exact_lp(context)

    def _sharpen(self) -> Steps:
        context, iterate = self.context, self.context.iterate
        goal = 2 * int(iterate.steps[0])
        while should_iterate(context) and (iterate.steps[0] < goal or not iterate.is_usable[0]):
            RoughLp.of(context).advance(context, 1e-3)
            yield

    def _dive(self) -> Steps:
        context, own = self.context, RoughLp.of(self.context)
        own.catch_up(context)
        fixing, haste = context.derived(FixAndPropagate), _HASTES[self.episodes % len(_HASTES)]
        dive = RoughDive(context.mip, own.pdhg, fixing, haste, context.random)
        self.episodes += 1
        ticks = rough_lp.step_ticks(context)
        checks = _ROUND_STEPS * math.sqrt(self.episodes) / CHECK_STEPS
        while not dive.pdhg.has_diverged and dive.round_up():
            context.charge(fixing.ticks + 10 * ticks, 1)
            for _ in range(round(checks)):
                context.charge(ticks * dive.pdhg.advance(CHECK_STEPS, _TOLERANCE))
                yield
        if not dive.pdhg.has_diverged:
            values = dive.assignment()
            context.charge(fixing.ticks + 10 * ticks, 1)
            context.submit(values) if fixing.conflicts else submit_completed(context, values)

    def episode(self) -> Steps:
        yield from self._sharpen()
        if self.context.iterate.is_usable[0]:
            yield from self._dive()
        yield
