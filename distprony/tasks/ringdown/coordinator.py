"""One analysis from top to bottom: open the records, measure them, choose a window, fit it, and judge the modes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

from ...arrays import Span
from ...coordinator import Engine
from ...coordinator.timeline import Timeline, open_records
from ...errors import ConvergenceError
from ...estimation.checks import CRITERIA, Criteria
from ...notes import Code, Note
from ...result import Band, Result, common_fields
from ...result.concerns import judged
from ...settings.shared import Instant
from ..oscillations.coordinator import measure, understated
from .bands import choose_bands
from .fitting import WindowFit, WindowFitter, sliding_tracks
from .options import Settings
from .oscillations import oscillations_in
from .reference import relative_to
from .returning import hand_back
from .sweeps import without_sweep
from .window import requested_span

# Oscillations are sought this far around a window that is given, and in all channels of a PDC with up to this many.
AROUND_S, MOST_SEARCHED = 300.0, 256


def run(engine: Engine, settings: Settings, criteria: Criteria = CRITERIA) -> Result:
    """Estimate the modes of the PDCs' records. It is a job for `Engine.run`."""
    notes: list[Note] = []
    timeline = open_records(engine, settings.selection, notes)
    around = _around_window(timeline, settings)
    measured = measure(engine, timeline, around, settings.selection, notes, None, settings.limits, MOST_SEARCHED)

    fitter = WindowFitter(engine, timeline, settings, measured.tracks, criteria)
    tracks = sliding_tracks(fitter, settings.track, notes) if settings.track else ()
    fit, other_bands = choose_bands(fitter)
    fit = replace(fit, modes=relative_to(fit.modes, settings.reference), notes=(*notes, *fit.notes))

    fit = without_sweep(engine, timeline, fit, measured.tracks)
    oscillations = oscillations_in([Band(fit.window, fit.modes), *other_bands], measured.tracks)

    result = result_of_fit(
        fit.noted(after=list(understated(oscillations))),
        engine,
        settings,
        tracks=tracks,
        other_bands=tuple(replace(band, modes=judged(band.modes, settings.levels)) for band in other_bands),
        oscillations=oscillations,
        examined=measured.examined,
    )
    hand_back(engine, timeline, fit.pdcs, settings.selection, result, f"{result.window} {settings.to_dict()}")
    return result


def result_of_fit(fit: WindowFit, engine: Engine, settings: Settings, **more: Any) -> Result:
    """Make the `Result` of a fit, with the traffic and the PDCs that failed on the way, and any `more` fields.

    If the PDCs did not agree, raise a `ConvergenceError` that holds it.
    """
    notes = (*fault_notes(engine, fit.window.origin, settings), *fit.notes)
    result = Result(
        window=fit.window,
        modes=judged(fit.modes, settings.levels),
        fit_snr_db=fit.fit_snr_db,
        noise_reference=fit.noise,
        second_disturbance_s=fit.second_disturbance_s,
        polynomial=fit.polynomial,
        poles=fit.poles,
        consensus=fit.consensus,
        traffic=engine.traffic,
        pdcs=engine.pdcs(fit.pdcs),
        settings=settings.to_dict() | {"estimator": settings.used_estimator},
        **vars(settings.levels),
        **common_fields(notes),
        **more,
    )
    if fit.failure:
        raise ConvergenceError(fit.failure, result)
    return result


def fault_notes(engine: Engine, origin: str | None, settings: Settings) -> Iterable[Note]:
    """Name the PDCs that failed, and warn if that may have moved the zero from which the user's window counts."""
    yield from engine.fault_notes()
    if engine.faults and origin and any(map(_is_relative, (settings.start, settings.end))):
        yield Note(
            Code.ORIGIN_MOVED,
            f"Seconds count from {origin}, the first sample of the PDCs that remain. If a missing "
            "one began earlier, the window has moved: give --start and --end as dates and times.",
        )


def _around_window(timeline: Timeline, settings: Settings) -> Span:
    """Return the span to measure: the record, or of an archive what lies near the window."""
    start, end = requested_span(timeline, settings)
    return start - AROUND_S, end + AROUND_S if settings.start is None or settings.end is not None else start + AROUND_S


def _is_relative(instant: Instant | None) -> bool:
    try:
        return not (instant is None or isinstance(instant, datetime)) and math.isfinite(float(instant))
    except ValueError:
        return False
