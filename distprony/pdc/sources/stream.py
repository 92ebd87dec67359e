"""An IEEE C37.118 stream over TCP, read in a thread of its own for as long as the PDC runs."""

import logging
import socket
import threading
import time
from collections import Counter
from contextlib import suppress

import numpy as np

from distprony.arrays import Floats
from distprony.formats.c37118 import Batch, Command, Configuration, Decoder, encode_command
from distprony.formats.c37118.data import STAT_CONFIGURATION_CHANGE, STAT_SYNC_LOST
from distprony.formats.reading import listed
from distprony.notes import Code, Note
from distprony.pdc.sources.buffer import FrameBuffer
from distprony.settings.addresses import StreamAddress
from distprony.signals.recording import Record, Recording

FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 10.0
# A connection that brings no data frame for this long is made anew.
STALLED_S = 10.0
# Frames are decoded many at a time, which costs hardly more than one.
GATHER_S, MOST_BYTES = 0.2, 1 << 20
# Some devices read only the first of the commands that arrive together.
BETWEEN_COMMANDS_S, ASK_AGAIN_S = 0.1, 2.0

logger = logging.getLogger(__name__)


class Stream:
    def __init__(self, address: StreamAddress) -> None:
        self._address = address
        self._buffer: FrameBuffer | None = None
        self._trouble = "connecting"
        self._unsynchronised: list[str] = []
        self._faults: Counter[str] = Counter()
        self._skipped_bytes, self._clock_failed = 0, False
        self._closed = threading.Event()
        threading.Thread(target=self._keep_reading, name=str(address), daemon=True).start()

    def record(self) -> Record:
        """What has arrived, with the stream's state in its notes. It has no channels before the first frame."""
        notes = [Note(Code.STREAM_DOWN, self._trouble)] if self._trouble else []
        if self._unsynchronised:
            text = f"angles are left out where time synchronisation is lost: {listed(self._unsynchronised)}"
            notes.append(Note(Code.CLOCK_UNSYNCHRONISED, text))
        if self._clock_failed:
            notes.append(
                Note(Code.CLOCK_UNSYNCHRONISED, "its sender reports a clock failure, so its times may be wrong")
            )
        if counts := [f"{count:,} {what}" for what, count in self._faults.copy().items() if count]:
            notes.append(Note(Code.STAMPS_REPAIRED, f"frames so far: {', '.join(counts)}"))
        if self._skipped_bytes:
            notes.append(Note(Code.DAMAGED, f"{self._skipped_bytes:,} corrupt bytes so far"))
        if buffer := self._buffer:
            return buffer.record(tuple(notes))
        return Recording(np.zeros((0, 0)), 1.0, (), notes=tuple(notes))

    def close(self) -> None:
        self._closed.set()

    def _keep_reading(self) -> None:
        retry_s = FIRST_RETRY_S
        while not self._closed.is_set():
            try:
                with socket.create_connection(self._address.server, STALLED_S) as link:
                    self._read(link)
            except (OSError, UnicodeError, MemoryError) as error:
                retry_s = min(2 * retry_s, LONGEST_RETRY_S) if self._trouble else FIRST_RETRY_S
                trouble = f"reconnecting to {self._address}: {getattr(error, 'strerror', None) or error}"
                if trouble != self._trouble:
                    logger.warning("%s.", trouble)
                self._trouble = trouble
            self._closed.wait(retry_s)

    def _read(self, link: socket.socket) -> None:
        """Until the stream is closed. Any other end is an OSError."""
        self._send(link, Command.STOP)
        decoder, configuration = Decoder(), None
        heard_at, asked_at = time.monotonic(), -ASK_AGAIN_S
        in_doubt, changing = True, False
        while not self._closed.is_set():
            if in_doubt and time.monotonic() - asked_at > ASK_AGAIN_S:
                self._send(link, Command.SEND_CONFIGURATION)
                if configuration is None and time.monotonic() - heard_at > ASK_AGAIN_S:
                    self._send(link, Command.SEND_CONFIGURATION_3)  # only to learn why it is silent
                in_doubt, asked_at = configuration is None, time.monotonic()
            if (data := self._receive(link)) is None:
                hint = "" if configuration else f" and sent no configuration; {self._why_no_configuration(decoder)}"
                raise ConnectionError(f"it closed the connection{hint}")
            for event in decoder.feed(data):
                if isinstance(event, Configuration) and self._is_ours(event, configuration):
                    configuration, in_doubt = event, False
                    self._send(link, Command.START)
                elif isinstance(event, Batch) and event.configuration == configuration:
                    self._store(event)
                    heard_at, self._trouble = time.monotonic(), ""
                    # Some devices raise the flag before a change and some after it, so both edges count.
                    flags = (event.stat & STAT_CONFIGURATION_CHANGE).max(axis=1) > 0
                    in_doubt, changing = in_doubt or bool((flags != changing).any()), flags[-1]
            in_doubt |= decoder.unexplained_frames > 0
            self._skipped_bytes += decoder.skipped_bytes
            decoder.skipped_bytes = decoder.unexplained_frames = 0
            if time.monotonic() - heard_at > STALLED_S:
                if configuration is None:
                    raise TimeoutError(f"it sends no configuration; {self._why_no_configuration(decoder)}")
                by_udp = "; if it sends them by UDP, have it use this TCP connection" if self._buffer is None else ""
                raise TimeoutError(f"it sends no data{by_udp}")
            self._closed.wait(GATHER_S if len(data) < MOST_BYTES else 0)

    def _why_no_configuration(self, decoder: Decoder) -> str:
        if decoder.has_seen_cfg3:
            return "it offers only CFG-3, which is not read: have it send CFG-2"
        if decoder.idcode_heard not in (None, self._address.idcode):
            return f"its IDCODE is {decoder.idcode_heard}, not {self._address.idcode}"
        return f"check that its IDCODE is {self._address.idcode}"

    def _is_ours(self, offered: Configuration, current: Configuration | None) -> bool:
        return current is None or offered.idcode in (current.idcode, self._address.idcode)

    def _send(self, link: socket.socket, command: Command) -> None:
        with suppress(ConnectionError):  # the next read finds that out, and knows what to say of it
            link.sendall(encode_command(command, self._address.idcode, time.time()))
        self._closed.wait(BETWEEN_COMMANDS_S)

    def _receive(self, link: socket.socket) -> bytes | None:
        """None once the other end has closed."""
        link.settimeout(1.0)
        with suppress(TimeoutError):
            try:
                return link.recv(MOST_BYTES) or None
            except ConnectionResetError:
                return None
        return b""

    def _store(self, batch: Batch) -> None:
        channels, rate_hz = batch.configuration.channels, batch.configuration.rate_hz
        buffer = self._buffer if self._buffer and self._buffer.rate_hz == rate_hz else None
        if buffer and buffer.channels != channels:
            buffer = buffer.with_channels(channels)
        for time_s, values in zip(batch.times.tolist(), self._synchronised(batch), strict=True):
            if not (buffer and buffer.put(time_s, values, self._faults)):
                buffer = FrameBuffer(channels, rate_hz, time_s)
                buffer.put(time_s, values, self._faults)
        self._buffer, self._clock_failed = buffer, batch.clock_failed

    def _synchronised(self, batch: Batch) -> Floats:
        """A PMU that has lost the time still measures magnitudes and frequency well, but its angles drift."""
        lost, stations = batch.stat & STAT_SYNC_LOST != 0, batch.configuration.stations
        self._unsynchronised = [stations[k].name for k in np.flatnonzero(lost[-1])]
        if not lost.any():
            return batch.samples
        station_of = np.repeat(np.arange(len(stations)), [len(station.channels) for station in stations])
        is_angle = [channel.is_angle for channel in batch.configuration.channels]
        return np.where(lost[:, station_of] & is_angle, np.nan, batch.samples)
