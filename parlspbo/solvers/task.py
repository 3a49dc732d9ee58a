"""What an outside solver is asked, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from parlspbo.jit.layout import F64, I8
from parlspbo.mip.program import Program
from parlspbo.views.bits import Instance


@dataclass(frozen=True)
class Task:
    instance: Instance
    ceiling: int | None  # dearer solutions are of no interest
    hint: I8 | None  # a solution at or under the ceiling
    seconds: float
    repeatable: bool  # limit the solver's own measure of work, not its time
    seed: int
    found: Callable[[I8], None]  # gets each solution, unchecked
    stopped: Callable[[], bool]
    wants_bound: bool = True
    spent: Callable[[float], None] = lambda _: None  # gets the counted seconds


@dataclass(frozen=True)
class Answer:
    finished: bool  # the solver sees no point in going on
    bound: int = 0  # no solution costs less; 0 where the solver's word is not safe


@dataclass(frozen=True)
class IntegerTask:
    """As `Task`, over a program. Its costs may be negative."""

    program: Program
    ceiling: int | None
    hint: F64 | None
    seconds: float
    repeatable: bool
    seed: int
    found: Callable[[F64], None]
    stopped: Callable[[], bool]
    wants_bound: bool = True
    spent: Callable[[float], None] = lambda _: None  # gets the counted seconds


@dataclass(frozen=True)
class IntegerAnswer:
    finished: bool
    bound: float = -math.inf  # whole, or infinite
