"""The PDCs check one another. They see one grid, so they share the instant of a fault and the inter-area modes."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Floats, Interval, Span
from ...coordinator import Engine
from ...coordinator.modes import mode_of
from ...coordinator.timeline import Timeline
from ...estimation.checks import CRITERIA, REACH, Checks, intervals, precision
from ...estimation.pooling import Pooled, pooled
from ...notes import Code, Note, Reason
from ...result import Modes, Window
from ...result.shapes import NO_SHAPE
from ...text import listed
from .messages import FindLeaps, Predictions

# Leaps are sought this many cycles either side of a window's start, which covers GPS time's 18 s from UTC. So many
# cycles before that are needed to learn what is usual.
SOUGHT_CYCLES, LEARNING_CYCLES = 22.0, 8.0
# A leap of this many times its threshold is sharp. Two are at one instant within this many cycles, or so many samples.
SHARP, SAME_CYCLES, SAME_SAMPLES = 1.3, 0.2, 3
# A swing takes seconds to cross a grid, so a leap may follow the fault by this many cycles, or less if it is larger.
LATE_CYCLES = 2.0
# A PDC has a mode from this excitation, and lists it from this share of its energy.
SEEN, LISTED = 2.0, 0.02
# Two PDCs have one mode within this many standard errors. These count as this much a cycle at most, or a vague pole
# would match every other.
SAME_ERRORS, VAGUEST = 3.0, 0.06
# A mode is common if this share of the other PDCs have it. Such modes must hold this much of their energy to judge by.
COMMON, TELLING = 0.75, 0.1
# A PDC is apart from this oddness, or from the second if its clock is off too.
APART, APART_IF_MISTIMED = 0.45, 0.11


class Clocks(NamedTuple):
    """Each PDC's sharp onset on the common axis, and the `lags` of those that are not at the `usual` PDCs' instant.

    `leaps` has the corrected time and the multiple of every PDC's leaps.
    """

    onsets: Mapping[str, float] = {}
    lags: Mapping[str, float] = {}
    usual: tuple[str, ...] = ()
    leaps: Sequence[tuple[float, float]] = ()

    def disturbance_in(self, window: Window) -> Interval | None:
        """Return the span of a window's sharpest leap and of those near it, in seconds from the window's start."""
        inside = {at_s - window.start_s: size for at_s, size in self.leaps if window.start_s < at_s < window.end_s}
        if max(inside.values(), default=0) < SHARP:
            return None
        near = [at_s for at_s in inside if abs(at_s - max(inside, key=inside.__getitem__)) < window.cycle_s]
        return min(near), max(near)

    @property
    def blamed(self) -> Collection[str]:
        """The PDCs whose clocks are outvoted."""
        return self.lags if len(self.usual) > len(self.lags) else ()

    def notes(self) -> list[Note]:
        """Return a note on each clock that differs."""
        others = "the others" if self.blamed else " and ".join(self.usual)
        which = "Check its clock" if self.blamed else "Nothing tells which is right. Check both clocks"
        return [
            Note(
                Code.ONSETS_DIFFER,
                f"{name} is disturbed {abs(lag):.3g} s {'after' if lag > 0 else 'before'} {others}. Its times are "
                f"moved, and it has no part in mode shapes. {which} (GPS time is 18 s ahead of UTC). "
                "For another event, use `distprony compare`.",
            )
            for name, lag in self.lags.items()
        ]


def compare_clocks(engine: Engine, timeline: Timeline, span: Span, cycle_s: float) -> Clocks:
    """Find the instant within a span at which most PDCs date a disturbance, and the PDCs that date it otherwise.

    Each onset gives an interval in which the fault lies, and the instant is in the most of them (Marzullo, 1984).
    """
    engine.stage, offsets = "Comparing the clocks", timeline.offsets
    first_s = span[0] - LEARNING_CYCLES * cycle_s
    replies = engine.ask_willing(
        {name: FindLeaps(first_s - offsets[name], span[1] - offsets[name], cycle_s) for name in timeline.spans}
    )
    same_s = max(SAME_CYCLES * cycle_s, SAME_SAMPLES / timeline.slowest_rate_hz)
    leaps = {name: np.c_[reply.times_s + offsets[name], reply.multiples] for name, reply in replies.items()}
    begun = {name: _without_clearings(own, cycle_s) for name, own in leaps.items() if len(own)}
    sharp = {name: times for name, own in begun.items() if len(times := own[own[:, 1] > SHARP, 0])}

    def dating(instant_s: float) -> tuple[str, ...]:
        return tuple(
            name
            for name, own in begun.items()
            if any(-same_s < at_s - instant_s < max(same_s, LATE_CYCLES * cycle_s / size**1.5) for at_s, size in own)
        )

    if not sharp:
        return Clocks()
    onset_s = max(sorted(float(times[0]) for times in sharp.values()), key=lambda instant_s: len(dating(instant_s)))
    usual = dating(onset_s)
    onsets = {name: float(times[abs(times - onset_s).argmin() * (name in usual)]) for name, times in sharp.items()}
    lags = {name: onsets.get(name, float(own[-1, 0])) - onset_s for name, own in begun.items() if name not in usual}
    corrected = [(at_s - lags.get(name, 0.0), size) for name, own in leaps.items() for at_s, size in own.tolist()]
    return Clocks(onsets, lags, usual, corrected)


def _without_clearings(leaps: Floats, cycle_s: float) -> Floats:
    """Drop the rows of (time, multiple) that follow a sharp leap within a cycle. A fainter leap may be chance."""
    since_s = leaps[:, :1] - leaps[leaps[:, 1] > SHARP, 0]
    return leaps[~((since_s > 0) & (since_s <= cycle_s)).any(axis=1)]


def own_poles(prediction: Predictions) -> Pooled:
    """Return the poles that one PDC's autoregressions find excited."""
    return pooled([local.taken(np.flatnonzero(local.excitations > SEEN)) for local in prediction.autoregressions])


def own_modes(own: Pooled, window: Window) -> Modes:
    """Return a PDC's own poles as modes with no shape, the most energetic first."""
    bounds = intervals(own.poles, REACH * own.whole_errors)
    checks = [
        Checks("excitation", own.excitations, "at least", CRITERIA.excitation, Reason.NEAR_THE_NOISE),
        *precision(own.poles, bounds, window.band_hz, CRITERIA),
    ]
    return tuple(
        mode_of(k, own.poles, bounds, checks, NO_SHAPE, own.shares[k], "autoregression")
        for k in np.argsort(-own.shares).tolist()
        if own.shares[k] > LISTED
    )


def compare_modes(
    own: Mapping[str, Pooled], misfits: Mapping[str, float], clocks: Clocks, cycle_s: float, notes: list[Note]
) -> dict[str, str]:
    """Return each PDC's agreement, by how its modes compare with the others'.

    Its oddness is the share of its energy in modes that the others lack, times the share that it lacks of the modes
    that they have in common. A region with a local mode has the first without the second, and a calm one the reverse.
    It is weighted by how much worse than any other the PDC fits the polynomial on which all agreed.
    """
    names, owners = list(own), np.repeat(np.arange(len(own)), [len(found.poles) for found in own.values()])
    poles, errors, shares, excitations = (
        np.concatenate([getattr(found, column) for found in own.values()])
        for column in ("poles", "whole_errors", "shares", "excitations")
    )
    shares, others = shares * (excitations > CRITERIA.excitation) * (shares > LISTED), len(names) - 1
    # A PDC that the event hardly excites has little energy in modes, and that little counts for more.
    shares /= np.sqrt(np.bincount(owners, shares)[owners] + TINY)
    squares = 0.0
    for part in np.real, np.imag:
        error = part(errors).clip(max=VAGUEST / cycle_s)
        squares += (np.subtract.outer(part(poles), part(poles)) / np.hypot.outer(error, error)) ** 2
    # These three are poles x PDCs.
    is_own = owners[:, None] == np.arange(len(names))
    has = (squares < SAME_ERRORS**2) @ is_own
    weights = shares[:, None] * ~is_own * (has.sum(axis=1, keepdims=True) - has >= COMMON * others) / others
    common, lacked = weights.sum(axis=0), (weights * ~has).sum(axis=0)
    # Where the others have nothing in common, a PDC is taken to lack half of it.
    oddness = shares * (~has).sum(axis=1) @ is_own / others * (lacked + TELLING / 2) / (common + TELLING)
    logarithms = np.log([max(misfits.get(name, 1), 1) for name in names]) + 1e-3
    oddness *= np.sqrt(logarithms / [np.delete(logarithms, k).max() for k in range(len(names))])
    oddness /= [APART_IF_MISTIMED if name in clocks.blamed else APART for name in names]
    oddness /= max(others / 3, 1) ** (1 / 3)  # of many PDCs, one is odd by chance
    is_excited, is_disputed = shares @ is_own > 0, bool(clocks.lags and not clocks.blamed)
    is_timely = [name in clocks.usual and len(clocks.usual) > 1 for name in names]
    agrees = (is_timely | (is_excited & (common > TELLING) & (lacked < common / 2))) & (not is_disputed)
    agreement = {
        name: "clock" if name in clocks.blamed else "agrees" if does else "unknown"
        for name, does in zip(names, agrees, strict=True)
    }
    remedy = "Sources are taken for regions of one event: if they are different events, use `distprony compare`."
    if is_excited.all() and shares @ (has.sum(axis=1) > 1) < shares.sum() / 4:
        notes.append(Note(Code.MODES_DIFFER, f"{listed(names)} share no mode. {remedy}"))
        return dict.fromkeys(names, "unknown")
    if others > 1 and oddness.max() > 1:
        name = names[oddness.argmax()]
        text = f"{name} has other modes than the rest, and is left out of the joint ones. Check its rate."
        notes.append(Note(Code.MODES_DIFFER, f"{text} {remedy}"))
        agreement[name] = "apart"
    return agreement
