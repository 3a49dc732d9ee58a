"""The solvers in a benchmark, each a command that speaks the PB competition's protocol."""

import importlib.util
import shlex
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from parlspbo.parameters import config
from parlspbo.parameters.core import Parameters
from parlspbo.run.settings import TABLE, resolve
from parlspbo.system.errors import InputError, unknown

PYTHON = "{python}"
PEER_MODULES = {
    "cpsat": "ortools",
    "highs": "highspy",
    "scip": "pyscipopt",
    "gurobi": "gurobipy",
    "exact": "exact",
}


@dataclass(frozen=True)
class Contestant:
    """A named solver in a benchmark, with the template of its command line."""

    name: str
    command: tuple[str, ...]
    starts_clock: bool = False  # its time counts from when it says that its model is loaded


def parameters_of(spec: str) -> Parameters:
    """Return the parameters that `spec` names: a preset or a TOML file, then any `,KEY=VALUE`."""
    base, *settings = spec.split(",")
    is_file = base.lower().endswith(".toml") or Path(base).is_file()
    return resolve(
        None if is_file else base, base if is_file else None, config.split_settings(settings)
    )


def ours(spec: str) -> Contestant:
    """Return parlspbo as a contestant, with the parameters that `spec` names."""
    changed = TABLE.differences(parameters_of(spec))  # stored runs are keyed by their command
    sets = [word for name, value in changed for word in ("--set", f"{name}={value}")]
    fixed = (
        "-m",
        "parlspbo",
        "solve",
        "{file}",
        "-t",
        "{seconds}",
        "-j",
        "{workers}",
        "--seed",
        "{seed}",
    )
    return Contestant(spec, (PYTHON, *fixed, *sets))


def peer(name: str) -> Contestant | None:
    """Return the contestant that runs a solver library, or None if that is not installed."""
    if name not in PEER_MODULES:
        raise InputError(unknown("peer", name, PEER_MODULES))
    if importlib.util.find_spec(PEER_MODULES[name]) is None:
        return None
    arguments = ("-m", "parlspbo.bench.peers", name, "{opb}", "{seconds}", "{workers}", "{seed}")
    return Contestant(name, (PYTHON, *arguments), starts_clock=True)


def command(spec: str) -> Contestant | None:
    """Return the contestant for `NAME=PROGRAM ARGUMENT...`, or None if it is not installed.

    The words are split as a shell would split them, but no shell runs.
    """
    name, equals, line = spec.partition("=")
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise InputError(f"cannot split the command of {name}: {error}") from None
    if not (equals and name and words):
        raise InputError(f"expected NAME=PROGRAM ARGUMENT..., found {spec!r}")
    return Contestant(name, tuple(words)) if shutil.which(words[0]) else None


def gather(
    runs: Sequence[str],
    peers: Sequence[str],
    commands: Sequence[str],
    notify: Callable[[str], None],
) -> list[Contestant]:
    """Return the contestants for all three kinds of spec, and `notify` of those not installed."""
    found: dict[str, Contestant | None] = {spec: ours(spec) for spec in runs}
    found |= {name: peer(name) for each in peers for name in each.lower().split(",")}
    for spec in commands:
        if (name := spec.partition("=")[0]) in found:
            raise InputError(f"two contestants are named {name}")
        found[name] = command(spec)
    for name in (name for name, each in found.items() if each is None):
        notify(f"{name} is not installed here, and is skipped")
    return [each for each in found.values() if each]
