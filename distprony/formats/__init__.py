"""Files and tables in, `Recording` out. `docs/formats.md` says what is read."""

from pathlib import Path
from typing import Any

from distprony.formats.arrays import from_array
from distprony.formats.phasors import in_polar_form
from distprony.formats.reading import Reading
from distprony.settings.reading import ReadOptions
from distprony.signals.recording import Recording


def load(data: Any, label: str, options: ReadOptions) -> Recording:
    """Read one file, a DataFrame or Series, or an array of samples x channels."""
    reading = Reading(label, options)
    if not isinstance(data, Path) and not hasattr(data, "iloc"):
        return reading.finished(from_array(data, reading))
    if isinstance(data, Path):
        from distprony.formats.files import read_file

        return read_file(data, reading)
    from distprony.formats.dataframes import from_dataframe

    return reading.finished(in_polar_form(from_dataframe(data, reading), reading))
