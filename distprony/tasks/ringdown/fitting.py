"""Fitting one window, or sliding windows that follow each mode through a record (Hauer).

A fit conditions the window, agrees on the polynomials, associates their roots, estimates the poles, and judges them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Span
from ...consensus.driver import Agreement, Keeping
from ...coordinator import Engine
from ...coordinator.modes import Tracker, tentative
from ...coordinator.timeline import Timeline
from ...errors import InputError
from ...estimation.checks import CRITERIA, Criteria
from ...notes import Code, Note, Notes, Reason, prefixed, texts
from ...prony.association import Tolerance
from ...result import Consensus, Mode, Modes, Poles, Polynomial, Track, Window, as_pairs
from ...result.concerns import judged as judged_modes
from ...result.measured import sidebands
from ..oscillations.track import OscillationTrack
from .agreement import agree_on_polynomials, why_unconverged
from .crosscheck import SOUGHT_CYCLES, Clocks, compare_clocks, compare_modes, own_modes, own_poles
from .messages import Condition, Predictions, WindowId, WindowSummary
from .modes import JudgedModes, report_modes
from .options import Settings
from .oscillations import vetted
from .rounds import DistributedFitter, Roots, estimate, find_roots, pool, predict
from .window import plan_window, requested_span, sliding_spans, window_id


@dataclass(frozen=True, kw_only=True)
class WindowFit(JudgedModes):
    """All that the fit of one `span` gave.

    `pdcs` has the fields of a result's row for each PDC that took part. If the PDCs did not agree on the polynomials,
    there are no modes, and `failure` says why. `leap_s` is the time of any disturbance inside, however small.
    """

    span: Span
    window: Window
    pdcs: dict[str, dict[str, Any]]
    polynomial: Polynomial
    poles: Poles
    consensus: Consensus
    notes: Notes
    failure: str | None
    leap_s: float | None

    def noted(self, before: Sequence[Note] = (), after: Sequence[Note] = ()) -> "WindowFit":
        """Return it with more notes, such as why its window was chosen."""
        return replace(self, notes=(*before, *self.notes, *after))


@dataclass(frozen=True)
class WindowFitter:
    """Fits any span of the PDCs of a `timeline`, whose records are open.

    The modes are held against the `oscillations` that were measured. `keep` says which iterates to keep. If the
    `clocks` have been compared, the timeline is corrected for them.
    """

    engine: Engine
    timeline: Timeline
    settings: Settings
    oscillations: Sequence[OscillationTrack] = ()
    criteria: Criteria = CRITERIA
    keep: Keeping = False
    clocks: Clocks | None = None

    def fit(self, span: Span, onset_s: float | None = None) -> WindowFit:
        """Estimate the modes of a span. The disturbance began at `onset_s`, by default as the window does."""
        engine, settings, notes = self.engine, self.settings, list[Note]()
        window = plan_window(span, self.timeline, settings, notes)
        named, clocks = window_id(window, self.timeline, settings), self._clocks(window)
        summaries = self._condition(named, clocks, notes)
        predictions = predict(engine, named, window.band_hz[1], spoilt_s := clocks.disturbance_in(window))
        agreement, consensus, roots = self._agree(named, window.cycle_s, summaries, said := list[Note]())
        misfits = roots.misfits if roots and agreement.converged else {}
        pdcs = self._cross_checked(window, predictions, misfits, clocks, notes)
        if apart := [name for name, own in pdcs.items() if own["agreement"] == "apart"]:
            engine.names = [name for name in engine.names if name not in apart]
            agreement, consensus, roots = self._agree(named, window.cycle_s, summaries, said := [])
        notes += said

        if roots:
            channels, prediction = (
                sum(summaries[name].channels for name in engine.names),
                pool([predictions[name] for name in engine.names]),
            )
            judged, poles = self._estimate(
                DistributedFitter(engine, named, channels, roots, prediction, self.criteria), window, notes
            )
            failure, misfits = None, roots.misfits
        else:
            judged, poles, failure, misfits = JudgedModes(), Poles(), notes[-1].text, {}
        modes = [self._completed(mode, agreement) for mode in judged.modes]
        modes = vetted(modes, window, self.oscillations, window.start_s if onset_s is None else onset_s)
        if (leap_s := judged.second_disturbance_s) is None and spoilt_s:
            leap_s = window.start_s + spoilt_s[0]
            text = f"The window holds a small second disturbance near {leap_s:.1f} s, so the modes' sizes may be off."
            notes.append(Note(Code.SECOND_DISTURBANCE, text))
        for name, own in pdcs.items():
            own |= {
                "channels": summaries[name].channels,
                "misfit": misfits.get(name),
                "dropped": judged.dropped.get(name, {}),
            }
        for name in apart:
            pdcs[name] |= {"status": "excluded", "modes": self._modes_alone(name, span, clocks)}
        return WindowFit(
            **vars(replace(judged, modes=tuple(modes))),
            span=span,
            window=window,
            pdcs=pdcs,
            polynomial=Polynomial(*map(tuple, agreement.coefficients.tolist())),
            poles=poles,
            consensus=consensus,
            notes=tuple(notes),
            failure=failure,
            leap_s=leap_s,
        )

    def _clocks(self, window: Window) -> Clocks:
        """Return how the PDCs date a disturbance near the window's start. That takes some record before it."""
        reach_s = SOUGHT_CYCLES * window.cycle_s
        if self.clocks or self.settings.raw or window.start_s < self.timeline.start_s + 2 * window.cycle_s:
            return self.clocks or Clocks()
        return compare_clocks(
            self.engine, self.timeline, (window.start_s - reach_s, window.start_s + reach_s), window.cycle_s
        )

    def _agree(
        self, window: WindowId, cycle_s: float, summaries: Mapping[str, WindowSummary], notes: list[Note]
    ) -> tuple[Agreement, Consensus, Roots | None]:
        """Have the engine's PDCs agree on the polynomials, and associate the roots if there are any to go by."""
        engine, settings, bytes_before = self.engine, self.settings, self.engine.traffic.bytes
        curvatures = np.array([summaries[name].curvature for name in engine.names])
        agreement = agree_on_polynomials(engine, window, curvatures, settings, notes, self.keep)
        consensus = _consensus(agreement, settings.method_name, engine.traffic.bytes - bytes_before)
        if not agreement.converged:
            notes.append(Note(Code.NOT_CONVERGED, why_unconverged(agreement, settings)))
            if agreement.diverged or not settings.rounds:
                return agreement, consensus, None
        tolerance = Tolerance(settings.frequency_tolerance / cycle_s, settings.damping_tolerance)
        apart = [name for name in summaries if name not in engine.names]
        return agreement, consensus, find_roots(engine, window, agreement.coefficients, tolerance, apart)

    def _cross_checked(
        self,
        window: Window,
        predictions: Mapping[str, Predictions],
        misfits: Mapping[str, float],
        clocks: Clocks,
        notes: list[Note],
    ) -> dict[str, dict[str, Any]]:
        """Return each PDC's agreement with the others, its onset and its own modes."""
        if self.settings.raw or len(predictions) < 2:
            return {name: {"agreement": "unknown", "onset_s": clocks.onsets.get(name)} for name in predictions}
        own = {name: own_poles(reply) for name, reply in predictions.items()}
        return {
            name: {"agreement": agreement, "onset_s": clocks.onsets.get(name), "modes": own_modes(own[name], window)}
            for name, agreement in compare_modes(own, misfits, clocks, window.cycle_s, notes).items()
        }

    def _modes_alone(self, name: str, span: Span, clocks: Clocks) -> Modes:
        """Fit one PDC by itself, since a danger that only it sees must still reach the finding."""
        names, lag_s = self.engine.names, clocks.lags.get(name, 0.0)
        own = Timeline.of({name: self.timeline.records[name]}, self.timeline.epoch_s)
        settings = replace(self.settings, method="admm", weights=None, plain=False, step=None, rounds=None)
        fit = WindowFitter(self.engine, own, settings, self.oscillations).fit((span[0] + lag_s, span[1] + lag_s))
        self.engine.names, self.engine.lags = names, clocks.lags
        return judged_modes(fit.modes, settings.levels)

    def _condition(self, window: WindowId, clocks: Clocks, notes: list[Note]) -> dict[str, WindowSummary]:
        """Have each PDC condition the window, and go on with those that have a usable channel in it."""
        engine, end_s = self.engine, window.start_s + window.samples / window.rate_hz
        spans = (self.timeline if self.clocks else self.timeline.corrected(clocks.lags)).spans
        engine.stage, engine.lags = "Conditioning the window", clocks.lags
        engine.names = [
            name
            for name, (first_s, last_s) in spans.items()
            if name not in clocks.lags or first_s <= window.start_s < end_s <= last_s + 1e-6
        ]
        notes += clocks.notes()
        summaries = dict(zip(engine.names, engine.ask(Condition(window)), strict=True))
        theirs = [note for name, summary in summaries.items() for note in prefixed(name, summary.notes)]
        engine.names = [name for name, summary in summaries.items() if summary.curvature[1] > 0]
        if not engine.names:
            raise InputError(
                f"No channel is usable from {window.start_s:g} to {end_s:g} s"
                f"{' (' + '; '.join(texts(theirs[:3])) + ')' if theirs else ''}. "
                "Choose another window or other channels; `distprony inspect` counts each one's missing samples."
            )
        notes += theirs
        notes += (
            Note(Code.PDC_LEFT_OUT, f"{name} is left out: it has no usable channel.")
            for name in summaries
            if name not in engine.names
        )
        return {name: summaries[name] for name in engine.names}

    def _estimate(self, fitter: DistributedFitter, window: Window, notes: list[Note]) -> tuple[JudgedModes, Poles]:
        """Go from the associated roots to the judged modes, and return all roots and poles too."""
        settings, roots = self.settings, fitter.roots
        found = estimate(fitter, window.band_hz, settings)
        model = found.fit.model
        forward, reflected, fitted = map(as_pairs, (roots.forward, roots.reflected, model.poles))
        return (
            report_modes(fitter, found, settings, window, self.timeline.highest_hz, notes),
            Poles(forward, reflected, tuple(roots.pairs), fitted, model.trend_terms),
        )

    def _completed(self, mode: Mode, agreement: Agreement) -> Mode:
        mode = replace(mode, sidebands_hz=sidebands(mode.frequency_hz, self.timeline.nominal_hz))
        return mode if agreement.converged else tentative(mode, Reason.NOT_AGREED)


def _consensus(agreement: Agreement, method: str, spent_bytes: int) -> Consensus:
    iterates = tuple(tuple(Polynomial(*map(tuple, own)) for own in local.tolist()) for local in agreement.iterates)
    return Consensus(method, agreement.converged, len(agreement.residuals), agreement.residuals, iterates, spent_bytes)


def sliding_tracks(fitter: WindowFitter, length_s: float, notes: list[Note]) -> tuple[Track, ...]:
    """Fit windows of this length through the record, and link their modes. One that falls in a gap is skipped."""
    spans = sliding_spans(requested_span(fitter.timeline, fitter.settings), length_s, fitter.settings.track_step)
    tracker, skipped = Tracker(trusts_tentative=True), []
    for span in spans:
        try:
            fit = fitter.fit(span)
        except InputError as error:
            skipped.append(str(error))
            continue
        if fit.failure:
            skipped.append(fit.failure)
        else:
            tracker.add(fit.modes, *fit.window.span)
    if skipped:
        text = f"The tracks skip {len(skipped)} of {len(spans)} windows. The first: {skipped[0]}"
        notes.append(Note(Code.WINDOWS_SKIPPED, text))
    notes.extend(_growth_notes(tracker.tracks))
    return tracker.tracks


def _growth_notes(tracks: Sequence[Track]) -> Iterator[Note]:
    """Yield a note on each track that grows in some window, since the main window may show it decaying."""
    for track in tracks:
        if growing := [point for point in track.points if point.growing]:
            yield Note(
                Code.GROWTH_ELSEWHERE,
                f"The mode near {track.frequency_hz:.2f} Hz is GROWING in {len(growing)} of the sliding windows, "
                f"between {growing[0].start_s:.1f} and {growing[-1].end_s:.1f} s.",
            )
