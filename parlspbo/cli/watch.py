"""Runs a solve in a thread, so that the main thread can keep the time limit and answer Ctrl-C."""

import io
import os
import sys
import threading
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from parlspbo import __version__
from parlspbo.cli import wording
from parlspbo.cli.console import Console
from parlspbo.cli.outputs import Outputs
from parlspbo.formats import registry
from parlspbo.formats.value_lines import printing_seconds
from parlspbo.model.numbers import Rational, show_briefly
from parlspbo.model.problem import Problem
from parlspbo.parallel import processes
from parlspbo.run.file_run import FileRun
from parlspbo.run.log import by_rank, summary
from parlspbo.run.options import Options
from parlspbo.run.result import Result, Status
from parlspbo.system import machine
from parlspbo.system.errors import InputError, blaming_size_on
from parlspbo.system.text import STANDARD_INPUT, source_name

_EXIT_CODES = {Status.SATISFIABLE: 10, Status.UNSATISFIABLE: 20, Status.OPTIMUM: 30}
_GRACE, _CLUSTER_GRACE = 0.3, 0.9  # for the solve to end by itself


class _Solving(threading.Thread):
    """The thread that reads and solves a file, and prints and saves each better solution."""

    def __init__(
        self, file: Path, format: str | None, options: Options, outputs: Outputs, console: Console
    ) -> None:
        super().__init__(daemon=True)
        self._file, self._format, self._outputs, self._console = file, format, outputs, console
        options = replace(
            options,
            closing_seconds=lambda problem: (
                printing_seconds(problem) * (1 + bool(outputs.solution))
            ),
            on_problem=self._announce,
            on_improvement=self._improved,
            on_note=console.comment,
        )
        self.solve = FileRun(options, console.began)
        self.error: BaseException | None = None
        self._save_failed = False
        self._printed: Rational | None = None  # a later rank may improve beside the same value

    def run(self) -> None:
        """Read and solve the file. Any exception is kept in `error`, for the main thread."""
        try:
            with blaming_size_on(source_name(self._file), "solve"):
                self.solve.execute(lambda: registry.read(self._file, self._format))
        except BaseException as error:
            self.error = error

    def _announce(self, problem: Problem) -> None:
        """Print the version and the problem's size."""
        sizes = f"{problem.num_variables} variables, {problem.num_rows} rows"
        self._console.comment(f"parlspbo {__version__}: {sizes}")

    def _improved(self, result: Result) -> None:
        """Save a better solution, and then print its `o` line."""
        try:
            self._outputs.save(result)
        except InputError as error:
            if not self._save_failed:
                self._save_failed = True
                self._console.comment(str(error))
        if (value := result.exact_objective) is not None and value != self._printed:
            self._printed = value
            self._console.emit(f"o {show_briefly(value)}\n")
        if result._later_objectives:
            self._console.comment(f"objectives {by_rank(result)}")


def watch(
    file: Path, format: str | None, options: Options, outputs: Outputs, console: Console,
    competition_exit_codes: bool,
) -> NoReturn:  # fmt: skip
    """Solve a file until it is done, interrupted or out of time; then print the answer and exit."""
    outputs.check(options.checkpoint.path if options.checkpoint else None)
    if STANDARD_INPUT in map(str, (file, options.start, *options.offers)):
        sys.stdin = io.TextIOWrapper(machine.take_standard_input())
    thread = _Solving(file, format, options, outputs, console)
    run = thread.solve
    thread.start()
    while thread.is_alive() and not console.wants_to_stop():
        thread.join(0.1)
        if console.is_live:
            console.show(wording.live_line((run.incumbent or run).result(), run.clock.current))
        if run.clock.is_over:
            break
    run.stop()
    if run.has_begun:
        thread.join(_CLUSTER_GRACE if options.cluster else _GRACE)
    if thread.is_alive():
        run.save()
    console.show("")
    if not run.has_begun and not thread.error and not console.interrupted:
        _ = run.gpu  # a missing one is an error, even if the time ran out first
    result = run.result()
    if thread.error and not result.feasible:
        raise thread.error
    if thread.error:
        console.comment(f"the search ended early: {thread.error!r}")
    if thread.is_alive() and result.status == Status.UNKNOWN and not result.flips:
        console.comment(run.clock.account())
    if run.awaits_checkpoint:
        console.comment("the run ended before it got to the checkpoint, which is unchanged")
    console.emit(rest=wording.answer(result), last=True)
    complete = outputs.write_all(result, options)
    if sys.stderr.isatty():
        print(summary(result, "parlspbo explain"), end="", file=sys.stderr, flush=True)
    processes.end_all()
    # A plain exit would wait on, or trip over, a thread that is still reading.
    os._exit(1 if not complete else _EXIT_CODES.get(result.status, 0) * competition_exit_codes)
