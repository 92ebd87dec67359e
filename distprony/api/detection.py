"""`distprony.detect`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from distprony.api.analysis import TaskArguments, traced, waveforms_of
from distprony.api.pdcs import pdcs_for
from distprony.api.public import public
from distprony.api.returning import Returner
from distprony.api.tracing import Tracer
from distprony.coordinator.engine import Engine
from distprony.detection.merging import Merger
from distprony.detection.polling import Poller
from distprony.detection.scan import RecordScan
from distprony.levels import unwatched
from distprony.notes import texts
from distprony.result.events import Detection, Event
from distprony.settings import Settings
from distprony.settings.base import option
from distprony.settings.watching import WatchSettings
from distprony.transport.base import Transport
from distprony.version import __version__

STRIDE_S = 900.0


@dataclass(frozen=True, kw_only=True)
class DetectArguments(TaskArguments, WatchSettings):
    heading = TaskArguments.heading

    progress: Callable[[float], object] | None = option(None, "Called with the share that has been scanned.")


def run_detection(arguments: DetectArguments) -> Detection:
    """Find the ringdowns and lasting oscillations in records of any length, and give each its size and level.

    Returns
    -------
    Detection
        A sequence of events, in order of time.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(-60, 40, 1 / 30)
    >>> swing = (t > 0) * np.exp(-0.1 * abs(t)) * np.sin(2 * np.pi * 0.7 * t)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (2, len(t)))
    >>> (event,) = detect([swing + noise[0], noise[1] - swing], rate=30)
    >>> print(f"{event.onset_s:.0f} s: {event.modes[0].damping_percent:.1f} %, {event.level}")
    60 s: 2.3 %, alarm
    """
    pdcs, settings = pdcs_for(arguments.sources, arguments)
    with pdcs.running(settings) as transport:
        scan, events = _scanned(transport, settings, arguments)
        notes = tuple(dict.fromkeys([*unwatched(arguments.levels, settings.band_hz), *scan.notes()]))
        found = Detection(
            events=tuple(
                replace(each, analysis=each.analysis and traced(each.analysis, pdcs, settings)) for each in events
            ),
            start_s=scan.start_s,
            end_s=scan.end_s,
            origin=scan.origin,
            alert_percent=float(arguments.alert),
            alarm_percent=float(arguments.alarm),
            pdcs=transport.names,
            warnings=texts(notes),
            notes=notes,
            version=__version__,
            oscillations=scan.oscillations(events),
            examined=scan.examined(),
            named_modes=arguments.levels.named,
        )
        found = pdcs.finished(found, WatchSettings.taken_from(arguments), settings)
        if arguments.waveforms:
            return found.with_waveforms(lambda each: replace(each, waveforms=waveforms_of(each, transport, settings)))
    return found


detect = public("detect", DetectArguments, run_detection)


def _scanned(transport: Transport, settings: Settings, arguments: DetectArguments) -> tuple[RecordScan, list[Event]]:
    poller = Poller(Engine(transport, settings.quorum), settings)
    tracer = Tracer(transport, poller, arguments)
    returner = Returner(transport, poller, settings.selection, arguments.levels)
    try:
        poller.describe()
        scan, events = RecordScan(poller, Merger(transport, poller, settings, arguments.levels), settings), []
        while not scan.is_over:
            for update in (each for each in scan.advance(STRIDE_S) if each.final and not each.is_repeat):
                events.append(tracer.at_its_height(update.event))
                returner.offer(update)
            if arguments.progress:
                arguments.progress((scan.now_s - scan.start_s) / (scan.end_s - scan.start_s))
        return scan, sorted(events, key=lambda event: event.onset_s)
    finally:
        poller.engine.release()
