"""A PDC as the coordinator meets it: requests in, replies out, and never an exception."""

import logging
from collections.abc import Collection
from typing import Any

import numpy as np

from distprony.errors import InputError
from distprony.pdc.bounds import BadRequestError, check_against_window, check_window
from distprony.pdc.noise import measure_noise
from distprony.pdc.source import Source
from distprony.pdc.watcher import Watcher
from distprony.pdc.waveforms import waveforms
from distprony.pdc.window import Window
from distprony.prony.prediction import hankel, least_squares
from distprony.protocol import messages as m
from distprony.protocol.base import Failure, Message, Reply, Request
from distprony.protocol.watching import SendTrace, Watch
from distprony.signals.disturbance import largest_disturbance
from distprony.signals.recording import Record

logger = logging.getLogger(__name__)


class Region:
    """One PDC's part in one analysis. `pool` holds the regions whose samples are in the same hands."""

    def __init__(self, source: Source, pool: Collection["Region"] = ()) -> None:
        self._source, self._pool = source, pool
        self._record: Record | None = None
        self._window: Window | None = None
        self._watcher = Watcher(source)

    def answer(self, request: Message) -> Reply:
        try:
            if not isinstance(request, Request):
                return Failure("bad_request", f"{type(request).__name__} is not a request")
            return self._answer(request)
        except BadRequestError as error:
            return Failure("bad_request", str(error))
        except InputError as error:
            return Failure("bad_input", str(error))
        except Exception as error:
            logger.debug("%s failed on %s", self._source.name, type(request).__name__, exc_info=True)
            return Failure("internal", f"{type(error).__name__}: {error}")

    def _answer(self, request: Request[Any]) -> Reply:
        if isinstance(request, Watch):
            return self._watcher.watch(request)
        if isinstance(request, SendTrace):
            return self._watcher.trace(request)
        if isinstance(request, m.Describe):
            self._record, self._window = self._source.open(request.globs), None
            return _description(self._record)
        if self._record is None:
            return Failure("forgotten", "no analysis is open")
        match request:
            case m.FindDisturbance(start_s, end_s):
                return m.Disturbance(*largest_disturbance(self._record.between(start_s, end_s)))
            case m.Condition():
                check_window(request, self._record)
                self._window = window = Window(self._record, request)
                return m.WindowSummary(len(window.weights), window.problem.curvature, window.warnings())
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
            case m.SolveStacked(order) if self._pool:
                windows = [region._window.weighted for region in self._pool if region._window]
                return m.Vectors(least_squares(hankel(np.hstack(windows), order)))
            case m.PseudoEnergies(forward, reflected):
                return m.Energies(window.pseudo_energy(forward), window.pseudo_energy(reflected))
            case m.PredictionCost(coefficients, directions):
                return m.PredictionSums(*window.problem.along(coefficients, directions))
            case m.FitPoles():
                return window.fit(request)
            case m.MeasureNoise():
                return measure_noise(window, request)
            case m.SendShapes(poles, trend_terms, modes):
                return window.shapes(poles, trend_terms, modes)
            case m.SendWaveforms():
                return waveforms(window, request)
        return Failure("bad_request", f"this PDC does not answer {type(request).__name__}")


def _description(record: Record) -> m.Description:
    return m.Description(
        record.start_s,
        record.end_s,
        record.rate_hz,
        record.epoch_s,
        record.stamped,
        len(record.channels),
        record.warnings,
    )
