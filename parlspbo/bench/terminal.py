"""A progress bar on a terminal, and a line now and then elsewhere."""

import contextlib
import signal
import sys
import time
from collections.abc import Callable, Iterator


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(what: str, done: int, total: int) -> Iterator[Callable[[], None]]:
    if sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        columns: list[str | progress.ProgressColumn] = [
            what,
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            "left",
        ]
        with progress.Progress(
            *columns, console=Console(stderr=True), refresh_per_second=1, speed_estimate_period=3600
        ) as bar:
            task = bar.add_task(what, total=total, completed=done)
            yield lambda: bar.advance(task)
        return
    began, count = time.monotonic(), done

    def advance() -> None:
        nonlocal count
        count += 1
        if count * 10 // total > (count - 1) * 10 // total:
            left = (time.monotonic() - began) / (count - done) * (total - count)
            say(f"{count} of {total} {what}, about {left:.0f} s left")

    yield advance


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """Ends quietly on Ctrl-C or SIGTERM."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        say("stopped; the finished runs are kept, and the same command resumes")
        sys.exit(130)
    finally:
        signal.signal(signal.SIGTERM, previous)
