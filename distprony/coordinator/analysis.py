"""One analysis, from the first request to the result."""

from dataclasses import replace

import numpy as np

from distprony.coordinator.agreement import agree_on_polynomials, why_unconverged
from distprony.coordinator.estimators import estimate
from distprony.coordinator.fitting import Fitter
from distprony.coordinator.fleet import Fleet
from distprony.coordinator.modes import Findings, report_modes
from distprony.coordinator.planning import (
    after_largest_disturbance,
    choose_span,
    plan_window,
    requested_span,
    sliding_spans,
)
from distprony.coordinator.roots import find_roots
from distprony.coordinator.timeline import Timeline, align
from distprony.coordinator.tracking import growth_warnings, link
from distprony.errors import ConvergenceError, InputError
from distprony.prony.association import Tolerance
from distprony.prony.residues import TREND_TERMS
from distprony.protocol.messages import Condition, Describe, WindowSummary
from distprony.result import Consensus, Pdc, Poles, Polynomial, Result, Window
from distprony.result.parts import as_pairs
from distprony.settings import Settings
from distprony.version import __version__


def run(fleet: Fleet, settings: Settings) -> Result:
    warnings: list[str] = []
    timeline = open_records(fleet, settings, warnings)
    if settings.track is None:
        return analyze_span(fleet, timeline, choose_span(fleet, timeline, settings, warnings), settings, warnings)
    record = requested_span(timeline, settings)
    tracks = link(
        _slide(fleet, timeline, sliding_spans(record, settings.track, settings.track_step), settings, warnings)
    )
    warnings.extend(growth_warnings(tracks))
    span = after_largest_disturbance(fleet, timeline, record, settings.track, warnings)
    return replace(analyze_span(fleet, timeline, span, settings, warnings), tracks=tracks)


def _slide(
    fleet: Fleet, timeline: Timeline, spans: list[tuple[float, float]], settings: Settings, warnings: list[str]
) -> list[Result]:
    """Analyse each span. One that falls in a gap is skipped, and a PDC that sits one out returns for the next."""
    results, skipped, names = [], [], fleet.names
    for span in spans:
        try:
            results.append(analyze_span(fleet, timeline, span, settings, []))
        except (InputError, ConvergenceError) as error:
            skipped.append(error)
        fleet.names = names
    if not results:
        raise skipped[0]
    if skipped:
        warnings.append(f"The tracks skip {len(skipped)} of {len(spans)} windows. The first: {skipped[0]}")
    return results


def open_records(fleet: Fleet, settings: Settings, warnings: list[str]) -> Timeline:
    fleet.stage = "Opening the records"
    descriptions = dict(zip(fleet.names, fleet.ask(Describe(settings.globs)), strict=True))
    warnings.extend(dict.fromkeys(line for d in descriptions.values() for line in d.warnings))
    fleet.names = [name for name, description in descriptions.items() if description.channels]
    if not fleet.names:
        raise InputError(
            f"No channel matches --channels {' '.join(settings.globs)}. A glob must cover a whole name: "
            "put * on both sides of a part."
        )
    warnings.extend(f"{name} is left out: no channel matches." for name in descriptions if name not in fleet.names)
    return align({name: descriptions[name] for name in fleet.names})


def analyze_span(
    fleet: Fleet, timeline: Timeline, span: tuple[float, float], settings: Settings, warnings: list[str]
) -> Result:
    window = plan_window(span, timeline, settings, warnings)
    summaries = condition(fleet, timeline, window, settings, warnings)
    curvatures = np.array([summary.curvature for summary in summaries.values()])
    agreement = agree_on_polynomials(fleet, curvatures, window.order, settings, warnings)
    findings, poles = Findings(), Poles()
    if agreement.converged:
        tolerance = Tolerance(settings.frequency_tolerance, settings.damping_tolerance)
        roots = find_roots(fleet, agreement.coefficients, window.rate_hz, tolerance)
        fitter = Fitter(
            fleet,
            window.samples,
            window.rate_hz,
            trend_terms=0 if settings.raw else TREND_TERMS,
            channels=sum(summary.channels for summary in summaries.values()),
            before_s=0.0 if settings.raw else window.start_s - timeline.start_s,
            coefficients=agreement.coefficients,
            associated=roots.associated,
        )
        evidence = estimate(fitter, roots, window.band_hz, settings)
        findings = report_modes(fleet, evidence, settings.estimator, window, warnings)
        model = evidence.fit.model
        poles = Poles(
            as_pairs(roots.forward),
            as_pairs(roots.reflected),
            tuple(roots.pairs),
            as_pairs(model.poles),
            model.trend_terms,
        )
    else:
        warnings.append(why_unconverged(agreement, settings))
    result = Result(
        window=window,
        modes=findings.modes,
        fit_snr_db=findings.fit_snr_db,
        noise_reference=findings.noise,
        warnings=tuple(warnings),
        polynomial=Polynomial(*map(tuple, agreement.coefficients.tolist())),
        poles=poles,
        consensus=Consensus(settings.method, agreement.converged, len(agreement.residuals), agreement.residuals),
        traffic=fleet.traffic,
        pdcs=tuple(
            Pdc(name, "ok", summaries[name].channels, sent, findings.dropped.get(name, {}))
            if name in summaries
            else Pdc(name, "excluded", 0, sent, {})
            for name, sent in fleet.bytes_sent.items()
        ),
        settings=settings.to_dict(),
        version=__version__,
    )
    if not agreement.converged:
        raise ConvergenceError(warnings[-1], result)
    return result


def condition(
    fleet: Fleet, timeline: Timeline, window: Window, settings: Settings, warnings: list[str]
) -> dict[str, WindowSummary]:
    """Have each PDC prepare the window, and go on with those that have a usable channel in it."""
    fleet.stage = "Conditioning the window"
    requests = [
        Condition(window.start_s - timeline.offsets[name], window.rate_hz, window.samples, window.order, settings.raw)
        for name in fleet.names
    ]
    summaries = dict(zip(fleet.names, fleet.ask_each(requests), strict=True))
    notes = [f"{name}: {line}" for name, summary in summaries.items() for line in summary.warnings]
    fleet.names = [name for name, summary in summaries.items() if summary.curvature[1] > 0]
    if not fleet.names:
        raise InputError(
            f"No channel is usable from {window.start_s:g} to {window.end_s:g} s"
            f"{' (' + '; '.join(notes[:3]) + ')' if notes else ''}. Choose another window or other channels."
        )
    warnings.extend(notes)
    warnings.extend(f"{name} is left out: it has no usable channel." for name in summaries if name not in fleet.names)
    return {name: summaries[name] for name in fleet.names}
