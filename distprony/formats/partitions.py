"""Folders named KEY=VALUE, in which Spark, Hive and pyarrow keep a column that they leave out of the files."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from distprony.formats.channels import described, words_of
from distprony.signals.recording import Recording

# What those tools leave beside the data.
MARKERS = ("_SUCCESS", "_metadata", "_common_metadata", "_committed_", "_started_", "_delta_log")


def partition_of(path: Path) -> dict[str, str]:
    return {key: unquote(value) for key, mark, value in (part.partition("=") for part in path.parent.parts) if mark}


def with_partition_in_names(recording: Recording, path: Path, keys: Collection[str]) -> Recording:
    """For keys that tell PMUs or signals apart, and not times. The names are those that a long table would give."""
    if not (owner := ":".join(value for key, value in partition_of(path).items() if key in keys)):
        return recording
    named = (
        described(owner, unit=each.unit)
        if words_of(each.name) == "value"
        else each._replace(name=f"{owner}:{each.name}", labels=(owner, each.name))
        for each in recording.channels
    )
    return replace(recording, channels=tuple(named))
