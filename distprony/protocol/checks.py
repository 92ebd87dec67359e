"""Whether a well-typed reply can be the answer to its request."""

from typing import Any

import numpy as np

from distprony.protocol import messages as m
from distprony.protocol.base import Message, Request
from distprony.protocol.locating import Flows, NetFlows, SendSpectrogram, Spectrogram
from distprony.protocol.metering import MOST_LINES, Survey
from distprony.protocol.sizes import MOST_PREDICTED_POLES, MOST_PREDICTORS

# The coordinator multiplies what it is sent, and must not overflow.
LARGEST = 1e100
# What is never negative in theory may be so by this share in practice.
ROUNDING = 1e-12
# What `datetime` can show on every platform, with room to spare for any archive.
EPOCHS_S = (-1e10, 1e11)
SUMS_OF_SQUARES: dict[type[Message], tuple[str, ...]] = {
    m.Energies: ("forward", "reflected"),
    m.PredictionSums: ("cost",),
    m.Predictions: ("shares", "excitations", "before_s", "load_noise", "innovations"),
    m.FitSums: ("signal_energy", "residual_energy", "artefact_energy"),
    Survey: ("spectrum", "sound_s"),
    m.NoiseSums: ("powers",),
    Flows: ("errors", "mw", "mvar"),
    NetFlows: ("errors",),
}


def flaw(request: Request[Any], reply: Message) -> str | None:
    """What is wrong with the reply, if anything."""
    if not isinstance(reply, request.reply):
        return f"it is a {type(reply).__name__}"
    for field, expected in request.reply_shapes().items():
        if (array := getattr(reply, field)) is None:
            continue
        if not _fits(array.shape, expected):
            return f"{field} has shape {array.shape}, not {expected}"
        if array.size and abs(array).max() > LARGEST:
            return f"{field} is too large to compute with"
    if isinstance(request, SendSpectrogram) and isinstance(reply, Spectrogram):
        return "its spectrogram has another size" * (len(reply.decibels) != request.reply_bytes) or None
    return _contradiction(reply)


def _fits(shape: tuple[int, ...], expected: tuple[int | None, ...]) -> bool:
    return shape == expected or (
        len(shape) == len(expected) and all(e in (None, s) for s, e in zip(shape, expected, strict=True))
    )


def _contradiction(reply: Message) -> str | None:
    match reply:
        case m.Description() | m.WindowSummary() if reply.channels < 0:
            return "it counts fewer than no channels"
        case m.Description() if reply.channels and not (reply.rate_hz > 0 and reply.start_s <= reply.end_s):
            return f"no record runs from {reply.start_s:g} to {reply.end_s:g} s at {reply.rate_hz:g} Hz"
        case m.Description(epoch_s=float(epoch_s)) if not EPOCHS_S[0] < epoch_s < EPOCHS_S[1]:
            return "its clock shows no date"
        case m.WindowSummary() if not 0 <= reply.curvature[0] <= reply.curvature[1] * (1 + ROUNDING):
            return "its curvatures are negative or out of order"
        case m.Predictions() if not _are_predictors(reply):
            return "its poles are not those of a few predictors"
        case Survey() if not len(reply.line_hz) == len(reply.prominence) <= MOST_LINES or (reply.line_hz <= 0).any():
            return "its lines are not a few frequencies, each with its prominence"
        case m.Shapes() if not _columns_match(reply):
            return "its columns differ in length"
        case Flows() | NetFlows() if len(set(reply.lengths)) > 1:
            return "its columns differ in length"
    for field in SUMS_OF_SQUARES.get(type(reply), ()):
        if (sent := getattr(reply, field)) is None:
            continue
        values = np.asarray(sent)
        if not ((values >= -ROUNDING * abs(values).max(initial=1)) & (values <= LARGEST)).all():
            return f"{field} is negative, or too large to compute with"
    return None


def _are_predictors(reply: m.Predictions) -> bool:
    lengths = {sum(reply.counts), *map(len, (reply.poles, reply.errors, reply.shares, reply.excitations))}
    few = len(reply.counts) <= MOST_PREDICTORS and all(0 <= count <= MOST_PREDICTED_POLES for count in reply.counts)
    return few and len(lengths) == 1 and bool(np.all(reply.poles.imag > 0))


def _columns_match(shapes: m.Shapes) -> bool:
    lengths = {len(shapes.names), len(shapes.kinds), len(shapes.units), shapes.residues.shape[1]}
    return len(lengths) == 1 and len(shapes.dropped) == len(shapes.dropped_because)
