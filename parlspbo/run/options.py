"""What a caller can ask of a solve."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from parlspbo.formats.checkpoint import CheckpointFile
from parlspbo.mip.packing import Entry
from parlspbo.model.numbers import Exact, Rational
from parlspbo.model.problem import Problem
from parlspbo.model.tolerance import DEFAULT
from parlspbo.parameters.core import Parameters
from parlspbo.run.assignments import Values
from parlspbo.run.result import Result
from parlspbo.system.errors import InputError


def time_limit_of(given: float | None, work: float | None) -> float:
    """Return the given limit, or else 60 s; none for a counted run, which must not be cut short."""
    return given if given is not None else 60.0 if work is None else math.inf


class PoolSnapshot(NamedTuple):
    """The pool of a running search, the way to read its members, and what its bandits know."""

    members: list[Entry]
    values_of: Callable[[Entry], Exact]  # unchecked, in the incumbent's variables
    learnt: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The limits, parameters, start and callbacks of one solve."""

    parameters: Parameters = field(default_factory=Parameters)
    time_limit: float = 60.0
    workers: int = 1  # with a cluster, the most for each island
    seed: int = 0
    work: float | None = None  # counted seconds for each worker
    max_flips: int | None = None
    target: Rational | None = None
    gap: float = 0.0  # stop once it is proved to be no larger
    absolute_gap: float = 0.0
    stall: float | None = None  # seconds without a better solution, once there is one
    stall_now: Callable[[], float | None] | None = None  # in its place, where that changes
    seeks_proof: bool = False  # a good solution is of little use, so HiGHS starts at once
    keep: int = 1
    distance: int = 1  # in decisions, between any two solutions that are kept
    tolerance: Rational = DEFAULT
    start: Values | None = None
    describes_start: bool = False  # the first starts are the user's, who is told of their fate
    # Further starts. A run takes them out as they come, and another thread may add to them.
    offers: deque[Values] = field(default_factory=deque)
    with_helpers: Callable[[Values], Values] = lambda given: given  # completes a `Model`'s start
    checkpoint: CheckpointFile | None = None
    learnt: Mapping[str, float] = field(default_factory=dict)  # by the bandits of an earlier run
    fixed: Mapping[Any, int] | None = None
    device: str = "cpu"
    cluster: Any = None  # a Dask client or address
    owns_process: bool = False  # as our commands do, which may quieten libraries
    closing_seconds: Callable[[Problem], float] = lambda _: 0.0  # to hand a problem's solution over
    on_read: Callable[[Problem], None] = lambda _: None  # before any variable is fixed
    on_problem: Callable[[Problem], None] = lambda _: None  # once it is read and all is ready
    on_improvement: Callable[[Result], object] = lambda _: None  # True stops the search
    # It is called often, with a function that says how the run stands.
    on_poll: Callable[[Callable[[], Result]], None] = lambda _: None
    # Likewise with one that reads the pool, and with True when a search has ended.
    on_pool: Callable[[Callable[[], PoolSnapshot], bool], None] = lambda *_: None
    on_note: Callable[[str], None] = lambda _: None

    def __post_init__(self) -> None:
        if self.work is not None and not 0 <= self.work < math.inf:
            raise InputError(f"work must be a finite number of seconds, 0 or more, not {self.work}")
        if self.stall is not None and not self.stall >= 0:
            raise InputError(f"stall must be seconds, 0 or more, not {self.stall}")
        if self.work is not None and self.cluster is not None:
            raise InputError("counted work runs on one machine, not on a cluster")

    def silent(self) -> "Options":
        """Return a copy without callbacks, for a solve that is part of another."""
        return replace(
            self,
            on_improvement=lambda _: None,
            on_poll=lambda _: None,
            on_note=lambda _: None,
            on_pool=lambda *_: None,
        )

    def watched_through(self, translate: Callable[[Result], Result]) -> "Options":
        """Return a copy whose polled results pass through `translate` before the caller's hook."""
        return replace(self, on_poll=lambda ask: self.on_poll(lambda: translate(ask())))

    def less(self, flips: int, work: float) -> "Options":
        """Return a copy with so many flips and counted seconds taken off its limits."""
        return replace(
            self,
            max_flips=None if self.max_flips is None else max(0, self.max_flips - flips),
            work=None if self.work is None else max(0, self.work - work),
        )

    @property
    def is_spent(self) -> bool:
        """Whether no flips or no counted seconds are left."""
        return self.max_flips == 0 or self.work == 0

    @property
    def repeatable(self) -> bool:
        """Whether the run may not depend on the clock."""
        is_lone = self.workers == 1 and self.max_flips is not None
        return (is_lone or self.work is not None) and self.cluster is None
