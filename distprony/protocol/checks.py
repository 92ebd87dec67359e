"""Whether a well-typed reply can be the answer to its request."""

from operator import attrgetter
from typing import Any

import numpy as np

from distprony.arrays import Floats
from distprony.protocol import messages as m
from distprony.protocol.base import Message, Request
from distprony.protocol.locating import Flows, NetFlows, SendSpectrogram, Spectrogram
from distprony.protocol.measuring import Sighting, Sightings
from distprony.protocol.metering import MOST_LINES, AmbientPoles, AmbientShapes, FittedResonances, Survey
from distprony.protocol.probing import DrivenPoles, Input, Responses, Transfers
from distprony.protocol.sizes import MOST_AUTOREGRESSIONS, MOST_PREDICTED_POLES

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
    DrivenPoles: ("shares", "excitations"),
    Transfers: ("errors",),
    AmbientPoles: ("shares", "unsteadiness"),
    FittedResonances: ("significance", "randomness"),
    Survey: ("spectrum", "sound_s"),
    m.ResidualSums: ("near", "far", "around", "ends"),
    m.MeasuredEnvelope: ("figures",),
    m.Sizes: ("peaks",),
    Flows: ("errors", "mw", "mvar"),
    NetFlows: ("errors",),
}


def flaw(request: Request[Any], reply: Message) -> str | None:
    """What is wrong with the reply, if anything."""
    if not isinstance(reply, request.reply):
        return f"it is a {type(reply).__name__}"
    for field, expected in request.reply_shapes().items():
        array = attrgetter(field)(reply)
        if not _fits(array.shape, expected):
            return f"{field} has shape {array.shape}, not {expected}"
        if array.size and float(abs(array).max()) > LARGEST:
            return f"{field} is too large to compute with"
    if isinstance(request, SendSpectrogram) and isinstance(reply, Spectrogram):
        return None if len(reply.decibels) == request.reply_bytes else "its spectrogram has another size"
    return _contradiction(reply)


def _fits(shape: tuple[int, ...], expected: tuple[int | None, ...]) -> bool:
    return shape == expected or (
        len(shape) == len(expected) and all(e in (None, s) for s, e in zip(shape, expected, strict=True))
    )


def _contradiction(reply: Message) -> str | None:
    match reply:
        case m.Description() | m.WindowSummary() | DrivenPoles() if reply.channels < 0:
            return "it counts fewer than no channels"
        case m.Description() if reply.channels and not (reply.rate_hz > 0 and reply.start_s <= reply.end_s):
            return f"no record runs from {reply.start_s:g} to {reply.end_s:g} s at {reply.rate_hz:g} Hz"
        case m.Description(nominal_hz=float(nominal_hz)) if not 0 < nominal_hz <= reply.rate_hz:
            return "its nominal frequency is none that it could have"
        case m.Description(epoch_s=float(epoch_s)) if not EPOCHS_S[0] < epoch_s < EPOCHS_S[1]:
            return "its clock shows no date"
        case m.WindowSummary() if not 0 <= reply.curvature[0] <= reply.curvature[1] * (1 + ROUNDING):
            return "its curvatures are negative or out of order"
        case m.Predictions(excitations=each) | AmbientPoles(unsteadiness=each) | DrivenPoles(excitations=each) if (
            not _are_autoregressions(reply, each)
        ):
            return "its poles are not those of a few autoregressions"
        case FittedResonances(poles) if not ((poles.real < 0) & (poles.imag > 0) & (abs(poles) < LARGEST)).all():
            return "its resonances do not decay"
        case Survey() if not len(reply.line_hz) == len(reply.prominence) <= MOST_LINES or (reply.line_hz <= 0).any():
            return "its lines are not a few frequencies, each with its prominence"
        case m.Shapes(part) | AmbientShapes(part) | Flows(part) | Transfers(part) if (
            len({*map(len, part[:3]), part.values.shape[1]}) > 1
        ):
            return "its columns differ in length"
        case m.Shapes() if len(reply.dropped) != len(reply.dropped_because):
            return "its columns differ in length"
        case m.Sizes() if {*map(len, (reply.kinds, reply.units, reply.channels))} != {reply.peaks.shape[1]}:
            return "its columns differ in length"
        case Transfers() if reply.errors.shape != reply.residues.values.shape:
            return "its columns differ in length"
        case Responses() if not _are_responses(reply):
            return "its columns differ in length"
        case Input() if not 1 / LARGEST < reply.rate_hz < LARGEST:
            return "its input has no rate"
        case Sightings() if not _are_sightings(reply):
            return "its sightings are not those of its channels"
        case Flows() | NetFlows() if len(set(reply.lengths)) > 1:
            return "its columns differ in length"
    for field in SUMS_OF_SQUARES.get(type(reply), ()):
        values = np.asarray(getattr(reply, field))
        if not ((values >= -ROUNDING * abs(values).max(initial=1)) & (values <= LARGEST)).all():
            return f"{field} is negative, or too large to compute with"
    return None


def _are_autoregressions(reply: m.Predictions | AmbientPoles | DrivenPoles, last_column: Floats) -> bool:
    lengths = {sum(reply.counts), *map(len, (reply.poles, reply.errors, reply.shares, last_column))}
    few = len(reply.counts) <= MOST_AUTOREGRESSIONS and all(
        0 <= count <= MOST_PREDICTED_POLES for count in reply.counts
    )
    return few and len(lengths) == 1 and bool(np.all(reply.poles.imag > 0))


def _are_responses(reply: Responses) -> bool:
    shapes = {each.shape for each in (reply.measured, reply.fitted, reply.coherence)}
    return shapes == {(len(reply.hertz), len(reply.names))} and len(reply.units) == len(reply.names)


def _are_sightings(reply: Sightings) -> bool:
    if len(reply.times) != len(reply.figures):
        return False
    columns = dict(zip(Sighting._fields, np.hstack([reply.times, reply.figures]).T, strict=True))
    are_sizes = all((columns[name] >= 0).all() for name in ("present", "held", "growth", "limit", "channel"))
    are_positive = all((columns[name] > 1 / LARGEST).all() for name in ("hertz", "size"))
    return are_sizes and are_positive and bool((columns["channel"] < len(reply.sighted)).all())
