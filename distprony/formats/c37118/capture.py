"""A file of C37.118 frames, as they came over the wire."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from distprony.formats import limits
from distprony.formats.c37118.configuration import Configuration
from distprony.formats.c37118.data import STAT_SYNC_LOST, Batch
from distprony.formats.c37118.decoder import Decoder, Event
from distprony.formats.joining import side_by_side
from distprony.formats.reading import Reading, counted, listed
from distprony.formats.time.grid import on_even_grid
from distprony.formats.time.stamps import Stamps
from distprony.notes import Code
from distprony.signals.recording import Recording

BLOCK_BYTES = 1 << 18


def is_capture(head: bytes) -> bool:
    decoder = Decoder()
    events = decoder.feed(head)
    # One short frame could be chance.
    return decoder.unexplained_frames > 2 or any(isinstance(event, Configuration) for event in events)


def read_capture(path: Path, reading: Reading) -> Recording:
    reading.format = "C37.118"
    reading.place = lambda row: f"data frame {row + 1}"
    # A capture may begin in mid-stream, before the configuration that explains it.
    first = next((event for event in _events(path, Decoder()) if isinstance(event, Configuration)), None)
    if first is None:
        raise reading.error("its C37.118 frames include no CFG-2, which says what they hold. Capture one with them.")
    decoder = Decoder(first)
    streams: dict[Configuration, tuple[bytearray, bytearray]] = defaultdict(lambda: (bytearray(), bytearray()))
    unsynchronised: set[str] = set()
    values = 0
    for batch in _events(path, decoder):
        if not isinstance(batch, Batch):
            continue
        if reading.head_only and values:
            reading.partial = True
            break
        values += batch.samples.size
        limits.check_shape(values // batch.samples.shape[1], batch.samples.shape[1], reading)
        times, samples = streams[batch.configuration]
        times += batch.times.tobytes()
        samples += batch.samples.tobytes()
        if batch.clock_failed:
            reading.warn(Code.CLOCK_UNSYNCHRONISED, "its sender reports a clock failure, so its times may be wrong.")
        lost = np.flatnonzero((batch.stat & STAT_SYNC_LOST).any(axis=0))
        unsynchronised.update(batch.configuration.stations[index].name for index in lost)
    if not streams:
        raise reading.error("it holds a C37.118 configuration and no data frames. Capture after sending START.")
    _warn(decoder, sorted(unsynchronised), reading)
    parts = [_recording(configuration, *streams.pop(configuration), reading) for configuration in list(streams)]
    return side_by_side(parts, reading)


def _events(path: Path, decoder: Decoder) -> Iterator[Event]:
    with path.open("rb") as stream:
        while block := stream.read(BLOCK_BYTES):
            yield from decoder.feed(block)


def _warn(decoder: Decoder, unsynchronised: list[str], reading: Reading) -> None:
    if decoder.skipped_bytes:
        reading.warn(Code.DAMAGED, f"skipped {counted(decoder.skipped_bytes, 'byte')} outside intact frames.")
    if decoder.unexplained_frames:
        reading.warn(
            Code.ROWS_LEFT_OUT, f"left out {counted(decoder.unexplained_frames, 'data frame')} that no CFG-2 describes."
        )
    if unsynchronised:
        reading.warn(
            Code.CLOCK_UNSYNCHRONISED, f"lost time synchronisation, so angles may drift: {listed(unsynchronised)}."
        )


def _recording(configuration: Configuration, times: bytearray, samples: bytearray, reading: Reading) -> Recording:
    stamps = Stamps(np.frombuffer(times), clock=True, zoned=True)
    values = np.frombuffer(samples).reshape(len(stamps.seconds), -1)
    return on_even_grid(stamps, values, configuration.channels, reading, configuration.rate_hz)
