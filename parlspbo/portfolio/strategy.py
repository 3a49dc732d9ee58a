"""What a strategy declares, and what the scheduler asks of it."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

from parlspbo.parameters.spec import Spec
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.roles import Aim


class Form(Enum):
    """The form of the problem that a strategy reads, which decides the view that it gets."""

    BITS = auto()  # linear rows over bits; another problem is encoded, once that is wanted
    QUADRATIC = auto()  # a quadratic `context.instance` and `job.couplings`
    MIP = auto()  # `context.mip`; a 0-1 problem only if it has groups
    EITHER = auto()  # `context.mip` of any job; of a quadratic one, once it is linearised
    ANY = auto()  # whichever the job has, since it only runs other strategies


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How well a strategy suits this instance and this worker, and what it costs to start."""

    weight: float = 1.0  # multiplies its share
    delay: float = 0.0  # seconds that the others get before its first turn, on two workers
    opening: float = 0.0  # seconds that it then gets first, where it pays only after a while
    fades: bool = True  # its share shrinks with each turn that brings nothing, far from a proof
    leads: bool = False  # on local-search workers, others get no opening, and less for their wins
    is_occasional: bool = False  # its share lessens those of the others only while it is ready
    urgency: float = 1.0  # on its share while there is no solution


class Strategy:
    """The base class of the search methods among which a worker's scheduler shares its time.

    One is made in each worker that plans to run it. Leave costly set-up to the first turn.
    """

    name: ClassVar[str]  # in statistics
    share: ClassVar[Spec]  # the parameter that holds its share of time
    specs: ClassVar[tuple[Spec, ...]] = ()  # its other parameters
    learns: ClassVar[tuple[str, ...]] = ()  # the names of its values in `context.learnt`
    form: ClassVar[Form] = Form.BITS
    aim: ClassVar[Aim] = Aim.GLOBAL
    tick: ClassVar[float] = 0.5  # what one of its ticks takes, beside the nominal one
    kernels: ClassVar[tuple[str, ...]] = ()  # the modules it needs that are compiled on demand
    is_fallback: ClassVar[bool] = False  # always ready, never off, and alone without a portfolio
    calls_solver: ClassVar[bool] = False  # so only on complete-search workers, with exact on
    suits_local_workers: ClassVar[bool] = False  # they run it even though it calls a solver

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def plan(cls, context: Context) -> Plan | None:
        """Say how much time it should get on this instance and worker; None for none."""
        return Plan()

    def is_ready(self) -> bool:
        """Say whether it can use a turn now."""
        return True

    def demand(self) -> float:
        """Return a factor on its share that holds for now."""
        return 1.0

    def work(self, seconds: float) -> None:
        """Take one turn of about this length, or longer if the work cannot be cut."""
        raise NotImplementedError

    def finish(self) -> None:
        """Submit what was held back, since the run is over."""
