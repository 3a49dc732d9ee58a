"""Where compiled kernels are kept, and under which names."""

import atexit
import hashlib
import os
import re
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

FOLDER_VARIABLE = "PARLSPBO_CACHE"
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (parlspbo[\w.]+) import", re.MULTILINE)
_DIGEST_BYTES = hashlib.sha256().digest_size


def _user_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(base or os.path.expanduser(default)) / "parlspbo"


def _usable(path: Path) -> bool:
    """The folder holds code that we run, so it must be this user's own."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return os.access(path, os.W_OK) and (os.name != "posix" or path.stat().st_uid == _user())
    except OSError:
        return False


def _user() -> int:
    return os.getuid() if os.name == "posix" else 0


@cache
def folder() -> Path:
    chosen = Path(os.environ.get(FOLDER_VARIABLE) or _user_folder()).absolute()
    if _usable(chosen):
        return chosen
    if _usable(spare := Path(tempfile.gettempdir()) / f"parlspbo-{_user()}"):
        return spare
    private = Path(tempfile.mkdtemp(prefix="parlspbo-"))
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    os.environ[FOLDER_VARIABLE] = str(private)  # the only folder that a child cannot find by itself
    return private


@cache
def _sources() -> dict[str, bytes]:
    """The modules that hold compiled code, or the structs and constants that it reads."""
    found = {}
    for path in sorted(_PACKAGE.glob("*/*.py")):
        text = path.read_bytes()
        if path.parent.name == "jit" or b"from parlspbo.jit import" in text:
            found[f"parlspbo.{path.parent.name}.{path.stem}"] = text
    return found


def kernel_modules() -> list[str]:
    """Every module with an entry point, those with most code behind them first."""
    names = [name for name, text in _sources().items() if re.search(rb"\n@kernel\s", text)]
    return sorted(names, key=lambda name: -sum(len(_sources()[m]) for m in _reached(name)))


def _reached(name: str) -> list[str]:
    reached = [name]
    for module in reached:
        imported = (match.decode() for match in _IMPORT.findall(_sources()[module]))
        reached += [other for other in imported if other in _sources() and other not in reached]
    return reached


@cache
def object_path(name: str) -> Path:
    """The name changes with the processor and with any source that the kernels can reach."""
    import llvmlite
    import llvmlite.binding as llvm

    host = [llvmlite.__version__, llvm.get_process_triple(), llvm.get_host_cpu_features().flatten()]
    digest = hashlib.sha256(" ".join(host).encode())
    for module in _reached(name) + [m for m in _sources() if m.startswith("parlspbo.jit.")]:
        digest.update(_sources()[module])
    return folder() / f"{name}-{digest.hexdigest()[:20]}.o"


def seal(code: bytes) -> bytes:
    return hashlib.sha256(code).digest() + code


def read_object(name: str) -> bytes | None:
    """The cached code of a module, or None if it is missing or damaged."""
    try:
        sealed = object_path(name).read_bytes()
    except OSError:
        return None
    code = sealed[_DIGEST_BYTES:]
    return code if seal(code) == sealed else None
