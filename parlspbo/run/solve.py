"""The one way into a solve, for the command, Python programs and the tuner alike."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from parlspbo.evaluate.gpu import chosen_gpu
from parlspbo.formats.solution import Assignment
from parlspbo.jit import building, sources
from parlspbo.model.bounds import under_tolerance
from parlspbo.model.problem import Problem
from parlspbo.model.unused import UsedPart
from parlspbo.modelling.builder import Model, as_problem
from parlspbo.parallel import hosts, processes
from parlspbo.run.alternatives import solve_with_alternatives
from parlspbo.run.assignments import Values, assignment, split_start, with_fixed
from parlspbo.run.checkpoint import Checkpoint
from parlspbo.run.clock import Clock
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.result import Result
from parlspbo.run.start_notes import StartNotes
from parlspbo.solvers.branching import is_small
from parlspbo.system.errors import InputError, blaming_size_on


class Run:
    """One solve.

    `execute` does the work. Other threads may call `stop` and `result`, and read `clock`.
    """

    def __init__(self, options: Options, began: float | Clock) -> None:
        """`began` is a time; or the clock of a longer solve, of which this is the next part."""
        limit, self.options = options.time_limit, options
        self.clock = began.within(limit) if isinstance(began, Clock) else Clock(began, limit)
        self.incumbent: Incumbent | None = None  # once the problem is read
        self._unfixed: Problem  # as it was read
        self._checkpoint: Checkpoint | None = None
        self._has_compiled = False

    @cached_property
    def gpu(self) -> int | None:
        """The GPU to use. Raises InputError if one was asked for by name, and is missing."""
        if self.options.cluster is not None:
            return None
        with self.clock.paused():  # the probe loads CUDA, which like compiling is not charged
            return chosen_gpu(self.options.device)

    def stop(self) -> None:
        self.clock.stop()

    def result(self) -> Result:
        """Return the best that is known by now, also before the problem is read."""
        if self.incumbent:
            return self.incumbent.final_result()
        return Result(as_problem(Model()), wall_seconds=self.clock.elapsed)

    def execute(self, read: Callable[[], Problem]) -> Result:
        """Read a problem with `read`, solve it, and return the result."""
        with building.watched_by(self._compiling):
            building.request(sources.essential_modules())
            self.clock.begin("reading")
            return self._solve(read())

    def _compiling(self) -> contextlib.AbstractContextManager[None]:
        if not self._has_compiled:
            self._has_compiled = True
            self.options.on_note(building.COMPILING)
        return self.clock.paused()

    def _solve(self, problem: Problem) -> Result:
        if problem.later_objectives:
            raise InputError("ranked objectives are not supported here", problem.source)
        options, clock = self.options, self.clock
        problem = under_tolerance(problem, options.tolerance)
        nonzeros = len(problem.rows.literal) + len(problem.products.literal)
        if options.cluster is None and not is_small(
            problem.num_variables, problem.num_rows, nonzeros
        ):
            processes.warm_up(options.workers)
        options.on_read(problem)
        self._unfixed = problem
        starts = ([] if options.start is None else self._read(options.start)) + self._offered()
        problem = with_fixed(problem, options.fixed) if options.fixed else problem
        with contextlib.ExitStack() as stack:
            gpu = self.gpu
            stack.enter_context(blaming_size_on(problem.source, "solve"))
            if options.cluster is not None:
                client = stack.enter_context(hosts.connect(options.cluster, options.owns_process))
                with clock.paused():
                    hosts.prepare_hosts(client, options.on_note)
                options = replace(options, cluster=client)
            part = UsedPart(problem, (options.keep - 1) * options.distance)
            incumbent = Incumbent(part, options, clock)
            if options.checkpoint:
                own = Checkpoint(options.checkpoint, problem, options.tolerance, incumbent)
                self._checkpoint = own
                options = replace(options, on_pool=own.follow, learnt=own.learnt)
            options.on_problem(problem)
            clock.begin("rewriting")
            self.incumbent = incumbent
            for note in problem.notes:
                incumbent.note(note)
            notes = StartNotes(
                incumbent, starts if options.describes_start else [], options.on_note
            )
            start = self._begin(incumbent, starts)
            try:
                options = replace(options, on_poll=self._polled)
                solve_with_alternatives(incumbent, options, start, gpu)
                self._take(incumbent, self._offered())
            except BaseException:
                self.save()
                raise
            self.save(is_final=True)
            notes.close()
        return incumbent.final_result()

    def _read(self, given: Values) -> list[Assignment]:
        """Convert one start, or a table of them, to the problem's variables. Raises InputError."""
        problem, complete = self._unfixed, self.options.with_helpers
        return [assignment(problem, complete(each)) for each in split_start(problem, given)]

    def _offered(self) -> list[Assignment]:
        """Take out the starts that have been offered since the last call."""
        offers = self.options.offers
        return [each for _ in range(len(offers)) for each in self._read(offers.popleft())]

    @staticmethod
    def _take(incumbent: Incumbent, starts: list[Assignment]) -> None:
        """Check each complete start at once, and queue them all for the search."""
        for start in starts:
            if not start.known.any() and len(start.known):
                incumbent.note("the start gives no value for any variable, so it is not used")
                continue
            incumbent.further_starts.append(start := incumbent.select(start))
            if start.known.all():
                incumbent.offer_start(start.values)

    def _begin(self, incumbent: Incumbent, starts: list[Assignment]) -> Assignment | None:
        """Take in the starts and the checkpoint, and return the first start if none is feasible."""
        if self._checkpoint:
            for values in self._checkpoint.later_solutions():
                with contextlib.suppress(InputError):  # one that needs the tolerance on a bound
                    self._take(incumbent, self._read(values))
            self._checkpoint.resume_solutions()
        self._take(incumbent, starts)
        if self._checkpoint:
            self._checkpoint.resume_proof()
        waiting = incumbent.further_starts
        return waiting.pop(0) if waiting and not incumbent.best else None

    def _polled(self, ask: Callable[[], Result]) -> None:
        """Take in what has been offered meanwhile, and pass the poll on to the caller."""
        assert self.incumbent
        self._take(self.incumbent, self._offered())
        self.options.on_poll(ask)

    @property
    def awaits_checkpoint(self) -> bool:
        """Whether the run has a checkpoint, and has not got as far as resuming from it."""
        has_resumed = self._checkpoint and self._checkpoint.has_resumed
        return bool(self.options.checkpoint) and not has_resumed

    def save(self, is_final: bool = False) -> None:
        """Write the checkpoint, if the run has one and has got as far as resuming from it."""
        if self._checkpoint:
            self._checkpoint.save(is_final)
