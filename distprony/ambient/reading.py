"""Metering one window. A PDC that fails sits it out, since no other round depends on what it sent."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from distprony.arrays import TINY, Complexes, Floats
from distprony.coordinator.engine import Engine
from distprony.coordinator.modes import joined_shapes, mode_of, tentative
from distprony.estimation.ambient import AmbientModes, ambient_modes
from distprony.estimation.autoregression import LocalPoles
from distprony.estimation.criteria import CRITERIA
from distprony.measurement.records import oscillations_of
from distprony.measurement.ridge import Ridge
from distprony.notes import Code, Note, Reason, prefixed
from distprony.protocol import metering as m
from distprony.protocol.base import Failure, R, Request
from distprony.protocol.sizes import ambient_block
from distprony.result import Mode, Shape
from distprony.result.metering import Line, Reading, meter_level
from distprony.result.shapes import shape_of, sizes_of
from distprony.settings.metering import MeterOptions

# Lines within this many cycles a window are one.
SAME_LINE = 4.0
# A line is a measured oscillation within this share of its frequency. An image is known to within this.
SAME_FREQUENCY, SAME_IMAGE_HZ = 0.03, 0.01
MOST_NOTES = 20


class Meter:
    """`failures` are those of the last window, and `notes` what there has been to say so far."""

    def __init__(self, engine: Engine, options: MeterOptions) -> None:
        self.failures: dict[str, Failure] = {}
        self.notes: dict[Note, None] = {}
        self._engine, self._options = engine, options

    def read(self, offsets: Mapping[str, float], start_s: float, end_s: float, ridges: Iterable[Ridge]) -> Reading:
        """At the PDCs whose own axes begin at these `offsets`."""
        options, self.failures = self._options, {}
        lasting = [each for each in ridges if each.lasts and each.start_s < end_s and each.end_s > start_s]
        surveys = self._ask(
            {
                name: m.SurveyAmbient(options.selection, options.band_hz[1], start_s - offset, end_s - offset)
                for name, offset in offsets.items()
            }
        )
        self._note([note for name, survey in surveys.items() for note in prefixed(name, survey.notes)])
        sound_s = max((survey.sound_s for survey in surveys.values()), default=0.0)
        surveys = {name: survey for name, survey in surveys.items() if survey.channels}
        line_hz = _distinct_lines(list(surveys.values()), end_s - start_s)
        replies = self._ask(dict.fromkeys(surveys, m.PredictAmbient(line_hz)))
        if not (regions := [_local_poles(reply) for reply in replies.values() if reply.counts]):
            return Reading(start_s, end_s, sound_s, "unconfirmed", (), _lines([], lasting, ()), ())
        found = ambient_modes(regions, options.band_hz, CRITERIA)
        line_hz = _merged(np.r_[line_hz, found.line_hz], end_s - start_s)
        line_hz = line_hz[(options.band_hz[0] <= line_hz) & (line_hz <= options.band_hz[1])]
        poles = found.poles[: m.MOST_METERED_MODES - len(line_hz)]
        shapes = self._shapes(list(replies), np.r_[poles, 2j * np.pi * line_hz])
        modes = tuple(_mode(found, k, shape) for k, shape in enumerate(shapes[: len(poles)]))
        spectrum = np.mean([survey.spectrum for survey in surveys.values()], axis=0)
        images_hz = _images_hz(lasting, options.band_hz[1])
        modes = tuple(
            tentative(e, Reason.PARTLY_AN_ALIAS) if _is_among(e.frequency_hz, images_hz) else e for e in modes
        )
        return Reading(
            start_s,
            end_s,
            sound_s,
            meter_level(modes, options.alert, options.alarm),
            modes,
            _lines(list(map(Line, line_hz.tolist(), shapes[len(poles) :])), lasting, images_hz),
            tuple((10 * np.log10(spectrum.clip(1e-10))).round(1).tolist()),
        )

    def _shapes(self, names: list[str], poles: Complexes) -> list[Shape]:
        """Each PDC's are turned to the phase of the swing that all share."""
        parts = self._ask(dict.fromkeys(names, m.SendAmbientShapes(poles)))
        residues = {name: part.residues for name, part in parts.items()}
        if parts and len(poles):
            swings = np.stack([part.swings for part in parts.values()], axis=2)
            for name, turn in zip(parts, np.linalg.svd(swings, full_matrices=False)[2][:, 0].T, strict=True):
                turned = residues[name].values * (turn / (abs(turn) + TINY))[:, None]
                residues[name] = residues[name]._replace(values=turned)
        return joined_shapes(residues, len(poles))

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


def _lines(taken_out: list[Line], lasting: Sequence[Ridge], images_hz: Sequence[float]) -> tuple[Line, ...]:
    """The measured oscillations, and then the lines that only a whole window shows, unless they are images of those."""
    lines = []
    for found in oscillations_of(lasting):
        # A whole window gives the finer frequency, and every channel's share.
        same = (line for line in taken_out if abs(line.frequency_hz / found.frequency_hz - 1) < SAME_FREQUENCY)
        lines.append(replace(next(same, Line(found.frequency_hz, shape_of(found.largest))), largest=found.largest))
    known_hz = [*(each.hertz for each in lasting), *images_hz]
    faint = (line for line in taken_out if not _is_among(line.frequency_hz, known_hz))
    return (*lines, *(replace(line, largest=sizes_of(line.shape, line.shape.amplitude)) for line in faint))


def _images_hz(lasting: Sequence[Ridge], highest_hz: float) -> list[float]:
    """Where the meter's lower rate folds the fast ones to, unless something does oscillate there."""
    images = (each.image_hz(each.lead.rate_hz / ambient_block(each.lead.rate_hz, highest_hz)) for each in lasting)
    return [hertz for hertz in images if not _is_among(hertz, [each.hertz for each in lasting])]


def _is_among(hertz: float, others_hz: Sequence[float]) -> bool:
    return any(abs(each - hertz) < max(SAME_FREQUENCY * hertz, SAME_IMAGE_HZ) for each in others_hz)


def _distinct_lines(surveys: list[m.Survey], length_s: float) -> Floats:
    """Each as the PDC that sees it best has it. All take it out, also those that see too little of it to tell."""
    seen = sorted((pair for each in surveys for pair in zip(each.prominence, each.line_hz, strict=True)), reverse=True)
    return _merged(np.array([hertz for _, hertz in seen]), length_s)


def _merged(line_hz: Floats, length_s: float) -> Floats:
    is_repeat = np.tril(abs(line_hz[:, None] - line_hz) * length_s < SAME_LINE, -1).any(axis=1)
    return line_hz[~is_repeat][: m.MOST_LINES]


def _mode(found: AmbientModes, k: int, shape: Shape) -> Mode:
    mode = mode_of(k, found.poles, found.intervals, found.checks, shape, found.shares[k], "autoregression")
    mode = replace(mode, largest=sizes_of(shape, shape.amplitude))
    return tentative(mode, Reason.UNRESOLVED) if found.unresolved[k] else mode


def _local_poles(reply: m.AmbientPoles) -> list[LocalPoles]:
    excitations = np.ones(len(reply.poles))
    return LocalPoles(reply.poles, reply.errors, reply.shares, excitations, reply.unsteadiness).split(reply.counts)
