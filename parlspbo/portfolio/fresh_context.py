"""A search within a search, which sees none of the other's solutions and passes on its own."""

from contextlib import AbstractContextManager
from dataclasses import replace

from parlspbo.jit.layout import I8
from parlspbo.lp.relaxation import Relaxation
from parlspbo.portfolio.bit_context import BitContext
from parlspbo.portfolio.job import Job
from parlspbo.solvers.claims import Source


def _fresh_job(outer: BitContext) -> Job:
    job = outer.job
    shared = job.new_state(1)
    shared.stop, parameters = job.shared.stop, replace(job.parameters, offspring=False)
    return replace(
        job, shared=shared, parameters=parameters, workers=1, seed=outer.draw_seed(), start=None,
        assumptions=(),
    )  # fmt: skip


class FreshContext(BitContext):
    """A context with no solution yet.

    Its clock starts at 0, and runs only from `resume` to `pause`.
    """

    def __init__(self, outer: BitContext, seconds: float) -> None:
        super().__init__(_fresh_job(outer), 0)
        self._outer, self._seconds, self._structures = outer, seconds, outer._structures
        self._elapsed, self._resumed = 0.0, outer.now()

    def pause(self) -> None:
        self._elapsed = self.now()

    def resume(self) -> None:
        self._resumed = self._outer.now()

    def now(self) -> float:
        return self._elapsed + self._outer.now() - self._resumed

    def seconds_left(self) -> float:
        return min(self._outer.seconds_left(), max(self._seconds - self.now(), self._seconds / 2))

    def flips_left(self) -> int:
        return self._outer.flips_left()

    def charge(self, ticks: float, flips: int = 0) -> None:
        self._outer.charge(ticks * self._tally.tick, flips)

    def is_over(self) -> bool:
        return self._outer.is_over()

    @property
    def relaxation(self) -> Relaxation:
        return self._outer.relaxation

    def submit(self, bits: I8, cost: int, violated: int = 0) -> None:
        super().submit(bits, cost, violated)
        if cost < self._outer.shared.best_cost():
            self._outer.submit(bits, cost, violated)

    def may_call(self, solver: Source, nonzeros: int = 0) -> bool:
        return self._outer.may_call(solver, nonzeros)

    def inside(  # type: ignore[override]
        self, solver: Source, seconds: float, nonzeros: int, patience: float = 0
    ) -> AbstractContextManager[None]:
        return self._outer.inside(solver, seconds, nonzeros, patience)
