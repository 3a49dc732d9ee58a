"""Runs a solve in a thread, so that the main one answers on time whatever that is doing."""

import contextlib
import io
import os
import sys
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

from parlspbo import __version__, machine, plots
from parlspbo.cli import flags
from parlspbo.cli.console import Console
from parlspbo.errors import InputError, out_of_memory
from parlspbo.evaluate.gpu import chosen_gpu
from parlspbo.files import check_writable, write_atomically
from parlspbo.formats import registry, solution
from parlspbo.formats.text import STANDARD_INPUT, source_name
from parlspbo.formats.value_lines import printing_seconds, solution_file, value_pieces
from parlspbo.jit.loader import ensure_compiled
from parlspbo.model.builder import Model, as_problem
from parlspbo.model.numbers import show_briefly
from parlspbo.parallel import processes
from parlspbo.report import as_json
from parlspbo.result import Result, Status
from parlspbo.solver import Options, Run
from parlspbo.stages import Stages

_EXIT_CODES = {Status.SATISFIABLE: 10, Status.UNSATISFIABLE: 20, Status.OPTIMUM: 30}
_GRACE = 0.3  # for the solve to end by itself


@dataclass(frozen=True)
class Request:
    file: Path
    format: str | None
    start: Path | None
    device: str
    cluster: str | None
    output: Path | None
    json: Path | None
    plot: Path | None
    competition_exit_codes: bool

    def check_outputs(self) -> None:
        for path in filter(None, (self.output, self.json)):
            check_writable(path, self.file)
        if self.plot:
            plots.check_plot_path(self.plot, self.file)
        files = [
            p.resolve() for p in (self.output, self.json, self.plot) if p and not p.is_char_device()
        ]
        if len(set(files)) < len(files):
            raise InputError("-o, --json and --plot need different files")


class _Work(threading.Thread):
    def __init__(self, request: Request, options: Options, console: Console) -> None:
        super().__init__(daemon=True)
        self.request, self.console, self.stages = request, console, Stages(console.began)
        self.options = replace(options, on_improvement=self.improved, on_note=console.comment)
        self.solve: Run | None = None
        self.error: BaseException | None = None
        self.compiled = False
        self._saving, self._save_failed = threading.Lock(), False

    def run(self) -> None:
        request, options, console, stages = self.request, self.options, self.console, self.stages
        try:
            stages.began += ensure_compiled(lambda: console.comment(flags.COMPILING))
            self.compiled = True
            stages.begin("reading")
            problem = registry.read(request.file, request.format)
            if request.start:
                options.start = solution.read_solution(request.start, problem)
            with contextlib.ExitStack() as stack:
                if request.cluster:
                    from parlspbo.parallel.hosts import connect, prepare_hosts

                    options.cluster = stack.enter_context(connect(request.cluster, quiet=True))
                    options.device, self.compiled = request.device, False
                    stages.began += prepare_hosts(options.cluster, console.comment)
                    self.compiled = True
                else:
                    options.gpu = chosen_gpu(request.device)
                sizes = f"{problem.num_variables} variables, {problem.num_rows} rows"
                for text in (f"parlspbo {__version__}: {sizes}", *problem.notes):
                    console.comment(text)
                self.solve = Run(problem, options, stages.began, stages)
                self.solve.closing_seconds = printing_seconds(problem) * (1 + bool(request.output))
                self.solve.execute()
        except MemoryError:
            self.error = out_of_memory(source_name(request.file), "solve")
        except BaseException as error:
            self.error = error

    def improved(self, result: Result) -> None:
        try:
            self.save(result)
        except InputError as error:
            if not self._save_failed:
                self._save_failed = True
                self.console.comment(str(error))
        if result.exact_objective is not None:
            self.console.emit(f"o {show_briefly(result.exact_objective)}\n")

    def save(self, result: Result, last: bool = False) -> None:
        path = self.request.output
        if path and result.x is not None and (last or path.is_file() or not path.exists()):
            with self._saving:
                lines = solution_file(
                    result._problem, result.status, result.exact_objective, result.x
                )
                write_atomically(path, lines)

    def result(self) -> Result:
        if self.solve:
            return self.solve.ledger.result()
        return Result(as_problem(Model()), wall_seconds=self.stages.elapsed)

    def is_late(self) -> bool:
        deadline = (
            self.solve.deadline if self.solve else self.stages.began + self.options.time_limit
        )
        return self.compiled and time.monotonic() > deadline


def _live_line(work: _Work) -> str:
    result = work.result()
    fields = [f"{result.wall_seconds:.1f} s"]
    if result.exact_objective is not None:
        fields.append(f"best {show_briefly(result.exact_objective)}")
    elif result.num_violated is not None:
        fields.append(
            f"least violation: {result.num_violated} row{'s' * (result.num_violated != 1)}"
        )
    elif not result.flips:
        fields.append(work.stages.current if work.compiled else "compiling")
    if result.flips:
        fields.append(f"{result.flips / max(result.search_seconds, 1e-3) / 1e6:.2f}M flips/s")
    if result.exact_bound is not None and result.gap is not None:
        fields += [f"gap {result.gap:.1%}", f"bound {show_briefly(result.exact_bound)}"]
    return "  ".join(fields)


def _answer(result: Result) -> str:
    lines = [f"c {result.flips} flips in {result.search_seconds:.2f} s of search"]
    if result.status == Status.SATISFIABLE and result.exact_bound is not None:
        lines.append(f"c no solution is better than {show_briefly(result.exact_bound)}")
    if result.violated:
        lines.append(f"c the closest assignment breaks {result.num_violated} of the constraints:")
        lines += [f"c   {text}" for text in result.violated]
    return "\n".join([*lines, f"s {result.status}\n"])


def _write_files(work: _Work, result: Result) -> bool:
    """One that fails does not cost the others."""
    request, complete = work.request, True

    def report() -> None:
        if request.json:
            write_atomically(request.json, as_json(result, work.options, str(request.file)))

    def draw() -> None:
        if request.plot:
            curves, names = {"objective": result.trace}, ("seconds", "objective")
            plots.step_chart(
                request.plot, curves, result.wall_seconds, request.file.name, names, True
            )

    for write in (lambda: work.save(result, last=True), report, draw):
        try:
            write()
        except InputError as error:
            complete = False
            print(f"error: {error}", file=sys.stderr, flush=True)
    return complete


def watch(request: Request, options: Options, console: Console) -> NoReturn:
    request.check_outputs()
    if STANDARD_INPUT in (str(request.file), str(request.start)):
        sys.stdin = io.TextIOWrapper(machine.take_standard_input())
    work = _Work(request, options, console)
    work.start()
    while work.is_alive() and not console.wants_to_stop() and not work.is_late():
        work.join(0.1)
        if console.is_live:
            console.show(_live_line(work))
    if work.solve:
        work.solve.stop = True
        work.join(_GRACE * (3 if request.cluster else 1))
    console.show("")
    result = work.result()
    if work.error and not result.feasible:
        raise work.error
    if work.error:
        console.comment(f"the search ended early: {work.error!r}")
    if work.is_alive() and result.status == Status.UNKNOWN and not result.flips:
        console.comment(work.stages.account())
    values = () if result.x is None else value_pieces(result._problem, result.x)
    console.emit(_answer(result), rest=values, last=True)
    complete = _write_files(work, result)
    processes.end_idle()
    # A plain exit would wait on, or trip over, a thread that is still reading.
    os._exit(
        1 if not complete else _EXIT_CODES.get(result.status, 0) * request.competition_exit_codes
    )
