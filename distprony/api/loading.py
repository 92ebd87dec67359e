"""`distprony.load`."""

import json
from os import PathLike
from pathlib import Path

from distprony.errors import InputError
from distprony.result import Result
from distprony.result.documents import check_schema, from_document
from distprony.result.events import Detection


def load(path: str | PathLike[str]) -> Result | Detection:
    """Read what `to_json` or the command line's JSON output saved, with this or any earlier release.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Result or Detection
        Equal to the one that was saved.

    Examples
    --------
    >>> result.to_json("event.json")
    >>> load("event.json") == result
    True
    """
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). Give a file that distprony saved.") from None
    check_schema(document, str(path))
    if "events" in document:
        return Detection.from_dict(document, str(path))
    return from_document(Result, document, f"{path}: result")
