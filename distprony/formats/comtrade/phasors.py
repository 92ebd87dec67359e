"""The phasor profile: which channels are one phasor, and angles that their 16 bits could not hold."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from distprony.arrays import Floats
from distprony.formats.channels import historian_tag
from distprony.formats.comtrade.config import Analog, Config
from distprony.formats.reading import Reading, listed
from distprony.notes import Code
from distprony.signals.recording import OFFSET_UNKNOWN, Channel, Kind

_PART_WORDS = re.compile(r"(?<![a-z])(mag(nitude)?|ang(le)?|real|imag(inary)?|re|im|[vi]p?[ma]$)(?![a-z])", re.I)
SECOND_PART = {"m": "a", "r": "i"}


def as_phasors(samples: Floats, config: Config, reading: Reading) -> list[Channel]:
    """Make the scaled samples polar in place, and name the analog channels."""
    channels, wrapped = [analog.channel for analog in config.analogs], []
    for first, second in _pairs(config.analogs):
        is_polar = config.analogs[first].part == "m"
        if not is_polar:
            real, imaginary = samples[:, first], samples[:, second]
            real[:], imaginary[:] = np.hypot(real, imaginary), np.arctan2(imaginary, real)
        channels[first], channels[second] = _named(channels[first], channels[second], is_polar)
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


def _pairs(analogs: Sequence[Analog]) -> Iterator[tuple[int, int]]:
    """By name, since a writer may scramble their order. Of those that are left, neighbours."""
    left = dict.fromkeys(index for index, analog in enumerate(analogs) if analog.part)
    seconds: dict[tuple[str, ...], list[int]] = {}
    for index in left:
        seconds.setdefault((analogs[index].part, *_stem(analogs[index])), []).append(index)
    for index in [index for index in left if analogs[index].part in SECOND_PART]:
        if others := seconds.get((SECOND_PART[analogs[index].part], *_stem(analogs[index]))):
            del left[index], left[others[0]]
            yield index, others.pop(0)
    for index in left:
        if index + 1 in left and SECOND_PART.get(analogs[index].part) == analogs[index + 1].part:
            is_tagged = historian_tag(analogs[index].channel.name)
            yield from [] if is_tagged else [(index, index + 1)]


def _stem(analog: Analog) -> tuple[str, str]:
    tag = historian_tag(analog.channel.name)
    return analog.device, tag.stem if tag else _PART_WORDS.sub("", analog.channel.name).casefold()


def _named(first: Channel, second: Channel, is_polar: bool) -> list[Channel]:
    current = first.kind == "current"
    kind: Kind = "current_angle" if current else "voltage_angle"
    types = ("IPM", "IPA") if current else ("VPM", "VPA")
    pair = (first, second._replace(kind=kind, unit=second.unit if is_polar else "rad"))
    return [each._replace(labels=(*each.labels, type_)) for each, type_ in zip(pair, types, strict=True)]


def _unwrap(degrees: Floats, span: float) -> None:
    """In place. Where the true angle passes 180 degrees, what is left of a turn after whole spans shows as a step."""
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
