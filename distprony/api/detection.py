"""`distprony.detect`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from distprony.api.analysis import fetch_again, one_blas_thread, waveforms_of
from distprony.api.sources import resolve, spelled
from distprony.coordinator.lookouts import Lookouts
from distprony.coordinator.merging import Merger
from distprony.coordinator.scanning import Scan
from distprony.result.events import Detection, Event
from distprony.settings.watching import WatchSettings
from distprony.transport.backends import connect
from distprony.version import __version__

STRIDE_S = 900.0


def detect(
    sources: Any, *, waveforms: bool = False, progress: Callable[[float], None] | None = None, **options: Any
) -> Detection:
    """Find the ringdowns in records of any length, and estimate the modes of each.

    `sources` and `waveforms` are as for `analyze`, and the options are the flags of `distprony detect` with
    underscores (`docs/monitoring.md`). `progress` is called with the share that has been scanned.

    >>> import numpy as np
    >>> t = np.arange(-60, 40, 1 / 30)
    >>> swing = (t > 0) * np.exp(-0.1 * abs(t)) * np.sin(2 * np.pi * 0.7 * t)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (2, len(t)))
    >>> (event,) = detect([swing + noise[0], noise[1] - swing], rate=30)
    >>> print(f"{event.onset_s:.0f} s: {event.modes[0].damping_percent:.1f} %, {event.level}")
    60 s: 2.3 %, alarm
    """
    watching = WatchSettings.from_keywords(options)
    members, settings = resolve(sources, watching.for_analysis())
    events: list[Event] = []
    with connect(members, settings) as transport, one_blas_thread():
        lookouts = Lookouts(transport, settings.globs, watching.highest_hz)
        try:
            lookouts.describe()
            scan = Scan(lookouts, Merger(transport, lookouts, settings, watching), settings)
            while not scan.is_over:
                events += [bulletin.event for bulletin in scan.advance(STRIDE_S) if bulletin.final]
                if progress:
                    progress((scan.now_s - scan.start_s) / (scan.end_s - scan.start_s))
        finally:
            lookouts.release()
        traced = {"sources": spelled(sources), "_fetch_waveforms": partial(fetch_again, members, settings)}
        found = Detection(
            tuple(_amended(event, traced) for event in events), scan.start_s, scan.end_s, scan.origin,
            float(watching.alert), float(watching.alarm), transport.names, tuple(dict.fromkeys(scan.warnings())),
            __version__,
        )  # fmt: skip
        if waveforms:
            return found.with_waveforms(lambda each: replace(each, waveforms=waveforms_of(each, transport, settings)))
    return found


def _amended(event: Event, changes: dict[str, Any]) -> Event:
    return replace(event, analysis=replace(event.analysis, **changes)) if event.analysis else event
