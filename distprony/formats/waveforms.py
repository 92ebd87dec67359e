"""Finding the channels that follow the 50 or 60 Hz wave, and which of them are one circuit's phases."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats
from ..signals import Channel, Kind, Record
from ..signals.demodulation import ROTATION
from .phasors import kind_of_phasor, three_phases, without_unit

SLOWEST_WAVEFORM_HZ = 200
NOMINALS_HZ = (50.0, 60.0)
# Over 0.2 s, a wave within 2 Hz of nominal keeps half its power there, and one 4 Hz away a twentieth.
BLOCK_S, MOST_BLOCKS, EXAMINED_S = 0.2, 40, 20.0
# The share of a channel's power at the nominal frequency: in most blocks, to show that the record has the mains wave;
# and in some block, for any other channel of it to follow that wave.
STEADY_SHARE, SOME_SHARE = 0.5, 0.3
# The share of three phases' power that is in one sequence.
BALANCED_SHARE = 0.7
BETWEEN_PHASES = (("ab", "bc", "ca"), ("l1l2", "l2l3", "l3l1"), ("12", "23", "31"), ("ry", "yb", "br"))
TO_NEUTRAL = (("l1", "l2", "l3"), ("an", "bn", "cn"), "abc", "123", "ryb", "rst", "uvw", "012")
WAVE_KINDS = ("voltage", "current", "unknown")


class Circuit(NamedTuple):
    """The columns of one phase, or of three in the order in which they peak. `offsets` are the recorder's own."""

    name: str
    kind: Kind
    columns: tuple[int, ...]
    offsets: tuple[float, ...]
    is_between_phases: bool = False


class Waves(NamedTuple):
    """The nominal frequency of a record of waveforms, and its circuits."""

    nominal_hz: float
    circuits: list[Circuit]


def find_waves(record: Record) -> Waves | None:
    """Find a record's circuits. Return None if it has no mains wave, whatever else oscillates in it."""
    if record.rate_hz < SLOWEST_WAVEFORM_HZ or not (
        columns := [k for k, channel in enumerate(record.channels) if channel.kind in WAVE_KINDS]
    ):
        return None
    samples = record.between(record.start_s, record.start_s + EXAMINED_S).samples
    length = min(round(BLOCK_S * record.rate_hz), len(samples))
    firsts = np.linspace(0, len(samples) - length, min(len(samples) // max(length, 1), MOST_BLOCKS)).astype(int)
    if length < record.rate_hz / NOMINALS_HZ[1]:
        return None
    with np.errstate(all="ignore"):
        blocks = (samples[first : first + length, columns] for first in firsts)
        peaks, powers, means = map(np.array, zip(*(_spectrum(block, record.rate_hz) for block in blocks), strict=True))
        shares = np.nan_to_num(abs(peaks) ** 2 / 2 / powers[:, None], posinf=0)
    steadiness = np.median(shares, axis=0).max(axis=1)
    if steadiness.max() < STEADY_SHARE:
        return None
    nominal = int(steadiness.argmax())
    follows = np.flatnonzero(shares[:, nominal].max(axis=0) > SOME_SHARE).tolist()
    channels = [record.channels[columns[k]] for k in follows]
    circuits = _circuits(channels, np.nan_to_num(peaks[:, nominal, follows]))
    offsets = np.median(np.nan_to_num(means[:, follows]), axis=0)
    return Waves(
        NOMINALS_HZ[nominal],
        [
            Circuit(name, kind, tuple(columns[follows[k]] for k in own), tuple(offsets[list(own)].tolist()), between)
            for name, kind, own, between in sorted(circuits, key=lambda circuit: min(circuit[2]))
        ],
    )


def _spectrum(block: Floats, rate_hz: float) -> tuple[Complexes, Floats, Floats]:
    """Return the complex peaks (nominal frequencies x channels), powers and means of a block of samples x channels."""
    waves = np.exp(-2j * np.pi * np.outer(NOMINALS_HZ, np.arange(len(block))) / rate_hz)
    known, taper = np.isfinite(block), np.hanning(len(block) + 2)[1:-1]
    block, count = np.where(known, block, 0), known.sum(axis=0)
    return 2 * (waves @ block) / count, (block**2).sum(axis=0) / count, taper @ block / (taper @ known)


def _circuits(channels: Sequence[Channel], peaks: Complexes) -> Iterator[tuple[str, Kind, tuple[int, ...], bool]]:
    """Yield each circuit's name, kind and columns, and whether it is measured between phases.

    Names, or failing those the order of the columns, suggest which channels belong together. Their `peaks` (blocks x
    channels) must agree.
    """
    left = dict.fromkeys(range(len(channels)))
    # The name of a phase may suggest a kind that the others' do not, as "Vs_u" does.
    plain = [channel._replace(kind="unknown") for channel in channels]
    suggested = [
        (found.columns, without_unit(found.before.rstrip(" _") + found.after), spellings is BETWEEN_PHASES)
        for spellings in (BETWEEN_PHASES, TO_NEUTRAL)
        for found in three_phases(plain, "{}", spellings)
    ]
    alike = [k for k in range(len(channels) - 2) if len({channel[1:3] for channel in channels[k : k + 3]}) == 1]
    suggested += [((k, k + 1, k + 2), without_unit(channels[k].name), False) for k in alike]
    for columns, name, is_between_phases in suggested:
        if left.keys() >= set(columns) and (ordered := _in_sequence(columns, peaks)):
            name = re.sub(r"(?i)[ _]*\b(phase|ph)\b|(?<=\b[VUI])_?abc\b", "", name).strip()
            yield name, _kind(name, channels[columns[0]]), ordered, is_between_phases
            for column in columns:
                del left[column]
    for column in left:
        name = without_unit(channels[column].name)
        yield name, _kind(name, channels[column]), (column,), bool(re.search(r"(?i)\b[vu]_?(ab|l1l2)\b", name))


def _in_sequence(columns: tuple[int, ...], peaks: Complexes) -> tuple[int, ...]:
    """Order three columns as they peak. Return none unless they lie a third of a cycle apart in most blocks."""
    power = (abs(peaks[:, columns]) ** 2).sum(axis=1)
    live = power > 1e-4 * power.max()
    for order in (columns, (columns[0], columns[2], columns[1])):
        sequence = peaks[live][:, order] @ ROTATION ** np.arange(3)
        if np.median(abs(sequence) ** 2 / (3 * power[live])) > BALANCED_SHARE:
            return order
    return ()


def _kind(name: str, channel: Channel) -> Kind:
    kind = kind_of_phasor(name, channel.unit)
    return kind if kind in WAVE_KINDS else "unknown"
