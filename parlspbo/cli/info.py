"""`parlspbo info`."""

from parlspbo.cli import flags


def info(file: flags.File, format: flags.Format = None) -> None:
    """Print a problem's sizes, kinds of row and coefficient range."""
    from parlspbo.formats.registry import read
    from parlspbo.model.summary import describe

    flags.compile_kernels()
    problem = read(file, format)
    for name, value in [*describe(problem).items(), *(("note", note) for note in problem.notes)]:
        print(f"{name:<22}{value}")
