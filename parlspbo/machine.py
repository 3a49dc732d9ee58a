"""Private. What this machine offers, and how to start a Python process on it."""

import math
import os
import sys
import time
from pathlib import Path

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


def _cgroup_quota() -> float:
    try:
        own = Path(Path("/proc/self/cgroup").read_text().split(":")[-1].strip().lstrip("/"))
    except OSError:
        return math.inf
    return min(_quota_in(_CGROUP / level) for level in (own, *own.parents))


def usable_cores() -> int:
    """The cores that affinity and the cgroup quota leave to this process."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(1, int(min(cores, _cgroup_quota())))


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
    home = str(Path(__file__).parent.parent)
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(paths if home in paths else [home, *paths]),
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
    }
