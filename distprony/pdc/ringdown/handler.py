"""A PDC's answers in one analysis: it opens the record, conditions a window, and sums over its channels."""

from collections.abc import Callable

import numpy as np

from distprony.pdc.replies import Answers, described, remembered, require
from distprony.pdc.ringdown.noise import measure_envelope, sum_residual
from distprony.pdc.ringdown.prediction import predict
from distprony.pdc.ringdown.waveforms import channels
from distprony.pdc.ringdown.window import Window
from distprony.pdc.sources.source import Source
from distprony.prony.prediction import hankel, least_squares
from distprony.protocol import messages as m
from distprony.protocol.probing import FindSweep, Sweep
from distprony.protocol.sizes import MOST_SAMPLES, USUAL_BAND_HZ
from distprony.signals.disturbance import largest_disturbance
from distprony.signals.recording import Record
from distprony.signals.reference import continuous
from distprony.signals.sweeps import widest_sweep

# A sweep is sought in so many channels.
MOST_SWEPT = 64


class RingdownHandler:
    """`pool` gives the handlers whose samples are in the same hands."""

    def __init__(self, source: Source, pool: Callable[[], list["RingdownHandler"]]) -> None:
        self._source, self._pool = source, pool
        self._record: Record | None = None
        self._window: Window | None = None

    @property
    def record(self) -> Record:
        return remembered(self._record, "no analysis is open")

    @property
    def window(self) -> Window:
        return remembered(self._window, "no window is conditioned")

    def forget_window(self) -> None:
        self._window = None

    def answers(self) -> Answers:
        return {
            m.Describe: self._describe,
            m.FindDisturbance: self._disturbance,
            FindSweep: self._sweep,
            m.Condition: self._condition,
            m.Gradient: lambda r: m.Vectors(self.window.problem.gradient(self.window.checked(r.coefficients))),
            m.Proximal: self._proximal,
            m.SendFactor: self._factor,
            m.SolveStacked: self._solve_stacked,
            m.PseudoEnergies: lambda r: m.Energies(*map(self.window.pseudo_energy, (r.forward, r.reflected))),
            m.PredictionCost: self._prediction_cost,
            m.Predict: lambda r: predict(self.window, r),
            m.FitPoles: lambda r: self.window.fit(r),
            m.SumResidual: lambda r: sum_residual(self.window, r),
            m.MeasureEnvelope: lambda r: measure_envelope(self.window, r),
            m.SendSizes: lambda r: self.window.sizes(r),
            m.SendShapes: lambda r: self.window.shapes(r),
            m.SendChannels: lambda r: channels(self.window, r),
        }

    def _describe(self, request: m.Describe) -> m.Description:
        self._record, self._window = self._source.open(request.selection), None
        return m.Description(**described(self._record) | self._source.unmatched(request.selection))

    def _disturbance(self, request: m.FindDisturbance) -> m.Disturbance:
        require(request.cycle_s > 0, "a cycle longer than zero")
        return largest_disturbance(self.record.between(request.start_s, request.end_s), request.cycle_s)

    def _sweep(self, request: FindSweep) -> Sweep:
        require(0 < request.end_s - request.start_s <= MOST_SAMPLES * request.cycle_s, "a span within the limit")
        count, highest_hz = len(self.record.channels), USUAL_BAND_HZ[1] / request.cycle_s
        some = self.record.columns(range(0, count, -(-count // MOST_SWEPT))).between(request.start_s, request.end_s)
        if not (found := widest_sweep(continuous(some)[0], some.rate_hz, request.cycle_s, highest_hz)):
            return Sweep(0.0, 0.0, 0.0, 0.0)
        return Sweep(some.start_s + found.start_s, some.start_s + found.end_s, found.from_hz, found.to_hz)

    def _condition(self, request: m.Condition) -> m.WindowSummary:
        self._window = window = Window(self.record, request)
        return m.WindowSummary(len(window.weights), window.problem.curvature, window.notes())

    def _proximal(self, request: m.Proximal) -> m.Vectors:
        require(request.penalty >= 0, "a penalty that is not negative")
        return m.Vectors(self.window.problem.proximal(self.window.checked(request.target), request.penalty))

    def _factor(self, request: m.SendFactor) -> m.Factor:
        require(request.order == self.window.order, "the window's order")
        return m.Factor(self.window.problem.factor[np.triu_indices(request.order + 1)])

    def _solve_stacked(self, request: m.SolveStacked) -> m.Vectors:
        require(request.order == self.window.order, "the window's order")
        windows = [handler._window.weighted for handler in self._pool() if handler._window]
        require(bool(windows), "all PDCs in one process")
        return m.Vectors(least_squares(hankel(np.hstack(windows), request.order)))

    def _prediction_cost(self, request: m.PredictionCost) -> m.PredictionSums:
        coefficients, directions = self.window.checked(request.coefficients), request.directions
        is_few = directions.shape[:-1] == coefficients.shape and directions.shape[-1] <= self.window.order
        require(is_few, "no more directions than the order")
        return m.PredictionSums(*self.window.problem.along(coefficients, directions))
