"""Telling a folder of simulations from the folder of one."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from distprony.errors import InputError
from distprony.formats.catalogue import IGNORED_PREFIXES, IGNORED_SUFFIXES
from distprony.formats.companions import leading_file
from distprony.formats.files import read_file
from distprony.formats.joining import first_instant
from distprony.formats.quantities import with_types_in_names
from distprony.formats.reading import Reading
from distprony.settings.reading import ReadOptions


def cases_in(path: Path, options: ReadOptions) -> Iterator[Path]:
    """A folder is one case if it has several files, each with other channels or of a later time, and no folder."""
    if not path.is_dir():
        yield leading_file(path) if path.is_file() else path
        return
    try:
        entries = sorted(each for each in path.iterdir() if not each.name.startswith(IGNORED_PREFIXES))
        folders = [each for each in entries if each.is_dir()]
        records = (each for each in entries if each.is_file() and each.suffix.lower() not in IGNORED_SUFFIXES)
        files = list(dict.fromkeys(map(leading_file, records)))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the folder's permissions.") from None
    if files and not folders and _are_one_record(files, options):
        yield path
        return
    yield from files or (each for each in entries if each.suffix.lower() == ".json" and each.is_file())
    for folder in folders:
        yield from cases_in(folder, options)


def _are_one_record(files: list[Path], options: ReadOptions) -> bool:
    spans: dict[str, list[tuple[float, float]]] = {}
    readable = 0
    for file in files:
        with suppress(InputError):
            recording = with_types_in_names(read_file(file, Reading(str(file), options)), file)
            start_s, length_s = first_instant(recording), recording.end_s - recording.start_s
            ours = start_s + length_s / 10, start_s + length_s
            for channel in recording.channels:
                if any(ours[0] < end and start < ours[1] for start, end in spans.get(channel.name, ())):
                    return False
                spans.setdefault(channel.name, []).append(ours)
            readable += 1
    return readable > 1
