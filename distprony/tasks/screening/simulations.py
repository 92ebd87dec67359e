"""Measuring a simulation's whole run from its samples, since the analysis sees only one window of it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...api.pdcs import Pdcs
from ...arrays import Floats
from ...coordinator.timeline import origin_of
from ...pdc.source import Source
from ...result import Result, Size
from ...result.screening import Signal
from ...signals import FINEST, Recording
from ...signals.angles import PERIODS
from ...signals.conditioning import continuous
from ...signals.outliers import roughness
from ...units import Kind, Limit, limit_of
from .verdict import RISE, SwingSizes

# Sizes are measured over this many cycles at a time, less a polynomial of this degree.
STRETCH_CYCLES, DEGREE = 5.0, 3
# An oscillation is surely found from this many standard errors of its amplitude.
SEEN = 10.0
# This share of a run's samples counts as a few.
FEW = 0.02
MOST_POINTS = 1200
# A mode with fewer cycles than this in the run is part of a channel's course. That course is followed at this many
# points in each sixth of the run, and is slowing if it travels under this share of what it did before.
FEWEST_CYCLES, POINTS_A_SIXTH, SLOWING = 2.0, 3, 0.7
ANGLES, SPEEDS = ("angle", "voltage_angle"), ("speed", "frequency")
# A machine runs away if its speed stays on one side of the others', and over this share of the largest difference.
APART = 0.2
# The speeds that a level near these stands for, in turns a second. Per unit is taken to be of 50 Hz, the slower.
LEVELS = {1.0: 50.0, 50.0: 50.0, 60.0: 60.0, 100 * np.pi: 50.0, 120 * np.pi: 60.0}
TURNS_A_SECOND = {"Hz": 1.0, "mHz": 1e-3, "pu": 50.0, "%": 0.5, "rad/s": 1 / (2 * np.pi)}


class SimulatedRecord(NamedTuple):
    """One PDC's record, with its samples x channels unwrapped and bridged. `times_s` are on the result's axis."""

    pdc: str
    recording: Recording
    samples: Floats
    times_s: Floats


def runs_of(pdcs: Pdcs, result: Result | None) -> list[SimulatedRecord]:
    """Read each PDC's whole record. The list is empty if any PDC is not in this process."""
    if not pdcs.are_here:
        return []
    sources = [member for member in pdcs.members if isinstance(member, Source)]
    records = {source.name: source.measured(pdcs.settings.selection) for source in sources}
    epochs = [record.epoch_s for record in records.values() if record.channels and record.epoch_s is not None]
    zero_s = min(epochs) if result and epochs and origin_of(min(epochs)) == result.window.origin else None
    runs = []
    for name, record in records.items():
        whole = record.between(record.start_s, record.end_s)
        offset_s = 0.0 if zero_s is None or whole.epoch_s is None else whole.epoch_s - zero_s
        times_s = offset_s + whole.start_s + np.arange(len(whole.samples)) / whole.rate_hz
        if whole.channels:
            runs.append(SimulatedRecord(name, whole, continuous(whole)[0], times_s))
    return runs


def lost_machine(runs: list[SimulatedRecord]) -> Size | None:
    """Return the channel of a machine that loses synchronism, with how far it has moved, or else None."""
    for (kind, unit), (places, samples, times_s) in _by_kind(runs).items():
        if len(times_s) > 1 and (k := _runaway_channel(samples, kind, unit, 1 / (times_s[1] - times_s[0]))) is not None:
            return Size(*places[k], kind, unit, float(np.ptp(samples[:, k])))
    return None


def only_steps(runs: list[SimulatedRecord]) -> bool:
    """Return whether every channel is complete, and moves only in a few samples."""
    every = [run.recording.samples for run in runs]
    moves = (np.count_nonzero(np.diff(samples, axis=0), axis=0).max() / len(samples) for samples in every)
    return bool(runs) and all(np.isfinite(samples).all() for samples in every) and max(moves) < FEW


def unseen_channel(runs: list[SimulatedRecord], start_s: float, end_s: float) -> tuple[str, float] | None:
    """Return a channel that lacks more than a few values in the later half of this span, and when it lost them."""
    for run in runs:
        is_there = np.isfinite(run.recording.samples)
        late = (run.times_s > (start_s + min(end_s, run.times_s[-1])) / 2) & (run.times_s < end_s)
        for k in np.flatnonzero(is_there.any(axis=0) & ((~is_there[late]).sum(axis=0) > 2 * FEW * late.sum())):
            lost = ~is_there[:, k] & (run.times_s >= start_s)
            return run.recording.channels[k].name, float(run.times_s[lost.argmax()])
    return None


def swings_of(
    runs: list[SimulatedRecord], result: Result, end_s: float, limits: Sequence[Limit]
) -> Iterator[SwingSizes]:
    """Measure the amplitudes in each kind of channel, from the window's start to `end_s`."""
    window = result.window
    poles = np.array([mode.pole for band in result.bands for mode in band.modes], dtype=complex)
    for (kind, unit), (places, samples, times_s) in _by_kind(runs).items():
        after = (times_s >= window.start_s) & (times_s < end_s)
        samples, elapsed = samples[after], times_s[after] - window.start_s
        width = min(int(np.searchsorted(elapsed, STRETCH_CYCLES * window.cycle_s)), len(elapsed) // 2)
        if kind == "current_angle" or width <= 2 * (DEGREE + 1):
            continue
        waves = np.exp(np.outer(elapsed, poles) - elapsed[-1] * poles.real.clip(0))
        slow = _trend_basis(len(elapsed), DEGREE + len(elapsed) // width)
        basis, moved = np.hstack([waves.real, waves.imag, slow]), samples - samples[0]
        weights = np.linalg.lstsq(basis, moved, rcond=1e-9)[0]
        left = moved - basis @ weights
        rough, finest = roughness(left).noise, FINEST * abs(samples).max(axis=0)
        noise, hidden = np.maximum(rough, finest), SEEN * np.sqrt(2 / len(samples)) * (rough - finest).max()
        firsts = np.unique(np.r_[np.arange(len(elapsed) - width, 0, -max(width // 2, 1)), 0])
        measured, unexplained = (_stretch_amplitudes(series, firsts, width, noise) for series in (samples, left))
        largest = float(abs(_residual(samples, _trend_basis(len(samples), 1))).max())
        worst = Size(*places[int(unexplained[-1].argmax())], kind, unit, 0.0, limit_of(kind, unit, limits) or None)
        middles_s = window.start_s + elapsed[firsts + width // 2]
        is_swing = np.tile(poles.imag * elapsed[-1] > math.tau * FEWEST_CYCLES, 2)
        course = moved - basis[:, : len(is_swing)][:, is_swing] @ weights[: len(is_swing)][is_swing]
        if kind in ANGLES:  # off the nominal frequency all angles turn together
            course -= np.median(course, axis=1, keepdims=True) if len(places) > 1 else _fitted_line(course)
        travels = _unsettled_travel(course, noise)
        drifting = replace(
            worst, channel=places[k := int(travels.argmax())][0], pdc=places[k][1], amplitude=float(travels[k])
        )
        sizes = measured.max(axis=1), unexplained.max(axis=1)
        yield SwingSizes(worst, largest, middles_s, *sizes, float(hidden), drifting)


def _unsettled_travel(course: Floats, noise: Floats) -> Floats:
    """Return how far each channel travels in the last third of samples x channels, or 0 if it is coming to rest.

    It is coming to rest if it travels clearly less than in an earlier third, and is not gathering speed.
    """
    levels = np.array([part.mean(axis=0) for part in np.array_split(course, min(6 * POINTS_A_SIXTH + 1, len(course)))])
    moves = (abs(np.diff(levels, axis=0)) - 4 * noise * np.sqrt(len(levels) / len(course))).clip(0)
    sixths = np.array([part.sum(axis=0) for part in np.array_split(moves, 6)])
    first, middle, last = sixths[::2] + sixths[1::2]
    gathers_speed = (sixths[5] > RISE * sixths[4]) & (sixths[4] > RISE * sixths[3])
    return last * (gathers_speed | (last > SLOWING * np.maximum(first, middle)))


def _fitted_line(samples: Floats) -> Floats:
    return samples - _residual(samples, _trend_basis(len(samples), 1))


def signal_of(runs: list[SimulatedRecord], place: Size | None) -> Signal | None:
    """Return the channel at `place` for a plot, or else the channel that moves most.

    Only the lowest and the highest sample of each short span are kept, so that the plot loses no peak.
    """
    columns = [
        (run, channel, values)
        for run in runs
        for channel, values in zip(run.recording.channels, run.samples.T, strict=True)
    ]
    if not columns:
        return None
    named = [
        (run, channel, values)
        for run, channel, values in columns
        if place and (run.pdc, channel.name) == (place.pdc, place.channel)
    ]
    run, channel, values = max(named or columns, key=lambda column: np.ptp(column[2]))
    parts = np.array_split(np.arange(len(values)), min(len(values), MOST_POINTS // 2))
    rows = np.unique([part[pick(values[part])] for part in parts for pick in (np.argmin, np.argmax)])
    times_s, rounded = (tuple(float(f"{value:.8g}") for value in series[rows]) for series in (run.times_s, values))
    return Signal(channel.name, channel.unit, times_s, rounded)


def _by_kind(runs: list[SimulatedRecord]) -> dict[tuple[Kind, str], tuple[Sequence[tuple[str, str]], Floats, Floats]]:
    """Group the channels by kind and unit, on the times of the first run that has the kind.

    A group has each channel's name and PDC, the samples x channels, and the times in s.
    """
    columns = defaultdict(list)
    for run in runs:
        for channel, values in zip(run.recording.channels, run.samples.T, strict=True):
            columns[channel.kind, channel.unit].append(((channel.name, run.pdc), run.times_s, values))
    groups = {}
    for measure, members in columns.items():
        places, axes, series = zip(*members, strict=True)
        first_s, last_s = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
        times_s = axes[0][(axes[0] >= first_s) & (axes[0] <= last_s)]
        samples = np.column_stack([np.interp(times_s, *pair) for pair in zip(axes, series, strict=True)])
        groups[measure] = places, samples, times_s
    return groups


def _stretch_amplitudes(samples: Floats, firsts: np.ndarray, width: int, noise: Floats) -> Floats:
    """Return, as spans x channels, the amplitude of a sine with each span's power beyond its noise."""
    trend = _trend_basis(width, DEGREE)
    powers = np.array([np.mean(_residual(samples[first : first + width], trend) ** 2, axis=0) for first in firsts])
    return np.sqrt(2 * (powers - (1 + 6 / np.sqrt(width)) * noise**2).clip(0))


def _trend_basis(count: int, degree: int) -> Floats:
    """Return a basis for slow trends, as samples x terms. Cosines replace the powers above the third."""
    position = np.linspace(0, 1, count)
    cosines = np.cos(np.pi * np.outer(position, np.arange(DEGREE + 1, degree + 1) - DEGREE))
    return np.hstack([np.vander(2 * position - 1, min(degree, DEGREE) + 1), cosines])


def _residual(samples: Floats, basis: Floats) -> Floats:
    """Return what a least-squares fit of the basis leaves of samples x channels."""
    moved = samples - samples[0]
    return moved - basis @ np.linalg.lstsq(basis, moved, rcond=1e-9)[0]


def _runaway_channel(samples: Floats, kind: str, unit: str, rate_hz: float) -> int | None:
    """Return the column that has gained a whole turn on another, among unwrapped channels of one kind.

    With no unit to count turns in, it is one whose speed never returns. A channel that ends frozen belongs to a tripped
    machine, and is ignored.
    """
    moving = np.flatnonzero(np.ptp(samples[-max(len(samples) // 4, 2) :], axis=0) > 0)
    if kind not in ANGLES + SPEEDS or not len(moving):
        return None
    firsts = samples[0, moving]
    if kind in SPEEDS:  # a first sample's noise or swing would add up to turns, so speeds on one scale share a level
        usual = np.sort(firsts)[len(firsts) // 2]
        firsts = np.where(abs(firsts - usual) < np.ptp(samples[:, moving], axis=0).max(), usual, firsts)
    moved = samples[:, moving] - firsts
    if kind in ANGLES:
        turns = moved / PERIODS.get(unit, 360.0)
    elif scale := TURNS_A_SECOND.get(unit) or _turns_per_unit(float(np.median(samples[0]))):
        turns = scale * moved.cumsum(axis=0) / rate_hz
    else:
        apart = moved - np.median(moved, axis=1, keepdims=True)
        late = apart[len(apart) // 2 :]
        stays = np.maximum(late.min(axis=0), -late.max(axis=0))
        return int(moving[stays.argmax()]) if stays.max() > APART * abs(apart).max() > 0 else None
    apart = abs(turns - np.median(turns, axis=1, keepdims=True)).max(axis=0)
    return int(moving[apart.argmax()]) if np.ptp(turns, axis=1).max() > 1 else None


def _turns_per_unit(level: float) -> float | None:
    """Infer from a speed's level how many turns a second one unit of it is."""
    return next((turns / nominal for nominal, turns in LEVELS.items() if abs(level / nominal - 1) < 0.02), None)
