"""Reading a file of C37.118 frames, as they came over the wire or inside the packets that carried them."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import file_errors
from ...notes import Code
from ...settings.reading import ReadOptions
from ...signals import Recording
from ...text import counted, listed
from ..joining import first_instant, side_by_side
from ..reading import InputReading
from ..time.grid import on_even_grid
from ..time.stamps import Stamps
from . import Decoder, Event
from .configuration import Configuration
from .data import Batch
from .frames import SYNC, FrameType
from .packets import MAGICS, payloads

BLOCK_BYTES = 1 << 18


def is_capture(head: bytes, reading: InputReading) -> bool:
    """Tell whether a file's first bytes are those of a packet capture or of C37.118 frames."""
    if head.startswith(MAGICS):
        return True
    decoder = Decoder(reading=reading)
    events = decoder.feed(head)
    # One short frame could be chance.
    return decoder.unexplained_frames > 2 or any(isinstance(event, Configuration) for event in events)


def read_capture(path: Path, reading: InputReading) -> Recording:
    """Read all the streams of a capture, side by side."""
    reading.format = "C37.118"
    reading.place = lambda row: f"data frame {row + 1}"
    # A capture may begin in mid-stream, before the configuration that explains it.
    decoder = Decoder(*_first_configurations(path, reading).values(), reading=reading)
    streams: dict[tuple[Configuration, Hashable], tuple[bytearray, bytearray]] = defaultdict(
        lambda: (bytearray(), bytearray())
    )
    values = 0
    for sender, batch in _events(path, decoder, reading):
        if not isinstance(batch, Batch):
            continue
        if reading.head_only and values:
            reading.partial = True
            break
        values += batch.samples.size
        reading.check_shape(values // batch.samples.shape[1], batch.samples.shape[1])
        times, samples = streams[batch.configuration, sender]
        times += batch.times.tobytes()
        samples += batch.samples.tobytes()
    if not streams:
        raise reading.error("it holds a C37.118 configuration and no data frames. Capture after sending START.")
    _warn_of_faults(decoder, reading)
    parts: list[tuple[Hashable, Recording]] = []
    for configuration, sender in list(streams):
        part = _recording(configuration, *streams.pop((configuration, sender)), reading)
        if twins := sum(other != sender and _are_twins(part, earlier) for other, earlier in parts):
            names = (
                channel._replace(name=channel.name.replace(":", f" #{twins + 1}:", 1)) for channel in part.channels
            )
            part = replace(part, channels=tuple(names))
        parts.append((sender, part))
    recordings = [part for _, part in parts]
    parts.clear()
    return side_by_side(recordings, reading)


def _are_twins(one: Recording, other: Recording) -> bool:
    """Return whether two senders' recordings have the same PMU's name, at the same time."""
    is_alike = one.channels[0].labels[0] == other.channels[0].labels[0]
    return is_alike and -one.end_s < first_instant(one) - first_instant(other) < other.end_s


def saved_configuration(path: Path, idcode: int, encoding: str | None = None) -> Configuration:
    """Read one stream's configuration from a capture. `encoding` is the code page of its names."""
    reading = InputReading(str(path), ReadOptions(encoding=encoding))
    with file_errors(path, "Give a capture that holds the stream's configuration."):
        known = _first_configurations(path, reading, idcode)
    if idcode not in known:
        others = listed(list(map(str, known)))
        raise reading.error(f"it describes IDCODE {others}, not {idcode}. Give this stream's configuration.")
    return known[idcode]


def _first_configurations(path: Path, reading: InputReading, wanted: int | None = None) -> dict[int, Configuration]:
    """Return each stream's first configuration by IDCODE, reading until every stream heard, and `wanted`, has one."""
    known: dict[int, Configuration] = {}
    decoder = Decoder(reading=reading)
    for _, event in _events(path, decoder, reading):
        if isinstance(event, Configuration):
            known.setdefault(event.idcode, event)
        elif isinstance(event, Batch) and {*decoder.idcodes, wanted} <= {*known, None}:
            break
    if not known:
        raise reading.error("it holds no CFG-2 or CFG-3, which says what C37.118 frames hold. Capture one with them.")
    return known


def _events(path: Path, decoder: Decoder, reading: InputReading) -> Iterator[tuple[Hashable, Event]]:
    """Feed a whole file to a decoder, and yield what it decodes, each with its sender's address and port."""
    with path.open("rb") as stream:
        if not stream.peek(4).startswith(MAGICS):
            while block := stream.read(BLOCK_BYTES):
                yield from ((None, event) for event in decoder.feed(block))
            return
        carrying: set[Hashable] = set()
        for flow, block in _in_blocks(payloads(stream, reading)):
            skipped, events = decoder.skipped_bytes, decoder.feed(block, flow)
            carrying |= {flow} if events and flow else set()
            decoder.skipped_bytes = decoder.skipped_bytes if flow in carrying else skipped  # other traffic is no damage
            yield from ((flow[:3] if isinstance(flow, tuple) else flow, event) for event in events)


def _in_blocks(pieces: Iterator[tuple[Hashable, bytes]]) -> Iterator[tuple[Hashable, bytes]]:
    """Join each flow's pieces into blocks, which decode faster.

    A configuration keeps its place among all flows' data.
    """
    blocks: dict[Hashable, bytes] = {}
    size = 0
    for flow, data in pieces:
        is_control = len(data) > 1 and data[0] == SYNC and data[1] >> 4 != FrameType.DATA
        if is_control or size > BLOCK_BYTES // 8:
            yield from blocks.items()
            blocks, size = {}, 0
        blocks[flow], size = blocks.get(flow, b"") + data, size + len(data)
    yield from blocks.items()


def _warn_of_faults(decoder: Decoder, reading: InputReading) -> None:
    if decoder.skipped_bytes:
        reading.warn(Code.DAMAGED, f"skipped {counted(decoder.skipped_bytes, 'byte')} outside intact frames.")
    if decoder.unexplained_frames:
        reading.warn(
            Code.ROWS_LEFT_OUT,
            f"left out {counted(decoder.unexplained_frames, 'data frame')} that no configuration describes.",
        )


def _recording(configuration: Configuration, times: bytearray, samples: bytearray, reading: InputReading) -> Recording:
    stamps = Stamps(np.frombuffer(times), clock=True, zoned=True)
    values = np.frombuffer(samples).reshape(len(stamps.seconds), -1)
    return on_even_grid(stamps, values, configuration.channels, reading, configuration.rate_hz)
