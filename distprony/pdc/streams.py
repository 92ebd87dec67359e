"""Live IEEE C37.118 streams, each read in a thread of its own, and a site's streams side by side as one record."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..formats.c37118 import Batch, Command, Configuration, Decoder, encode_command
from ..formats.c37118.capture import saved_configuration
from ..formats.c37118.data import STAT_CONFIGURATION_CHANGE
from ..formats.channels import named_apart
from ..formats.reading import InputReading
from ..notes import Code, Note, prefixed
from ..settings.addresses import C37118_UDP, StreamAddress
from ..settings.reading import ReadOptions
from ..signals import Record, Recording
from .stream_buffer import KEPT_S, FrameBuffer, LiveRecord
from .stream_links import MOST_BYTES, StreamLink

FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 10.0
# A connection that brings no data frame for this long is made anew.
STALLED_S = 10.0
# Frames are decoded many at a time, which costs hardly more than one.
GATHER_S = 0.2
# Some devices read only the first of the commands that arrive together.
BETWEEN_COMMANDS_S, ASK_AGAIN_S = 0.1, 2.0
logger = logging.getLogger(__name__)
# The others wait for a stream until it has been silent this long. Its channels are then missing.
WAITED_S = 3.0
# Streams whose latest stamps are further apart than this have different clocks.
SAME_CLOCK_S = 30.0


class Stream:
    """One stream, which is read and reconnected until it is closed.

    `heard_at` is when it last brought data, by the monotonic clock. `options` give the encoding of its names.
    """

    def __init__(self, address: StreamAddress, options: ReadOptions | None = None) -> None:
        self.address, self.heard_at = address, time.monotonic()
        self._reading = InputReading(str(address), options or ReadOptions())
        saved, encoding = address.configuration, self._reading.options.encoding
        self._saved = saved_configuration(saved, address.idcode, encoding) if saved else None
        self._buffer: FrameBuffer | None = None
        self._trouble = "connecting" if address.server else "listening"
        self._faults: Counter[str] = Counter()
        self._skipped_bytes = 0
        self._closed = threading.Event()
        threading.Thread(target=self._keep_reading, name=str(address), daemon=True).start()

    def record(self) -> Record:
        """Return what has arrived, with the stream's state in its notes. It has no channels before the first frame."""
        notes = [Note(Code.STREAM_DOWN, self._trouble)] if self._trouble else []
        if counts := [f"{count:,} {what}" for what, count in self._faults.copy().items() if count]:
            notes.append(Note(Code.STAMPS_REPAIRED, f"frames so far: {', '.join(counts)}"))
        if self._skipped_bytes:
            notes.append(Note(Code.DAMAGED, f"{self._skipped_bytes:,} corrupt bytes so far"))
        if buffer := self._buffer:
            return buffer.record(tuple(notes))
        return Recording(np.zeros((0, 0)), 1.0, (), notes=tuple(notes))

    def close(self) -> None:
        """Let the reading thread end."""
        self._closed.set()

    def _keep_reading(self) -> None:
        retry_s = FIRST_RETRY_S
        while not self._closed.is_set():
            try:
                with ExitStack() as sockets:
                    self._read(StreamLink(self.address, sockets, STALLED_S))
            except (OSError, UnicodeError, MemoryError) as error:
                retry_s = min(2 * retry_s, LONGEST_RETRY_S) if self._trouble else FIRST_RETRY_S
                attempt = "reconnecting to" if self.address.server else "trying to listen at"
                self._report(f"{attempt} {self.address}: {getattr(error, 'strerror', None) or error}")
            self._closed.wait(retry_s)

    def _report(self, trouble: str) -> None:
        if trouble != self._trouble:
            logger.warning("%s.", trouble)
        self._trouble = trouble

    def _read(self, link: StreamLink) -> None:
        """Ask for the configuration and store the frames, until the stream is closed. Any other end is an OSError."""
        # In some concentrators a stop ends the data of a preset port or a group for every listener.
        listen = self.address.listen
        is_ours_alone = not listen or (self.address.commands_by_udp and not listen.port)
        if is_ours_alone:
            self._send(link, Command.STOP)
        # A UDP port may carry other streams too, whose frames can have the same size.
        configuration = self._saved
        decoder = Decoder(
            configuration, only=self.address.idcode if self.address.listen else None, reading=self._reading
        )
        began, asked_at = time.monotonic(), -ASK_AGAIN_S
        in_doubt, changing = True, False
        while not self._closed.is_set():
            silent_s = time.monotonic() - max(self.heard_at, began)
            if (in_doubt or silent_s > ASK_AGAIN_S) and time.monotonic() - asked_at > ASK_AGAIN_S:
                self._ask(link, configuration, in_doubt, is_overdue=silent_s > ASK_AGAIN_S)
                in_doubt, asked_at = configuration is None, time.monotonic()
            if (came := link.receive()) is None:
                hint = "" if configuration else f" and sent no configuration; {self._why_no_configuration(decoder)}"
                raise ConnectionError(f"it closed the connection{hint}")
            for event in (event for sender, data in came.items() for event in decoder.feed(data, sender)):
                if isinstance(event, Configuration) and self._is_ours(event, configuration):
                    configuration, in_doubt = event, False
                    self._send(link, Command.START)
                elif isinstance(event, Batch) and event.configuration == configuration:
                    self._store(event)
                    self.heard_at, self._trouble = time.monotonic(), ""
                    # Some devices raise the flag before a change and some after it, so both edges count.
                    flags = (event.stat & STAT_CONFIGURATION_CHANGE).max(axis=1) > 0
                    in_doubt, changing = in_doubt or bool((flags != changing).any()), flags[-1]
            if time.monotonic() - max(self.heard_at, began) > STALLED_S:
                why = self._why_silent(link, decoder, configuration)
                if self.address.server:
                    raise TimeoutError(why)
                self._report(f"listening at {self.address}: {why}")
            in_doubt |= decoder.unexplained_frames > 0
            self._skipped_bytes += decoder.skipped_bytes
            decoder.skipped_bytes = decoder.unexplained_frames = 0
            self._closed.wait(GATHER_S if len(came.get(None, b"")) < MOST_BYTES else 0)
        if listen and is_ours_alone:  # a closed connection stops the frames, but a closed port does not
            self._send(link, Command.STOP)

    def _ask(self, link: StreamLink, configuration: Configuration | None, in_doubt: bool, is_overdue: bool) -> None:
        """Send the commands that may bring a configuration that is `in_doubt`, or frames that do not come."""
        if in_doubt:
            self._send(link, Command.SEND_CONFIGURATION)
            if is_overdue:
                self._send(link, Command.SEND_CONFIGURATION_3)
        if configuration and self.address.listen:  # a datagram may be lost, and a saved configuration starts nothing
            self._send(link, Command.START)

    def _why_silent(self, link: StreamLink, decoder: Decoder, configuration: Configuration | None) -> str:
        """Give the likeliest reason that no data come."""
        address = self.address
        if link.stranger and (configuration or not decoder.idcodes):
            return f"it sends no data; datagrams from {link.stranger} are dropped, since that is not its sender"
        if configuration is None and address.server:
            return f"it sends no configuration; {self._why_no_configuration(decoder)}"
        if not (decoder.idcodes or address.server):
            return "nothing arrives; check where the device sends to, and the firewall"
        if address.idcode not in decoder.idcodes and not address.server:
            return self._why_no_configuration(decoder)
        if configuration is None:
            return "frames arrive, but no configuration yet; if it sends none, add ?configuration=FILE"
        if decoder.unexplained_frames:
            return "its frames do not fit the configuration"
        if address.listen or self._buffer:
            return "it sends no data"
        return f"it sends no data; if it sends them by UDP, give {C37118_UDP}HOST:PORT/IDCODE?commands=tcp://..."

    def _why_no_configuration(self, decoder: Decoder) -> str:
        if decoder.idcodes and self.address.idcode not in decoder.idcodes:
            return f"its IDCODE is {min(decoder.idcodes)}, not {self.address.idcode}"
        return f"check that its IDCODE is {self.address.idcode}"

    def _is_ours(self, offered: Configuration, current: Configuration | None) -> bool:
        return current is None or offered.idcode in (current.idcode, self.address.idcode)

    def _send(self, link: StreamLink, command: Command) -> None:
        if self.address.server:
            link.send(encode_command(command, self.address.idcode, time.time()))
            self._closed.wait(BETWEEN_COMMANDS_S)

    def _store(self, batch: Batch) -> None:
        channels, rate_hz = batch.configuration.channels, batch.configuration.rate_hz
        buffer = self._buffer if self._buffer and self._buffer.rate_hz == rate_hz else None
        if buffer and buffer.channels != channels:
            buffer = buffer.with_channels(channels)
        for time_s, values in zip(batch.times.tolist(), batch.samples, strict=True):
            buffer = (buffer or FrameBuffer(channels, rate_hz, time_s)).put(time_s, values, self._faults)
        self._buffer = buffer


class Streams:
    """A site's streams, on their common clock."""

    def __init__(self, addresses: Sequence[StreamAddress], options: ReadOptions) -> None:
        with ExitStack() as unless_all_start:
            self._streams = []
            for address in addresses:
                self._streams.append(stream := Stream(address, options))
                unless_all_start.callback(stream.close)
            unless_all_start.pop_all()
        self._last: LiveRecord | None = None

    def record(self) -> Record:
        """Return the channels of all streams as one record, at the rate of the first that has sent anything."""
        records = {stream: stream.record() for stream in self._streams}
        if len(records) == 1:
            return records[self._streams[0]]
        notes = [note for stream, record in records.items() for note in prefixed(str(stream.address), record.notes)]
        heard = {stream: record for stream, record in records.items() if isinstance(record, LiveRecord)}
        if not heard:
            return Recording(np.zeros((0, 0)), 1.0, (), notes=tuple(notes))
        rate_hz = next(iter(heard.values())).rate_hz
        for stream in [stream for stream, record in heard.items() if record.rate_hz != rate_hz]:
            text = f"left out, since it has {heard.pop(stream).rate_hz:g} frames a second and not {rate_hz:g}"
            notes.append(Note(Code.STREAM_DOWN, f"{stream.address}: {text}. Give it a PDC of its own"))
        self._last = self._joined(heard, self._on_common_clock(heard, notes), rate_hz)
        return replace(self._last, notes=tuple(notes))

    def close(self) -> None:
        """Stop reading every stream."""
        for stream in self._streams:
            stream.close()

    def _on_common_clock(self, heard: dict[Stream, LiveRecord], notes: list[Note]) -> list[LiveRecord]:
        """Return the records of the streams that still send, and whose clock most others share.

        In a tie this machine's clock decides. Each stream on another clock gets an entry in `notes`.
        """
        latest = max(stream.heard_at for stream in heard)
        sending = {stream: record for stream, record in heard.items() if stream.heard_at > latest - WAITED_S}

        def agreeing(one: LiveRecord) -> list[LiveRecord]:
            return [other for other in sending.values() if abs(_unix_end_s(other) - _unix_end_s(one)) < SAME_CLOCK_S]

        lead = max(
            sending.values(), key=lambda record: (len(agreeing(record)), -abs(_unix_end_s(record) - time.time()))
        )
        for stream, record in sending.items():
            if abs(apart_s := _unix_end_s(record) - _unix_end_s(lead)) >= SAME_CLOCK_S:
                text = f"its stamps are {apart_s:+.3g} s from the other streams', so its channels are missing"
                notes.append(Note(Code.CLOCK_UNSYNCHRONISED, f"{stream.address}: {text}"))
        return agreeing(lead)

    def _joined(self, heard: dict[Stream, LiveRecord], timely: list[LiveRecord], rate_hz: float) -> LiveRecord:
        """Put the records side by side, up to the earliest end of the `timely` ones.

        The zero of time stays, and the end never moves back, unless the clock has leapt.
        """
        last, end_s = self._last, min(map(_unix_end_s, timely))
        epoch_s = timely[0].epoch_s
        if last and last.rate_hz == rate_hz and -SAME_CLOCK_S < end_s - _unix_end_s(last) < KEPT_S:
            epoch_s, end_s = last.epoch_s, max(end_s, _unix_end_s(last))
        start_s = min(max(min(record.epoch_s + record.start_s for record in heard.values()), end_s - KEPT_S), end_s)
        start_s, end_s = (round((time_s - epoch_s) * rate_hz) / rate_hz for time_s in (start_s, end_s))
        parts = list(heard.values())
        channels = named_apart([channel for part in parts for channel in part.channels])

        def read(first: int, last: int, columns: Sequence[int]) -> Floats:
            samples, wanted = np.empty((last - first, len(columns))), np.array(columns, dtype=int)
            for part in parts:
                offset = round((epoch_s - part.epoch_s) * rate_hz)
                own = (wanted >= 0) & (wanted < len(part.channels))
                samples[:, own] = part.read(first + offset, last + offset, wanted[own].tolist())
                wanted -= len(part.channels)
            return samples

        return LiveRecord(channels, rate_hz, start_s, end_s, epoch_s, (), range(len(channels)), read)


def _unix_end_s(record: LiveRecord) -> float:
    return record.epoch_s + record.end_s
