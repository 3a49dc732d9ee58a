"""The evaluation service, which keeps the pool and breeds from it. No worker waits for it."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.evaluate import checked_gpus
from parlspbo.evaluate.backend import LANES, Weighting
from parlspbo.evaluate.candidates import CandidateScorer
from parlspbo.evaluate.cpu import CpuBackend
from parlspbo.jit.layout import F64
from parlspbo.lp.sparse import HOST, Device
from parlspbo.mip.packing import Entry
from parlspbo.parameters.core import Parameters
from parlspbo.pool import offspring
from parlspbo.pool.crossover import crossed
from parlspbo.pool.members import Pool
from parlspbo.pool.shared_solutions import OFFSPRING, SharedSolutions
from parlspbo.views.bits import Instance, is_feasible
from parlspbo.views.view import NativeView, ValueView

if TYPE_CHECKING:
    from parlspbo.pool.generations import Generations
    from parlspbo.search.qubo.couplings import Couplings

_BATCH_SECONDS = 0.05  # if it took longer, a batch's parents would leave the pool before it ends
# For one round on 64 candidates. Used until measured, and in deterministic runs.
_SECONDS_A_TERM = 6e-8
_CPU_VARIABLES = 200_000  # above this the CPU back end's 512 bytes a variable are not worth it
_SECONDS_A_TICK = 8e-9  # for evaluating or crossing one solution; used likewise
_CROSSING_SHARE, _MOST_CROSSING = 0.015, 0.8  # of a core: for each worker, and in all
_NEWCOMERS = 8  # the most solutions offered to the pool in a step; costlier ones count as stale
_SEARCHED_TERMS = 1_000_000  # above this, the launch that starts a population would be too long
# The most numbers in a batch of roundings, on the CPU and on a GPU; and the range of its size.
_BATCH_CELLS, _ROUNDINGS = (2e6, 5e7), (8, 1024)
_SECONDS_A_CELL, _TERMS_A_CELL = 1.5e-8, 20  # the estimated time for one rounding
_ROUNDING_PAUSE = 1.2  # the factor by which the run's time grows between two batches


def suits_population(view: NativeView, couplings: "Couplings | None", own: Parameters) -> bool:
    """Say whether a population of searches can run on a problem, where a device is fast enough.

    Its kernels flip bits, under linear rows or on a quadratic cost without rows.
    """
    instance = view.problem
    suits = not instance.num_rows if couplings else type(instance) is Instance
    pairs = getattr(instance, "num_pairs", 0)
    is_dense = couplings is not None and not couplings.has_lists
    terms = instance.num_variables + instance.nonzeros + (pairs // 8 if is_dense else pairs)
    return suits and terms <= _SEARCHED_TERMS and own.offspring and own.population > 0


class Service:
    """Admits workers' solutions to the pool, crosses them with the incumbent, and breeds.

    `clock` gives the run's seconds. Unless `measured`, the time of work is estimated from its size.
    """

    def __init__(
        self, view: NativeView, shared: SharedSolutions, parameters: Parameters, seed: int,
        gpu: int | None, clock: Callable[[], float], measured: bool = True,
        couplings: "Couplings | None" = None,
    ) -> None:  # fmt: skip
        self.view, self.shared, self.parameters = view, shared, parameters
        self.random = np.random.default_rng([seed, shared.service_id])
        self.gpu, self.clock, self.measured = gpu, clock, measured
        self.seen = np.zeros_like(shared.offers.serial)
        self.spent, self.batch, self.most = 0.0, LANES, 1 << 30
        self.pool: Pool | None = None
        self._crossing_seconds, self._couplings = 0.0, couplings
        self._generations: Generations | None = None
        self._scorer: CandidateScorer | None = None
        self._rounded_at = -math.inf
        # Its owner may set these: work on the device in each step, and the LP's latest point.
        self.on_device: Callable[[Device], None] = lambda _: None
        self.lp_point: Callable[[], F64 | None] = lambda: None

    def _open(self) -> Pool:
        """Create the pool and its back end, and admit the members that an earlier pool left."""
        size, slots = self.parameters.pool_size, self.shared.members
        instance = self.view.breeding_instance()
        weighting = Weighting.of(instance)
        if self.gpu is None:
            pool = Pool(CpuBackend(instance, size, weighting), self.parameters)
        else:
            pool = Pool(
                checked_gpus.backend_on(self.gpu, instance, size, weighting), self.parameters
            )
        for entry in slots.news(np.zeros(size, np.int64)):
            self._admit(pool, entry)
        slots.serial[pool.count :] = 0
        self._generations = self._scorer = None
        return pool

    def step(self) -> None:
        """Do one round of work. If the GPU fails, record why and go on with the CPU."""
        try:
            self.pool = self.pool or self._open()
            self.on_device(self._device)
            self._work(self.pool)
        except Exception as error:
            if self.gpu is None:
                raise
            text = " ".join(f"{type(error).__name__}: {error}".split()).encode()
            fault = self.shared.device_fault
            fault[:] = np.frombuffer(text[: len(fault)].ljust(len(fault)), np.uint8)
            checked_gpus.forget(self.gpu)
            self.gpu, self.pool, self.batch, self.most = None, None, LANES, 1 << 30
            self.seen[:] = 0

    def close(self) -> None:
        """Drop the pool and release the GPU's memory."""
        self.pool = self._scorer = None
        self.on_device(HOST)
        checked_gpus.release_memory(self.gpu)

    @property
    def _device(self) -> Device:
        """Where sparse products run."""
        gpu = None if self.gpu is None else checked_gpus.checked(self.gpu)
        return gpu if gpu and gpu.has_sparse else HOST

    @property
    def _candidate_scorer(self) -> CandidateScorer:
        self._scorer = self._scorer or CandidateScorer(self.view.mip, self._device)
        return self._scorer

    def _admit(self, pool: Pool, entry: Entry) -> bool:
        slot = pool.offer(entry.cost, entry.packed[: pool.backend.words])
        slots = self.shared.members
        if slot is not None:
            slots.put(slot, entry, int(slots.serial.max()) + 1)
        return slot is not None

    def _affords(self, seconds: float) -> bool:
        share = self.parameters.service_share
        return self.gpu is not None or self.spent + seconds <= share * self.clock()

    def _charge(self, began: float, estimate: float) -> float:
        seconds = time.thread_time() - began if self.measured else estimate
        self.spent += seconds
        return seconds

    def _work(self, pool: Pool) -> None:
        began, instance = time.thread_time(), pool.backend.instance
        newcomers = sorted(self.shared.offers.news(self.seen), key=lambda entry: entry.cost)
        admitted = [entry for entry in newcomers[:_NEWCOMERS] if self._admit(pool, entry)]
        if admitted and len(self.shared.polarity):
            self.shared.polarity[:] = pool.polarity
        self._charge(began, 0)
        self._recombine(newcomers, pool)
        if self._searches:
            self._search(pool)
            return
        if isinstance(self.view, ValueView) and self.parameters.offspring:
            self._round_lp(pool)
        one_pass = _SECONDS_A_TERM * (self.view.problem.nonzeros + 5000)
        estimate = one_pass * (self.parameters.repair_rounds + 1) * self.batch / LANES
        fits = self.gpu is not None or instance.num_variables <= _CPU_VARIABLES
        if self.parameters.offspring and pool.count > 1 and fits and self._affords(estimate):
            began, wall = time.thread_time(), time.monotonic()
            self._breed(pool)
            self._charge(began, estimate)
            self._resize(time.monotonic() - wall if self.measured else estimate)

    @property
    def _searches(self) -> bool:
        """Whether to run a population of searches, in place of breeding plain offspring."""
        is_fast = self.gpu is not None or self.parameters.service_share >= 1
        return is_fast and suits_population(self.view, self._couplings, self.parameters)

    def _search(self, pool: Pool) -> None:
        from parlspbo.pool.generations import Generations

        instance, parameters = self.view.problem, self.parameters
        cores = parameters.service_share if self.gpu is None else 0
        self._generations = generations = self._generations or Generations(
            instance, self._couplings, parameters, self.random, cores, self.measured
        )
        if not pool.count:  # an empty pool accrues no time budget
            self.spent = max(self.spent, cores * self.clock())
        while pool.count and self._affords(0) and (best := self.shared.records.best()):
            began, best_bits = time.monotonic(), best.bits(instance.num_variables)
            try:
                found = generations.launch(pool, best_bits, self.clock())
            except MemoryError:
                generations.shrink()
                if not generations.most:
                    raise
                return
            if self.measured:
                generations.took(time.monotonic() - began)
            for bits in found:
                if is_feasible(instance, bits):
                    best_bits = crossed(instance, best_bits, bits)
                    self._publish(pool, self.view.entry(bits))
            if found:
                self._publish(pool, self.view.entry(best_bits))
                self.shared.population_wins[0] += instance.cost_of(best_bits) < best.cost
            if self.measured:
                return
            self.spent += generations.last_core_seconds

    def _best_to_cross(self, seconds: float) -> Entry | None:
        """Return the incumbent, if crossover is on and its time budget has `seconds` left."""
        allowed = min(_MOST_CROSSING, _CROSSING_SHARE * self.shared.service_id) * self.clock()
        is_on = self.parameters.portfolio and self.parameters.crossover
        best = self.shared.records.best() if is_on else None
        return (
            best
            if best and not best.violated and self._crossing_seconds + seconds <= allowed
            else None
        )

    def _recombine(self, newcomers: list[Entry], pool: Pool) -> None:
        """Cross new solutions with the incumbent, which combines their independent gains."""
        view, problem = self.view, self.view.problem
        estimate = _SECONDS_A_TICK * (
            view.evaluation_ticks + getattr(problem, "num_pairs", 0) + 4000
        )
        for entry in newcomers:
            best, began = self._best_to_cross(estimate), time.thread_time()
            if not best:
                return
            if np.array_equal(best.packed, entry.packed):
                continue
            child = crossed(problem, view.point(best), view.point(entry))
            if view.shared_cost(problem.cost_of(child)) < best.cost:
                self.shared.crossings[0] += self._publish(pool, view.entry(child))
            self._crossing_seconds += time.thread_time() - began if self.measured else estimate

    def _publish(self, pool: Pool, entry: Entry) -> bool:
        """Record a solution that the service found, if it is feasible, and say whether it is."""
        if not entry.violated:
            self.shared.record(self.shared.service_id, entry)
            self._admit(pool, entry)
        return not entry.violated

    def _valued_instance(self, pool: Pool) -> Instance:
        """Return the instance whose cost ranks offspring. A MIP's bits do not give its cost."""
        problem = self.view.problem
        return problem if isinstance(problem, Instance) else pool.backend.instance

    def _breed(self, pool: Pool) -> None:
        if (size := min(self.batch, self.most, pool.backend.largest_batch())) < LANES:
            raise MemoryError("no room on the device for the smallest batch")
        try:
            offspring.breed(pool, size, self.parameters.repair_rounds, self.random)
            children = offspring.chosen(pool, self._valued_instance(pool))
        except MemoryError:
            self.most = size // 2
            return
        members = list(self.shared.members.packed[: pool.count])
        if isinstance(view := self.view, ValueView) and children:
            points = [view.inherited(each, members) for each in children]
            children = list(map(view.entry, self._candidate_scorer.best(points, OFFSPRING)))
        self._hand_out(pool, children)

    def _round_lp(self, pool: Pool) -> None:
        """Score a batch of roundings of a MIP's LP, and hand out the best, ever more rarely."""
        mip, now, point = self.view.mip, self.clock(), self.lp_point()
        cells = mip.num_variables + mip.num_rows + mip.nonzeros // _TERMS_A_CELL
        size = min(_ROUNDINGS[1], int(_BATCH_CELLS[self._device is not HOST] / cells))
        estimate = _SECONDS_A_CELL * cells * size
        is_due = now > _ROUNDING_PAUSE * self._rounded_at and self._affords(estimate)
        if is_due and point is not None and size >= _ROUNDINGS[0]:
            began, self._rounded_at = time.thread_time(), now
            points = self._candidate_scorer.best_roundings(point, size, OFFSPRING, self.random)
            self._hand_out(pool, list(map(self.view.entry, points)))
            self._charge(began, estimate)

    def _hand_out(self, pool: Pool, children: list[Entry]) -> None:
        """Give workers the first of these to start from, and publish any new best solution."""
        for child in children[OFFSPRING - 1 :: -1]:
            self.shared.offspring.push(child)
        for child in children:
            if not child.violated and child.cost < self.shared.best_cost():
                self._publish(pool, self.view.entry(self.view.point(child)))

    def _resize(self, seconds: float) -> None:
        """Adapt the batch size to a target time, which on the CPU scales with `service_share`."""
        aim = _BATCH_SECONDS * (1 if self.gpu is not None else self.parameters.service_share * 4)
        if seconds < aim / 2:
            self.batch = min(2 * self.batch, 1 << 16)
        elif seconds > 2 * aim:
            self.batch = max(LANES, self.batch // 2)
