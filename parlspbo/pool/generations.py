"""Populations of local searches that start from the pool's offspring and run on the back end."""

import numpy as np

from parlspbo.evaluate import population
from parlspbo.jit.layout import F64, I8
from parlspbo.mip.packing import NO_COST, Entry
from parlspbo.parameters.core import Parameters
from parlspbo.pool import offspring
from parlspbo.pool.members import Pool
from parlspbo.search.qubo import couplings
from parlspbo.search.temperature import temperature_for
from parlspbo.views.bits import Instance

_TICKS_A_SECOND = 1.3e8  # of one core
_MEMBERS_A_CORE = 8  # searches, where cores stand in for a GPU, whose teams are that much slower
_FIRST_SPEED = 1e6  # ticks a second until measured; low enough for any device
# Well within a desktop GPU's watchdog limit, and short enough to report solutions promptly.
_LAUNCH_SECONDS = 0.03
# A generation's length: the least in seconds, and as a share of the elapsed time.
_FIRST_SECONDS, _GENERATION_SHARE = 0.1, 0.4
_PASSES = 300  # over the instance, which a search needs to be of use
_LEAST_PASSES = 5
_MELTINGS = 0.02, 0.05, 0.1, 0.2  # shares of uphill moves that annealers accept at first


class Generations:
    """Runs one generation of parallel searches after another, sized by the device's speed.

    The number of searches and their length grow with time.
    """

    def __init__(
        self, instance: Instance, quadratic: couplings.Couplings | None, parameters: Parameters,
        random: np.random.Generator, cores: float, measured: bool,
    ) -> None:  # fmt: skip
        self._instance, self._quadratic, self._parameters = instance, quadratic, parameters
        self._random, self._lowest = random, NO_COST
        self._design = (
            population.annealers(quadratic, random) if quadratic else population.walkers(instance)
        )
        # Ticks of all searches in a second of the run.
        self._speed = _FIRST_SPEED if measured else cores * _TICKS_A_SECOND
        self._least = int(_MEMBERS_A_CORE * cores)
        self._size = self._done = self._length = 0
        self.most = parameters.population
        self._last_ticks = 0  # of all searches in the last launch

    @property
    def last_core_seconds(self) -> float:
        """The nominal seconds that the last launch would take on one CPU core."""
        return self._last_ticks / _TICKS_A_SECOND

    def _heats(self, bits: I8) -> F64 | None:
        if not self._quadratic:
            return None
        couplings.load(spins := couplings.make_spins(self._quadratic, 0), bits)
        rises = spins.field * (1.0 - 2 * spins.value)
        heats = [temperature_for(rises[rises > 0], share) for share in _MELTINGS]
        return self._random.choice(heats, self._size)

    def _begin(self, pool: Pool, best: I8, now: float) -> None:
        backend, design = pool.backend, self._design
        ticks = self._speed * max(_FIRST_SECONDS, _GENERATION_SHARE * now)
        room = min(self.most, backend.largest_batch(), backend.free_bytes() // design.member_bytes)
        if room < 1:
            self._size = 0
            raise MemoryError("no room on the device for one search")
        least = max(self._least, backend.resident_searches)
        self._size = min(room, max(least, int(ticks / (_PASSES * design.terms))))
        self._length = max(_LEAST_PASSES * design.terms, int(ticks / self._size))
        offspring.breed(pool, self._size, self._parameters.repair_rounds, self._random)
        seed, self._done = int(self._random.integers(2**63)), 0
        values = population.first_values(self._size, seed, self._length, self._heats(best))
        backend.populate(design, values)

    def launch(self, pool: Pool, best: I8, now: float) -> list[I8]:
        """Advance the searches briefly, in a new generation if the last one has ended.

        Returns any assignment that beats all earlier searches and, at the end of a generation, its
        best and most diverse results.
        """
        count = self._instance.num_variables
        if self._done >= self._length:
            self._begin(pool, best, now)
        ticks = min(self._length - self._done, 1 + int(self._speed * _LAUNCH_SECONDS / self._size))
        self._done, self._last_ticks = self._done + ticks, ticks * self._size
        costs, found = pool.backend.advance(self._done), []
        if costs.min() < self._lowest:
            self._lowest = int(costs.min())
            found.append(Entry(0, 0, pool.backend.best_of(int(costs.argmin()))))
        if self._done >= self._length:
            pool.backend.retire()
            found += offspring.chosen(pool, self._instance, costs)
        return [entry.bits(count) for entry in found]

    def took(self, seconds: float) -> None:
        """Update the speed from the last launch. It at most doubles, so none runs too long."""
        self._speed = min(2 * self._speed, max(1.0, self._last_ticks / max(seconds, 1e-6)))

    def shrink(self) -> None:
        """End this generation and halve the size limit, after running out of memory."""
        self.most, self._done = self._size // 2, self._length
