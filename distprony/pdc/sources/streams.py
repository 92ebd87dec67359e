"""A site's streams as one record, side by side on their common clock."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from distprony.arrays import Floats
from distprony.formats.channels import named_apart
from distprony.notes import Code, Note, prefixed
from distprony.pdc.sources.buffer import KEPT_S, LiveRecord
from distprony.pdc.sources.stream import Stream
from distprony.settings.addresses import StreamAddress
from distprony.signals.recording import Record, Recording

# The others wait for a stream until it has been silent this long. Its channels are then missing.
WAITED_S = 3.0
# Streams whose latest stamps are further apart than this have different clocks.
SAME_CLOCK_S = 30.0


class Streams:
    def __init__(self, addresses: Sequence[StreamAddress]) -> None:
        with ExitStack() as unless_all_start:
            self._streams = []
            for address in addresses:
                self._streams.append(stream := Stream(address))
                unless_all_start.callback(stream.close)
            unless_all_start.pop_all()
        self._last: LiveRecord | None = None

    def record(self) -> Record:
        """At the rate of the first stream that has sent anything."""
        records = {stream: stream.record() for stream in self._streams}
        if len(records) == 1:
            return records[self._streams[0]]
        notes = [note for stream, each in records.items() for note in prefixed(str(stream.address), each.notes)]
        heard = {stream: each for stream, each in records.items() if isinstance(each, LiveRecord)}
        if not heard:
            return Recording(np.zeros((0, 0)), 1.0, (), notes=tuple(notes))
        rate_hz = next(iter(heard.values())).rate_hz
        for stream in [stream for stream, each in heard.items() if each.rate_hz != rate_hz]:
            text = f"left out, since it has {heard.pop(stream).rate_hz:g} frames a second and not {rate_hz:g}"
            notes.append(Note(Code.STREAM_DOWN, f"{stream.address}: {text}. Give it a PDC of its own"))
        self._last = self._joined(heard, self._keeping_time(heard, notes), rate_hz)
        return replace(self._last, notes=tuple(notes))

    def close(self) -> None:
        for stream in self._streams:
            stream.close()

    def _keeping_time(self, heard: dict[Stream, LiveRecord], notes: list[Note]) -> list[LiveRecord]:
        """Those that still send, and whose clock most others share. In a tie this machine's clock decides."""
        latest = max(stream.heard_at for stream in heard)
        sending = {stream: each for stream, each in heard.items() if stream.heard_at > latest - WAITED_S}

        def agreeing(one: LiveRecord) -> list[LiveRecord]:
            return [each for each in sending.values() if abs(_end(each) - _end(one)) < SAME_CLOCK_S]

        lead = max(sending.values(), key=lambda each: (len(agreeing(each)), -abs(_end(each) - time.time())))
        for stream, each in sending.items():
            if abs(apart_s := _end(each) - _end(lead)) >= SAME_CLOCK_S:
                text = f"its stamps are {apart_s:+.3g} s from the other streams', so its channels are missing"
                notes.append(Note(Code.CLOCK_UNSYNCHRONISED, f"{stream.address}: {text}"))
        return agreeing(lead)

    def _joined(self, heard: dict[Stream, LiveRecord], timely: list[LiveRecord], rate_hz: float) -> LiveRecord:
        """The zero of time stays, and the end never moves back, unless the clock has leapt."""
        last, end_s = self._last, min(map(_end, timely))
        epoch_s = timely[0].epoch_s
        if last and last.rate_hz == rate_hz and -SAME_CLOCK_S < end_s - _end(last) < KEPT_S:
            epoch_s, end_s = last.epoch_s, max(end_s, _end(last))
        start_s = min(max(min(each.epoch_s + each.start_s for each in heard.values()), end_s - KEPT_S), end_s)
        start_s, end_s = (round((each - epoch_s) * rate_hz) / rate_hz for each in (start_s, end_s))
        parts = list(heard.values())
        channels = named_apart([channel for each in parts for channel in each.channels])
        frames = _SideBySide(parts, [round((epoch_s - each.epoch_s) * rate_hz) for each in parts])
        return LiveRecord(frames, range(len(channels)), channels, rate_hz, start_s, end_s, epoch_s, ())


@dataclass(frozen=True)
class _SideBySide:
    """Frame k of the whole is frame k plus its offset of each part."""

    parts: list[LiveRecord]
    offsets: list[int]

    def read(self, first: int, last: int, columns: Sequence[int]) -> Floats:
        samples, wanted = np.empty((max(last - first, 0), len(columns))), np.array(columns, dtype=int)
        for part, offset in zip(self.parts, self.offsets, strict=True):
            own = (wanted >= 0) & (wanted < len(part.channels))
            samples[:, own] = part.buffer.read(first + offset, last + offset, wanted[own].tolist())
            wanted -= len(part.channels)
        return samples


def _end(record: LiveRecord) -> float:
    return record.epoch_s + record.end_s
