"""Writing output files whole or not at all."""

import json
import os
import secrets
from os import PathLike
from pathlib import Path
from typing import Any

from distprony.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse a path before the work starts, not after."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Create it, or choose another path.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written. Choose a path that you may write to.")


def as_json(document: dict[str, Any]) -> str:
    """One line."""
    return json.dumps(document, allow_nan=False) + "\n"


def write_json(path: str | PathLike[str], document: dict[str, Any]) -> None:
    write_whole(Path(path), as_json(document))


def write_whole(path: Path, text: str) -> None:
    check_writable(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_text(text, encoding="utf-8", errors="replace")
            return
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path.resolve())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()
