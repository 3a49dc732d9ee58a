"""The errors that users can cause, and the wording of suggestions."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


def printable(text: str) -> str:
    """Escape what a terminal or a reader of lines would act on, such as ESC or a line break."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def listed(names: Sequence[str], most: int = 4) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class InputError(ValueError):
    """A file, model or setting that cannot be used. The message names the place and the cause."""

    def __init__(self, cause: str, source: str = "", line: int = 0) -> None:
        self.cause, self.source, self.line = cause, source, int(line)
        place = ", ".join(filter(None, (source, f"line {line}" if line else "")))
        super().__init__(printable(f"{place}: {cause}" if place else cause))


class Unsupported(Exception):
    """A well-formed problem whose sums do not fit 64 bits."""


class Infeasible(Exception):
    """A proof that no assignment satisfies the rows; `row` is one that cannot hold, if known."""

    def __init__(self, row: int | None = None) -> None:
        self.row = row


def out_of_memory(source: str, action: str) -> InputError:
    return InputError(f"there is not enough memory to {action} it", source)


@contextmanager
def blaming_size_on(source: str, action: str) -> Iterator[None]:
    """Turn running out of memory, or out of a double's range, into an error about the input."""
    try:
        yield
    except MemoryError:
        raise out_of_memory(source, action) from None
    except OverflowError:
        cause = f"cannot {action} it: its numbers lead past the range of a double; scale them"
        raise InputError(cause, source) from None


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """A message for a wrong name that offers the nearest right one."""
    import difflib

    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.25)
    return f"unknown {kind} {word!r}" + (f"; did you mean {nearest[0]!r}?" if nearest else "")
