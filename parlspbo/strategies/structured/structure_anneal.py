"""Simulated annealing of a structure detected in a MIP, such as a schedule, routes or a network."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.parameters.spec import Spec, share
from parlspbo.portfolio.completion import (
    submit_completed,
)
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.strategy import Form, Plan
from parlspbo.search.fix_and_propagate import FixAndPropagate
from parlspbo.strategies.local.annealing import Annealing
from parlspbo.strategies.local.slices import SLICE_TICKS
from parlspbo.structure.base import Structure

if TYPE_CHECKING:
    from parlspbo.search.engine import Engine

_STEADY = Plan(weight=150, fades=False, leads=True, opening=0.5)
_EXPLORING = Plan(weight=7, fades=False, leads=True, opening=0.5)
_ALONE = Plan(weight=20, fades=False, leads=True, opening=0.5)
_ELSEWHERE = Plan(weight=0.3, delay=0.2)  # where the structure is a small part of the MIP
# The trial's limits, as a share of the time left and in seconds. Within them it must come within
# the relative gap `_NEAR` of the incumbent.
_TRIAL, _LONGEST_TRIAL = 0.3, 30.0
_NEAR = 0.05
HEAT = Spec(
    1.0, "Factor on the first temperature in annealing a structure, such as a schedule.",
    (0.01, 100), (0.2, 8), log=True, needs="portfolio", name="sequence_heat",
)  # fmt: skip


class StructureAnneal(Annealing):
    """The base class that anneals a detected structure, each time from the incumbent."""

    specs = (HEAT,)
    form = Form.MIP
    last_shares = (0.92, 0.45)
    structure: ClassVar[str]  # the name of the class that it searches

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._trial_ends = context.now() + min(_LONGEST_TRIAL, _TRIAL * context.seconds_left())
        self._has_kept_up = False

    def is_ready(self) -> bool:
        """Say whether to go on: not if its trial ended with no solution near the incumbent.

        The detected structure was then a wrong guess.
        """
        context = self.context
        return self._has_kept_up or context.now() < self._trial_ends or not context.has_solution

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        if not (own := context.job.structure) or type(own).__name__ != cls.structure:
            return None
        if not own.is_dominant:
            return _ELSEWHERE
        return _ALONE if context.is_alone else _STEADY if context.is_local_worker else _EXPLORING

    @property
    def _structure(self) -> Structure:
        assert self.context.job.structure
        return self.context.job.structure

    def _make_engine(self) -> "Engine":
        raise NotImplementedError

    @cached_property
    def _engine(self) -> "Engine":
        self.context.charge(10 * self.context.nonzeros)
        return self._make_engine()

    def begin_cooling(self) -> bool:
        self._engine.load(self.context.best())
        return True

    def cool(self, rest: float) -> None:
        context, engine = self.context, self._engine
        hot = context.parameters[HEAT] * engine.hot
        temperature = engine.cold * (hot / engine.cold) ** rest
        context.charge(*engine.run(temperature, context.draw_noise(), SLICE_TICKS))

    @property
    def has_news(self) -> bool:
        return self._engine.has_news

    def _with_the_rest(self, values: F64) -> F64:
        """Complete an assignment with the integers outside the structure, by fix-and-propagate."""
        context, mip = self.context, self.context.mip
        own = self._structure
        if not (rest := np.flatnonzero(mip.is_decision & ~own.is_known)).size:
            return values
        best, times = context.best(), own.computed[mip.is_decision[own.computed]]
        cheapest = np.where(mip.cost < 0, np.minimum(mip.upper, 1e9), values)
        values[rest] = (cheapest if best is None else np.where(mip.cost, cheapest, best))[rest]
        fixing = context.derived(FixAndPropagate)
        values = fixing.assignment(np.concatenate([own.binaries, times, rest]), values)
        context.charge(fixing.ticks)
        return values

    def submit_best(self) -> None:
        """Submit the engine's best assignment, or add the side rows it violates to the engine."""
        context, engine, own = self.context, self._engine, self._structure
        values = engine.take_best()
        context.charge(10 * context.nonzeros)
        if engine.rows and engine.rows.add_broken(values):
            engine.heed_rows()
            return
        is_solution = own.is_known.all() and context.submit(values)
        if not (is_solution and own.is_dominant) or own.pays_to_wait:
            is_solution = submit_completed(context, values := self._with_the_rest(values))
        if is_solution:
            best = context.best_cost()
            is_near = context.mip.cost_of(values) <= best + _NEAR * abs(best)
            self._has_kept_up |= is_near or not own.is_dominant


class ScheduleAnneal(StructureAnneal):
    """Anneals the order of the operations in a schedule."""

    name = "schedule"
    tick = 0.6
    share = share(name, 1.0, "annealing of a schedule that the rows state")
    structure = "Schedule"
    kernels = ("parlspbo.search.sequences.shop_anneal",)

    def _make_engine(self) -> "Engine":
        from parlspbo.search.sequences.shop_engine import ShopEngine

        return ShopEngine(self._structure, self.context.draw_seed())  # type: ignore[arg-type]


class RouteAnneal(StructureAnneal):
    """Anneals tours or vehicle routes by ruin and recreate."""

    name = "routes"
    tick = 0.6
    share = share(name, 1.0, "annealing of routes that the rows state")
    structure = "Circuit"
    kernels = ("parlspbo.search.sequences.ruin_and_recreate",)

    def _make_engine(self) -> "Engine":
        from parlspbo.search.sequences.route_engine import RouteEngine

        return RouteEngine(self._structure, self.context.draw_seed())  # type: ignore[arg-type]


class PackingAnneal(StructureAnneal):
    """Anneals a packing of rectangles, which a skyline heuristic places."""

    name = "rectangles"
    share = share(name, 1.0, "annealing of rectangles that the rows keep apart")
    structure = "Rectangles"
    kernels = ("parlspbo.search.sequences.skyline",)

    def _make_engine(self) -> "Engine":
        from parlspbo.search.sequences.packing_engine import PackingEngine

        return PackingEngine(self._structure, self.context.draw_seed())  # type: ignore[arg-type]


class ProjectAnneal(StructureAnneal):
    """Anneals the activity list of a project whose tasks share resources."""

    name = "project"
    share = share(name, 1.0, "annealing of a time-indexed project")
    structure = "Project"
    kernels = ("parlspbo.search.sequences.project_anneal",)

    def _make_engine(self) -> "Engine":
        from parlspbo.search.sequences.project_engine import ProjectEngine

        return ProjectEngine(self._structure, self.context.draw_seed())  # type: ignore[arg-type]


class PathAnneal(StructureAnneal):
    """Anneals the paths of a network's commodities by rip-up and reroute."""

    name = "paths"
    share = share(name, 1.0, "rerouting of the commodities in a network design")
    structure = "Routing"
    kernels = ("parlspbo.search.networks.rerouting",)

    def _make_engine(self) -> "Engine":
        from parlspbo.search.networks.path_engine import PathEngine

        return PathEngine(self._structure, self.context.draw_seed())  # type: ignore[arg-type]


class TopologyAnneal(StructureAnneal):
    """Anneals the arcs of a network whose nodes have fixed degrees."""

    name = "topology"
    share = share(name, 1.0, "annealing of a network of fixed degrees")
    structure = "Topology"
    kernels = ("parlspbo.search.networks.topology", "parlspbo.search.fix_and_propagate")

    def _make_engine(self) -> "Engine":
        from parlspbo.search.networks.topology_engine import TopologyEngine

        return TopologyEngine(self._structure, self.context.draw_seed())  # type: ignore[arg-type]


class DistrictAnneal(StructureAnneal):
    """Anneals the borders of districts that must stay connected."""

    name = "districts"
    tick = 1.6
    share = share(name, 1.0, "annealing of connected districts")
    structure = "Districts"
    kernels = ("parlspbo.search.networks.district_moves", "parlspbo.search.groups")

    def _make_engine(self) -> "Engine":
        from parlspbo.search.networks.district_engine import DistrictEngine

        return DistrictEngine(self._structure, self.context.draw_seed())  # type: ignore[arg-type]
