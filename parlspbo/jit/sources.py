"""Which modules hold kernels, and which sources their compiled code can depend on."""

import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# At the margin only: what a function or a type checker imports cannot become a kernel's constant.
_IMPORT = re.compile(rb"^from (parlspbo[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def texts() -> dict[str, bytes]:
    paths = sorted(path.relative_to(_PACKAGE) for path in _PACKAGE.rglob("[!_]*.py"))
    return {
        ".".join(("parlspbo", *path.with_suffix("").parts)): (_PACKAGE / path).read_bytes()
        for path in paths
    }


@cache
def _imported(name: str) -> list[str]:
    found = []
    for package, members in _IMPORT.findall(texts()[name]):
        found += [package, *(package + b"." + word for word in re.findall(rb"\w+", members))]
    return [each for each in map(bytes.decode, found) if each in texts()]


def reached(name: str) -> list[str]:
    """The module, all that it imports in turn, and the compiler itself."""
    found = [name]
    for module in found:
        found += [other for other in dict.fromkeys(_imported(module)) if other not in found]
    return found + [other for other in texts() if other.startswith("parlspbo.jit.")]


@cache
def kernel_modules() -> list[str]:
    """Every module with an entry point, those with most code behind them first."""
    names = [name for name, text in texts().items() if re.search(rb"\n@kernel\s", text)]
    return sorted(names, key=lambda name: -sum(texts()[m].count(b"\n@in") for m in reached(name)))


@cache
def essential_modules() -> list[str]:
    """The kernel modules that any solve may need. The others say `ON_DEMAND = True`."""
    return [name for name in kernel_modules() if b"\nON_DEMAND = True" not in texts()[name]]
