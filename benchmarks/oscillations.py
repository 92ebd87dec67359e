"""How many sustained oscillations the monitor raises and how soon, and how often it raises one that is not there."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import cycle, pairwise
from typing import Any

import instruments
import numpy as np
import systems
from harness import Row
from scipy.signal import butter, sosfiltfilt

import distprony
from distprony.demo.simulation import RATE_HZ
from distprony.tasks.detection.feed import open_feed
from distprony.tasks.detection.options import MonitorSettings
from distprony.units import LIMITS

BANDS = list(pairwise([0.01, 0.1, 1.0, 5.0, 15.0]))
LOWEST_HZ, HIGHEST_HZ = 0.015, 14.0
RAISED = "alert", "alarm"


def oscillations(quick: bool) -> Iterator[Row]:
    """Measure the share raised, the delay and the false alerts in each band of frequencies."""
    rng, trials, hours = np.random.default_rng(2027), 1 if quick else 50, 0.05 if quick else 168
    false = _false_alerts(np.random.default_rng(2026), hours)
    for low, high in BANDS[-1:] if quick else BANDS:
        frequencies = np.exp(rng.uniform(np.log(max(low, LOWEST_HZ)), np.log(min(high, HIGHEST_HZ)), trials))
        found = defaultdict(list)
        for k, hertz in enumerate(frequencies):
            for name, value in _trial(rng, hertz, k).items():
                found[name].append(value)
        delay_s = np.array(found["delay s"])
        yield {
            "band Hz": f"{low:g} to {high:g}",
            "raised %": 100 * np.mean(np.isfinite(delay_s)),
            "in time %": 100 * np.mean(delay_s <= np.maximum(20 / frequencies, 15)),
            "median delay s": float(np.median(delay_s)),
            "median delay cycles": float(np.median(delay_s * frequencies)),
            "one event %": 100 * np.mean(found["one event"]),
            "size within 25 %": 100 * np.mean(found["size"]),
            "false a day": 24 * false[low] / hours,
        }


def _trial(rng: np.random.Generator, hertz: float, number: int) -> Row:
    """Replay a record in which a sine sets in at once in one channel, and score the monitor.

    Its size is 2.5 times its limit, or six times the ambient swing in that octave.
    """
    onset_s = max(120, 30 / hertz) * rng.uniform(1, 1.3)
    seconds = round(onset_s + max(60, 40 / hertz))
    (record,) = systems.quiet(1, seconds, rng, first=number)
    regions = [table.copy() for table in record.regions]
    table = regions[rng.integers(len(regions))]
    name, time = rng.choice(table.columns), table.index.to_numpy()
    around = butter(2, [hertz / 1.4, min(hertz * 1.4, 14.9)], "bandpass", fs=RATE_HZ, output="sos")
    ambient = sosfiltfilt(around, np.unwrap(table[name], period=360) if "deg" in name else table[name]).std()
    size = max(2.5 * LIMITS[name.rpartition("(")[2][:-1]], 6 * ambient)
    table[name] += size * np.sin(2 * np.pi * hertz * (time - onset_s)) * (time > onset_s)

    delay_s, events = np.inf, {}
    with open_feed(regions, MonitorSettings()) as feed:
        while not feed.is_over:
            for update in feed.advance(600):
                events[update.key] = None if update.is_repeat else update.event
                if _is_raised_at(update.event, hertz):
                    delay_s = min(delay_s, update.as_of_s - onset_s)
    raised = [event for event in events.values() if event and event.level in RAISED]
    sizes = [found for event in raised if _is_raised_at(event, hertz) for found in event.oscillation.largest]
    is_sized = any(found.channel == name and abs(found.amplitude / size - 1) < 0.25 for found in sizes)
    return {"delay s": delay_s, "one event": len(raised) == 1, "size": is_sized}


def _is_raised_at(event: Any, hertz: float) -> bool:
    found = event.oscillation
    return event.level in RAISED and found is not None and abs(found.frequency_hz / hertz - 1) < 0.05


def _false_alerts(rng: np.random.Generator, hours: float) -> Counter[float]:
    """Count the alerts in quiet records of up to two hours, by the lower edge of their band.

    Each record has a further region of three PMUs, one of which has one of the `instruments.FAULTS` throughout.
    """
    false: Counter[float] = Counter()
    seconds = round(3600 * min(hours, 2))
    records = systems.quiet(max(round(hours / 2), 1), seconds, rng)
    for record, fault in zip(records, cycle(instruments.FAULTS.values())):
        for event in distprony.detect([*record.regions, fault(instruments.pmus(rng, seconds), rng)]).events:
            if event.level in RAISED:
                hertz = (event.oscillation or event.modes[0]).frequency_hz
                false[next(low for low, high in BANDS if hertz <= high)] += 1
    return false
