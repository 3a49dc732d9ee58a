"""The table by which a run can be followed, and the summary that closes it."""

from collections.abc import Callable, Sequence
from typing import TextIO

from parlspbo import __version__
from parlspbo.model.numbers import Rational, show_briefly
from parlspbo.model.problem import Problem
from parlspbo.run.result import Result, Status

_QUIET_SECONDS = 3.0  # after which a line says how it stands
_COLUMNS = "{:>9}  {:>16}  {:>16}  {:>7}  {}"


def _number(value: Rational | None) -> str:
    if value is None:
        return "-"
    return str(value) if value % 1 == 0 and -(10**15) < value < 10**15 else f"{float(value):.10g}"


def by_rank(result: Result) -> str:
    """Format the objectives of a solution, the first rank first."""
    assert result.exact_objective is not None
    return ", then ".join(map(show_briefly, (result.exact_objective, *result._later_objectives)))


def summary(result: Result, explain: str) -> str:
    """Return a few lines on how a run ended. `explain` is what its user calls that function."""
    proof = f" ({result.proof} proof)" if result.proof else ""
    facts = {"status": f"{result.status}{proof}, after {result.wall_seconds:.1f} s"}
    if result.exact_objective is not None:
        facts["objective"] = by_rank(result)
        if result.exact_bound is not None:
            facts["bound"] = f"{show_briefly(result.exact_bound)} (gap {result.gap:.2%})"
    if result.feasible:
        when = f"at {result.trace[-1].seconds:.1f} s, " if result.trace else ""
        facts["found"] = f"{when}by {result.found_by}"
    elif result.status != Status.UNSUPPORTED:
        facts["next"] = f"`{explain}` names the rows that are in the way"
    if others := result.solutions[1:]:
        facts["kept"] = f"{len(others) + 1} solutions"
    return "\n" + "".join(f"{name:<10} {text}\n" for name, text in facts.items())


class Log:
    """A progress log in plain lines, so that a terminal, a notebook and a file show the same."""

    def __init__(self, streams: Sequence[TextIO]) -> None:
        self._streams, self._said = streams, set[str]()
        self._has_heading, self._last = False, 0.0

    def _write(self, text: str) -> None:
        for stream in self._streams:
            stream.write(f"{text}\n")
            stream.flush()

    def note(self, text: str) -> None:
        """Say something once. Of the rounds of one solve, only the first tells of its presolve."""
        if (key := "presolve" if text.startswith("presolve leaves") else text) not in self._said:
            self._said.add(key)
            self._write(text)

    def open(self, problem: Problem) -> None:
        """Write the version and the problem's size."""
        if self._streams and "opened" not in self._said:
            self._said.add("opened")
            sizes = (
                f"{problem.num_variables - len(problem.helpers)} variables, {problem.num_rows} rows"
            )
            self._write(f"parlspbo {__version__}: {sizes}")

    def _line(self, result: Result, strategy: str) -> None:
        if not self._has_heading:
            self._has_heading = True
            self._write("\n" + _COLUMNS.format("Time", "Objective", "Bound", "Gap", "Strategy"))
        value, count = _number(result.exact_objective), result.num_violated
        if result.feasible and result.exact_objective is None:
            value = "feasible"
        elif not result.feasible and count:
            value = f"{count} row{'s' * (count > 1)} broken"
        gap, self._last = "-" if result.gap is None else f"{result.gap:.2%}", result.wall_seconds
        if result._later_objectives:
            strategy += f"  (then {', '.join(map(_number, result._later_objectives))})"
        cells = f"{result.wall_seconds:.2f} s", value, _number(result.exact_bound), gap, strategy
        self._write(_COLUMNS.format(*cells).rstrip())

    def gain(self, result: Result) -> None:
        """Write a line for a better solution."""
        if self._streams:
            self._line(result, result.found_by)

    def poll(self, seconds: float, ask: Callable[[], Result]) -> None:
        """Write a line on how the run stands, if none has come for a while."""
        if self._streams and seconds - self._last >= _QUIET_SECONDS:
            self._line(ask(), "")
            self._last = seconds

    def close(self, result: Result) -> None:
        """Write the remaining notes and the summary."""
        if not self._streams:
            return
        for text in result.notes:
            self.note(text)
        if result.violated:
            self._write(
                f"\nthe closest assignment breaks {result.num_violated} of the constraints:"
            )
            self._write("\n".join(f"  {text}" for text in result.violated))
        self._write(summary(result, "parlspbo.explain").rstrip())
