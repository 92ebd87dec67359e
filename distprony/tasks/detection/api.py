"""`distprony.detect`: the events in long records."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from ...api.jobs import RUN_ON_S, WARM_UP_S, check_origin, divide_span, limit_notes, map_spans
from ...api.pdcs import Pdcs, pdcs_for
from ...api.public import ShareProgress, WaveformArguments, public
from ...arrays import Span, unique
from ...coordinator import OnShare
from ...levels import unwatched
from ...notes import Note, texts
from ...result import common_fields
from ...result.events import SAME_ONSET_CYCLES, Detection, Event
from ...settings.sites import SiteOptions
from ...transport import Transport
from ..oscillations.track import are_one, examined_in_all, stitched
from ..ringdown.api import waveforms_of, with_sources
from ..ringdown.options import Settings
from .coordinator import RecordScan
from .followup import Returner, Tracer
from .merging import Merger
from .options import DetectSettings
from .polling import Poller

STRIDE_S = 900.0


class DetectArguments(ShareProgress, WaveformArguments, DetectSettings):
    """What `detect` takes in Python."""


SETTINGS, ARGUMENTS = DetectSettings, DetectArguments


def run_task(arguments: DetectArguments) -> Detection:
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
    pdcs, settings = pdcs_for(arguments.sources, Settings.taken_from(arguments))
    with pdcs.running(settings) as transport:
        options = DetectSettings.taken_from(arguments)
        if options.is_divided:
            found = _in_spans(pdcs, transport, settings, options, arguments.progress)
        else:
            found = _scan(transport, settings, options, (-math.inf, math.inf), arguments.progress)
        events = (
            replace(event, analysis=event.analysis and with_sources(event.analysis, pdcs, settings)) for event in found
        )
        settled = SiteOptions.taken_from(settings).to_dict()
        found = pdcs.finished(replace(found, events=tuple(events)), options, **settled)
        if arguments.waveforms:
            return found.with_waveforms(
                lambda result: replace(result, waveforms=waveforms_of(result, transport, settings))
            )
    return found


detect = public("detect", DetectArguments, run_task)


@contextmanager
def _record_scan(
    transport: Transport, settings: Settings, options: DetectSettings
) -> Iterator[tuple[Poller, RecordScan]]:
    """Open the records, and yield their poller and their scan. The PDCs are released afterwards."""
    poller = Poller(transport, settings)
    try:
        poller.describe()
        yield poller, RecordScan(poller, Merger(poller, options.levels))
    finally:
        poller.engine.release()


def _scan(
    transport: Transport, settings: Settings, options: DetectSettings, own: Span, progress: OnShare = None
) -> Detection:
    """Scan the records for the events in the `own` span, and go on past it until those that began there have ended."""
    with _record_scan(transport, settings, options) as (poller, scan):
        tracer = Tracer(poller, options)
        returner = Returner(poller, options.levels)
        events, open_events = [], dict[int, Event]()
        first_s = own[0] if own[0] > scan.start_s else -math.inf
        kept = first_s, own[1]
        while not scan.is_over and (
            scan.now_s <= own[1] or any(first_s <= event.onset_s < own[1] for event in open_events.values())
        ):
            for update in scan.advance(STRIDE_S if scan.now_s < own[1] - 1 else RUN_ON_S):
                open_events[update.key] = update.event
                if update.final and _overlaps(open_events.pop(update.key), kept) and not update.is_repeat:
                    events.append(tracer.at_its_height(update.event))
                    returner.offer(update)
            if progress:
                progress((scan.now_s - scan.start_s) / (scan.end_s - scan.start_s))
        events += (event for event in open_events.values() if _overlaps(event, kept))
        scan.stop(kept)
        notes = unique([*unwatched(options.levels, settings.band_hz), *scan.notes()])
        return Detection(
            events=tuple(sorted(events, key=lambda event: event.onset_s)),
            start_s=scan.start_s,
            end_s=scan.end_s,
            origin=scan.origin,
            pdcs=transport.names,
            **common_fields(notes),
            oscillations=tuple(
                oscillation
                for oscillation in scan.oscillations(events)
                if first_s <= oscillation.end_s and oscillation.start_s < own[1]
            ),
            examined=scan.examined(),
            **vars(options.levels),
        )


def _overlaps(event: Event, span: Span) -> bool:
    """Say whether any of an event, with its ringing, lies in a span."""
    return event.onset_s < span[1] and span[0] <= max(event.onset_s, event.end_s, event.ringing_until_s)


def _in_spans(
    pdcs: Pdcs, transport: Transport, settings: Settings, options: DetectSettings, progress: OnShare
) -> Detection:
    """Scan the records in spans, a job each, and join what those found. An event that two saw counts once."""
    with _record_scan(transport, settings, options) as (_, whole):
        spans, notes = divide_span(whole.start_s, whole.end_s, options.jobs), list[Note]()
    task = partial(_scan_span, options, settings, whole.origin, whole.start_s)
    parts = list(map_spans(task, spans, whole.origin, pdcs, transport, options, notes, progress))
    events: list[Event] = []
    for part in parts:
        earlier = [event for event in events if _overlaps(event, (part.start_s, math.inf))]
        events += [event for event in part if not any(_is_same_event(other, event) for other in earlier)]
    notes = limit_notes([*notes, *(note for part in parts for note in part.notes)])
    return replace(
        parts[0],
        events=tuple(sorted(events, key=lambda event: event.onset_s)),
        start_s=whole.start_s,
        end_s=whole.end_s,
        warnings=texts(notes),
        notes=tuple(notes),
        oscillations=stitched(part.oscillations for part in parts),
        examined=examined_in_all([part.examined for part in parts if part.examined]),
    )


def _scan_span(
    options: DetectSettings, settings: Settings, origin: str | None, start_s: float, transport: Transport, span: Span
) -> Detection:
    """Scan one job's span, with a warm-up before it. `origin` and `start_s` are those of the whole run."""
    found = _scan(transport, replace(settings, start=max(start_s, span[0] - WARM_UP_S)), options, span)
    check_origin(found.origin, origin)
    return found


def _is_same_event(earlier: Event, later: Event) -> bool:
    """Say whether two spans saw one event: by their onsets, or by an oscillation that goes on."""
    slack_s = SAME_ONSET_CYCLES * (later.analysis.window.cycle_s if later.analysis else 1.0)
    lasting = [swing for swing in (earlier.oscillation, later.oscillation) if swing and swing.is_raised]
    return abs(later.onset_s - earlier.onset_s) <= slack_s or (len(lasting) == 2 and are_one(*lasting))
