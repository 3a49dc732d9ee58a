"""What leads from a formulation to the workers' job, and from their solutions back."""

import math
import time
from abc import ABC, abstractmethod
from typing import Any

from parlspbo.formats.solution import Assignment
from parlspbo.model.numbers import Exact, Rational
from parlspbo.pool.slots import Entry
from parlspbo.portfolio.barrier import Barrier
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.presolve.postsolve import Postsolve
from parlspbo.presolve.rewriting.formulation import Formulation
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.views.bits import Instance

_PRESOLVE_SHARE = 0.06  # of the time limit


class Preparation(ABC):
    """Makes a job, and translates its solutions and costs.

    A *shared* cost is the whole number by which workers rank their solutions.
    """

    is_numerical = False  # every bound rests on floating point

    def __init__(self, incumbent: Incumbent, options: Options, formulation: Formulation) -> None:
        self._incumbent, self._options, self.formulation = incumbent, options, formulation
        self.stack = Postsolve(formulation)

    @abstractmethod
    def job(self, start: Assignment | None, gpu: int | None) -> Job:
        """Presolve, and make the job. Raises Unsupported or Infeasible."""

    @abstractmethod
    def point(self, entry: Entry) -> Any:
        """A shared solution in the variables of the last step."""

    @abstractmethod
    def user_cost(self, shared: int) -> Rational | None:
        """Turn a shared cost into the user's; None for one so low that it stands for no bound."""

    @abstractmethod
    def shared_cost(self, cost: Rational) -> int:
        """The highest shared cost that is no worse than a user's."""

    def values(self, entry: Entry) -> Exact:
        return self.stack.restore(self.point(entry))

    @property
    def presolved_bound(self) -> Rational | None:
        return self.user_cost(0)

    @property
    def may_be_rounded(self) -> bool:
        """Whether the search may not see the lowest digits of the costs."""
        return True

    def adopt(self, job: Job) -> None:  # noqa: B027
        """Use the shared copy of the job from now on, so that only one stays in memory."""

    def _presolve_seconds(self) -> float:
        options, left = self._options, self._incumbent.clock.deadline - time.monotonic()
        return (
            math.inf if options.repeatable else min(_PRESOLVE_SHARE * options.time_limit, left / 2)
        )

    def _job(self, instance: Instance, words: int | None, **fields: Any) -> Job:
        options, count, target = self._options, instance.num_variables, self._incumbent.target
        writers = options.workers if options.cluster is None else 1
        return Job(
            instance=instance,
            shared=SharedState(count, writers, options.parameters.pool_size, words),
            parameters=options.parameters,
            workers=options.workers,
            seed=options.seed,
            repeatable=options.repeatable,
            work=math.inf if options.work is None else options.work,
            meetings=None if options.work is None else Barrier(count, writers, words),
            deadline=self._incumbent.clock.deadline,
            max_flips=options.max_flips,
            target=-1 if target is None else self.shared_cost(target),
            **fields,
        )
