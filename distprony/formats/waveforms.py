"""Telling a relay's point-on-wave record from phasors."""

import numpy as np

from distprony.arrays import Flags
from distprony.signals.recording import Record

SLOWEST_WAVEFORM_HZ = 200
LINE_BAND_HZ = (40, 70)
EXAMINED_S = 2.0
# A record of a few cycles is too short for a spectrum, and for a ringdown.
FEW_CYCLES_S = 0.25


def waveform_channels(record: Record) -> Flags:
    """The channels that swing mostly at the line frequency."""
    if record.rate_hz < SLOWEST_WAVEFORM_HZ:
        return np.zeros(len(record.channels), dtype=bool)
    measured = np.array([channel.kind != "status" for channel in record.channels], dtype=bool)
    if record.end_s - record.start_s < FEW_CYCLES_S:
        return measured
    samples = record.between(record.start_s, record.start_s + EXAMINED_S).samples
    hertz = np.fft.rfftfreq(len(samples), 1 / record.rate_hz)
    in_band = (hertz > LINE_BAND_HZ[0]) & (hertz < LINE_BAND_HZ[1])
    for index in np.flatnonzero(measured):
        known = np.isfinite(samples[:, index])
        swing = np.where(known, samples[:, index] - (samples[known, index].mean() if known.any() else 0), 0)
        size = abs(np.fft.rfft(swing))
        power = (size / (size.max() or 1)) ** 2
        measured[index] = power[in_band].sum() > 0.6 * power.sum()
    return measured
