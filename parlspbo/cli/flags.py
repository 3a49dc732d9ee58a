"""Arguments and options that several commands share."""

import contextlib
import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from parlspbo import __version__
from parlspbo.system import machine
from parlspbo.system.errors import printable

if TYPE_CHECKING:
    from parlspbo.model.problem import Problem


class Layout(StrEnum):
    """The layout of a solution file."""

    SOL = "sol"
    CSV = "csv"
    JSON = "json"
    VALUES = "values"


def _show_version(asked: bool) -> None:
    if asked:
        print(f"parlspbo {__version__}")
        raise typer.Exit


def seconds(value: float | None) -> float | None:
    """Validate an option that gives a duration: refuse a negative number or NaN."""
    if value is not None and not value >= 0:
        raise typer.BadParameter("expected seconds, 0 or more, or inf")
    return value


def _tolerance(text: str) -> str:
    try:
        if 0 <= float(text) < math.inf:
            return text
    except ValueError:
        pass
    raise typer.BadParameter("expected a finite number, 0 or more")


def read_with_notes(file: Path, format: str | None) -> "Problem":
    """Read a problem, and print on standard error how anything ambiguous in it was read."""
    from parlspbo.formats.registry import read

    problem = read(file, format)
    for note in problem.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    return problem


def compile_kernels() -> None:
    """Compile all kernels, for commands that time their runs."""
    from parlspbo.jit.building import COMPILING, ensure_compiled, watched_by

    with watched_by(lambda: contextlib.nullcontext(print(COMPILING, file=sys.stderr))):
        ensure_compiled()


Version = Annotated[
    bool,
    typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
]
File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="OPB, WBO, CNF, WCNF, wecnf, MPS, LP, QUBO, QS or QPLIB, plain or compressed; "
        "- for standard input.",
    ),
]
Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", help="The format of FILE, if its content misleads."),
]
Tolerance = Annotated[
    str,
    typer.Option(
        metavar="T",
        callback=_tolerance,
        help="By how much a row that holds a fraction may be missed; 0 for exact rows.",
    ),
]
Preset = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="default, paper, paper-v1, paper-v2, dls, lspbo, nupbo or decils."
    ),
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="Parameters, on top of the preset.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One parameter, on top of the config."),
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
Cores = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Cores to use in all. [default: every usable one]"),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        "-t",
        "--time-limit",
        metavar="SECONDS",
        callback=seconds,
        help="Wall time, reading included; inf for no limit. [default: 60]",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "-j",
        "--workers",
        min=1,
        max=machine.MOST_WORKERS,
        metavar="N",
        help="Busy processes. [default: every usable core]",
    ),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Of the random choices.")]
