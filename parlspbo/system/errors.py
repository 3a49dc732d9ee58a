"""The errors that users can cause, and the wording of suggestions."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, model or setting that cannot be used. The message names the place and the cause."""

    def __init__(self, cause: str, source: str = "", line: int = 0) -> None:
        self.cause, self.source, self.line = cause, source, int(line)
        place = [source] * bool(source) + [f"line {line}"] * bool(line)
        super().__init__(f"{', '.join(place)}: {cause}" if place else cause)


class Unsupported(Exception):
    """A well-formed problem whose sums do not fit 64 bits."""


def out_of_memory(source: str, action: str) -> InputError:
    return InputError(f"there is not enough memory to {action} it", source)


@contextmanager
def blaming_memory_on(source: str, action: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise out_of_memory(source, action) from None


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """A message for a wrong name that offers the nearest right one."""
    import difflib

    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.25)
    return f"unknown {kind} {word!r}" + (f"; did you mean {nearest[0]!r}?" if nearest else "")
