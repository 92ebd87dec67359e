"""What is known of each file in a growing set, learnt from as little of it as will do."""

import os
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from threading import Lock

from distprony.errors import InputError
from distprony.formats.companions import files_of, leading_file, sibling
from distprony.formats.files import read_file
from distprony.formats.joining import SHARED_SAMPLES, first_instant
from distprony.formats.partitions import MARKERS, partition_of, with_partition_in_names
from distprony.formats.quantities import with_types_in_names
from distprony.formats.reading import Reading
from distprony.notes import Note
from distprony.settings.reading import ReadOptions
from distprony.signals.recording import Channel, Recording

# Notes that accompany records, and files that are still being copied.
IGNORED_SUFFIXES = {
    ".hdr",
    ".inf",
    ".infx",
    ".json",
    ".md",
    ".xml",
    ".ini",
    ".log",
    ".pdf",
    ".png",
    ".html",
    ".tmp",
    ".part",
}
IGNORED_PREFIXES = (".", "~$", *MARKERS)
# Besides the file read last, recent ones are kept up to this size.
CACHED_BYTES = 256 * 10**6
MOST_CACHED = 16
# A scan goes to and fro across the ends of files, so two of each series are kept too, up to this size.
FILES_A_SERIES, MOST_CACHED_BYTES = 2, 4 * 10**9


@dataclass(frozen=True, slots=True)
class Entry:
    """One file. Its instants are Unix times if `anchored`. `end_s` is None if only its head has been read."""

    path: Path
    version: tuple[int, ...]
    start_s: float
    end_s: float | None
    rate_hz: float
    channels: tuple[Channel, ...]
    anchored: bool
    stamped: bool
    zero_s: float
    format: str
    date_in_doubt: bool
    notes: tuple[Note, ...]


class Catalogue:
    """Remembers an entry a file, and the samples of the few read last."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions) -> None:
        self.options = options
        self._paths = paths
        self._known: dict[Path, tuple[tuple[int, ...], Entry | str]] = {}
        self._cache: OrderedDict[Path, tuple[tuple[int, ...], Recording]] = OrderedDict()
        self._layouts: dict[tuple[Channel, ...], tuple[Channel, ...]] = {}
        self._unreadable: dict[tuple[Path, tuple[int, ...]], str] = {}
        self._lock = Lock()
        self._types_in_names = False
        self._keys_in_names: set[str] = set()

    def scan(self) -> tuple[list[list[Entry]], list[str]]:
        """The files in series that have the same channels, each oldest first, and why others were left out.

        The last file of a series is read whole, for its end. A file that was given by name must be readable.
        """
        with self._lock:
            self._learn_heads()
            if not self._types_in_names and self._has_names_of_several_kinds():
                self._types_in_names, self._known, self._cache = True, {}, OrderedDict()
                self._learn_heads()
            while keys := self._keys_of_overlaps() - self._keys_in_names:
                self._keys_in_names, self._known, self._cache = self._keys_in_names | keys, {}, OrderedDict()
                self._learn_heads()
            while unfinished := [each[-1] for each in self._series() if each[-1].end_s is None]:
                for entry in unfinished:
                    self._known[entry.path] = entry.version, self._learn(entry.path, entry.version, whole=True)
            failures = {path: found for path, (_, found) in self._known.items() if isinstance(found, str)}
            for path in failures.keys() & set(self._paths):
                raise InputError(failures[path])
            series = self._series()
            self._layouts = {entries[0].channels: entries[0].channels for entries in series}
            return series, list(failures.values())

    def read(self, entry: Entry) -> Recording | str:
        """Or why it cannot be, though its head could. It is not tried again until it changes."""
        with self._lock:
            try:
                return self._unreadable.get((entry.path, entry.version)) or self._whole(entry.path, entry.version)
            except InputError as error:
                if entry.path in self._paths:
                    raise
                return self._unreadable.setdefault((entry.path, entry.version), str(error))

    def portable(self) -> "Catalogue":
        """For another process, which may work in another folder: what is known of the files, without their samples."""
        other = Catalogue([path.absolute() for path in self._paths], self.options)
        with self._lock:
            for path, (version, found) in self._known.items():
                if isinstance(found, Entry):
                    other._known[path.absolute()] = version, replace(found, path=path.absolute())
            other._layouts, other._types_in_names = dict(self._layouts), self._types_in_names
            other._keys_in_names = self._keys_in_names
        return other

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=Lock())

    def _learn_heads(self) -> None:
        known, self._known = self._known, {}
        for path in dict.fromkeys(self._files()):
            version = _version(path)
            unchanged = path in known and known[path][0] == version
            self._known[path] = known[path] if unchanged else (version, self._learn(path, version, whole=False))

    def _has_names_of_several_kinds(self) -> bool:
        pairs = {(each.name, each.kind) for entries in self._series() for each in entries[0].channels}
        return len(dict(pairs)) < len(pairs)

    def _keys_of_overlaps(self) -> set[str]:
        """Files with the same channels at the same time are of different PMUs, if their partitions differ."""
        keys: set[str] = set()
        for earlier, later in (pair for entries in self._series() for pair in pairwise(entries)):
            end_s = max((earlier.end_s or 0) - SHARED_SAMPLES / earlier.rate_hz, earlier.start_s)
            if later.start_s <= end_s:
                keys |= {key for key, _ in partition_of(earlier.path).items() ^ partition_of(later.path).items()}
        return keys

    def _read(self, path: Path, reading: Reading) -> Recording:
        recording = with_partition_in_names(read_file(path, reading), path, self._keys_in_names)
        return with_types_in_names(recording, path) if self._types_in_names else recording

    def _files(self) -> Iterator[Path]:
        for path in self._paths:
            if not path.is_dir():
                yield leading_file(path)
                continue
            for folder, folders, names in os.walk(path):
                folders[:] = sorted(name for name in folders if not name.startswith(IGNORED_PREFIXES))
                for file in (Path(folder, name) for name in sorted(names) if not name.startswith(IGNORED_PREFIXES)):
                    is_data_file = file.suffix.lower() == ".dat" and sibling(file, ".cfg")
                    if file.suffix.lower() not in IGNORED_SUFFIXES and not is_data_file:
                        yield leading_file(file)

    def _series(self) -> list[list[Entry]]:
        series: dict[int, list[Entry]] = {}
        for _, found in self._known.values():
            if isinstance(found, Entry):
                series.setdefault(id(found.channels), []).append(found)
        return [sorted(entries, key=lambda entry: entry.start_s) for entries in series.values()]

    def _learn(self, path: Path, version: tuple[int, ...], whole: bool) -> Entry | str:
        if not whole:
            # A fault in the head may be none in the whole, and if it is, the whole says so.
            with suppress(InputError):
                reading = Reading(str(path), self.options, head_only=True)
                return self._entry(path, version, self._read(path, reading), reading.partial)
        try:
            return self._entry(path, version, self._whole(path, version), partial=False)
        except InputError as error:
            return str(error)

    def _entry(self, path: Path, version: tuple[int, ...], recording: Recording, partial: bool) -> Entry:
        start_s = first_instant(recording)
        return Entry(
            path=path,
            version=version,
            start_s=start_s,
            end_s=None if partial else start_s + len(recording.samples) / recording.rate_hz,
            rate_hz=recording.rate_hz,
            channels=self._shared(recording.channels),
            anchored=recording.epoch_s is not None,
            stamped=recording.stamped,
            zero_s=recording.epoch_s or 0.0,
            format=recording.format,
            date_in_doubt=recording.date_in_doubt,
            notes=recording.notes,
        )

    def _shared(self, channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
        """One tuple for all files with these channels."""
        return self._layouts.setdefault(channels, channels)

    def _whole(self, path: Path, version: tuple[int, ...]) -> Recording:
        cached = self._cache.pop(path, None)
        if cached is None or cached[0] != version:
            while self._cache and self._is_full():
                self._cache.popitem(last=False)
            cached = version, self._read(path, Reading(str(path), self.options))
        self._cache[path] = cached
        return cached[1]

    def _is_full(self) -> bool:
        size = sum(recording.samples.nbytes for _, recording in self._cache.values())
        if len(self._cache) < FILES_A_SERIES * len(self._layouts):
            return size > MOST_CACHED_BYTES
        return len(self._cache) >= MOST_CACHED or size > CACHED_BYTES


def _version(path: Path) -> tuple[int, ...]:
    """What changes when a file, or one that it stands for, is written to."""
    try:
        return tuple(part for each in files_of(path) for part in (each.stat().st_size, each.stat().st_mtime_ns))
    except OSError:
        return ()
