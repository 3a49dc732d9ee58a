"""The `parlspbo info` command, which describes a problem without solving it."""

from typing import Annotated

import typer

from parlspbo.cli import flags
from parlspbo.system.errors import blaming_size_on, printable

_NAMED = 12


def _say(name: str, value: object) -> None:
    print(f"{name:<21} {printable(str(value))}", flush=True)


def info(
    file: flags.File,
    format: flags.Format = None,
    all_names: Annotated[
        bool, typer.Option("--all", help="Name every continuous variable, not just the first few.")
    ] = False,
) -> None:
    """Print a problem's sizes, kinds of row and structure, and how it is rewritten."""
    from parlspbo.formats.registry import read
    from parlspbo.model.summary import describe
    from parlspbo.model.tolerance import DEFAULT
    from parlspbo.presolve.rewriting.reformulation import reformulation_of
    from parlspbo.presolve.structured import structures_of

    def listed(names: list[str]) -> str:
        shown = names if all_names else names[:_NAMED]
        return " ".join(shown) + f" and {len(names) - len(shown)} more" * (len(names) > len(shown))

    problem = read(file, format)
    with blaming_size_on(problem.source, "describe"):
        for name, value in [*describe(problem).items(), *(("note", n) for n in problem.notes)]:
            _say(name, value)
        reformulation = reformulation_of(problem, DEFAULT)
        by_fate: dict[str, list[str]] = {}
        for variable, fate in reformulation.fates().items():
            by_fate.setdefault(fate, []).append(problem.names[variable])
        for fate, names in by_fate.items():
            _say("continuous", f"{fate}: {listed(names)}")
        if boxed := (formulation := reformulation.formulate()).boxed:
            _say("no bound follows for", listed(list(dict.fromkeys(boxed))))
        for phrase in structures_of(formulation):
            _say("structure", phrase)
