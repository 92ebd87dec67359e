"""A PDC's side of `analyze`: it conditions the window that a request names, and sums over its channels."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....bands import MOST_SAMPLES
from ....pdc.region import Answers, Handler, require
from ....prony.prediction import hankel, least_squares
from ....protocol import Reply
from ....signals import Recording, spread_channels
from .. import messages as m
from .disturbance import error_leaps, largest_disturbance, widest_sweep
from .prediction import predict
from .residual import measure_envelope, sum_residual
from .results import keep_result, plot_channels
from .window import ConditionedWindow

# Leaps and sweeps are sought in so many channels, spread evenly.
MOST_SOUGHT = 32


class RingdownHandler(Handler):
    """Answers the requests of `analyze`. It keeps the last window only so as not to condition it again."""

    _last: ConditionedWindow | None = None

    def answers(self) -> Answers:
        """Return the function that answers each type of request."""
        fewest = self._source.fewest
        on_window: dict[type, Callable[..., Reply]] = {
            m.Gradient: ConditionedWindow.gradient,
            m.Proximal: ConditionedWindow.proximal,
            m.SendFactor: lambda window, _: window.triangular_factor(),
            m.PseudoEnergies: ConditionedWindow.pseudo_energies,
            m.PredictionCost: ConditionedWindow.prediction_cost,
            m.Predict: partial(predict, fewest=fewest),
            m.FitPoles: ConditionedWindow.fit,
            m.SumResidual: sum_residual,
            m.MeasureEnvelope: measure_envelope,
            m.SendSizes: partial(ConditionedWindow.sizes, fewest=fewest),
            m.SendShapes: ConditionedWindow.shapes,
            m.SendChannels: plot_channels,
        }
        return {
            **dict.fromkeys(on_window, lambda request: on_window[type(request)](self._usable(request.window), request)),
            m.FindDisturbance: self._disturbance,
            m.FindLeaps: lambda request: error_leaps(*self._some_channels(request)),
            m.FindSweep: lambda request: widest_sweep(*self._some_channels(request)),
            m.Condition: self._summary,
            m.SolveStacked: self._solve_stacked,
            m.Keep: lambda request: keep_result(self._region, request),
        }

    def _conditioned(self, window_id: m.WindowId) -> ConditionedWindow:
        record, window_id = self._region.record, window_id._replace(weighting=None)
        if self._last is None or self._last.id != window_id or self._last.record is not record:
            self._last = None  # a wide PDC should not hold two windows at once
            window = ConditionedWindow(record, window_id)
            self._region.begin_window(window.grid.start_s, window.grid.end_s, is_exact=True)
            self._last = window
        return self._last

    def _usable(self, window_id: m.WindowId) -> ConditionedWindow:
        """Return the window, provided that it has as many channels as the owner answers for."""
        window = self._conditioned(window_id)
        require(not self._source.too_few(len(window.weights)), "a window with enough usable channels")
        return window.weighted_by(window_id.weighting)

    def _summary(self, request: m.Condition) -> m.WindowSummary:
        window = self._conditioned(request.window)
        if too_few := self._source.too_few(len(window.weights)):
            return m.WindowSummary(0, np.zeros(2), (too_few,))
        return m.WindowSummary(len(window.weights), window.problem.curvature, window.notes)

    def _solve_stacked(self, request: m.SolveStacked) -> m.Vectors:
        regions = [region for region in self._region.pool if region.source.name in request.pdcs]
        require(bool(regions), "all PDCs in one process")
        windows = [region.handler(RingdownHandler)._usable(request.window).weighted for region in regions]
        return m.Vectors(least_squares(hankel(np.hstack(windows), request.window.order)))

    def _disturbance(self, request: m.FindDisturbance) -> m.Disturbance:
        require(request.cycle_s > 0, "a cycle longer than zero")
        return largest_disturbance(self._region.record.between(request.start_s, request.end_s), request.cycle_s)

    def _some_channels(self, request: m.FindLeaps | m.FindSweep) -> tuple[Recording, float]:
        require(0 < request.end_s - request.start_s <= MOST_SAMPLES * request.cycle_s, "a span within the limit")
        some = spread_channels(self._region.record, MOST_SOUGHT)
        return some.between(request.start_s, request.end_s), request.cycle_s


HANDLER = RingdownHandler
