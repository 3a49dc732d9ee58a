"""Further lineages beside the main search, once that stalls, and the repair of offered starts."""

import numpy as np

from parlspbo.parameters.spec import share
from parlspbo.pool.islands import IslandLink, recombined
from parlspbo.portfolio.completion import submit_completed
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.own_service import serve_between_slices
from parlspbo.portfolio.roles import Aim
from parlspbo.portfolio.scheduler import Scheduler
from parlspbo.portfolio.strategy import Form, Plan, Strategy
from parlspbo.search.spread import graph_of
from parlspbo.strategies.local.variation import luby

_LEAST_IDLE, _IDLE_SHARE = 0.7, 0.5  # seconds without a gain, and times the seconds that it took
_LEAST_IDLE_OF_OTHERS = 20.0  # on two workers, where sub-MIPs or long coolings bring the gains
_FIRST_PATIENCE = 0.3
_SLOWER_ON_MIPS = 8  # times those seconds, since one sub-MIP takes about as long as they are
_LOCAL_WORKER_WEIGHT, _MIP_WEIGHT, _REPAIR_DEMAND = 0.15, 2, 10
_FRESH_EVERY = 2  # lineages; the others are recombined


class _StallWatch:
    """Tracks when a context's best assignment last improved."""

    def __init__(self, context: Context) -> None:
        self._context, self.at = context, 0.0
        self._key: tuple[int, int] | None = None

    def is_stalled(self, least: float) -> bool:
        """Say whether nothing has improved for `least` seconds, nor for half the time it took."""
        context, key = self._context, self._context.shared.records.best_key()
        if key and (not self._key or key < self._key):
            self._key, self.at = key, context.now()
        return context.now() - self.at > max(least, _IDLE_SHARE * self.at)


def _suits(kind: type[Strategy], has_won: bool, is_local: bool) -> bool:
    """Say whether a strategy takes part in a lineage: if it is local, or else if it has won."""
    if kind.aim == Aim.PROOF or kind.form == Form.ANY:
        return False
    return kind.is_fallback or (kind.aim == Aim.LOCAL if is_local else has_won)


class _Attempt:
    """One worker's search of a lineage, with its own solutions and its own scheduler."""

    def __init__(
        self, outer: Context, seconds: float, start: np.ndarray | None, repairs: bool
    ) -> None:
        self.context = context = outer.restarted(seconds, start)
        if outer.parameters.sharing:
            serve_between_slices(context)
        if start is not None:
            context.submit(start) if context.has_bits else submit_completed(context, start)
        wins = zip(outer.strategies, outer.shared.wins.sum(axis=0), strict=False)
        is_mip = not (outer.job.is_binary or outer.job.is_structured)
        kinds = [kind for kind, count in wins if _suits(kind, count > 0, repairs or is_mip)]
        self.scheduler, self.progress = Scheduler(context, kinds), _StallWatch(context)

    def exchange(self, island: IslandLink) -> None:
        """Take the island's best assignment if it is better, and otherwise show our own."""
        shared = self.context.shared
        own, theirs = shared.records.best(), island.best()
        if theirs and (not own or theirs.key < own.key):
            shared.submit(shared.coordinator_id, theirs)
        elif own and (not theirs or own.key < theirs.key):
            island.show(own)


def _is_linear_binary(context: Context) -> bool:
    return context.job.is_binary and not context.job.couplings


class Restart(Strategy):
    """Searches a lineage with its island until that stalls, and crosses it with the best solution.

    An infeasible start that the user has offered goes first, as a lineage of this worker alone.
    """

    name = "restart"
    tick = 1.0  # the strategies within it charge their own
    share = share(name, 12.0, "further lineages, while the best solution stands still")
    form = Form.ANY

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._progress, self._attempts = _StallWatch(context), 0
        self._attempt: _Attempt | None = None
        self._pace = 1 if context.job.is_binary else _SLOWER_ON_MIPS
        self._seen_starts = np.zeros_like(context.shared.starts.serial)
        self._starts: list[np.ndarray] = []
        self._island, self._is_repairing = IslandLink(context.shared, context.worker), False
        self._least_idle = self._idle_seconds(context)

    @staticmethod
    def _idle_seconds(context: Context) -> float:
        """Return the least stall that calls for another lineage in this worker."""
        job = context.job
        if _is_linear_binary(context):
            return _LEAST_IDLE if context.instance.cost.any() else np.inf
        if (job.couplings or job.is_structured) and not context.is_complete_worker:
            return np.inf  # a long cooling is a lineage in itself
        return _LEAST_IDLE_OF_OTHERS / context.haste

    @classmethod
    def plan(cls, context: Context) -> Plan:
        weight = 1 if context.is_complete_worker else _LOCAL_WORKER_WEIGHT
        weight *= 1 if context.job.is_binary else _MIP_WEIGHT
        is_usual = cls._idle_seconds(context) == _LEAST_IDLE
        return Plan(weight=weight, fades=False, is_occasional=not is_usual)

    def _collect_starts(self) -> None:
        """Take this worker's part of the offered starts."""
        context, slots = self.context, self.context.shared.starts
        for slot in np.flatnonzero(slots.serial != self._seen_starts).tolist():
            if entry := slots.get(slot):
                self._seen_starts[slot] = serial = slots.serial[slot]
                if serial % context.job.workers == context.worker:
                    self._starts.append(context.view.point(entry))

    def is_ready(self) -> bool:
        self._collect_starts()
        if self._starts or self._is_repairing:
            return True
        return self._progress.is_stalled(self._least_idle) and self.context.has_solution

    def demand(self) -> float:
        return _REPAIR_DEMAND if self._starts or self._is_repairing else 1.0

    def _new_start(self) -> np.ndarray | None:
        """Return where a new lineage starts, or None for from nothing.

        It is a child of two earlier lineages. Some are fresh instead; on a MIP, where a first
        solution is dear, those start from the pool's member that is furthest from the best.
        """
        context, view, random = self.context, self.context.view, self.context.random
        if not context.parameters.sharing or (best := context.best()) is None:
            return None
        parents = [view.point(entry) for entry in context.shared.kept.entries()]
        parents = [best, *(each for each in parents if (each != best).any())]
        if len(parents) > 1 and self._attempts % _FRESH_EVERY != 1:
            first, partner = (parents[at] for at in random.permutation(len(parents))[:2])
            context.charge(2 * context.nonzeros)
            return recombined(context.derived(graph_of), first, partner, random)
        if context.job.is_binary:
            return None
        members = map(view.point, context.shared.members.entries())
        is_decision = context.mip.is_decision
        return max(members, key=lambda each: (each != best)[is_decision].sum(), default=None)

    def _begin(self) -> _Attempt:
        """Begin the repair of an offered start, or else join or begin the island's next lineage."""
        context, self._is_repairing = self.context, bool(self._starts)
        if self._is_repairing:
            start: np.ndarray | None = self._starts.pop(0)
        else:
            self._attempts, joined = self._attempts + 1, self._island.begin()
            start = context.view.point(joined) if joined else self._new_start()
        seconds = max(self._pace * _LEAST_IDLE, self._progress.at)
        return _Attempt(context, seconds, start, self._is_repairing)

    def work(self, seconds: float) -> None:
        context, end = self.context, self.context.now() + seconds
        if not self._is_repairing and (self._starts or self._island.is_behind):
            self.finish()
        attempt = self._attempt = self._attempt or self._begin()
        is_on_island = context.parameters.sharing and not self._is_repairing
        attempt.context.resume()
        while context.now() < end and not context.is_over():
            attempt.scheduler.next_turn()
            if is_on_island:
                attempt.exchange(self._island)
        patience = _FIRST_PATIENCE * (1 if self._is_repairing else luby(self._attempts))
        is_stalled = attempt.progress.is_stalled(self._pace * patience)
        attempt.context.pause()
        if is_stalled:
            if is_on_island and (result := attempt.context.shared.records.best()):
                context.shared.keep(context.worker, result)
            self.finish()

    def finish(self) -> None:
        if attempt := self._attempt:
            attempt.scheduler.finish()
            own, best = attempt.context.best(), self.context.best()
            if own is not None and best is not None:
                self.context.submit(own)
                self.context.submit(self.context.crossed(best, own))
        self._attempt, self._is_repairing = None, False
