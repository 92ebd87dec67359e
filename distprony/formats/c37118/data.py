"""Decoding data frames, many at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ...signals.validity import FRACSEC_UNTIMED, STAT_ERROR
from .configuration import LOW_24_BITS, Configuration, Station

STAT_CONFIGURATION_CHANGE = 0x0400
ABSENT = -0x8000
# From this time quality, in the top byte of FRACSEC, the clock may be off by 100 us. 15 is its failure.
POOR_CLOCK = 6
COUNTS_A_RADIAN = 1e4
# Counts in a hertz of deviation, and in a hertz a second.
FREQUENCY_COUNTS = np.array([1000, 100])
# Some PDCs send this frequency, and a clean STAT, for a PMU that they do not hear.
DEAD_HZ = 65.536


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive data frames of one stream, in the order of arrival.

    `times` are Unix times as stamped. `samples` is frames x the configuration's channels, with NaN for what is absent
    or marked as in error. `stat` is frames x stations.
    """

    configuration: Configuration
    times: Floats
    samples: Floats
    stat: Indices


def decode_data(configuration: Configuration, frames: bytes) -> Batch:
    """Decode the joined bytes of whole data frames that one configuration describes."""
    records = np.frombuffer(frames, configuration.dtype)
    times = records["soc"] + (records["fracsec"] & LOW_24_BITS) / configuration.time_base
    blocks = [records[str(index)] for index in range(len(configuration.stations))]
    untimed = FRACSEC_UNTIMED * (records["fracsec"] >> 24 & 0x0F >= POOR_CLOCK)
    with np.errstate(invalid="ignore"):  # signalling NaNs
        samples = np.hstack(
            [_decode_station(*part, untimed) for part in zip(configuration.stations, blocks, strict=True)]
        )
    return Batch(configuration, times, samples, np.column_stack([block["stat"] for block in blocks]))


def _decode_station(station: Station, block: Any, untimed: Indices) -> Floats:
    """Return one PMU's samples, as frames x its channels. Its status word gains the `untimed` bit."""
    frequency, analogs = _values(block["frequency"]), _values(block["analogs"])
    if not station.float_frequency:
        frequency = frequency / FREQUENCY_COUNTS + [station.nominal_hz, 0]
    if station.analog_scales:
        factors, offsets = np.transpose(station.analog_scales)
        analogs = factors * analogs + offsets
    measured = np.hstack([_polar(station, block["phasors"]).reshape(len(block), -1), frequency, analogs])
    measured[(block["stat"] & STAT_ERROR != 0) | (abs(frequency[:, 0] - DEAD_HZ) < 1e-5)] = np.nan
    return np.column_stack([measured, block["digitals"], block["stat"] + untimed])


def _values(stored: Any) -> Floats:
    """Return stored values as floats, with NaN for those that are marked as absent."""
    values = stored.astype(float)
    return np.where(stored == ABSENT if stored.dtype.kind == "i" else np.isinf(values), np.nan, values)


def _polar(station: Station, stored: Any) -> Floats:
    """Return scaled phasors as frames x phasors x (magnitude, degrees)."""
    first, second = np.moveaxis(_values(stored), -1, 0)
    if not station.polar:
        first, second = np.hypot(first, second), np.arctan2(second, first)
    elif not station.float_phasors:  # an unsigned magnitude may well be 0x8000, so the angle marks absence
        first, second = np.where(np.isnan(second), np.nan, stored[..., 0].astype(np.uint16)), second / COUNTS_A_RADIAN
    scales, shifts = [phasor.scale for phasor in station.phasors], [phasor.shift_rad for phasor in station.phasors]
    return np.stack([first * scales, np.degrees(second - shifts)], axis=-1)
