"""What the user passed, as one named source a PDC."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distprony.errors import InputError
from distprony.pdc.source import Origin, Source
from distprony.settings import Settings


def resolve(given: Any, settings: Settings) -> list[Source]:
    """`given` is one source, a list of them, or a mapping from PDC names to them."""
    if isinstance(given, Mapping):
        names, items = [str(name) for name in given], [_path_or_table(item) for item in given.values()]
    else:
        items = [_path_or_table(item) for item in (given if isinstance(given, list | tuple) else [given])]
        names = _names(items)
    if not items:
        raise InputError("There is nothing to analyse. Give at least one source.")
    for path, count in Counter(item.resolve() for item in items if isinstance(item, Path)).items():
        if count > 1:
            raise InputError(f"{path} is given {count} times. Give each region once, or split one with --pdcs.")
    origins = [
        Origin(item, str(item) if isinstance(item, Path) else name, settings)
        for name, item in zip(names, items, strict=True)
    ]
    if settings.pdcs in (None, len(origins)):
        return [Source(name, origin) for name, origin in zip(names, origins, strict=True)]
    if len(origins) > 1:
        raise InputError(f"--pdcs deals out one source, and {len(origins)} are given, each a PDC. Drop --pdcs.")
    parts = settings.pdcs or 1
    return [Source(f"pdc{part + 1}", origins[0], part, parts) for part in range(parts)]


def _path_or_table(item: Any) -> Any:
    return Path(item) if isinstance(item, str | os.PathLike) else item


def _names(items: list[Any]) -> list[str]:
    """A file's stem, or its whole path where stems collide."""
    stems = [item.stem if isinstance(item, Path) else f"pdc{k + 1}" for k, item in enumerate(items)]
    counts = Counter(stems)
    return [
        str(item.absolute() if str(item) == stem else item) if isinstance(item, Path) and counts[stem] > 1 else stem
        for stem, item in zip(stems, items, strict=True)
    ]
