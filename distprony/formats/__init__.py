"""Files and tables in, `Recording` out."""

from pathlib import Path
from typing import Any

from distprony.errors import InputError
from distprony.formats.tables import from_array, from_dataframe
from distprony.signals.recording import Recording


def load(origin: Any, name: str, rate_hz: float | None) -> Recording:
    """Read a path, a DataFrame or an array of samples x channels. `rate_hz` serves input without times."""
    if isinstance(origin, Path):
        return _read(origin, rate_hz)
    if hasattr(origin, "columns"):
        return from_dataframe(origin, name, rate_hz)
    return from_array(origin, name, rate_hz)


def _read(path: Path, rate_hz: float | None) -> Recording:
    from distprony.formats.delimited import read_delimited

    try:
        return read_delimited(path, rate_hz)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a file that you can read.") from None
