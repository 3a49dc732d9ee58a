"""What every worker of one search is given."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from parlspbo.jit.layout import I8
from parlspbo.parameters.core import Parameters
from parlspbo.portfolio.barrier import Barrier
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.views.bits import Instance

if TYPE_CHECKING:
    from parlspbo.search.qubo.couplings import Couplings
    from parlspbo.views.integers import IntegerView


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
    start: I8 | None = None
    zeros: I8 | None = None  # the user's all-zero assignment, if that is a solution
    gpu: int | None = None
    unmerged: Instance | None = None  # the same problem, with its cliques as binary clauses
    couplings: "Couplings | None" = None  # of a quadratic instance
    integers: "IntegerView | None" = None  # the same problem before its encoding in bits
    zero: int = 0  # the cost at which the user's objective is 0

    @property
    def lone(self) -> bool:
        """The only worker is its own service."""
        return self.workers == 1 and (self.gpu is None or self.repeatable) and not self.meetings
