"""The processes of one search on this machine: starts them, watches them, and replaces them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from parlspbo.parallel import processes
from parlspbo.parallel.processes import OUT_OF_MEMORY, Process
from parlspbo.parallel.shared import Shared
from parlspbo.pool.claims import Claims, Source
from parlspbo.pool.exchange import STRATEGIES, Entry, Phase
from parlspbo.portfolio.desk import Job

_SERVICE_DELAY = 0.15  # easy problems end before the pool matters, and workers start sooner
_CHECK_PAUSE = 0.1
_PARTING_SECONDS = 0.04
_ASLEEP_SECONDS = 2.0
_MOST_FAILURES = 3


@dataclass(frozen=True)
class Tally:
    flips: int = 0
    claims: Claims = field(default_factory=Claims)
    seconds: float = 0.0  # since the first worker began
    finished: bool = False
    statistics: dict[str, float] = field(default_factory=dict)  # all of them add up over hosts


class Searchers(Protocol):
    """Whatever searches for the coordinator: a team, or a cluster of them."""

    def poll(self) -> Tally: ...

    def news(self) -> list[Entry]:
        """Records that were set since the last call."""

    def withdraw(self, sources: Source) -> None: ...

    def close(self) -> None: ...


class Team:
    def __init__(self, job: Job, notify: Callable[[str], None]) -> None:
        self._shared, self._notify = Shared(job), notify
        self.job: Job = self._shared.ticket.open()
        self.exchange = self.job.exchange
        self._seen = self.exchange.records.serial * 0
        self._gpu, self._failures, self._fault_told = job.gpu, 0, False
        self._checked, self._excused_until = time.monotonic(), 0.0
        self._memory: dict[int, int] = {}  # by process, when it was first seen in an outside solver
        self._seats: dict[int, Process] = {}
        self._wants_service = job.parameters.sharing and not job.lone
        for seat in range(job.workers):
            self._seat(seat)

    def _seat(self, seat: int) -> None:
        exchange = self.exchange
        exchange.phase[seat] = exchange.due[seat] = exchange.calls.solver[seat] = 0
        self._seats[seat] = processes.take()
        self._seats[seat].send((self._shared.ticket, seat, self._gpu))

    def news(self) -> list[Entry]:
        return self.exchange.records.news(self._seen)

    def withdraw(self, sources: Source) -> None:
        self.exchange.bounds.withdraw(sources)

    def poll(self) -> Tally:
        exchange, now, workers = self.exchange, time.monotonic(), self.job.workers
        began = min((t for t in exchange.began[:workers].tolist() if t), default=now)
        if now - self._checked > _CHECK_PAUSE and not exchange.stop[0]:
            if now - self._checked > _ASLEEP_SECONDS:  # Ctrl-Z, or a slow callback: nobody hung
                self._excused_until = now + 10 * _ASLEEP_SECONDS
            self._checked = now
            if self._wants_service and now - began > _SERVICE_DELAY:
                self._wants_service = False
                self._seat(exchange.service_seat)
            for seat, process in list(self._seats.items()):
                self._look_after(seat, process, now)
            if exchange.device_fault[0] and not self._fault_told:
                self._fall_back(exchange.device_fault.tobytes().decode(errors="ignore").strip())
        return Tally(
            int(exchange.flips.sum()),
            exchange.bounds.claims(),
            max(0.0, now - began),
            bool((exchange.phase[:workers] == Phase.FINISHED).all()),
            self._statistics(),
        )

    def _statistics(self) -> dict[str, float]:
        exchange = self.exchange
        found = {
            "restarts": exchange.restarts.sum().item(),
            "ratio_changes": exchange.ratio_changes.sum().item(),
        }
        used = zip(
            STRATEGIES, exchange.seconds.sum(0).tolist(), exchange.wins.sum(0).tolist(), strict=True
        )
        for name, seconds, wins in used:
            if seconds:
                found |= {f"{name}_seconds": round(seconds, 3), f"{name}_wins": wins}
        return found

    def _fall_back(self, cause: str) -> None:
        self._gpu, self._fault_told = None, True
        self._notify(f"the GPU service failed ({cause}); going on with the CPU")

    def _outgrew_memory(self, pid: int) -> bool:
        """By the worker's own word for its id: on Windows, what we started is only a launcher."""
        import psutil

        try:
            used = psutil.Process(pid).memory_info().rss
        except psutil.Error:
            return False
        return used - self._memory.setdefault(pid, used) > self.job.parameters.exact_memory * 2**30

    def _look_after(self, seat: int, process: Process, now: float) -> None:
        exchange, code = self.exchange, process.exit_code()
        inside = Source(int(exchange.calls.solver[seat]))
        if exchange.phase[seat] == Phase.FINISHED:
            return
        if code is not None:
            cause = "died"
        elif 0 < exchange.due[seat] < now > self._excused_until:
            cause = "hung"
        elif inside and self._outgrew_memory(int(exchange.pid[seat])):
            cause = "took too much memory"
        else:
            return
        process.reap()
        if seat == exchange.service_seat and self._gpu is not None:
            self._fall_back(f"it {cause}")
        elif inside:
            self._notify(f"{inside.titles[0]} {cause}; {exchange.calls.blame(seat)}")
        elif code in (1, OUT_OF_MEMORY):
            self._failures += 1
            if self._failures > _MOST_FAILURES * len(self._seats):
                trouble = "running out of memory" if code == OUT_OF_MEMORY else "failing"
                self._notify(f"workers keep {trouble}; stopping")
                exchange.phase[:] = Phase.FINISHED
                return
        self._seat(seat)

    def close(self) -> None:
        """Processes that do not come back at once are killed; their results are on the shelves."""
        exchange = self.exchange
        exchange.stop[0] = 1
        end, seats = time.monotonic() + _PARTING_SECONDS, list(self._seats)
        while (exchange.phase[seats] == Phase.WORKING).any() and time.monotonic() < end:
            time.sleep(0.0005)
        leaving = []
        for seat, process in self._seats.items():
            held_gpu = seat == exchange.service_seat and self.job.gpu is not None
            if exchange.phase[seat] != Phase.WORKING and not held_gpu:
                processes.give_back(process)
            else:
                process.kill()
                leaving.append(process)
        for process in leaving:
            process.reap()
        self._seats.clear()
        self._shared.close()
