"""Names the install command for an optional part that is missing."""

import importlib.util

from parlspbo.system.errors import InputError


def require(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f'{purpose} needs {module}; in a clone of parlspbo, run: pip install ".[{extra}]"'
        )
