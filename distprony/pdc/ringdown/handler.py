"""A PDC's answers in one analysis: it opens the record, conditions a window, and sums over its channels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from distprony.notes import codes, texts
from distprony.pdc.replies import described
from distprony.pdc.ringdown.bounds import check_against_window, check_window
from distprony.pdc.ringdown.noise import measure_noise
from distprony.pdc.ringdown.prediction import predict
from distprony.pdc.ringdown.waveforms import channels, waveforms
from distprony.pdc.ringdown.window import Window
from distprony.pdc.sources.source import Source
from distprony.prony.prediction import hankel, least_squares
from distprony.protocol import messages as m
from distprony.protocol.base import Failure, Reply, Request
from distprony.signals.disturbance import largest_disturbance
from distprony.signals.recording import Record


class RingdownHandler:
    """`pool` gives the handlers whose samples are in the same hands."""

    def __init__(self, source: Source, pool: Callable[[], list["RingdownHandler"]]) -> None:
        self._source, self._pool = source, pool
        self._record: Record | None = None
        self._window: Window | None = None

    def answer(self, request: Request[Any]) -> Reply:
        if isinstance(request, m.Describe):
            self._record, self._window = self._source.open(request.globs), None
            return m.Description(**described(self._record) | self._source.unmatched(request.globs))
        if self._record is None:
            return Failure("forgotten", "no analysis is open")
        match request:
            case m.FindDisturbance(start_s, end_s):
                return m.Disturbance(*largest_disturbance(self._record.between(start_s, end_s)))
            case m.Condition():
                check_window(request, self._record)
                self._window = window = Window(self._record, request)
                notes = window.notes()
                return m.WindowSummary(len(window.weights), window.problem.curvature, texts(notes), codes=codes(notes))
        if self._window is None:
            return Failure("forgotten", "no window is conditioned")
        check_against_window(request, self._window)
        return self._about_window(request, self._window)

    def _about_window(self, request: Request[Any], window: Window) -> Reply:
        match request:
            case m.Gradient(coefficients):
                return m.Vectors(window.problem.gradient(coefficients))
            case m.Proximal(target, penalty):
                return m.Vectors(window.problem.proximal(target, penalty))
            case m.SendFactor():
                return m.Factor(window.problem.factor[np.triu_indices(window.order + 1)])
            case m.SolveStacked(order) if pool := self._pool():
                windows = [handler._window.weighted for handler in pool if handler._window]
                return m.Vectors(least_squares(hankel(np.hstack(windows), order)))
            case m.PseudoEnergies(forward, reflected):
                return m.Energies(window.pseudo_energy(forward), window.pseudo_energy(reflected))
            case m.PredictionCost(coefficients, directions):
                return m.PredictionSums(*window.problem.along(coefficients, directions))
            case m.Predict():
                return predict(window, request)
            case m.FitPoles():
                return window.fit(request)
            case m.MeasureNoise():
                return measure_noise(window, request)
            case m.SendShapes(poles, trend_terms, modes):
                return window.shapes(poles, trend_terms, modes)
            case m.SendChannels():
                return channels(window, request)
            case m.SendWaveforms():
                return waveforms(window, request)
        return Failure("bad_request", f"this PDC does not answer {type(request).__name__}")
