"""One long search of the whole instance, with the assumption and the restarts of ParLS-PBO."""

import math
from functools import cached_property

import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.parameters import Parameters
from parlspbo.pool.members import draw_restart
from parlspbo.portfolio.desk import NO_LITERAL, Desk
from parlspbo.portfolio.slices import Runner
from parlspbo.portfolio.starts import first_assignment, under_assumption
from parlspbo.presolve.propagation import UNSET
from parlspbo.search import engine
from parlspbo.search.state import NO_COST, make_search, reset_weights

_OFFSPRING_CHANCE = 0.4


class Walk:
    def __init__(
        self,
        desk: Desk,
        parameters: Parameters,
        start: I8 | None = None,
        merged: bool = False,
    ) -> None:
        self.desk, self.parameters = desk, parameters
        self._start = desk.job.start if start is None else start
        self._instance = desk.instance if merged else desk.job.unmerged or desk.instance
        self._assumed: I8 | None = None
        self._shared_at = self._fresh_at = 0

    @cached_property
    def runner(self) -> Runner:
        desk, job = self.desk, self.desk.job
        search = make_search(self._instance, self.parameters, desk.draw_seed(), job.cost_unit)
        if desk.seat % 2:
            search.settings.objective_lead = math.inf
        search.polarity = desk.exchange.polarity
        bits = self._fresh_bits() if self._start is None else self._start
        literal = job.assumptions[desk.seat] if desk.seat < len(job.assumptions) else NO_LITERAL
        if (
            literal != NO_LITERAL
            and (forced := under_assumption(desk.propagator, literal)) is not None
        ):
            self._assumed = forced.copy()
            search.variables.frozen[:] = forced != UNSET
            bits = np.where(forced == UNSET, bits, forced)
        engine.load(search, bits)
        runner = Runner(desk, search, engine.run_weighting)
        runner.post_best()
        return runner

    def _fresh_bits(self) -> I8:
        desk = self.desk
        return first_assignment(self.parameters.start, desk.propagator, desk.seat, desk.random)

    def is_ready(self) -> bool:
        return True

    def work(self, seconds: float) -> None:
        desk, runner, parameters = self.desk, self.runner, self.parameters
        search, end = runner.search, desk.now() + seconds
        while not desk.is_over():
            wait = parameters.share_steps - (search.steps - max(search.best_step, self._shared_at))
            runner.run_slice(max(1, wait) if parameters.sharing else 1 << 40)
            if runner.is_exhausted and self._assumed is not None:
                self._move_to(np.array(search.variables.value), keep_assumption=False)
            if parameters.sharing and self._wants_to_share():
                self._restart_from_pool()
            if 0 < parameters.restart_steps <= search.steps - max(search.best_step, self._fresh_at):
                self._fresh_at = search.steps
                reset_weights(search)
                self._move_to(self._fresh_bits(), keep_assumption=True)
            if desk.now() >= end:
                return

    def _wants_to_share(self) -> bool:
        search = self.runner.search
        return search.steps - max(search.best_step, self._shared_at) >= self.parameters.share_steps

    def _move_to(self, bits: I8, keep_assumption: bool) -> None:
        search = self.runner.search
        if self._assumed is not None and keep_assumption:
            bits = np.where(self._assumed == UNSET, bits, self._assumed)
        elif self._assumed is not None:
            self._assumed = None
            search.variables.frozen[:] = 0
        engine.load(search, bits)
        self.runner.post_best()

    def _draw_member(self) -> I8 | None:
        desk, exchange, own_best = self.desk, self.desk.exchange, self.runner.search.best_cost
        if self.parameters.restart_from_best:
            return desk.best_bits() if exchange.best_cost() < own_best else None
        slot = draw_restart(exchange.members.costs(), min(own_best, NO_COST - 1), desk.random)
        entry = None if slot is None else exchange.members.get(slot)
        return entry.bits(desk.instance.num_variables) if entry else None

    def _restart_from_pool(self) -> None:
        desk, self._shared_at = self.desk, self.runner.search.steps
        if self.parameters.portfolio:
            self.runner.post_latest()
        breeds = self.parameters.offspring and desk.random.random() < _OFFSPRING_CHANCE
        child = desk.fresh_offspring() if breeds else None
        if (bits := self._draw_member() if child is None else child) is not None:
            agrees = self._assumed is not None and not (self._assumed == 1 - bits).any()
            self._move_to(bits, keep_assumption=agrees)
            desk.exchange.restarts[desk.seat] += 1
