"""One run of one contestant: preparing its input, stopping it on time, and checking its output."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np

from parlspbo.bench.contestants import Contestant
from parlspbo.bench.peers import STARTED
from parlspbo.formats import registry
from parlspbo.formats.dimacs import conversion_shift
from parlspbo.formats.solution import parse_solution
from parlspbo.formats.writing import in_bits
from parlspbo.model import numbers
from parlspbo.model.check import Checker, first_unset
from parlspbo.model.problem import NO_BOUND, Objective, Problem
from parlspbo.system import machine
from parlspbo.system.errors import InputError

LOADING_SECONDS = 60.0
_PARTING_SECONDS = 1.0  # between SIGTERM and SIGKILL, as in the competition
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass
class Outcome:
    """The result of one run. Values are to be minimised, in the file's scale, as exact text."""

    status: str = "UNKNOWN"
    value: str | None = None  # the objective of a solution that passed the check
    claim: str | None = None  # a value that it reported without printing the solution
    wrong: str | None = None  # why its answer is wrong
    failure: str | None = None  # why it crashed or could not start
    floor: str | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)


def _signal_group(child: subprocess.Popen[bytes], hard: bool) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            child.kill()
        else:
            os.killpg(child.pid, signal.SIGKILL if hard else signal.SIGTERM)


def _listen(
    command: list[str], seconds: float, starts_clock: bool
) -> tuple[list[tuple[float, str]], str | None]:
    """Run a command, and return its timed output lines and, if it failed, its last error line."""
    lines: list[tuple[float, str]] = []
    loading, grace = (LOADING_SECONDS, 3) if starts_clock else (0, 0)
    began = time.monotonic() + loading
    environment = machine.child_environment() if command[0] == sys.executable else None

    def read() -> None:
        nonlocal began
        for raw in child.stdout or ():
            if (line := raw.decode(errors="replace").rstrip()) == STARTED and starts_clock:
                began = time.monotonic()
            lines.append((time.monotonic() - began, line))

    with tempfile.TemporaryFile() as errors:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors,
            env=environment, start_new_session=True,
        )  # fmt: skip
        reader = threading.Thread(target=read, daemon=True)
        reader.start()
        # A library cannot print on SIGTERM, so it gets time to come back by itself.
        while child.poll() is None and time.monotonic() < began + seconds + grace:
            time.sleep(0.01)
        failed = child.poll() not in (None, 0, 10, 20, 30)
        _signal_group(child, hard=False)
        reader.join(_PARTING_SECONDS)
        _signal_group(child, hard=True)
        child.wait()
        reader.join(_PARTING_SECONDS)
        errors.seek(0)
        words = errors.read().decode(errors="replace").strip().rpartition("\n")[2][:200]
    return lines, f"exit {child.returncode}: {words}" if failed else None


def floor_of(problem: Problem) -> int:
    """Estimate the least cost, negated if maximised, taking missing variable bounds as 0."""
    objective, ones = problem.objective or Objective(), np.ones(len(problem.products), np.int64)
    signed = objective.sign * objective.coefficient
    negated = objective.literal & 1
    variable = objective.literal >> 1
    lower, upper = (np.where(abs(b) == NO_BOUND, 0, b) for b in (problem.lower, problem.upper))
    ends = (np.append(lower, 0 * ones)[variable], np.append(upper, ones)[variable])
    both = [numbers.multiply(signed, np.where(negated, 1 - end, end)) for end in ends]
    return objective.sign * objective.constant + numbers.total(np.minimum(*both))


def _judge(
    problem: Problem, given: Problem, lines: list[tuple[float, str]], outcome: Outcome
) -> None:
    """Check a run's output and fill in `outcome`. `given` is the problem as the solver read it."""
    scale, theirs = (problem.objective or Objective()).scale, given.objective or Objective()
    protocol = [(seconds, line) for seconds, line in lines if line[:2] in ("o ", "s ", "v ", "v")]
    found = parse_solution(
        "\n".join(["s UNKNOWN", *(line for _, line in protocol)]), "its output", given
    )
    outcome.status = found.status or outcome.status
    shift = (
        conversion_shift(problem)
        if given.format in ("wecnf", "wcnf") and given is not problem
        else 0
    )

    def ours(printed: numbers.Rational) -> Fraction:
        scaled = given.format in ("opb", "wecnf", "wcnf") and given is not problem
        return (Fraction(printed) + shift) / scale if scaled else Fraction(theirs.sign * printed)

    claims = [(seconds, line.split()[1:]) for seconds, line in protocol if line[0] == "o"]
    printed = [(seconds, numbers.parse_number(words[0])) for seconds, words in claims if words]
    outcome.trace = [(round(seconds, 3), float(ours(value))) for seconds, value in printed]
    if not any(line[0] == "v" for _, line in protocol):
        outcome.claim = None if found.objective is None else numbers.show(ours(found.objective))
        return
    if unset := first_unset(given, found.known):
        raise InputError(f"it gave no value for {unset}")
    values = found.values
    if given is not problem and given.format not in ("mps", "lp"):
        encoding = in_bits(problem, given.format)[1]
        values = encoding.decode(np.append(values, np.zeros(encoding.num_bits)).astype(np.int8))
    values = values[: problem.num_variables]
    own_cost, cost = Checker(given).cost(found.values), Checker(problem).cost(values)
    if own_cost is None or cost is None:
        raise InputError(
            f"its solution is infeasible: {Checker(given).violations(found.values, 1)[1][0]}"
        )
    if (
        found.objective is not None
        and given.objective
        and not numbers.stands_for(found.objective, theirs.value(own_cost))
    ):
        claimed, true = numbers.show(found.objective), numbers.show(theirs.value(own_cost))
        outcome.wrong = f"it claimed {claimed} for a solution of {true}"
        outcome.trace = []
    outcome.value = numbers.show(Fraction(cost) / scale)
    outcome.trace.append((round(protocol[-1][0], 3), float(cost / scale)))


def race(
    contestant: Contestant, suffixes: str, content: bytes, seconds: float, workers: int, seed: int
) -> Outcome:
    """Run a contestant once on an instance file's `content`, and return its checked outcome.

    A neutral file name hides which instance it is.
    """
    with tempfile.TemporaryDirectory(prefix="parlspbo-") as folder:
        original = Path(folder, f"instance{suffixes}")
        original.write_bytes(content)
        given = problem = registry.read(original)
        whole = int(seconds) if seconds == int(seconds) else seconds
        known = {
            "python": sys.executable,
            "file": original,
            "seconds": whole,
            "workers": workers,
            "seed": seed,
        }
        outcome = Outcome(
            floor=numbers.show(
                Fraction(floor_of(problem), (problem.objective or Objective()).scale)
            )
        )
        try:
            if problem.later_objectives:
                raise InputError("ranked objectives cannot be compared")
            for kind in dict.fromkeys(_PLACEHOLDER.findall(" ".join(contestant.command))):
                if kind in registry.FORMATS:
                    registry.write(problem, path := Path(folder, f"converted.{kind}"))
                    known[kind], given = (
                        path,
                        registry.read(path, kind) if given is problem else given,
                    )
            command = [
                _PLACEHOLDER.sub(lambda m: str(known.get(m[1], m[0])), word)
                for word in contestant.command
            ]
            lines, outcome.failure = _listen(command, seconds, contestant.starts_clock)
        except (InputError, OSError) as error:
            outcome.failure = getattr(error, "cause", str(error))
            return outcome
    try:
        _judge(problem, given, lines, outcome)
    except InputError as error:
        outcome.wrong, outcome.trace = error.cause, []
    return outcome
