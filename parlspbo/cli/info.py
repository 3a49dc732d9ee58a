"""`parlspbo info`."""

from parlspbo.cli import flags
from parlspbo.system.errors import blaming_memory_on


def info(file: flags.File, format: flags.Format = None) -> None:
    """Print a problem's sizes, kinds of row and coefficient range."""
    from parlspbo.formats.registry import read
    from parlspbo.model.summary import describe

    flags.compile_kernels()
    problem = read(file, format)
    with blaming_memory_on(problem.source, "describe"):
        facts = describe(problem)
    for name, value in [*facts.items(), *(("note", note) for note in problem.notes)]:
        print(f"{name:<22}{value}")
