"""The PDCs check one another. They see one grid, so they share the instant of a fault and the inter-area modes."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Interval, Span
from ...coordinator import Engine
from ...coordinator.modes import joined_shapes, mode_of
from ...coordinator.timeline import Timeline
from ...estimation.checks import CRITERIA, REACH, Checks, intervals, precision
from ...estimation.pooling import GATE, Pooled, pooled
from ...notes import Code, Note, Reason
from ...result import Modes, Window
from ...text import listed
from .messages import FindLeaps, Predictions

# Leaps are sought this many cycles either side of a window's start, which covers GPS time's 18 s from UTC. So many
# cycles before that are needed to learn what is usual.
SOUGHT_CYCLES, LEARNING_CYCLES = 22.0, 8.0
# Only a leap of this many times its threshold dates a fault, since a swing takes seconds to cross a grid. Two are at
# one instant within this many cycles, or this many samples.
SHARP, SAME_CYCLES, SAME_SAMPLES = 1.3, 0.2, 3
# A PDC has a mode from this excitation, and lists it from this share of its energy.
SEEN, LISTED = 2.0, 0.02
# A mode is common if this share of the other PDCs have it. Such modes must hold this much of their energy to judge by.
COMMON, TELLING = 0.75, 0.1
# A PDC is apart if it has under this share of that energy, or under the second if its clock is off too.
APART, APART_IF_MISTIMED = 0.25, 0.6


class Clocks(NamedTuple):
    """Each PDC's sharp onset on the common axis, and the `lags` of those that are not at the `usual` PDCs' instant."""

    onsets: Mapping[str, float] = {}
    lags: Mapping[str, float] = {}
    usual: tuple[str, ...] = ()
    leaps: Sequence[tuple[float, float]] = ()

    def disturbance_in(self, window: Window) -> Interval | None:
        """Return the span of the largest leap in a window and of those near it, in seconds from the window's start."""
        inside = [
            (size, time_s - window.start_s) for time_s, size in self.leaps if window.start_s < time_s < window.end_s
        ]
        near = [time_s for _, time_s in inside if abs(time_s - max(inside)[1]) < window.cycle_s]
        return (min(near), max(near)) if near else None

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
    """Find the instant within a span at which most PDCs' prediction errors leap, and those that date it otherwise."""
    engine.stage, offsets = "Comparing the clocks", timeline.offsets
    first_s = span[0] - LEARNING_CYCLES * cycle_s
    replies = engine.ask_willing(
        {name: FindLeaps(first_s - offsets[name], span[1] - offsets[name], cycle_s) for name in timeline.spans}
    )
    leaps = {name: reply.times_s + offsets[name] for name, reply in replies.items()}
    sharp = {name: times for name, reply in replies.items() if len(times := leaps[name][reply.multiples > SHARP])}
    same_s = max(SAME_CYCLES * cycle_s, SAME_SAMPLES / timeline.slowest_rate_hz)

    def leaping_at(time_s: float) -> tuple[str, ...]:
        return tuple(name for name, times in leaps.items() if (abs(times - time_s) < same_s).any())

    if not sharp:
        return Clocks()
    onset_s = max(sorted({float(times[0]) for times in sharp.values()}), key=lambda time_s: len(leaping_at(time_s)))
    # The clearing at a PDC whose clock is early may coincide with the others' fault.
    early = {
        name
        for name, times in sharp.items()
        if same_s < onset_s - times[0] < cycle_s and leaping_at(times[0]) == (name,)
    }
    usual = tuple(name for name in leaping_at(onset_s) if name not in early)
    onsets = {name: float(times[abs(times - onset_s).argmin() * (name in usual)]) for name, times in sharp.items()}
    onset_s = float(np.median([onsets[name] for name in usual if name in onsets]))
    # One that misses the fault may still see its clearing, as the others do.
    odd = (
        name
        for name, times in sharp.items()
        if name not in usual and not all({*leaping_at(t)} & {*usual} for t in times)
    )
    lags = {name: onsets[name] - onset_s for name in odd}
    # A smooth onset may come late, but it cannot come before the fault.
    smooth = {
        name: reply.swings_s + offsets[name] - onset_s for name, reply in replies.items() if reply.swings_s is not None
    }
    lags |= {name: lag for name, lag in smooth.items() if lag < -same_s and len(usual) > 1}
    every = [
        (float(t) - lags.get(n, 0.0), float(m))
        for n in leaps
        for t, m in zip(leaps[n], replies[n].multiples)
        if m > SHARP or len(leaping_at(t)) > 1
    ]
    return Clocks(onsets, lags, usual, every)


def own_poles(prediction: Predictions) -> Pooled:
    """Return the poles that one PDC's autoregressions find excited."""
    return pooled([local.taken(np.flatnonzero(local.excitations > SEEN)) for local in prediction.autoregressions])


def own_modes(own: Pooled, window: Window) -> Modes:
    """Return a PDC's own poles as modes with no shape, the most energetic first."""
    bounds, (nowhere,) = intervals(own.poles, REACH * own.whole_errors), joined_shapes({}, 1)
    checks = [
        Checks("excitation", own.excitations, "at least", CRITERIA.excitation, Reason.NEAR_THE_NOISE),
        *precision(own.poles, bounds, window.band_hz, CRITERIA),
    ]
    return tuple(
        mode_of(k, own.poles, bounds, checks, nowhere, own.shares[k], "autoregression")
        for k in np.argsort(-own.shares).tolist()
        if own.shares[k] > LISTED
    )


def compare_modes(own: Mapping[str, Pooled], clocks: Clocks, notes: list[Note]) -> dict[str, str]:
    """Return each PDC's agreement, by whether it has the modes that the others have in common.

    What it has besides, such as a local mode, does not count against it.
    """
    names, owners = list(own), np.repeat(np.arange(len(own)), [len(found.poles) for found in own.values()])
    poles, errors, shares, excitations = (
        np.concatenate([getattr(found, column) for found in own.values()])
        for column in ("poles", "whole_errors", "shares", "excitations")
    )
    strong = np.flatnonzero((excitations > CRITERIA.excitation) & (shares > LISTED))
    apart, error = poles[strong, None] - poles, errors[strong, None]
    distances = np.hypot(apart.real / np.hypot(error.real, errors.real), apart.imag / np.hypot(error.imag, errors.imag))
    # All three are strong poles x PDCs.
    has = (distances < GATE) @ (owners[:, None] == np.arange(len(names)))
    is_own = owners[strong, None] == np.arange(len(names))
    weights = shares[strong, None] * ~is_own * (has.sum(axis=1, keepdims=True) - has >= COMMON * (len(names) - 1))
    common, shared = weights.sum(axis=0), (weights * has).sum(axis=0)
    is_judged = is_own.any(axis=0) & (common > TELLING * (len(names) - 1))
    lacks = is_judged & (shared < common * [APART_IF_MISTIMED if name in clocks.blamed else APART for name in names])
    is_disputed = bool(clocks.lags and not clocks.blamed)
    agrees = {
        name: not is_disputed and (judged or (name in clocks.usual and len(clocks.usual) > 1))
        for name, judged in zip(names, is_judged & ~lacks, strict=True)
    }
    agreement = {name: "clock" if name in clocks.blamed else "agrees" if agrees[name] else "unknown" for name in names}
    remedy = "Sources are taken for regions of one event: if they are different events, use `distprony compare`."
    if is_own.any(axis=0).all() and shares[strong] @ (has.sum(axis=1) > 1) < APART * shares[strong].sum():
        notes.append(Note(Code.MODES_DIFFER, f"{listed(names)} share no mode. {remedy}"))
        return dict.fromkeys(names, "unknown")
    if len(names) > 2 and lacks.any():
        name = names[int(np.argmax(lacks * (common - shared)))]
        text = f"{name} lacks the modes that the others share, and is left out of the joint ones. Check its rate."
        notes.append(Note(Code.MODES_DIFFER, f"{text} {remedy}"))
        agreement[name] = "apart"
    return agreement
