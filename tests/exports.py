"""One ringdown with known modes, and the means to write it as other tools would."""

from datetime import datetime, timedelta

import numpy as np
from truth import assert_modes, ringdown

from distprony import analyze
from distprony.pdc.source import Origin
from distprony.settings.reading import ReadOptions

SAMPLES = np.round(ringdown(channels=4), 5)
TIMES = np.arange(len(SAMPLES)) / 30
NAMES = ["north", "south", "east", "west"]
START = datetime(2025, 3, 14, 10, 0, 0)
START_S = 1_741_946_400


def dates(layout="%Y-%m-%d %H:%M:%S.%f", start=START, times=TIMES):
    """With %f cut to milliseconds."""
    moments = (start + timedelta(seconds=round(time, 3)) for time in times)
    return [moment.strftime(layout.replace("%f", f"{moment.microsecond // 1000:03d}")) for moment in moments]


def rows_of(times=None, samples=SAMPLES):
    times = [f"{time:.4f}" for time in TIMES] if times is None else times
    return [[str(time), *(f"{value:.5f}" for value in row)] for time, row in zip(times, samples, strict=True)]


def text_of(rows=None, header=(["Time", *NAMES],), separator=","):
    return "".join(separator.join(row) + "\n" for row in [*header, *(rows_of() if rows is None else rows)])


def write(folder, content, name="a.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def read(data, **options):
    record = Origin(data, str(data)[:200], ReadOptions(**options)).open(as_recorded=True)
    return record.between(record.start_s, record.end_s) if hasattr(record, "catalogue") else record


def assert_reads(data, samples=SAMPLES, rate_hz=30, tolerance=1e-9, **options):
    """Every sample is in its place, and the modes are the true ones."""
    recording = read(data, **options)
    measured = [index for index, channel in enumerate(recording.channels) if channel.kind != "status"]
    assert recording.rate_hz == rate_hz
    np.testing.assert_allclose(recording.samples[:, measured], samples, atol=tolerance, rtol=0)
    assert_modes(analyze(data, start=recording.start_s, **options))
    return recording


def with_gaps(*rows, samples=SAMPLES):
    holed = samples.copy()
    holed[np.r_[rows]] = np.nan
    return holed
