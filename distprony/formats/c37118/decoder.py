"""From a stream's bytes, split anywhere, to its frames."""

import re
from itertools import groupby
from operator import itemgetter

from distprony.formats.c37118.configuration import Configuration, decode_configuration
from distprony.formats.c37118.data import Batch, decode_data
from distprony.formats.c37118.frames import HEADER, OVERHEAD, Command, FrameType, is_intact

Event = Configuration | Batch | Command

# SYNC, then a known type with version 1, 2 or 3.
_START = re.compile(b"\xaa[" + bytes(kind << 4 | version for kind in FrameType for version in (1, 2, 3)) + b"]")
MOST_STREAMS = 256


class Decoder:
    """Holds at most one unfinished frame between calls.

    `skipped_bytes` counts what was no intact frame, and `unexplained_frames` the data frames that no
    configuration described. A `configuration` known in advance serves until the stream sends its own.
    """

    def __init__(self, configuration: Configuration | None = None) -> None:
        self.skipped_bytes = self.unexplained_frames = 0
        self.has_seen_cfg3 = False
        self.idcode_heard: int | None = None
        self._pending = b""
        self._configurations = {configuration.idcode: configuration} if configuration else {}
        self._has_cfg2: set[int] = set()

    def feed(self, data: bytes) -> list[Event]:
        """What these bytes complete: each new or changed configuration, batches of data, and commands."""
        buffer = self._pending + data
        events: list[Event] = []
        run: list[tuple[Configuration, bytes]] = []
        position = 0
        while True:
            start, end = self._next_frame(buffer, position)
            self.skipped_bytes += start - position
            if end is None:
                break
            frame, position = buffer[start:end], end
            self.idcode_heard = int.from_bytes(frame[4:6])
            self.has_seen_cfg3 |= frame[1] >> 4 == FrameType.CONFIGURATION_3
            if frame[1] >> 4 != FrameType.DATA:
                if (event := self._control(frame)) is not None:
                    events += [*_batches(run), event]
                    run = []
            elif configuration := self._describing(frame):
                run.append((configuration, frame))
            else:
                self.unexplained_frames += 1
        self._pending = buffer[start:]
        return events + _batches(run)

    def _next_frame(self, buffer: bytes, position: int) -> tuple[int, int | None]:
        """The start and end of the next intact frame; or, with no end, where to go on when more has come.

        A damaged size could claim 64 kB and stall a slow stream for a minute, so an intact frame further on
        overrules an unfinished one, unless that has the size of the stream's data frames.
        """
        unfinished = None
        while found := _START.search(buffer, position):
            start = found.start()
            size = int.from_bytes(buffer[start + 2 : start + 4])
            if start + max(size, OVERHEAD) > len(buffer):
                unfinished = start if unfinished is None else unfinished
                if any(size == each.dtype.itemsize for each in self._configurations.values()):
                    break
            elif size >= OVERHEAD and is_intact(memoryview(buffer)[start : start + size]):
                return start, start + size
            position = start + 1
        return max(len(buffer) - 1, position) if unfinished is None else unfinished, None

    def _control(self, frame: bytes) -> Configuration | Command | None:
        kind, idcode = frame[1] >> 4, HEADER.unpack_from(frame)[3]
        if kind == FrameType.COMMAND:
            code = int.from_bytes(frame[HEADER.size : HEADER.size + 2])
            return Command(code) if code in list(Command) else None
        # CFG-1 lists what a device could send, so it serves only for want of CFG-2.
        wanted = kind == FrameType.CONFIGURATION_2 or (
            kind == FrameType.CONFIGURATION_1 and idcode not in self._has_cfg2
        )
        if not wanted or (configuration := decode_configuration(frame)) is None:
            return None
        if idcode not in self._configurations and len(self._configurations) >= MOST_STREAMS:
            return None
        if kind == FrameType.CONFIGURATION_2:
            self._has_cfg2.add(idcode)
        if self._configurations.get(idcode) == configuration:
            return None
        self._configurations[idcode] = configuration
        return configuration

    def _describing(self, frame: bytes) -> Configuration | None:
        """Some devices give their data another IDCODE than their configuration."""
        configuration = self._configurations.get(int.from_bytes(frame[4:6]))
        if configuration is None and len(self._configurations) == 1:
            (configuration,) = self._configurations.values()
        return configuration if configuration and configuration.dtype.itemsize == len(frame) else None


def _batches(run: list[tuple[Configuration, bytes]]) -> list[Event]:
    """A batch for each stream among these frames."""
    by_stream = groupby(sorted(run, key=lambda item: item[0].idcode), key=itemgetter(0))
    return [decode_data(configuration, b"".join(frame for _, frame in items)) for configuration, items in by_stream]
