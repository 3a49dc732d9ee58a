"""What every worker of one search is given."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.mip.mip import Mip
from parlspbo.mip.packing import NO_COST
from parlspbo.mip.solution import SolutionLayout
from parlspbo.parameters.core import Parameters
from parlspbo.portfolio.barrier import Barrier
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.structure.sequences import Sequences
from parlspbo.views.bits import Instance

if TYPE_CHECKING:
    from parlspbo.search.qubo.couplings import Couplings


@dataclass(kw_only=True)
class Job:
    instance: Instance
    shared: SharedState
    parameters: Parameters
    workers: int = 1
    seed: int = 0
    repeatable: bool = False  # counted work stands in for every clock
    work: float = math.inf  # counted seconds for each worker
    meetings: Barrier | None = None  # where those are finite
    deadline: float = math.inf  # on the monotonic clock
    max_flips: int | None = None
    target: int = -1
    cost_unit: int = 1
    assumptions: tuple[int, ...] = ()  # a literal for each worker
    start: np.ndarray | None = None  # bits, or a program's values
    zeros: I8 | None = None  # the user's all-zero assignment, if that is a solution
    gpu: int | None = None
    later_kernels: tuple[str, ...] = ()  # modules that are compiled while the search runs
    unmerged: Instance | None = None  # the same problem, with its cliques as binary clauses
    couplings: "Couplings | None" = None  # of a quadratic instance
    # With a program, `instance` has no rows, and only spans the bits that the pool compares.
    mip: Mip | None = None
    layout: SolutionLayout | None = None
    structure: Sequences | None = None  # a schedule or a circuit that the program holds
    has_groups: bool = False  # most bits stand in exactly-one rows
    zero: float = 0  # the cost at which the user's objective is 0; the shared one, if whole
    dearest: int = NO_COST  # no shared cost is higher

    def new_state(self, workers: int) -> SharedState:
        words = self.layout.words if self.layout else None
        return SharedState(self.instance.num_variables, workers, self.parameters.pool_size, words)

    def __post_init__(self) -> None:
        if not self.mip:
            self.dearest = self.instance.dearest

    @property
    def is_sequenced(self) -> bool:
        """Whether the program is little more than a schedule or a circuit."""
        return bool(self.structure and self.structure.is_dominant)

    @property
    def suits_cpsat(self) -> bool:
        """Whether it is whole, or has sequences in whole numbers, whose times can then be whole."""
        mip = self.mip
        return not mip or mip.is_whole or (bool(self.structure) and mip.has_whole_numbers)

    @property
    def lone(self) -> bool:
        """Whether there is one worker, which is its own service."""
        return self.workers == 1 and (self.gpu is None or self.repeatable) and not self.meetings
