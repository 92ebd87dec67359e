"""Reading the TOML files that users write, and checking their tables."""

import tomllib
from pathlib import Path
from typing import Any

from distprony.errors import InputError

_WANTED = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text in quotes",
    list: 'a list of texts, such as ["a", "b"]',
    tuple: "two numbers, such as [0.2, 0.3]",
    dict: "a table",
}


def read_toml(path: Path, noun: str, known_version: int) -> dict[str, Any]:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of the {noun}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not TOML: {error}. Correct that.") from None
    version = document.get("version")
    if version != known_version:
        newer = isinstance(version, int) and version > known_version
        remedy = "Upgrade distprony." if newer else f"Begin it with `version = {known_version}`."
        raise InputError(f"{path} is not a {noun} of version {known_version}. {remedy}")
    return document


def check_table(table: Any, kinds: dict[str, Any], *required: str) -> Any:
    """A misspelt `refuse` or `alarm` must not pass for silence, so unknown names are errors."""
    if not isinstance(table, dict):
        raise InputError("this is not a table. Write its name in brackets, on a line of its own.")
    for name, value in table.items():
        if name not in kinds:
            raise InputError(f"{name} is unknown. Use: {', '.join(kinds)}.")
        if not _is_of_kind(value, kinds[name]):
            raise InputError(f"{name} is {value!r}. Give {_WANTED[kinds[name]]}.")
    for name in required:
        if not table.get(name):
            raise InputError(f"{name} is missing. Add it, as {_WANTED[kinds[name]]}.")
    return table


def _is_of_kind(value: Any, kind: type) -> bool:
    if kind is list:
        return type(value) is list and all(type(item) is str for item in value)
    if kind is tuple:
        return type(value) is list and len(value) == 2 and all(_is_of_kind(item, float) for item in value)
    return kind is object or type(value) is kind or (kind is float and type(value) is int)
