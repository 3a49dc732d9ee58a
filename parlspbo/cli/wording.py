"""The text that `parlspbo solve` prints for a result: the status line and the final lines."""

from collections.abc import Iterator

from parlspbo.formats.value_lines import value_pieces
from parlspbo.model.numbers import show_briefly
from parlspbo.run.log import by_rank
from parlspbo.run.result import Result, Status


def live_line(result: Result, phase: str) -> str:
    """Format the terminal's status line: time, best objective, speed, gap and bound."""
    fields = [f"{result.wall_seconds:.1f} s"]
    if result.exact_objective is not None:
        fields.append(f"best {show_briefly(result.exact_objective)}")
    elif (count := result.num_violated) is not None:
        fields.append(f"least violation: {count} row{'s' * (count != 1)}")
    elif not result.flips:
        fields.append(phase)
    if result.flips:
        fields.append(f"{result.flips / max(result.search_seconds, 1e-3) / 1e6:.2f}M flips/s")
    if result.exact_bound is not None and result.gap is not None:
        fields += [f"gap {result.gap:.1%}", f"bound {show_briefly(result.exact_bound)}"]
    return "  ".join(fields)


def answer(result: Result) -> Iterator[str]:
    """Yield the final `c`, `s` and `v` lines of a solve.

    Further solutions are comments, since the competition's protocol has room for one.
    """
    yield f"c {result.flips} flips in {result.search_seconds:.2f} s of search\n"
    for number, each in enumerate(result.solutions[1:], 2):
        assert each._exact is not None
        value = "" if each.exact_objective is None else f": {by_rank(each)}"
        yield f"c solution {number}{value}\n"
        lines = "".join(value_pieces(each._problem, each._exact)).splitlines()
        yield "".join(f"c {line}\n" for line in lines)
    if result.status == Status.SATISFIABLE and result.exact_bound is not None:
        yield f"c no solution is better than {show_briefly(result.exact_bound)}\n"
    if result.violated:
        yield f"c the closest assignment breaks {result.num_violated} of the constraints:\n"
        yield "".join(f"c   {text}\n" for text in result.violated)
    yield f"s {result.status}\n"
    if result._exact is not None:
        yield from value_pieces(result._problem, result._exact)
