"""Reading COMTRADE records of 1991, 1999 or 2013: a configuration with its data file, or both in one .cff."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Floats, Texts
from ..notes import CAUSES, Code
from ..signals import OFFSET_UNKNOWN, Channel, Recording
from ..signals.angles import PERIODS
from ..signals.validity import TIMED, Cause, status_causes
from ..text import listed
from .channels import PHASOR_TYPES, described, historian_tag, named_apart
from .companions import COMTRADE_COUNTS, is_comtrade_configuration, sibling
from .reading import InputReading
from .text import Lines
from .time.grid import on_even_grid
from .time.stamps import Stamps, parse_stamps

LONGEST_CONFIG = 1 << 24
_SECTION = re.compile(rb"^\W{0,3}--- *file type: *(CFG|INF|HDR|DAT)[^\n:]*(?:: *(\d{1,15}))? *--- *\r?\n", re.I | re.M)
# What openHistorian writes for the count of samples before it knows it. A download keeps that, and a size of zero.
STILL_STREAMING = 9_999_999_999

BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
NO_STAMP = 0xFFFFFFFF
BLOCK_BYTES = 1 << 22

_PART_WORDS = re.compile(r"(?<![a-z])(mag(nitude)?|ang(le)?|real|imag(inary)?|re|im|[vi]p?[ma]$)(?![a-z])", re.I)
SECOND_PART = {"m": "a", "r": "i"}


@dataclass(frozen=True)
class Analog:
    """An analog channel, whose stored x stands for `scale * x + offset`.

    `part` is m, a, r or i for a part of a phasor. `device` is the circuit component, in which some writers name the
    PMU.
    """

    channel: Channel
    scale: float
    offset: float
    largest: float
    part: str
    device: str
    is_unsigned: bool
    skew_s: float


@dataclass(frozen=True)
class Digital:
    """A digital channel. In the phasor profile, `bit` is S0 to SF for the bits of a PMU's status word."""

    name: str
    bit: str
    device: str


@dataclass(frozen=True)
class Config:
    """What a configuration says of its data.

    `rates` pairs each rate in Hz with the number of its last sample. `start_s` counts from 1970, on the wall clock
    unless `zoned`. `tick_s` is the unit of the data's stamps.
    """

    year: int
    analogs: list[Analog]
    digitals: list[Digital]
    rates: list[tuple[float, int]]
    start_s: float
    zoned: bool
    data_type: str
    tick_s: float
    nominal_hz: float


class _Lines:
    def __init__(self, text: str) -> None:
        lines = enumerate(text.splitlines(), start=1)
        self._rest = [(number, line) for number, line in lines if line.strip()][::-1]
        self.number = 0

    def __len__(self) -> int:
        return len(self._rest)

    def fields(self, count: int, optional: bool = False) -> list[str]:
        """Return the next line's fields, with empty ones added to make `count`."""
        self.number, line = (self.number, "") if optional and not self._rest else self._rest.pop()
        fields = [field.strip() for field in line.split(",")]
        return fields + [""] * (count - len(fields))


def is_comtrade(head: bytes) -> bool:
    """Tell whether a file starts as a COMTRADE configuration or a combined file does."""
    return is_comtrade_configuration(head) or bool(_SECTION.match(head))


def read_comtrade(path: Path, reading: InputReading) -> Recording:
    """Read a COMTRADE record, given its configuration or its combined file.

    The data are first read as rows of sample number, stamp, analog values and digital states.
    """
    with path.open("rb") as stream:
        text = stream.read(LONGEST_CONFIG)
    text, offset, size = _sections(text, reading) if _SECTION.match(text) else (text, 0, None)
    config = _parse_config(Lines(io.BytesIO(text), len(text), "its configuration", reading).block(len(text)), reading)
    data = path if offset else sibling(path, ".dat")
    if data is None:
        raise reading.error(f"its data file {path.with_suffix('.dat').name} is missing. Put it beside this one.")
    is_phasors = any(analog.part for analog in config.analogs)
    reading.format = f"COMTRADE {config.year}, {config.data_type}" + (", phasors" if is_phasors else "")
    reading.place = lambda row: f"sample {row + 1}"
    held = data.stat().st_size - offset
    read_rows = _ascii_rows if config.data_type == "ASCII" else _binary_rows
    with data.open("rb") as stream:
        stream.seek(offset)
        rows = read_rows(stream, min(size or held, held), config, replace(reading, head_only=False))
    if not len(rows):
        raise reading.error("its data file holds no whole sample. Copy it again.")
    rows = _claimed_rows(rows, config, reading)
    stamps, rate = _stamps(rows, config, reading)
    samples = rows[:, 2:]
    return on_even_grid(stamps, samples, named_apart(_scale_and_name(samples, config, reading)), reading, rate)


def _sections(head: bytes, reading: InputReading) -> tuple[bytes, int, int | None]:
    """Return a combined file's configuration, and the offset and stated size of its data in bytes."""
    marks = list(_SECTION.finditer(head))
    data = next((mark for mark in marks if mark[1].upper() == b"DAT"), None)
    if data is None or marks[0][1].upper() != b"CFG":
        raise reading.error("a combined COMTRADE file needs a CFG and a DAT section. Export it again.")
    return head[marks[0].end() : marks[1].start()], data.end(), int(data[2] or 0) or None


def _claimed_rows(rows: Floats, config: Config, reading: InputReading) -> Floats:
    """Check the number of rows against the configuration's, and drop the padding after the last."""
    claimed = config.rates[-1][1]
    if claimed == STILL_STREAMING:
        return rows
    if claimed > 2 * len(rows) and not rows[-1, 0] >= claimed - 1:
        raise reading.error(f"it claims {claimed:,} samples, and its data hold {len(rows):,}. Copy both again.")
    if claimed > len(rows):
        reading.warn(Code.DAMAGED, f"it claims {claimed:,} samples, and its data hold {len(rows):,}.")
    if 0 < claimed < len(rows) and not (np.diff(rows[claimed - 1 :, 0]) > 0).all():  # padding
        return rows[:claimed]
    return rows


def _stamps(rows: Floats, config: Config, reading: InputReading) -> tuple[Stamps, float | None]:
    """Return the rows' stamps, and the rate if there is only one.

    The stated rates place the samples, unless the data's own stamps show gaps.
    """
    numbers, ticks = rows[:, 0], rows[:, 1].copy()
    stamped = np.flatnonzero(np.isfinite(ticks))
    # A 32-bit count of microseconds runs over after 71 minutes, also where it is written as text.
    ticks[stamped[1:]] += 2**32 * np.cumsum(np.diff(ticks[stamped]) < -(2**31))
    elapsed, rate = ticks * config.tick_s, None
    rates, lasts = np.transpose(config.rates)
    if (rates > 0).all():
        counts = numbers - numbers[0] if (np.diff(numbers) > 0).all() else np.arange(len(rows))
        steps = 1 / rates[np.searchsorted(lasts[:-1], counts[1:] + 1)]
        counted = np.r_[0, np.cumsum(np.diff(counts) * steps)]
        agreeing = abs(np.diff(elapsed) - steps) < steps / 4
        has_gaps = len(steps) and agreeing.mean() > 0.5 and (np.diff(elapsed) > 1.5 * steps).any()
        if len(steps) and not agreeing.any() and np.nanmax(np.r_[np.diff(elapsed), 0]) > 0:
            reading.warn(Code.RATE_IN_DOUBT, "its stamps contradict its stated rate, which was used.")
        elapsed = elapsed if has_gaps else counted
        rate = float(rates[0]) if len(set(rates)) == 1 else None
    if np.isnan(config.start_s):
        return Stamps(elapsed), rate
    return Stamps(config.start_s + elapsed, clock=True, zoned=config.zoned), rate


def _scale_and_name(samples: Floats, config: Config, reading: InputReading) -> list[Channel]:
    """Scale samples x channels in place, and return their channels.

    Phasors are made polar, and what a PMU marks as invalid becomes NaN.
    """
    count = len(config.analogs)
    samples[:, :count] *= [analog.scale for analog in config.analogs]
    samples[:, :count] += [analog.offset for analog in config.analogs]
    channels = _as_phasors(samples, config, reading)
    stations = [{analog.device, analog.channel.name.partition(":")[0]} for analog in config.analogs]
    words: dict[frozenset[str], Floats] = {}
    for index, digital in enumerate(config.digitals, start=count):
        if re.fullmatch("S[0-9A-F]", digital.bit):
            station = frozenset({digital.device, re.sub(r"[:_][^:_]*$", "", digital.name)} - {""})
            words[station] = words.get(station, 0) + (samples[:, index] == 1) * 2.0 ** int(digital.bit[1], 16)
    for station, word in words.items():
        causes, own = status_causes(word), [column for column, names in enumerate(stations) if station & names]
        timed = [column for column in own if channels[column].kind in TIMED]
        for cause, columns in ((Cause.FLAGGED, own), (Cause.UNSYNCHRONISED, timed)):
            if len(rows := np.flatnonzero(causes == cause)) and columns:
                samples[rows[:, None], columns] = np.nan
                names = listed([channels[column].name for column in columns])
                reading.warn(
                    Code.DATA_LEFT_OUT, f"left out {len(rows):,} samples of {names}: {CAUSES[cause.name.lower()]}."
                )
    return channels + [Channel(digital.name or "digital", "status") for digital in config.digitals]


def _binary_rows(stream: BinaryIO, size: int, config: Config, reading: InputReading) -> Floats:
    """Read the next `size` bytes of binary data as unscaled rows, with NaN for what is marked as missing."""
    analogs, digitals = len(config.analogs), len(config.digitals)
    value = np.dtype(BINARY_TYPES[config.data_type])
    record = np.dtype([("head", "<u4", (2,)), ("analog", value, (analogs,)), ("bits", "u1", (-(-digitals // 16) * 2,))])
    count = size // record.itemsize
    reading.check_shape(count, analogs + digitals)
    absent = np.iinfo(value).min if value.kind == "i" else np.finfo(value).min
    rows = np.empty((count, 2 + analogs + digitals))
    step = BLOCK_BYTES // record.itemsize + 1
    for first in range(0, count, step):
        block = rows[first : first + step]
        records = np.frombuffer(stream.read(len(block) * record.itemsize), record)
        block[:, :2] = np.where(records["head"] == NO_STAMP, np.nan, records["head"])
        block[:, 2 : 2 + analogs] = records["analog"]
        block[:, 2 : 2 + analogs][records["analog"] == absent] = np.nan
        block[:, 2 + analogs :] = np.unpackbits(records["bits"], axis=1, count=digitals, bitorder="little")
    if value.kind == "i":
        for index in np.flatnonzero([analog.is_unsigned for analog in config.analogs]):
            rows[:, 2 + index] %= 2.0 ** (8 * value.itemsize)
    return rows


def _ascii_rows(stream: BinaryIO, size: int, config: Config, reading: InputReading) -> Floats:
    """Read the next `size` bytes of ASCII data as unscaled rows, with NaN for what is marked as missing."""
    from .delimited import blocks_of, read_numbers

    remedy = "Check that the data file is ASCII, as stated."
    with closing(Lines(io.BytesIO(stream.read(size)) if stream.tell() else stream, size, "its data", reading)) as lines:
        if lines.is_binary:
            raise reading.error(f"its data are binary. {remedy}")
        width = 2 + len(config.analogs) + len(config.digitals)
        rows = read_numbers(blocks_of("", lines, ",", reading), width, ",", remedy, reading)
    absent = 999_999 if config.year == 1991 else 99_999
    for index, analog in enumerate(config.analogs, start=2):
        if config.year < 2013 or analog.largest < absent:
            rows[rows[:, index] == absent, index] = np.nan
    return rows


def _as_phasors(samples: Floats, config: Config, reading: InputReading) -> list[Channel]:
    """Make scaled phasors polar, primary and unskewed in place, restore overflowed angles, and return the channels."""
    channels, wrapped = [analog.channel for analog in config.analogs], []
    for first, second in _phasor_pairs(config.analogs):
        is_polar = config.analogs[first].part == "m"
        if not is_polar:
            real, imaginary = samples[:, first], samples[:, second]
            real[:], imaginary[:] = np.hypot(real, imaginary), np.arctan2(imaginary, real)
        channels[first], channels[second] = _typed_pair(channels[first], channels[second], is_polar)
        samples[:, first] *= channels[first].to_primary
        channels[first] = channels[first]._replace(to_primary=1.0)
        # A channel that was sampled late has turned on meanwhile.
        samples[:, second] -= PERIODS.get(channels[second].unit, 0) * config.nominal_hz * config.analogs[second].skew_s
    for index, analog in enumerate(config.analogs):
        span = 2**16 * abs(analog.scale)
        if config.data_type == "BINARY" and analog.part == "a" and analog.channel.unit == "deg" and 0 < span < 180:
            _unwrap(samples[:, index], span)
            channels[index] = channels[index]._replace(labels=(*channels[index].labels, OFFSET_UNKNOWN))
            wrapped.append(channels[index].name)
    if wrapped:
        reading.warn(
            Code.UNITS_IN_DOUBT,
            f"16 bits hold only a few degrees of {listed(wrapped)}. Their swings were restored, but their offsets are "
            "lost, so no power can be had from them. For `locate`, export as FLOAT32 or ASCII.",
        )
    return channels


def _phasor_pairs(analogs: Sequence[Analog]) -> Iterator[tuple[int, int]]:
    """Yield the columns of each phasor's two parts.

    They are paired by name, since a writer may scramble their order. Of those that are left, neighbours are paired.
    """
    left = dict.fromkeys(index for index, analog in enumerate(analogs) if analog.part)
    seconds: dict[Texts, list[int]] = {}
    for index in left:
        seconds.setdefault((analogs[index].part, *_stem(analogs[index])), []).append(index)
    for index in [index for index in left if analogs[index].part in SECOND_PART]:
        if others := seconds.get((SECOND_PART[analogs[index].part], *_stem(analogs[index]))):
            del left[index], left[others[0]]
            yield index, others.pop(0)
    for index in left:
        is_tagged = historian_tag(analogs[index].channel.name)
        if not is_tagged and index + 1 in left and SECOND_PART.get(analogs[index].part) == analogs[index + 1].part:
            yield index, index + 1


def _stem(analog: Analog) -> tuple[str, str]:
    """Return what the two parts of a phasor share: the device, and the name without the word for the part."""
    tag = historian_tag(analog.channel.name)
    return analog.device, tag.stem if tag else _PART_WORDS.sub("", analog.channel.name).casefold()


def _typed_pair(first: Channel, second: Channel, is_polar: bool) -> list[Channel]:
    """Return a phasor's magnitude and angle with their kinds and JSIS types."""
    is_current = first.kind == "current"
    second = second._replace(
        kind="current_angle" if is_current else "voltage_angle", unit=second.unit if is_polar else "rad"
    )
    types = PHASOR_TYPES["current" if is_current else "voltage"]
    return [
        channel._replace(labels=(*channel.labels, type_)) for channel, type_ in zip((first, second), types, strict=True)
    ]


def _unwrap(degrees: Floats, span: float) -> None:
    """Restore, in place, the changes of an angle whose 16 bits hold only `span` degrees.

    Where the true angle passes 180 degrees, what is left of a turn after whole spans shows as a step, and is removed.
    """
    from scipy.ndimage import median_filter

    def folded(angle: Floats | float) -> Floats:
        return np.asarray((angle + span / 2) % span - span / 2)

    known = np.isfinite(degrees)
    stored = degrees[known]
    if len(stored) < 2:
        return
    steps = folded(np.diff(stored))
    usual, leap = median_filter(steps, 5, mode="mirror"), abs(folded(360.0))
    for way in (1, -1):
        is_at_the_turn = abs(folded(stored[:-1] - 180 * way)) < abs(usual) + leap / 2
        steps += folded(360.0 * way) * (is_at_the_turn & (abs(folded(steps - usual + 360 * way)) < leap / 2))
    degrees[known] = stored[0] + np.r_[0, np.cumsum(folded(steps))]


def _parse_config(text: str, reading: InputReading) -> Config:
    """Parse a configuration's text, or raise an `InputError` that names the malformed line."""
    lines = _Lines(text)
    try:
        return _parse(lines, reading)
    except (IndexError, _MalformedError):
        raise reading.error(
            f"line {lines.number} of the COMTRADE configuration is malformed, or lines are missing. Export it again."
        ) from None


class _MalformedError(Exception):
    pass


def _parse(lines: _Lines, reading: InputReading) -> Config:
    revision = lines.fields(3)[-1]
    year = int(revision) if re.fullmatch(r"(19|20)\d\d", revision) else 1991
    counts = re.match(COMTRADE_COUNTS, ",".join(lines.fields(3)), re.IGNORECASE)
    if counts is None or len(counts[0]) > 60:
        raise _MalformedError
    analog_count, digital_count = int(counts[2]), int(counts[3])
    if analog_count + digital_count > len(lines):
        raise reading.error(f"it claims {analog_count + digital_count:,} channels and lists fewer. Export it again.")
    reading.check_shape(0, analog_count + digital_count)
    analogs = [_analog(lines.fields(13)) for _ in range(analog_count)]
    digitals = [
        Digital(fields[1], fields[2].upper(), fields[3]) for fields in (lines.fields(4) for _ in range(digital_count))
    ]
    nominal_hz = _number(lines.fields(1)[0], 0)
    rate_count = int(_number(lines.fields(1)[0], 0))
    rates = [(_number(f[0], 0), int(_number(f[1], 0))) for f in (lines.fields(2) for _ in range(max(rate_count, 1)))]
    date, time = lines.fields(2)[:2]
    start = parse_stamps(np.array([f"{date} {time}".encode()]), reading, "mdy" if year == 1991 else "dmy").seconds[0]
    lines.fields(2)  # the trigger
    if (data_type := lines.fields(1)[0].upper()) not in ("ASCII", *BINARY_TYPES):
        raise _MalformedError
    # Stamps count nanoseconds if the start is given to that precision.
    tick_s = (_number(lines.fields(1, optional=True)[0], 1) or 1) * (1e-9 if re.search(r"\.\d{7}", time) else 1e-6)
    zone = re.fullmatch(r"([-+]?)(\d\d?)(?:h(\d\d)?)?", lines.fields(2, optional=True)[0], re.IGNORECASE)
    if zone:
        start -= int(zone[1] + "1") * (3600 * int(zone[2]) + 60 * int(zone[3] or 0))
    if not any(analog.part in ("a", "i") for analog in analogs):
        analogs = [replace(analog, part="") for analog in analogs]
    return Config(year, analogs, digitals, rates, float(start), bool(zone), data_type, tick_s, nominal_hz)


def _analog(fields: list[str]) -> Analog:
    number, name, phase, device, unit, scale, offset, skew, _, largest = fields[:10]
    name = name or f"ch{number}"
    labels = (name, *name.split(":", 1), phase)
    # A phase of "A" alone is a conductor, not an angle.
    part = phase[-1] if re.fullmatch(r".{1,2}[mari]", phase) else ""
    if part == "a":
        channel = described(name, unit=unit or "rad", labels=labels)
        part = part if channel.is_angle else ""
    else:
        channel = described(name, phase if phase in ("F", "df", "dF") else "", unit, labels)
    if fields[12].upper() == "S":
        with suppress(_MalformedError, ZeroDivisionError):
            channel = channel._replace(to_primary=_number(fields[10], 1) / _number(fields[11], 1) or 1.0)
    is_unsigned = part == "m" and _number(offset, 0) == 0 < _number(scale, 1)  # no magnitude is negative
    skew_s = _number(skew, 0) / 1e6
    return Analog(
        channel, _number(scale, 1), _number(offset, 0), _number(largest, 0), part, device, is_unsigned, skew_s
    )


def _number(text: str, default: float) -> float:
    try:
        value = float(text) if text else default
    except ValueError:
        raise _MalformedError from None
    if not math.isfinite(value):
        raise _MalformedError
    return value
