"""Several recordings on one grid."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from distprony.arrays import as_slice
from distprony.formats import limits
from distprony.formats.reading import Reading, listed
from distprony.notes import Code
from distprony.signals.recording import Channel, Recording

# Neighbouring files may share this many samples and differ in them.
SHARED_SAMPLES = 2


def same_rate(one: float, other: float) -> bool:
    return abs(one / other - 1) < 1e-3


def first_instant(recording: Recording) -> float:
    """In Unix time where that is known, and else on the recording's own axis."""
    return (recording.epoch_s or 0.0) + recording.start_s


def union(channel_lists: Sequence[Sequence[Channel]]) -> tuple[Channel, ...]:
    """A channel for each name."""
    return tuple({channel.name: channel for channels in channel_lists for channel in channels}.values())


def side_by_side(parts: list[Recording], reading: Reading) -> Recording:
    """The parts of one file, at the rate that has most of its samples. The list is emptied, to free each in turn."""
    if len(parts) == 1:
        return parts.pop()
    sizes: Counter[float] = Counter()
    for part in parts:
        sizes[part.rate_hz] += part.samples.size
    ((rate, _),) = sizes.most_common(1)
    if others := [each.name for part in parts if not same_rate(part.rate_hz, rate) for each in part.channels]:
        reading.warn(Code.COLUMNS_LEFT_OUT, f"left out what is not at {rate:g} samples a second: {listed(others)}.")
    parts[:] = [part for part in parts if same_rate(part.rate_hz, rate)]
    earliest = min(parts, key=first_instant)
    count = max(_offset(part, first_instant(earliest), rate) + len(part.samples) for part in parts)
    channels = union([part.channels for part in parts])
    if limits.is_mostly_gap(count, max(len(part.samples) for part in parts), len(channels)):
        raise reading.error("its signals lie far apart in time. Split the file.")
    limits.check_shape(count, len(channels), reading)
    joined = replace(earliest, samples=np.full((count, len(channels)), np.nan), rate_hz=rate, channels=channels)
    columns = {channel.name: index for index, channel in enumerate(channels)}
    while parts:
        lay(parts.pop(), joined, columns, reading)
    return joined


def lay(part: Recording, onto: Recording, columns: Mapping[str, int], reading: Reading) -> None:
    """Copy what `part` has of `onto`'s instants and channels. `columns` gives their places by name."""
    offset = _offset(part, first_instant(onto), onto.rate_hz)
    first, last = max(offset, 0), min(offset + len(part.samples), len(onto.samples))
    own = [index for index, channel in enumerate(part.channels) if channel.name in columns]
    if first >= last or not own:
        return
    if abs((first_instant(part) - first_instant(onto)) * onto.rate_hz - offset) > 0.25:
        reading.warn(
            Code.STAMPS_REPAIRED, "some samples lie between the others' instants, and were moved by up to half a step."
        )
    places = as_slice([columns[part.channels[index].name] for index in own])
    new, old = part.samples[first - offset : last - offset, as_slice(own)], onto.samples[first:last, places]
    if not np.isnan(old).all():
        if (abs(new - old) > 1e-4 * abs(old)).any(axis=1).sum() > SHARED_SAMPLES:
            raise reading.error("the same channels have other values at the same instants elsewhere. Give them apart.")
        new = np.where(np.isnan(new), old, new)
    onto.samples[first:last, places] = new


def _offset(part: Recording, origin_s: float, rate_hz: float) -> int:
    return round((first_instant(part) - origin_s) * rate_hz)
