"""A group on counted work. Its service runs in the coordinator, at the meetings, and on the CPU."""

from collections.abc import Callable
from dataclasses import replace

from parlspbo.parallel.worker_group import Progress, WorkerGroup
from parlspbo.portfolio.job import Job
from parlspbo.portfolio.own_service import service_of
from parlspbo.strategies.registry import STRATEGIES


class CountedGroup(WorkerGroup):
    def __init__(self, job: Job, notify: Callable[[str], None]) -> None:
        super().__init__(job, notify)
        job, self._wants_service = self.job, False
        assert job.meetings
        self._meetings = meetings = job.meetings
        self._service = service_of(job, None, lambda: meetings.seconds, False)

    def meet(self) -> bool:
        """Hold the next meeting, if all have come. Only this changes the shared solutions."""
        if (number := self._meetings.open(self.shared)) is None:
            return False
        if self.job.parameters.sharing:
            self._service.step()
        self._meetings.close(number)
        return True

    def poll(self) -> Progress:
        progress, meetings = super().poll(), self._meetings
        real = zip(STRATEGIES, self.shared.real_seconds.sum(0).tolist(), strict=False)
        statistics = {f"{kind.name}_real_seconds": round(used, 3) for kind, used in real if used}
        return replace(
            progress,
            finished=meetings.are_over or self._has_given_up,
            work=meetings.seconds,
            statistics=progress.statistics | statistics,
        )
