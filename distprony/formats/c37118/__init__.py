"""Decoding IEEE C37.118 synchrophasor frames from a stream's bytes, which may be split anywhere.

The decoder does no I/O. `capture` reads files with it.
"""

import re
from collections.abc import Hashable
from itertools import groupby
from operator import itemgetter

from ..reading import InputReading
from .configuration import Configuration, Phasor, Station, decode_configuration
from .data import Batch, decode_data
from .frames import CHECK_BYTES, HEADER, OVERHEAD, Command, FrameType, encode_command, is_intact

__all__ = ["Batch", "Command", "Configuration", "Decoder", "Phasor", "Station", "encode_command"]

Event = Configuration | Batch | Command
# SYNC, then a known type with version 1, 2 or 3.
_START = re.compile(b"\xaa[" + bytes(kind << 4 | version for kind in FrameType for version in (1, 2, 3)) + b"]")
MOST_STREAMS = 256
# CFG-3 says most. CFG-1 lists what a device could send, so it serves only for want of the others.
RANKS: dict[int, int] = {FrameType.CONFIGURATION_1: 1, FrameType.CONFIGURATION_2: 2, FrameType.CONFIGURATION_3: 3}
# A CFG-3 may come in fragments, numbered from 1. The last has this number, and a whole one has 0.
LAST_FRAGMENT, MOST_FRAGMENTS = 0xFFFF, 256
FRAGMENT_HEAD, LONGEST_FRAME = HEADER.size + 2, 0xFFFF


class Decoder:
    """A decoder of the frames of one or more streams, which keeps at most one unfinished frame of each sender.

    `skipped_bytes` counts what was no intact frame, and `unexplained_frames` the data frames that no configuration
    described. A configuration `known` in advance serves until the stream sends its own. `idcodes` are all that were
    heard. With `only`, frames of any other are passed over. `reading` has the encoding of names, and takes the notes on
    it.
    """

    def __init__(
        self, *known: Configuration | None, only: int | None = None, reading: InputReading | None = None
    ) -> None:
        self._reading = reading or InputReading("the stream")
        self.skipped_bytes = self.unexplained_frames = 0
        self.idcodes: set[int] = set()
        self._only = only
        self._pending: dict[Hashable, bytes] = {}
        self._configurations = {configuration.idcode: configuration for configuration in known if configuration}
        self._offered: dict[int, dict[int, Configuration]] = {}  # the latest of each rank
        self._fragments: dict[int, list[bytes]] = {}
        self._of_sender: dict[tuple[Hashable, int], Configuration] = {}  # two PMUs may have one IDCODE

    def feed(self, data: bytes, sender: Hashable = None) -> list[Event]:
        """Decode the frames that these bytes complete, into new or changed configurations, data and commands."""
        buffer = self._pending.pop(sender, b"") + data
        events: list[Event] = []
        run: list[tuple[Configuration, bytes]] = []
        position = 0
        while True:
            start, end = self._next_frame(buffer, position)
            self.skipped_bytes += start - position
            if end is None:
                break
            frame, position = buffer[start:end], end
            self.idcodes.add(idcode := int.from_bytes(frame[4:6]))
            if self._only not in (None, idcode):
                continue
            if frame[1] >> 4 != FrameType.DATA:
                if (event := self._decode_control(frame, idcode)) is not None:
                    events += [*_batches(run), event]
                    run = []
                if frame[1] >> 4 in RANKS and idcode in self._configurations and len(self._of_sender) < MOST_STREAMS:
                    self._of_sender[sender, idcode] = self._configurations[idcode]
            elif configuration := self._configuration_of(frame, sender):
                run.append((configuration, frame))
            else:
                self.unexplained_frames += 1
        if len(self._pending) >= MOST_STREAMS:
            del self._pending[next(iter(self._pending))]
        self._pending[sender] = buffer[start:]
        return events + _batches(run)

    def _next_frame(self, buffer: bytes, position: int) -> tuple[int, int | None]:
        """Return the start and end of the next intact frame or, with no end, where to go on when more has come.

        A damaged size could claim 64 kB and stall a slow stream for a minute, so an intact frame further on overrules
        an unfinished one, unless that has the size of the stream's data frames.
        """
        unfinished = None
        while found := _START.search(buffer, position):
            start = found.start()
            size = int.from_bytes(buffer[start + 2 : start + 4])
            if start + max(size, OVERHEAD) > len(buffer):
                unfinished = start if unfinished is None else unfinished
                if any(size == configuration.dtype.itemsize for configuration in self._configurations.values()):
                    break
            elif size >= OVERHEAD and (
                is_intact(frame := memoryview(buffer)[start : start + size]) or self._is_part(frame)
            ):
                return start, start + size
            position = start + 1
        return max(len(buffer) - 1, position) if unfinished is None else unfinished, None

    def _decode_control(self, frame: bytes, idcode: int) -> Configuration | Command | None:
        """Decode a command, or a configuration that changes its stream. Return None for any other frame."""
        kind, body = frame[1] >> 4, frame[HEADER.size : -CHECK_BYTES]
        if kind == FrameType.COMMAND:
            code = int.from_bytes(body[:2])
            return Command(code) if code in list(Command) else None
        if kind not in RANKS or (idcode not in self._configurations and len(self._configurations) >= MOST_STREAMS):
            return None
        is_third = kind == FrameType.CONFIGURATION_3
        body = self._unfragmented(idcode, frame) if is_third else body
        configuration = decode_configuration(idcode, body, is_third, self._reading)
        if configuration is None or not self._prevails(configuration, RANKS[kind]):
            return None
        self._configurations[idcode] = configuration
        return configuration

    def _is_part(self, frame: memoryview) -> bool:
        """Return whether a frame with no check word of its own may be a fragment of a CFG-3, as GSF sends those."""
        number = int.from_bytes(frame[HEADER.size : FRAGMENT_HEAD])
        is_next = number > 1 and int.from_bytes(frame[4:6]) in self._fragments
        return frame[1] >> 4 == FrameType.CONFIGURATION_3 and (is_next or (number, len(frame)) == (1, LONGEST_FRAME))

    def _unfragmented(self, idcode: int, frame: bytes) -> bytes:
        """Collect a fragment of a CFG-3, and return the whole body once the last has come. Until then it is empty.

        Either each fragment has its check word, or the last has one for them all.
        """
        number, earlier = int.from_bytes(frame[HEADER.size : FRAGMENT_HEAD]), self._fragments.pop(idcode, [])
        parts = [*(earlier if number > 1 else []), frame]
        if number not in (0, LAST_FRAGMENT):
            if number == len(parts) < MOST_FRAGMENTS and len(self._fragments) < MOST_STREAMS:
                self._fragments[idcode] = parts
            return b""
        if all(map(is_intact, parts)):
            return b"".join(part[FRAGMENT_HEAD:-CHECK_BYTES] for part in parts)
        image = parts[0] + b"".join(part[FRAGMENT_HEAD:] for part in parts[1:])
        return image[FRAGMENT_HEAD:-CHECK_BYTES] if is_intact(image) else b""

    def _prevails(self, configuration: Configuration, rank: int) -> bool:
        """Record a configuration, and tell whether it replaces the one in use.

        Beside a CFG-3, a CFG-2 counts only if it shows that the stream has changed.
        """
        offered = self._offered.setdefault(configuration.idcode, {})
        if (
            rank == 2
            and 3 in offered
            and (offered.get(2, configuration) != configuration or offered[3].dtype != configuration.dtype)
        ):
            del offered[3]
        offered[rank] = configuration
        return rank == max(offered) and configuration != self._configurations.get(configuration.idcode)

    def _configuration_of(self, frame: bytes, sender: Hashable) -> Configuration | None:
        """Return the configuration that describes a data frame. Some devices give the two different IDCODEs."""
        idcode = int.from_bytes(frame[4:6])
        configuration = self._of_sender.get((sender, idcode)) or self._configurations.get(idcode)
        if configuration is None and len(self._configurations) == 1:
            (configuration,) = self._configurations.values()
        return configuration if configuration and configuration.dtype.itemsize == len(frame) else None


def _batches(run: list[tuple[Configuration, bytes]]) -> list[Event]:
    """Decode a run of data frames into a batch for each stream among them."""
    by_stream = groupby(sorted(run, key=lambda item: item[0].idcode), key=itemgetter(0))
    return [decode_data(configuration, b"".join(frame for _, frame in items)) for configuration, items in by_stream]
