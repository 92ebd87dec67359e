"""Refusing a well-formed request whose values make no sense, before any work is done on it."""

from typing import Any

import numpy as np

from distprony.arrays import Complexes
from distprony.pdc.replies import require
from distprony.pdc.ringdown.window import Window
from distprony.protocol import messages as m
from distprony.protocol.base import Request
from distprony.protocol.sizes import (
    CHANNEL_GROUPS,
    HIGHEST_ORDER,
    LONGEST_BEFORE_S,
    LONGEST_WINDOW_S,
    MOST_SAMPLES,
    MOST_WAVEFORMS,
)
from distprony.signals.recording import Record

MOST_TREND_TERMS = 12
MOST_STRETCHES = 100


def check_window(request: m.Condition, record: Record) -> None:
    require(1 <= request.order <= HIGHEST_ORDER, "an order within the limit")
    require(2 * request.order <= request.count <= MOST_SAMPLES, "a sample count that suits the order and the limit")
    require(0 < request.rate_hz <= 1.01 * record.rate_hz, "a rate up to the record's own")
    require(request.count / request.rate_hz <= LONGEST_WINDOW_S, "a window within the limit")
    slack, end_s = 0.5 / record.rate_hz, request.start_s + request.count / request.rate_hz
    require(record.start_s - slack <= request.start_s and end_s <= record.end_s + slack, "a window within the record")


def check_against_window(request: Request[Any], window: Window) -> None:
    count, order = window.grid.count, window.order
    match request:
        case m.Gradient(coefficients) | m.Proximal(coefficients):
            require(coefficients.shape == (2, order), "coefficients of the window's order")
        case m.SendFactor(asked) | m.SolveStacked(asked):
            require(asked == order, "the window's order")
        case m.PredictionCost(coefficients, directions):
            require(coefficients.shape == directions.shape[:-1] == (2, order), "coefficients of the window's order")
            require(directions.shape[-1] <= order, "no more directions than the order")
        case m.Predict(highest_hz, before_s, groups):
            require(highest_hz > 0 and 0 <= before_s <= LONGEST_BEFORE_S, "a band, and a few minutes before the window")
            require(1 <= groups <= CHANNEL_GROUPS, "a few groups of channels")
        case m.PseudoEnergies(forward, reflected):
            _check_poles(forward, count)
            _check_poles(reflected, count)
        case m.FitPoles() | m.MeasureNoise() | m.SendShapes() | m.SendWaveforms() | m.SendChannels():
            _check_poles(request.poles, count)
            require(0 <= request.trend_terms <= min(MOST_TREND_TERMS, count // 3), "a short trend")
    match request:
        case m.Proximal(penalty=penalty) | m.FitPoles(curvature_penalty=penalty):
            require(penalty >= 0, "a penalty that is not negative")
        case m.SendWaveforms(channels=channels) | m.SendChannels(channels=channels):
            require(0 < channels <= MOST_WAVEFORMS, "a few channels")
        case m.MeasureNoise(stretches=stretches, stride=stride, gap=gap):
            require(request.coefficients.shape == (2, order), "coefficients of the window's order")
            require(0 <= stretches <= MOST_STRETCHES and 0 < stride <= count and gap > 0, "a reference of few windows")


def _check_poles(poles: Complexes, count: int) -> None:
    require(poles.ndim == 1 and len(poles) <= max(count // 2, 1), "at most half as many poles as samples")
    require(bool(np.all(poles.imag >= 0)), "poles in the upper half plane")
