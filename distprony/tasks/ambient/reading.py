"""Metering one window. A PDC that fails is left out of it, since no other round depends on what it sent."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import TINY, Complexes, Floats
from ...coordinator import Engine
from ...coordinator.modes import joined_shapes, mode_of, tentative
from ...estimation.checks import CRITERIA
from ...estimation.matching import OVER_TIME, is_same_frequency
from ...notes import Code, Note, Reason, prefixed
from ...protocol import Failure, R, Request
from ...result import Mode, Shape
from ...result.concerns import judged as with_levels, largest_multiple
from ...result.measured import gravest
from ...result.metering import Line, Reading, least_margin
from ...result.shapes import is_local, shape_of, sizes_of
from ...units import Limit
from ..oscillations.coordinator import oscillations_of
from ..oscillations.track import OscillationTrack
from . import messages as m
from .modes import AmbientModes, Proposed, judge_poles, propose_poles
from .options import MeterOptions

# Lines within this many cycles a window are one.
SAME_LINE = 4.0
# An oscillation's frequency is known as well as a window of this length resolves it.
RESOLVING_S = 100.0
# A PDC is silent if it has no data for this last share of a window.
SILENT = 0.05
# An oscillation has ceased if it is absent from this last share. From this many times its limit, a mode that loads ring
# neither ceases nor keeps one size.
RECENT, LARGE = 0.3, 3.0
MOST_NOTES = 20
HARMONIC_RATIOS = 1 / 3, 1 / 2, 2, 3


class Meter:
    """Reads the modes of one window at a time. `failures` are the last window's, and `notes` those of all."""

    def __init__(self, engine: Engine, options: MeterOptions) -> None:
        self.failures: dict[str, Failure] = {}
        self.notes: dict[Note, None] = {}
        self._engine, self._options, self._levels = engine, options, options.levels

    def read(
        self, offsets: Mapping[str, float], start_s: float, end_s: float, tracks: Iterable[OscillationTrack]
    ) -> Reading:
        """Estimate the modes and spectral lines of a window on the common axis, in four rounds.

        `offsets` has the time on that axis at which each PDC's own begins. `tracks` are the measured oscillations,
        which are listed as lines if they last.
        """
        options, self.failures = self._options, {}
        (low, high), length_s = options.band_hz, end_s - start_s
        during = [track for track in tracks if track.start_s < end_s and track.end_s > start_s]
        lasting = [track for track in during if track.lasts]
        surveys = self._ask(
            {
                name: m.SurveyAmbient(options.selection, high, start_s - offset_s, end_s - offset_s, low)
                for name, offset_s in offsets.items()
            }
        )
        self._note([note for name, survey in surveys.items() for note in prefixed(name, survey.notes)])
        sound_s = max((survey.sound_s for survey in surveys.values()), default=0.0)
        silent = tuple(
            name for name, survey in surveys.items() if not survey.channels or survey.silent_s > SILENT * length_s
        )
        surveys = {name: survey for name, survey in surveys.items() if survey.channels}
        line_hz = _distinct_lines(list(surveys.values()), length_s)
        replies = self._ask(dict.fromkeys(surveys, m.PredictAmbient(line_hz)))
        if not (autoregressions := [poles for reply in replies.values() for poles in reply.autoregressions]):
            return Reading(
                start_s, end_s, sound_s, "unconfirmed", (), _listed_lines([], lasting, ()), (), False, silent
            )
        found = propose_poles(autoregressions, options.band_hz, m.MOST_METERED_MODES - len(line_hz))
        resonances = self._ask(dict.fromkeys(replies if len(found.poles) else (), m.FitResonances(found.poles)))
        judged = judge_poles(found, list(resonances.values()), options.band_hz)
        line_hz = _without_repeats(np.r_[line_hz, found.line_hz], length_s)
        line_hz = line_hz[(low <= line_hz) & (line_hz <= high)]
        shapes = self._shapes(list(replies), np.r_[judged.poles, 2j * np.pi * line_hz])
        modes = tuple(_listed_modes(found, judged, shapes, options.limits))
        lines = list(map(Line, line_hz.tolist(), shapes[len(found.poles) :]))
        loads = _loads_among(modes, [*line_hz.tolist(), *(track.hertz for track in lasting)])
        modes = tuple(mode for mode in modes if mode not in loads)
        lines += (Line(load.frequency_hz, load.shape) for load in loads if load.is_confirmed)
        lasting = [track for track in lasting if track.is_raised or not _is_natural(track, modes, line_hz)]
        spectrum = np.mean([survey.spectrum for survey in surveys.values()], axis=0)
        # An event's swing would read as low damping.
        recent_hz = [track.hertz for track in during if track.end_s > end_s - RECENT * length_s]
        events_hz = [track.hertz for track in during if _is_event(track, recent_hz)]
        modes = tuple(
            tentative(mode, Reason.DISTURBED_WINDOW)
            if mode.is_confirmed and _is_among(mode.frequency_hz, events_hz)
            else mode
            for mode in modes
        )
        modes = with_levels(modes, self._levels, is_ambient=True)
        level, least = gravest(mode.level or "unconfirmed" for mode in modes), least_margin(modes, self._levels)
        return Reading(
            start_s,
            end_s,
            sound_s,
            level,
            modes,
            _listed_lines(lines, lasting, options.limits),
            tuple((10 * np.log10(spectrum.clip(1e-10))).round(1).tolist()),
            level == "normal" and least is not None and least.points >= 0,
            silent,
        )

    def _shapes(self, names: list[str], poles: Complexes) -> list[Shape]:
        """Fetch each pole's shape, with every PDC's part rotated to the phase of the swing that all share."""
        parts = self._ask(dict.fromkeys(names, m.SendAmbientShapes(poles)))
        residues = {name: part.residues for name, part in parts.items()}
        if parts and len(poles):
            swings = np.stack([part.swings for part in parts.values()], axis=2)
            for name, turn in zip(parts, np.linalg.svd(swings, full_matrices=False)[2][:, 0].T, strict=True):
                turned = residues[name].values * (turn / (abs(turn) + TINY))[:, None]
                residues[name] = residues[name]._replace(values=turned)
        return joined_shapes(residues, len(poles))

    def _ask(self, requests: Mapping[str, Request[R]]) -> dict[str, R]:
        """Run one round, record its failures, and return the good replies."""
        replies = self._engine.exchange(requests) if requests else {}
        for name, reply in replies.items():
            if isinstance(reply, Failure) and reply.cause == "refused" and requests[name].discloses == "shapes":
                self._note([Note(Code.SHAPES_REFUSED, f"{name} does not share mode shapes.")])
            elif isinstance(reply, Failure) and reply.cause != "forgotten":
                self.failures[name] = reply
        return {name: reply for name, reply in replies.items() if not isinstance(reply, Failure)}

    def _note(self, notes: list[Note]) -> None:
        self.notes |= dict.fromkeys(notes[: max(MOST_NOTES - len(self.notes), 0)])


def _listed_lines(
    taken_out: list[Line], lasting: Sequence[OscillationTrack], limits: Sequence[Limit]
) -> tuple[Line, ...]:
    """Return the measured oscillations, and then the lines that only a whole window shows."""
    lines = []
    for found in oscillations_of(lasting):
        # A whole window gives the finer frequency, and every channel's share.
        same = (line for line in taken_out if is_same_frequency(line.frequency_hz, found.frequency_hz))
        lines.append(replace(next(same, Line(found.frequency_hz, shape_of(found.largest))), largest=found.largest))
    known_hz = [track.hertz for track in lasting]
    faint = (line for line in taken_out if not _is_among(line.frequency_hz, known_hz))
    return (*lines, *(replace(line, largest=sizes_of(line.shape, line.shape.amplitude, limits)) for line in faint))


def _is_event(track: OscillationTrack, recent_hz: Sequence[float]) -> bool:
    """Return whether an oscillation has risen beyond its limit, or is far beyond it and is steady or has ceased."""
    if track.has_risen:
        return track.lead.multiple >= 1
    return track.lead.multiple >= LARGE and (track.is_steady or not _is_among(track.hertz, recent_hz))


def _is_among(hertz: float, others_hz: Sequence[float]) -> bool:
    return any(is_same_frequency(other_hz, hertz, length_s=RESOLVING_S) for other_hz in others_hz)


def _distinct_lines(surveys: list[m.Survey], length_s: float) -> Floats:
    """Return each line's frequency once, from the PDC at which it is most prominent.

    All PDCs then take it out, including those that see too little of it to find it.
    """
    seen = sorted(
        (pair for survey in surveys for pair in zip(survey.prominence, survey.line_hz, strict=True)), reverse=True
    )
    return _without_repeats(np.array([hertz for _, hertz in seen]), length_s)


def _without_repeats(line_hz: Floats, length_s: float) -> Floats:
    is_repeat = np.tril(abs(line_hz[:, None] - line_hz) * length_s < SAME_LINE, -1).any(axis=1)
    return line_hz[~is_repeat][: m.MOST_LINES]


def _listed_modes(
    found: Proposed, judged: AmbientModes, shapes: list[Shape], limits: Sequence[Limit]
) -> Iterator[Mode]:
    """Yield each judged pole as a mode with its size, but for the faint ones that are in doubt."""
    for k, shape in enumerate(shapes[: len(found.poles)]):
        model = "resonance" if judged.is_resonance[k] else "autoregression"
        mode = mode_of(k, judged.poles, judged.intervals, judged.checks, shape, found.shares[k], model)
        mode = replace(mode, largest=sizes_of(shape, shape.amplitude, limits))
        if found.unresolved[k]:
            mode = tentative(mode, Reason.UNRESOLVED)
        if not found.faint[k]:
            yield mode
        elif not mode.reason:  # it may be a small load's, so it is never confirmed
            yield tentative(mode, Reason.VERY_WEAK)


def _loads_among(modes: Sequence[Mode], line_hz: Sequence[float]) -> list[Mode]:
    """Return the sharp peaks that are a small load's. It shows in one place, and has harmonics as no mode does."""
    sharp = [mode for mode in modes if mode.damping_percent < CRITERIA.sharp_ambient_percent]
    peaks_hz = [*line_hz, *(mode.frequency_hz for mode in sharp if mode.reason_code != Reason.UNRESOLVED)]
    related_hz = np.outer(peaks_hz, HARMONIC_RATIOS).ravel()
    return [
        mode
        for mode in sharp
        if is_local(mode.shape)
        and largest_multiple(mode) < 1
        and any(is_same_frequency(mode.frequency_hz, hertz, OVER_TIME) for hertz in related_hz)
    ]


def _is_natural(track: OscillationTrack, modes: Sequence[Mode], line_hz: Floats) -> bool:
    """Return whether a lasting oscillation is only a confirmed mode that load noise excites.

    Loads may ring a lightly damped mode steadily for a while. Only a line keeps its phase through the window.
    """
    sure_hz = [mode.frequency_hz for mode in modes if mode.is_confirmed]
    return not track.has_risen and _is_among(track.hertz, sure_hz) and not _is_among(track.hertz, line_hz.tolist())
