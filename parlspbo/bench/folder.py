"""A resumable folder of finished runs: a manifest, and one JSON file for each run."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from parlspbo.system.errors import InputError
from parlspbo.system.files import write_atomically

Terms = dict[str, Any]


def digest(*parts: object) -> str:
    """Return a 16-digit hexadecimal hash of the `repr` of the parts."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """Return a 16-digit hexadecimal hash of a file's content."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", str(path)) from None


def _load(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError, RecursionError):
        raise InputError(
            "this file is damaged; delete it to redo what it held", str(path)
        ) from None


class Folder:
    """A folder of run records, with the settings (*terms*) that a resumed run must match."""

    def __init__(
        self, path: Path, kind: str, version: int, current: Callable[[], Terms],
        migrated: Callable[[Terms], Terms] = lambda stored: stored,
    ) -> None:  # fmt: skip
        """Open or create the folder. `current` is called only after stored terms are migrated."""
        self.path, manifest = path, path / f"{kind}.json"
        if manifest.exists():
            stored = _load(manifest)
            if stored.get("version") not in range(1, version + 1):
                raise InputError(
                    f"its version, {stored.get('version')}, needs a newer parlspbo", str(manifest)
                )
            stored, terms = migrated(stored), json.loads(json.dumps(current()))
            if changed := [name for name, value in terms.items() if stored.get(name) != value]:
                raise InputError(
                    f"was made with different {', '.join(changed)}; choose another --out", str(path)
                )
        elif path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(
                f"is neither empty nor a {kind} folder; choose another --out", str(path)
            )
        else:
            path.mkdir(parents=True, exist_ok=True)
            write_atomically(
                manifest, json.dumps({"version": version, **current()}, indent=1) + "\n"
            )
        (path / "runs").mkdir(exist_ok=True)

    def get(self, key: str) -> dict[str, Any] | None:
        """Return the record stored under `key`, or None."""
        path = self.path / "runs" / f"{key}.json"
        return _load(path) if path.exists() else None

    def put(self, key: str, record: dict[str, Any]) -> None:
        """Store a record under `key`, atomically."""
        write_atomically(self.path / "runs" / f"{key}.json", json.dumps(record) + "\n")

    def all(self, prefix: str) -> list[dict[str, Any]]:
        """Return all stored records whose keys start with `prefix`, in order of key."""
        return [_load(path) for path in sorted((self.path / "runs").glob(f"{prefix}*.json"))]
