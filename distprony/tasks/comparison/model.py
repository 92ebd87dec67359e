"""Holding measured modes against a planning model: its eigenvalues, or a simulated run of the same event."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from ...arrays import Complexes
from ...coordinator.modes import mode_of
from ...errors import InputError
from ...estimation.checks import intervals
from ...estimation.matching import pair_nearest
from ...formats.dialect import split
from ...formats.matrix import read_lines
from ...formats.reading import InputReading
from ...notes import Code, Note
from ...result import Mode, Result, confirmed
from ...result.events import Signal
from ...result.matching import reach
from ...result.shapes import NO_SHAPE, comparable

# An eigenvalue may be this share of its size from its measured mode. Damping counts for this much less, since it is
# what is being tested.
FURTHEST, DAMPING_WEIGHT = 0.1, 0.25
MOST_OVERLAID = 2


def matched_eigenvalues(name: str, poles: Complexes, measured: Sequence[Mode], notes: list[Note]) -> list[Mode | None]:
    """Return the eigenvalue that goes with each measured mode, or None, and note where several would."""

    def distance(mode: Mode, pole: complex) -> float:
        apart = (pole - mode.pole) / abs(mode.pole) / FURTHEST
        return float(np.hypot(apart.imag, DAMPING_WEIGHT * apart.real))

    exact = intervals(poles, 0 * poles)
    every = [mode_of(k, poles, exact, [], NO_SHAPE, 0.0, "eigenvalue") for k in range(len(poles))]
    paired = {old: every[new] for new, old in pair_nearest(measured, poles.tolist(), distance).items()}
    for mode in confirmed(measured):
        near = [
            own
            for own in every
            if abs(own.frequency_hz - mode.frequency_hz) <= reach(mode.frequency_ci95_hz)
            and distance(mode, own.pole) < 1
        ]
        if len(near) > 1:
            percents = ", ".join(f"{own.damping_percent:.1f}" for own in near)
            text = f"{name} has {len(near)} eigenvalues within the interval at {mode.frequency_hz:.3f} Hz"
            notes.append(Note(Code.MATCH_IN_DOUBT, f"{text}, with {percents} % damping. The nearest is taken."))
    return [paired.get(k) for k in range(len(measured))]


def read_channel_map(path: Path, reading: InputReading) -> dict[str, str]:
    """Return the first event's name for each channel of the others. A row has the first event's name, then theirs."""
    lines = read_lines(path, reading)
    separator = max(",;\t", key=lambda mark: sum(mark in line for line in lines.values()))
    rows = [[cell for cell in split(line, separator) if cell] for line in lines.values()]
    if not (names := {row[1]: row[0] for row in rows if len(row) > 1}):
        raise InputError(f"{path} pairs no channels. Give a row for each: its measured name, a comma, and the model's.")
    return names


def renamed(result: Result, names: Mapping[str, str]) -> Result:
    """Return a result whose shapes call their channels by these other names."""
    channels = tuple(names.get(name, name) for mode in result.modes[:1] for name in mode.shape.channel)
    return replace(
        result, modes=tuple(replace(mode, shape=replace(mode.shape, channel=channels)) for mode in result.modes)
    )


def overlaid(results: Sequence[Result | None], names: Mapping[str, str]) -> Iterator[tuple[Signal, ...]]:
    """Yield, for each event, the channels that all have and that swing most, in seconds from its onset."""
    shapes = [result.modes[0].shape for result in results if result and result.modes]
    common = [
        name
        for shape in shapes[:1]
        for name in (shape.channel[k] for k in comparable(shape, None))
        if all(name in other.channel for other in shapes)
    ][:MOST_OVERLAID]
    theirs = {ours: name for name, ours in names.items()}
    for number, result in enumerate(results):
        own = {theirs.get(name, name) if number else name: name for name in common}
        yield tuple(_signals(result, own)) if result and own else ()


def _signals(result: Result, names: Mapping[str, str]) -> Iterator[Signal]:
    window = result.window
    onset_s = median([pdc.onset_s for pdc in result.pdcs if pdc.onset_s is not None] or [window.start_s])
    for name, common in names.items():
        for waveform in [
            own for own in result.with_waveforms(name).waveforms or () if own.channel == name and own.record
        ][:1]:
            times_s, values = waveform.record_times - onset_s, np.array(waveform.record, dtype=float)
            shown = (times_s > -3 * window.cycle_s) & (times_s < window.length_s) & np.isfinite(values)
            yield Signal(
                waveform.pdc, common, waveform.unit, tuple(times_s[shown].tolist()), tuple(values[shown].tolist())
            )
