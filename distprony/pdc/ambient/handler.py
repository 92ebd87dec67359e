"""A PDC's answers on windows of ambient data."""

from dataclasses import replace
from typing import Any

import numpy as np

from distprony.estimation import lines
from distprony.pdc.ambient.history import History
from distprony.pdc.ambient.window import AmbientWindow
from distprony.pdc.replies import Answers, remembered, require
from distprony.pdc.sources.source import Source
from distprony.protocol import metering as m
from distprony.protocol.base import Selection
from distprony.protocol.sizes import LONGEST_WINDOW_S, block_width, cycle_of
from distprony.signals.ambient import ambient
from distprony.signals.recording import Record

MOST_VALUES = 10**8


class AmbientHandler:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._record: Record | None = None
        self._selection = Selection()
        self._subject: tuple[Any, ...] = ()
        self._history: History | None = None
        self._window: AmbientWindow | None = None

    @property
    def window(self) -> AmbientWindow:
        return remembered(self._window, "no window is surveyed")

    def forget_window(self) -> None:
        self._window = None

    def answers(self) -> Answers:
        return {
            m.SurveyAmbient: self._survey,
            m.PredictAmbient: lambda request: self.window.predict(request.line_hz),
            m.FitResonances: lambda request: self.window.resonances(request.poles),
            m.SendAmbientShapes: lambda request: self.window.shapes(request.poles),
        }

    def _survey(self, request: m.SurveyAmbient) -> m.Survey:
        length_s, record, self._window = request.end_s - request.start_s, self._opened(request), None
        require(
            request.highest_hz >= 0.01 and request.lowest_hz >= 0 and 0 < length_s <= LONGEST_WINDOW_S,
            "a band, and a window within the limit",
        )
        band_hz = request.lowest_hz, request.highest_hz
        width = block_width(record.rate_hz, request.highest_hz)
        require(
            length_s * record.rate_hz / width * len(record.channels) <= MOST_VALUES, "a shorter window or a lower band"
        )
        empty = m.Survey(0, 0.0, np.zeros(m.SPECTRUM_POINTS), np.zeros(0), np.zeros(0), ())
        if not record.channels or length_s < m.shortest_ambient_s(band_hz):
            return empty
        subject = record.channels, record.rate_hz, record.epoch_s, width
        if self._history is None or subject != self._subject:
            self._subject, self._history = subject, History(record, width)
        steps, notes = self._history.between(record, request.start_s, request.end_s)
        data = ambient(steps, self._history.rate_hz, cycle_of(band_hz, record.rate_hz))
        sound_s = float(data.sound.sum() / data.rate_hz)
        if sound_s < 0.95 * m.shortest_ambient_s(band_hz):
            return replace(empty, sound_s=sound_s)
        late_s = self._history.start_of(request.start_s) - request.start_s
        channels = [record.channels[k] for k in data.columns]
        self._window = window = AmbientWindow(data, channels, record.rate_hz, late_s, length_s)
        found = lines.find_lines(window.step_components, data.sound, data.rate_hz, m.MOST_LINES)
        return m.Survey(
            len(channels),
            sound_s,
            window.spectrum(request.highest_hz),
            *found,
            tuple(dict.fromkeys(notes)),
            data.silent_s,
        )

    def _opened(self, request: m.SurveyAmbient) -> Record:
        """The measured channels. The record is opened anew when more is wanted than it had."""
        if self._record is None or request.end_s > self._record.end_s + 1e-3 or request.selection != self._selection:
            self._record, self._selection = self._source.measured(request.selection), request.selection
        return self._record
