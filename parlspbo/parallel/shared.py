"""Puts an object's arrays into memory that other processes map.

On Linux that is an anonymous file, which needs no /dev/shm and vanishes with its last user.
Elsewhere it is a temporary file.
"""

import contextlib
import mmap
import os
import pickle
import tempfile
from dataclasses import dataclass
from typing import Any

import numpy as np

_ALIGNMENT = 64


@dataclass(frozen=True)
class Ticket:
    path: str
    skeleton: bytes
    spans: list[tuple[int, int]]
    is_temporary: bool
    mark: bytes  # opens the file; once that is closed, its path may come to name another

    def open(self) -> Any:
        """Raises OSError once the memory has been closed."""
        if not os.path.isfile(self.path):
            raise FileNotFoundError(self.path)
        with open(self.path, "r+b") as file:
            if file.read(len(self.mark)) != self.mark:
                raise FileNotFoundError(self.path)
            memory = memoryview(mmap.mmap(file.fileno(), 0))
        return pickle.loads(self.skeleton, buffers=[memory[a:b] for a, b in self.spans])

    def remove(self) -> None:
        if self.is_temporary:
            with contextlib.suppress(OSError):
                os.unlink(self.path)


def _create() -> tuple[int, str, bool]:
    with contextlib.suppress(AttributeError, OSError):
        descriptor = os.memfd_create("parlspbo")
        if os.access(path := f"/proc/{os.getpid()}/fd/{descriptor}", os.W_OK):
            return descriptor, path, False
        os.close(descriptor)
    return *tempfile.mkstemp(prefix="parlspbo-"), True


class Shared:
    """A copy of `original`; `ticket.open()` gives it to any process until `close`."""

    def __init__(self, original: Any) -> None:
        buffers: list[pickle.PickleBuffer] = []
        skeleton = pickle.dumps(original, 5, buffer_callback=buffers.append)
        spans, end, mark = [], _ALIGNMENT, os.urandom(16)
        for buffer in buffers:
            spans.append((end, end + buffer.raw().nbytes))
            end += -(-buffer.raw().nbytes // _ALIGNMENT) * _ALIGNMENT
        descriptor, path, is_temporary = _create()
        self._file = open(descriptor, "r+b")  # noqa: SIM115
        self._file.write(mark)
        self._file.truncate(end + _ALIGNMENT)
        for buffer, (first, _) in zip(buffers, spans, strict=True):
            if np.frombuffer(buffer.raw(), np.uint8).any():  # zeros take no memory until written
                self._file.seek(first)
                self._file.write(buffer.raw())
        self._file.flush()
        self.ticket = Ticket(path, skeleton, spans, is_temporary, mark)

    def close(self) -> None:
        self._file.close()
        self.ticket.remove()
