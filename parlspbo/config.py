"""Private. Parameters from presets, TOML files and KEY=VALUE, in that order."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from parlspbo.errors import InputError, unknown
from parlspbo.formats.text import read_text, source_name
from parlspbo.parameters import Parameters, checked

VERSION = 1
_HERE = Path(__file__).parent
# A wheel holds the folder inside the package; a checkout, beside it.
FOLDER = _HERE / "configs" if (_HERE / "configs").is_dir() else _HERE.parent / "configs"


def presets() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def _nesting(line: str) -> int:
    return sum(map(line.count, "[{."))


class TomlFile:
    """A versioned TOML file that can say on which line a key stands."""

    def __init__(self, path: str | os.PathLike[str], version: int) -> None:
        self.source, self._text = source_name(path), read_text(path)
        quoted = self._text.translate(str.maketrans("“”‘’", "\"\"''"))
        plain = re.sub(r"(?mi)=\s*(true|false|inf)(?=\s*(#|$))", lambda m: m[0].lower(), quoted)
        try:
            self.table = {
                key.lower() if len(key) > 1 else key: v for key, v in tomllib.loads(plain).items()
            }
            repr(self.table)  # dotted keys nest without the parser's noticing
        except RecursionError:
            deepest = max(enumerate(plain.split("\n"), 1), key=lambda each: _nesting(each[1]))[0]
            raise InputError("values are nested too deeply", self.source, deepest) from None
        except ValueError as error:
            cause, _, place = str(error).partition(" (at ")
            line = (
                int(m[1]) if (m := re.match(r"line (\d+)", place)) else self._text.count("\n") + 1
            )
            raise InputError(f"not valid TOML: {cause}", self.source, line) from None
        found = self.table.pop("version", version)
        if not isinstance(found, int) or not 1 <= found <= version:
            raise self.error("version", f"version {found!r} is not one that this parlspbo reads")

    def line_of(self, key: str) -> int:
        match = re.search(rf"(?mi)^[ \t\[\"']*{re.escape(key)}[\"' \t]*[=\]]", self._text)
        return self._text.count("\n", 0, match.start()) + 1 if match else 0

    def error(self, key: str, cause: str) -> InputError:
        return InputError(cause, self.source, self.line_of(key))


def with_preset(parameters: Parameters, name: str) -> Parameters:
    if name.lower() not in presets():
        raise InputError(unknown("preset", name, presets()))
    return with_file(parameters, FOLDER / f"{name.lower()}.toml")


def with_file(parameters: Parameters, path: str | os.PathLike[str]) -> Parameters:
    file = TomlFile(path, VERSION)
    if (preset := file.table.pop("preset", None)) is not None:
        try:
            parameters = with_preset(parameters, str(preset))
        except InputError as error:
            raise file.error("preset", error.cause) from None
    nested = file.table.pop("parameters") if isinstance(file.table.get("parameters"), dict) else {}
    pairs = (file.table | nested).items()
    changes: dict[str, Any] = dict(
        checked(key, value, file.source, file.line_of(key)) for key, value in pairs
    )
    return replace(parameters, **changes)


def split_settings(settings: Iterable[str]) -> dict[str, str]:
    pairs = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"expected KEY=VALUE, found {setting!r}")
        pairs[key] = value
    return pairs


def resolve(
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Parameters:
    parameters = with_preset(Parameters(), preset) if preset else Parameters()
    if config is not None:
        parameters = with_file(parameters, config)
    return parameters.updated(settings or {})


def as_toml(parameters: Parameters, comment: str) -> str:
    """Every value is written, so the file means the same when defaults change."""
    lines = [f"# {comment}", f"version = {VERSION}", ""]
    for name, value in asdict(parameters).items():
        lines.append(
            f'{name} = "{value}"' if isinstance(value, str) else f"{name} = {str(value).lower()}"
        )
    return "\n".join(lines) + "\n"
