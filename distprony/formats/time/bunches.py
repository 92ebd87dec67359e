"""Even samples under stamps that repeat or come in bunches, because they were rounded or made on arrival."""

import math

import numpy as np

from distprony.arrays import Flags, Floats, Indices
from distprony.formats.reading import Reading
from distprony.formats.time.lattice import REPORTING_RATES

MOST_LOST = 0.03
# Fewer bunches than this are too few to show their least delay.
FEW_BUNCHES = 40


def spread_bunches(times: Floats, firsts: Indices, reading: Reading) -> tuple[float, Indices, Flags, float]:
    """The rate, each row's slot, whether that slot is certain, and the time of slot zero.

    `firsts` are the rows that begin a bunch. A bunch's lag is its stamp, in samples, less the rows so far. Rounding
    and delay move the lag about; only lost rows raise it for good.
    """
    ends = np.r_[firsts[1:], len(times)]
    stamps, counts = times[ends - 1] - times[0], ends - firsts
    rate = reading.options.rate or _rate(stamps, counts, reading)
    if len(firsts) < 3:
        return rate, np.arange(len(times)), np.ones(len(times), dtype=bool), float(times[0])
    period = float(np.median(np.diff(stamps)))
    lag = (stamps * rate - ends)[:-1]  # the last bunch may be cut short
    lost = _lost(lag, period * rate)
    if lost is None:
        raise reading.error(
            f"the stamps repeat or bunch, and {rate:.4g} samples a second does not fit them. "
            "Give the true rate with --rate, or export again with the PMU's own stamps in milliseconds."
        )
    skipped = stamps[-1] - stamps[-2] - max(period, counts[-1] / rate)
    lost = np.r_[lost, lost[-1] + (round(skipped * rate) if skipped > 0.9 * period else 0)]
    # Which of its rows a short bunch has lost is unknown.
    certain = (np.diff(lost, prepend=0) == 0) | (counts >= math.ceil(period * rate - 0.05))
    # Equal stamps were cut down from a bunch's first sample; others were made after its last.
    equal = counts[1] > 1 and times[firsts[1]] == times[ends[1] - 1]
    start_s = times[0] + (lag - lost[:-1]).min() / rate + (period if equal else 1 / rate)
    # Half a bunch at first suggests a record that starts on a stamp, with stamps rounded to the nearest.
    if times[0] == 0 or (equal and abs(counts[0] - period * rate / 2) <= 1 and period * rate >= 10):
        start_s = times[0]
    start_s = start_s // 1 + math.floor(start_s % 1 * rate + 0.25) / rate  # PMUs report in step with the second
    return rate, np.arange(len(times)) + np.repeat(lost, counts), np.repeat(certain, counts), float(start_s)


def _rate(stamps: Floats, counts: Indices, reading: Reading) -> float:
    steps, counts = np.diff(stamps)[:-1], counts[1:-1]
    if not len(steps):
        raise reading.error("the stamps are too coarse to show the rate. Give it with --rate.")
    rough = np.median(counts) / np.median(steps)
    shortfall = steps * rough - counts
    shortfall -= np.median(shortfall)
    whole = shortfall < max(1.5, 4 * float(np.median(abs(shortfall))))
    rows = counts[whole].sum()
    measured = float(rows / steps[whole].sum())
    error = 2 / max(rows, 20) + 0.002
    for rate in (*REPORTING_RATES, round(measured)):
        if rate and -error <= 1 - measured / rate <= error + MOST_LOST * (rate in REPORTING_RATES):
            return float(rate)
    raise reading.error(
        f"the stamps repeat or bunch, at about {measured:.4g} rows a second, which is no PMU's rate. "
        "Give the true rate with --rate."
    )


def _lost(lag: Floats, bunch_rows: float) -> Indices | None:
    """How many rows were lost up to the end of each bunch, or None if the lag drifts."""
    lasting = np.minimum.accumulate(lag[::-1])[::-1]
    jitter = float((lag - lasting).max())
    if jitter < 0.95:
        return np.floor(lasting - lasting[0] + 0.04).astype(np.int64)
    rises = np.diff(lasting, prepend=lasting[0])
    lost = np.cumsum(np.where(rises > 1.5 * jitter, np.round(rises), 0)).astype(np.int64)
    # Delay alone leaves the least lag of each part of the record the same.
    parts = np.array_split(lag - lost, min(4, len(lag)))
    drift = np.ptp([part.min() for part in parts])
    return lost if drift < 1 or (len(lag) < FEW_BUNCHES and drift < bunch_rows / 4) else None
