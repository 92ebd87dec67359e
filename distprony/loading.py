"""`distprony.load`: opening the saved outcome of any task."""

import json
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from .errors import InputError
from .registry import TASK_OF_KIND
from .result.documents import check_schema
from .result.log_entries import document_in, whole_lines


def load(path: str | PathLike[str]) -> Any:
    """Read what `to_json` or the command line's JSON output saved, with this or any earlier release.

    Parameters
    ----------
    path
        The JSON file, or a monitor's event log, which opens as a Detection.

    Returns
    -------
    Result, Detection or another task's outcome
        Equal to the one that was saved.

    Examples
    --------
    >>> result.to_json("event.json")
    >>> load("event.json") == result
    True
    """
    from .tasks.detection.logs import is_entry, load_log

    try:
        with Path(path).open("rb") as file:
            document = document_in(first_line := file.readline())
            if is_entry(document) or (
                b"\0" in first_line and any(is_entry(document_in(line)) for _, line in whole_lines(Path(path), []))
            ):
                return load_log(Path(path))
            rest = file.read()
        if not first_line:
            raise InputError(f"{path} is empty. Give a file that distprony saved, or a log that has an event.")
        if rest or document is None:  # as saved, it is one line
            document = json.loads(first_line + rest)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). Give a file that distprony saved.") from None
    check_schema(document, str(path))
    # Three outcomes have been saved without their kind, and are told by their keys.
    unnamed = "detection" if "events" in document else "inspection" if "channels" in document else "analysis"
    kind = document.get("kind", unnamed)
    if (task := TASK_OF_KIND.get(str(kind))) is None:
        raise InputError(f"{path} holds a {kind!r:.40}, which this version cannot open. Upgrade distprony.")
    return getattr(import_module(f"distprony.{task.outcome_module}"), task.outcome).from_dict(document, str(path))
