"""Metering one window. A PDC that fails sits it out, since no other round depends on what it sent."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from distprony.arrays import TINY, Complexes, Floats
from distprony.coordinator.engine import Engine
from distprony.coordinator.shapes import joined_shapes
from distprony.estimation.ambient import AmbientModes, ambient_modes
from distprony.notes import Code, Note, prefixed
from distprony.prony.poles import damping_percent, frequency_hz
from distprony.protocol import metering as m
from distprony.protocol.base import Failure, R, Request
from distprony.result import Mode, Shape
from distprony.result.metering import Line, Reading, meter_level
from distprony.ringdown.prediction import predictors_in
from distprony.settings.metering import MeterOptions

# Lines within this many cycles a window are one.
SAME_LINE = 4.0
MOST_NOTES = 20


class Meter:
    """`failures` are those of the last window, and `notes` what there has been to say so far."""

    def __init__(self, engine: Engine, options: MeterOptions) -> None:
        self.failures: dict[str, Failure] = {}
        self.notes: dict[Note, None] = {}
        self._engine, self._options = engine, options

    def read(self, offsets: Mapping[str, float], start_s: float, end_s: float) -> Reading:
        """At the PDCs whose own axes begin at these `offsets`."""
        options, self.failures = self._options, {}
        surveys = self._ask(
            {
                name: m.SurveyAmbient(options.globs, options.band_hz[1], start_s - offset, end_s - offset)
                for name, offset in offsets.items()
            }
        )
        self._note([note for name, survey in surveys.items() for note in prefixed(name, survey.notes)])
        sound_s = max((survey.sound_s for survey in surveys.values()), default=0.0)
        surveys = {name: survey for name, survey in surveys.items() if survey.channels}
        line_hz = _distinct_lines(list(surveys.values()), end_s - start_s)
        replies = self._ask(dict.fromkeys(surveys, m.PredictAmbient(line_hz)))
        if not (regions := [list(predictors_in(reply)) for reply in replies.values() if reply.counts]):
            return Reading(start_s, end_s, sound_s, "unconfirmed", (), (), ())
        found = ambient_modes(regions, options.band_hz)
        line_hz = _merged(np.r_[line_hz, found.line_hz], end_s - start_s)
        line_hz = line_hz[(options.band_hz[0] <= line_hz) & (line_hz <= options.band_hz[1])]
        poles = found.poles[: m.MOST_METERED_MODES - len(line_hz)]
        shapes = self._shapes(list(replies), np.r_[poles, 2j * np.pi * line_hz])
        modes = tuple(_mode(found, k, shape) for k, shape in enumerate(shapes[: len(poles)]))
        spectrum = np.mean([survey.spectrum for survey in surveys.values()], axis=0)
        return Reading(
            start_s,
            end_s,
            sound_s,
            meter_level(modes, options.alert, options.alarm),
            modes,
            tuple(map(Line, line_hz.tolist(), shapes[len(poles) :])),
            tuple((10 * np.log10(spectrum.clip(1e-10))).round(1).tolist()),
        )

    def _shapes(self, names: list[str], poles: Complexes) -> list[Shape]:
        """Each PDC's are turned to the phase of the swing that all share."""
        parts = self._ask(dict.fromkeys(names, m.SendAmbientShapes(poles)))
        if parts and len(poles):
            swings = np.stack([part.swings for part in parts.values()], axis=2)
            turns = np.linalg.svd(swings, full_matrices=False)[2][:, 0]
            parts = {
                name: replace(part, residues=part.residues * (turn / (abs(turn) + TINY))[:, None])
                for (name, part), turn in zip(parts.items(), turns.T, strict=True)
            }
        return joined_shapes(parts, len(poles))

    def _ask(self, requests: Mapping[str, Request[R]]) -> dict[str, R]:
        replies = self._engine.exchange(requests) if requests else {}
        for name, reply in replies.items():
            if isinstance(reply, Failure) and reply.cause == "refused" and requests[name].discloses == "shapes":
                self._note([Note(Code.SHAPES_REFUSED, f"{name} does not share mode shapes.")])
            elif isinstance(reply, Failure) and reply.cause != "forgotten":
                self.failures[name] = reply
        return {name: reply for name, reply in replies.items() if not isinstance(reply, Failure)}

    def _note(self, notes: list[Note]) -> None:
        self.notes |= dict.fromkeys(notes[: max(MOST_NOTES - len(self.notes), 0)])


def _distinct_lines(surveys: list[m.Survey], length_s: float) -> Floats:
    """Each as the PDC that sees it best has it. All take it out, also those that see too little of it to tell."""
    seen = sorted((pair for each in surveys for pair in zip(each.prominence, each.line_hz, strict=True)), reverse=True)
    return _merged(np.array([hertz for _, hertz in seen]), length_s)


def _merged(line_hz: Floats, length_s: float) -> Floats:
    is_repeat = np.tril(abs(line_hz[:, None] - line_hz) * length_s < SAME_LINE, -1).any(axis=1)
    return line_hz[~is_repeat][: m.MOST_LINES]


def _mode(found: AmbientModes, k: int, shape: Shape) -> Mode:
    reason = found.reasons[k]
    return Mode(
        frequency_hz=float(frequency_hz(found.poles)[k]),
        damping_percent=float(damping_percent(found.poles)[k]),
        status="tentative" if reason else "confirmed",
        reason=reason.text if reason else "",
        energy_share=float(found.shares[k]),
        gic_rank=k + 1,
        frequency_ci95_hz=tuple(found.intervals.frequency_hz[k].tolist()),
        damping_ci95_percent=tuple(found.intervals.damping_percent[k].tolist()),
        shape=shape,
    )
