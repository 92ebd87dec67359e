"""Where a PDC's samples come from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .. import formats
from ..errors import InputError, nearest_names
from ..formats.archive import Archive, open_archive
from ..formats.catalogue import Catalogue
from ..notes import Code, Note
from ..protocol import Cause, Failure, Selection
from ..settings.addresses import StreamAddress
from ..settings.reading import ReadOptions
from ..signals import Record, Recording, of_kind
from .phasors import as_phasors
from .streams import Streams
from .validation import Validator


class RefusedError(Exception):
    """An owner's limit forbids the answer.

    With the cause "refused" a coordinator does without the answer if it can. Any other cause it shows as it stands.
    """

    def __init__(self, reason: str, cause: Cause = "refused") -> None:
        super().__init__(reason)
        self.failure = Failure(cause, reason)


@dataclass(eq=False)
class Origin:
    """A table, a path, a live stream, or a tuple of paths or of streams; a path is a file or a folder.

    It is read on first use: in the PDC's process, and once however many PDCs share it.
    """

    data: Any = field(repr=False)
    label: str
    options: ReadOptions

    def __post_init__(self) -> None:
        self._validator: Validator | None = None
        if self.streams and self.paths:
            raise InputError(f"{self.label}: streams are live and files are not. Give one kind or the other.")
        for stream in (address for address in self.streams if self.streams.count(address) > 1):
            raise InputError(f"{self.label}: {stream.url} is given more than once. Give each stream once.")

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files and folders, if it has any."""
        return tuple(item for item in self._items if isinstance(item, Path))

    @property
    def streams(self) -> tuple[StreamAddress, ...]:
        """The addresses of the streams, if it has any."""
        return tuple(item for item in self._items if isinstance(item, StreamAddress))

    @property
    def is_live(self) -> bool:
        """Whether it is read from streams."""
        return bool(self.streams)

    def open(self, as_recorded: bool = False) -> Record:
        """Return the record as every task sees it: with phasors in place of any waveforms, and validated.

        A test's input is wanted `as_recorded`, since it may well be exact.
        """
        if self.is_live:
            record = self._streams.record()
        elif isinstance(stored := self.stored(), Recording):
            return self._phasors if as_recorded else self._whole
        else:
            record = as_phasors(stored, self.label)
        return record if as_recorded else self._validated(record)

    def _validated(self, record: Record) -> Record:
        if self._validator is None or self._validator.channels != record.channels:
            self._validator = Validator(record.channels)
        return self._validator.validated(record)

    def stored(self) -> Recording | Archive:
        """Return the record as it is stored. Folders and sets of files are scanned anew, since they grow."""
        if len(self.paths) > 1 or any(path.is_dir() for path in self.paths):
            return open_archive(self._catalogue, self.label)
        return self._recording

    def portable(self) -> "Origin":
        """Return the origin with absolute paths, for another process. That need not read the files' heads again."""
        if not self.paths:
            return self
        other = replace(self, data=tuple(path.absolute() for path in self.paths))
        if "_catalogue" in vars(self):
            other._catalogue = self._catalogue.portable()
        return other

    def close(self) -> None:
        """Stop reading streams, if that has begun."""
        if streams := vars(self).pop("_streams", None):
            streams.close()

    @property
    def _items(self) -> tuple[Any, ...]:
        return self.data if isinstance(self.data, tuple) else (self.data,)

    @cached_property
    def _streams(self) -> Streams:
        return Streams(self.streams, self.options)

    @cached_property
    def _recording(self) -> Recording:
        return formats.load(self.paths[0] if self.paths else self.data, self.label, self.options)

    @cached_property
    def _whole(self) -> Record:
        return self._validated(self._phasors)

    @cached_property
    def _phasors(self) -> Record:
        return as_phasors(self._recording, self.label)

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self.paths, self.options)


@dataclass(frozen=True)
class Source:
    """What one PDC owns: share number `part` of an origin's channels, dealt into `parts`.

    The owner answers only for the `fewest` channels at once, and may keep their names and shapes back.
    """

    name: str
    origin: Origin
    part: int = 0
    parts: int = 1
    fewest: int = 1
    shares_shapes: bool = True

    def too_few(self, channels: int) -> Note | None:
        """Return the note to send in place of a window with so many usable channels, if they are too few."""
        text = f"under {self.fewest} channels are usable, which is the fewest that its owner answers for"
        return Note(Code.CHANNELS_DROPPED, text) if channels < self.fewest > 1 else None

    def require_unrevealing(self, channels: int) -> None:
        """Refuse a sum over so many channels if they are too few, unless their shapes may leave anyway."""
        if 0 < channels < self.fewest and not self.shares_shapes:
            raise RefusedError(f"its owner answers only for {self.fewest} or more channels at once")

    def open(self, selection: Selection, as_recorded: bool = False) -> Record:
        """Return this PDC's share of the selected channels, which may be empty."""
        record = self.origin.open(as_recorded)
        if any(selection) or self.parts > 1:
            record = record.columns(self.share(record, selection))
        if self.origin.paths and (record.end_s - record.start_s) * record.rate_hz < 1.5:
            raise InputError(f"{self.origin.label} holds a single instant. Give a record of 10 s or more.")
        return record

    def measured(self, selection: Selection) -> Record:
        """Return this PDC's share of the selected channels, without status words."""
        record = self.open(selection)
        words = of_kind(record.channels, "status")
        return record.columns(np.delete(np.arange(len(record.channels)), words).tolist()) if words else record

    def unmatched(self, selection: Selection) -> dict[str, Any]:
        """Return the globs that match no channel and the nearest name to each, as fields of a `Description`."""
        globs = selection.globs + selection.exclude
        channels = self.origin.open().channels if globs else ()
        idle = tuple(glob for glob in globs if not any(channel.matches(glob) for channel in channels))
        names = [channel.name for channel in channels]
        return {"unmatched": idle, "nearest": tuple("".join(nearest_names(glob, names, 1)) for glob in idle)}

    def share(self, record: Record, selection: Selection) -> list[int]:
        """Return the indices of the selected channels that are dealt to this PDC."""
        globs, left_out = selection
        chosen = [
            index
            for index, channel in enumerate(record.channels)
            if (not globs or any(map(channel.matches, globs))) and not any(map(channel.matches, left_out))
        ]
        if 0 < len(chosen) < self.parts:
            raise InputError(
                f"{self.origin.label} has {len(chosen)} channels to deal to {self.parts} PDCs. "
                f"Use --pdcs {len(chosen)} or fewer."
            )
        return np.array_split(np.array(chosen, dtype=int), self.parts)[self.part].tolist()
