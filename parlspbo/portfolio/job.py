"""What every worker of one search is given."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from parlspbo.jit.layout import I8
from parlspbo.mip.mip import Mip
from parlspbo.parameters.core import Parameters
from parlspbo.portfolio.barrier import Barrier
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.structure.base import Structure
from parlspbo.structure.free_variables import FreeVariables
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.bits import Instance
from parlspbo.views.view import native_view

if TYPE_CHECKING:
    from parlspbo.search.qubo.couplings import Couplings


def is_linear(mip: Mip) -> bool:
    """Say whether a job's cost has no products, so that its native view has an LP relaxation."""
    return type(mip.stored) is Instance if isinstance(mip, BinaryMip) else not mip.squares


def shared_state_for(mip: Mip, workers: int, pool_size: int) -> SharedState:
    """Allocate an empty shared state for so many workers on a MIP."""
    view = native_view(mip)
    shape = view.problem.num_variables, view.problem.num_rows
    lp_shape = shape if workers > 1 and not isinstance(mip, BinaryMip) else (0, 0)
    iterate_shape = shape if is_linear(mip) else (0, 0)
    return SharedState(view.num_bits, workers, pool_size, view.words, lp_shape, iterate_shape)


@dataclass(kw_only=True)
class Job:
    """A presolved MIP with the parameters, limits and shared memory of its search."""

    mip: Mip
    shared: SharedState
    parameters: Parameters
    workers: int = 1
    seed: int = 0
    repeatable: bool = False  # counted work stands in for every clock
    work: float = math.inf  # counted seconds for each worker
    meetings: Barrier | None = None  # where those are finite
    deadline: float = math.inf  # on the monotonic clock
    span: float = math.inf  # the limit on the whole run, in real or counted seconds
    max_flips: int | None = None
    target: int = -1  # a shared cost at which to stop
    gpu: int | None = None
    later_kernels: tuple[str, ...] = ()  # modules that are compiled while the search runs
    start: np.ndarray | None = None  # in the native view
    zero: float = 0  # the cost at which the user's objective is 0; the shared one, if integral
    structure: Structure | None = None  # such as a schedule or a network, which the rows state
    learnt: Mapping[str, float] = field(default_factory=dict)  # see `LearntValues`
    # Of a 0-1 problem:
    cost_unit: int = 1
    assumptions: tuple[int, ...] = ()  # a literal for each worker
    zeros: I8 | None = None  # the user's all-zero assignment, if that is a solution
    unmerged: Instance | None = None  # the same problem, with its cliques as binary clauses
    couplings: "Couplings | None" = None  # of a quadratic cost
    free_variables: FreeVariables | None = None  # where those define all others
    has_groups: bool = False  # most bits stand in exactly-one rows

    def new_state(self, workers: int) -> SharedState:
        """Allocate an empty shared state for so many workers on this problem."""
        return shared_state_for(self.mip, workers, self.parameters.pool_size)

    @property
    def is_binary(self) -> bool:
        """Whether this is a 0-1 problem, whose solutions are shared as bits."""
        return isinstance(self.mip, BinaryMip)

    @property
    def is_structured(self) -> bool:
        """Whether the MIP is little more than its `structure`."""
        return bool(self.structure and self.structure.is_dominant)

    @property
    def lone(self) -> bool:
        """Whether there is one worker, which runs the pool's service itself."""
        return self.workers == 1 and (self.gpu is None or self.repeatable) and not self.meetings
