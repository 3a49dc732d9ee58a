"""The task that a subsolver gets, its answer, and the result of an LP solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip


@dataclass(frozen=True)
class Task:
    """A MIP for a subsolver, with the limits and the callbacks of one run."""

    mip: Mip
    cutoff: float | None  # costlier solutions are of no interest; an int for an integral MIP
    hint: F64 | None  # a solution at or under the cutoff
    seconds: float
    repeatable: bool  # limit the solver's own measure of work, not its time
    seed: int
    found: Callable[[F64], None]  # gets each solution, unchecked
    stopped: Callable[[], bool]
    wants_bound: bool = True
    spent: Callable[[float], None] = lambda _: None  # gets the counted seconds
    is_sequenced: bool = False  # it comes with no-overlap or routing constraints
    threads: int = 1

    @property
    def beyond(self) -> float:
        """The bound that follows if there is no solution under the cutoff."""
        if self.cutoff is None:
            return math.inf
        return self.cutoff + 1 if self.mip.is_integral else self.cutoff


@dataclass(frozen=True)
class Answer:
    """What a subsolver has proved by the end of a run or a turn."""

    finished: bool  # the solver sees no point in going on
    bound: float = -math.inf  # no solution costs less; an int for an integral MIP, or infinite
    is_numerical: bool = False  # the bound rests on floating point
    may_be_unbounded: bool = False


class LpStatus(Enum):
    """How the solve of an LP has ended."""

    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    UNFINISHED = auto()
    FAILED = auto()


class LpResult(NamedTuple):
    """What is known of an LP. The bound is proved, and the point is not checked."""

    outcome: LpStatus
    bound: float = -math.inf
    point: F64 | None = None
