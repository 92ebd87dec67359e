"""The few channels that a PDC sends for plots, if its owner allows."""

import numpy as np

from distprony.arrays import ratio
from distprony.pdc.ringdown.window import Window
from distprony.protocol.messages import SendWaveforms, Waveforms
from distprony.signals.reference import continuous
from distprony.signals.resample import block_means

CONTEXT_S = 120.0
CONTEXT_POINTS = 3000


def waveforms(window: Window, request: SendWaveforms) -> Waveforms:
    """The channels in which the modes stand highest above what the fit leaves."""
    model, samples = window.model(request.poles, request.trend_terms), window.conditioned.samples
    residual = model.residual(samples)
    fitted = model.basis[:, model.trend_terms :] @ model.coefficients(samples)
    # Slow poles and the trend cancel each other, so all that is slower than a cycle a window counts as trend.
    trend = window.model(request.poles[abs(request.poles) * model.length_s < 2 * np.pi], request.trend_terms)
    fitted = trend.residual(fitted)
    clarity = ratio((fitted**2).sum(axis=0), (residual**2).sum(axis=0))
    chosen = np.argsort(-clarity, kind="stable")[: request.channels]
    names, _, units, _ = zip(*(window.conditioned.native.channels[k] for k in chosen), strict=True)
    differenced = tuple(window.conditioned.differenced[chosen].tolist())

    around = window.record.between(window.grid.start_s - CONTEXT_S, window.grid.end_s + CONTEXT_S)
    around = around.columns([window.conditioned.columns[chosen[0]]])
    width = -(-len(around.samples) // CONTEXT_POINTS)
    record, missing = block_means(np.column_stack(continuous(around)), 0, width, len(around.samples) // width).T
    return Waveforms(
        names,
        units,
        differenced,
        (fitted + residual)[:, chosen],
        fitted[:, chosen],
        record,
        missing,
        around.start_s,
        around.rate_hz / width,
    )
