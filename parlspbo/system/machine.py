"""What this machine offers, and how to start a Python process on it."""

import contextlib
import math
import os
import sys
import time
from pathlib import Path
from typing import BinaryIO

MOST_WORKERS = 4096
_CGROUP = Path("/sys/fs/cgroup")


def _quota_in(folder: Path) -> float:
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = " ".join((folder / name).read_text() for name in names).split()
            return int(quota) / int(period) if int(quota) > 0 else math.inf
        except (OSError, ValueError):  # no such file, or the word "max"
            continue
    return math.inf


def _own_cgroups() -> list[Path]:
    try:
        own = Path(Path("/proc/self/cgroup").read_text().split(":")[-1].strip().lstrip("/"))
    except OSError:
        return []
    return [_CGROUP / level for level in (own, *own.parents)]


def usable_cores() -> int:
    """The cores that affinity and the cgroup quota leave to this process."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(1, int(min([cores, *map(_quota_in, _own_cgroups())])))


def process_age() -> float:
    """Seconds since this process began; without /proc, the processor time that it has used."""
    try:
        started = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - started / os.sysconf("SC_CLK_TCK")
    except (OSError, AttributeError):
        return time.process_time()
    # A shell that execs us after other work hands down its own start time.
    return age if 0 <= age < time.process_time() + 1 else time.process_time()


def python_command(module: str) -> list[str]:
    """`-P` keeps files in the user's folder from shadowing the modules that a child imports."""
    return [sys.executable, "-P", "-m", module]


def child_environment() -> dict[str, str]:
    """A child imports this copy of the package, and its libraries keep to one thread."""
    paths = [path for path in sys.path if path and path != sys.path[0]]
    home = str(Path(__file__).parents[2])
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(paths if home in paths else [home, *paths]),
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
    }


def take_standard_input() -> BinaryIO:
    """Move it to a descriptor of its own, for a thread that may block on it.

    On Windows, loading an extension module asks about descriptor 0, and waits for such a read.
    """
    own = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return open(own, "rb")


def free_memory() -> int:
    """Bytes that this process can still hope to get."""
    import psutil

    free = psutil.virtual_memory().available
    for level in _own_cgroups():
        with contextlib.suppress(OSError, ValueError):  # no such file, or the word "max"
            free = min(free, int((level / "memory.max").read_text()))
    if sys.platform != "win32":
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            free = min(free, cap - psutil.Process().memory_info().vms)
    return max(0, free)
