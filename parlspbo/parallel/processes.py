"""Starts worker processes, and keeps idle ones for the next solve.

They are fresh interpreters, never forks: that is safe from a thread, a notebook, a script with
no `__main__` guard and a Dask worker, and no CUDA context is ever inherited.
"""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import threading
from typing import Any

from parlspbo.system import machine

OUT_OF_MEMORY = 12  # a worker's exit code
_lock = threading.Lock()
_idle: list["Process"] = []


class Process:
    """A worker process.

    It ends when its standard input closes, and so when we die, however that happens.
    """

    def __init__(self) -> None:
        # Ctrl-C goes to the whole process group, and is ours alone to answer.
        can_mask = hasattr(signal, "pthread_sigmask")
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if can_mask else ()
        try:
            self._child = subprocess.Popen(
                machine.python_command("parlspbo.parallel.worker"),
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                env=machine.child_environment(),
                bufsize=0,
            )
        finally:
            if can_mask:
                signal.pthread_sigmask(signal.SIG_SETMASK, before)
        self.pid, self.holds_gpu = self._child.pid, False

    def send(self, message: Any) -> None:
        assert self._child.stdin
        with contextlib.suppress(OSError):  # it has died, which `exit_code` will tell
            self._child.stdin.write(pickle.dumps(message))

    def exit_code(self) -> int | None:
        return self._child.poll()

    def kill(self) -> None:
        self._child.kill()

    def reap(self) -> None:
        self.kill()
        self._child.wait()
        self.disown()

    def disown(self) -> None:
        assert self._child.stdin
        self._child.stdin.close()


def cause_of(exit_code: int) -> str:
    if exit_code == OUT_OF_MEMORY:
        return "out of memory"
    return (signal.strsignal(-exit_code) if exit_code < 0 else None) or f"exit code {exit_code}"


def take(for_gpu: bool = False) -> Process:
    """Take idle processes, the oldest first: it is the readiest, and worker 0 runs the main walk.

    One that holds a CUDA context is kept for the next service that needs one.
    """
    with _lock:
        fitting = [each for each in _idle if for_gpu or not each.holds_gpu]
        for process in sorted(fitting, key=lambda each: not each.holds_gpu):
            _idle.remove(process)
            if process.exit_code() is None:
                return process
            process.reap()
    return Process()


def give_back(process: Process) -> None:
    with _lock:
        _idle.append(process)


def warm_up(count: int) -> None:
    """Have processes load their libraries while the problem is still being read."""
    for process in [take() for _ in range(count)]:
        give_back(process)


@atexit.register
def end_idle() -> None:
    with _lock:
        while _idle:
            _idle.pop().reap()


def _forget_in_fork() -> None:
    """A user's fork must neither use our workers nor hold their pipes open."""
    global _lock
    _lock = threading.Lock()
    while _idle:
        _idle.pop().disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_fork)
