"""The `parlspbo solve` command, which turns its flags into options and starts the solve."""

from collections import deque
from pathlib import Path
from typing import Annotated

import typer

from parlspbo.cli import flags
from parlspbo.system import machine

_SMALL_FILE = 10_000  # bytes; such a problem may well need no worker


def solve(
    file: flags.File,
    time_limit: flags.TimeLimit = None,
    work: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Counted work for each worker, in place of a time limit. The answer then repeats.",
        ),
    ] = None,
    workers: flags.Workers = None,
    seed: flags.Seed = 0,
    preset: flags.Preset = None,
    config: flags.Config = None,
    settings: flags.Settings = None,
    max_flips: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="Stop after this many flips in all. With -j 1 the run repeats exactly.",
        ),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="OBJECTIVE", help="Stop at a solution this good.")
    ] = None,
    gap: Annotated[
        float,
        typer.Option(min=0, metavar="G", help="Stop at this proved relative gap, such as 0.01."),
    ] = 0.0,
    stall: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            callback=flags.seconds,
            help="Stop once a solution has stood so long.",
        ),
    ] = None,
    keep: Annotated[
        int, typer.Option(min=1, metavar="N", help="Give the N best different solutions.")
    ] = 1,
    distance: Annotated[
        int, typer.Option(min=1, metavar="D", help="Any two of them differ in D variables or more.")
    ] = 1,
    start: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="SOLUTION", help="Begin here; it may be partial or infeasible. Repeatable."
        ),
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Go on from this file if it exists, and save to it."),
    ] = None,
    format: flags.Format = None,
    tolerance: flags.Tolerance = "1e-6",
    device: Annotated[
        str, typer.Option(metavar="auto|cpu|cuda[:N]", help="Where the pool is evaluated.")
    ] = "auto",
    no_exact: Annotated[
        bool, typer.Option("--no-exact", help="Local search alone, without CP-SAT or HiGHS.")
    ] = False,
    cluster: flags.Cluster = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="SOLUTION", help="Keep the best solution in this file."
        ),
    ] = None,
    output_format: Annotated[
        flags.Layout | None,
        typer.Option(
            help="v lines, a table, JSON or `name value` lines. [default: csv for .csv, json for "
            ".json, values for .mst, else sol]"
        ),
    ] = None,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report.")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the objective over time, as PNG, SVG or PDF."),
    ] = None,
    competition_exit_codes: Annotated[
        bool,
        typer.Option(
            "--competition-exit-codes",
            help="Exit 10 (satisfiable), 20 (unsatisfiable), 30 (optimum) or 0.",
        ),
    ] = False,
    version: flags.Version = False,
) -> None:
    """Find the best solution that the time allows."""
    from parlspbo.cli.console import Console
    from parlspbo.parallel import processes

    console = Console()
    workers = workers or (machine.MOST_WORKERS if cluster else machine.usable_cores())
    if not cluster and not (file.is_file() and file.stat().st_size < _SMALL_FILE):
        processes.warm_up(min(workers, max(1, machine.usable_cores() - 1)))  # one core is ours

    from parlspbo.cli.outputs import Outputs
    from parlspbo.cli.watch import watch
    from parlspbo.evaluate.gpu import device_index
    from parlspbo.formats.checkpoint import CheckpointFile
    from parlspbo.model.numbers import parse_number
    from parlspbo.model.tolerance import as_tolerance
    from parlspbo.parameters.config import split_settings
    from parlspbo.run.options import Options, time_limit_of
    from parlspbo.run.settings import resolve

    try:
        goal = None if target is None else parse_number(target)
        device_index(device)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    changes = split_settings((settings or []) + ["exact=false"] * no_exact)
    options = Options(
        parameters=resolve(preset, config, changes),
        time_limit=time_limit_of(time_limit, work),
        work=work,
        workers=workers,
        seed=seed,
        max_flips=max_flips,
        target=goal,
        gap=gap,
        stall=stall,
        keep=keep,
        distance=distance,
        tolerance=as_tolerance(tolerance),
        start=start[0] if start else None,
        describes_start=True,
        offers=deque(start[1:] if start else ()),
        checkpoint=CheckpointFile(checkpoint) if checkpoint else None,
        device=device,
        cluster=cluster or None,
        owns_process=True,
    )
    outputs = Outputs(source=file, solution=output, report=json, plot=plot, layout=output_format)
    watch(file, format, options, outputs, console, competition_exit_codes)
