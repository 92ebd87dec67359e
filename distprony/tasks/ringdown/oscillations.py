"""Comparing a window's modes with the measured oscillations. A fit gives the damping, a measurement the course."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce

from ...coordinator.modes import as_checked
from ...estimation.matching import is_same_frequency
from ...notes import Reason
from ...result import RAISED, Band, Mode, Result, Window
from ...result.concerns import is_small
from ...result.measured import Course, Oscillation, Size, in_order
from ..oscillations.coordinator import oscillations_of
from ..oscillations.track import OscillationTrack

# A line stood before a disturbance if it began this many of its own cycles earlier, and of the band's.
OWN_CYCLES, BANDS_CYCLES = 8.0, 5.0
# A mode that may be undamped, and is nearly so, is sustained.
UNDAMPED_PERCENT = 0.5
# The quantities by which a current and a voltage are judged.
DERIVED = {"current": [("active_power", "MW"), ("reactive_power", "Mvar")], "voltage": [("voltage", "%")]}


def vetted(modes: Iterable[Mode], window: Window, tracks: Sequence[OscillationTrack], onset_s: float) -> list[Mode]:
    """Mark the modes that are lines, and let the measurement of a raised oscillation corroborate its mode.

    `onset_s` is when the disturbance began, or infinite if it was under way when the record did.
    """
    present = [track for track in tracks if track.start_s < window.end_s and track.end_s > window.start_s]
    standing = [
        track
        for track in present
        if track.has_held and track.start_s < onset_s - max(OWN_CYCLES / track.hertz, BANDS_CYCLES * window.cycle_s)
    ]

    raised = [track for track in present if track.level_with_harmonics in RAISED]

    def marked(mode: Mode) -> Mode:
        if mode.reason_code == Reason.NOT_CORROBORATED and _is_tracked(mode, raised, window):
            checks = tuple(check for check in mode.checks if check.reason_code != Reason.NOT_CORROBORATED)
            mode = as_checked(replace(mode, checks=checks, status="confirmed", reason="", reason_code=""))
        if track := next((track for track in present if is_at(mode, track.hertz, window)), None):
            mode = replace(mode, largest=_as_judged(mode.largest, track))
        # With no onset, a swing that may be undamped cannot be told from one that the loads keep up.
        is_steady = is_undamped(mode) if onset_s == math.inf else abs(mode.damping_percent) < UNDAMPED_PERCENT
        is_line = _is_tracked(mode, standing, window) or (is_small(mode) and is_steady)
        return replace(mode, is_line=True) if is_line and not mode.growing else mode

    return list(map(marked, modes))


def _as_judged(sizes: tuple[Size, ...], track: OscillationTrack) -> tuple[Size, ...]:
    """Add to a mode's sizes in A and kV those in MW, Mvar and percent, in the proportions that were measured."""
    measured = {(size.kind, size.unit): size for size in track.oscillation().largest}
    own = {(size.kind, size.unit): size for size in sizes}
    for (kind, unit), size in list(own.items()):
        if kind in DERIVED and (seen := measured.get((kind, unit))) and not seen.limit:
            own[kind, unit] = replace(size, limit=None)
            for derived in filter(None, map(measured.get, DERIVED[kind])):
                amplitude = derived.amplitude * size.amplitude / seen.amplitude
                own.setdefault((derived.kind, derived.unit), replace(derived, amplitude=amplitude))
    return in_order(own.values())


def is_at(mode: Mode, hertz: float, window: Window) -> bool:
    """Return whether a mode of this window is at that frequency."""
    return is_same_frequency(mode.frequency_hz, hertz, length_s=window.length_s)


def dominant(result: Result | Band) -> Mode | None:
    """Return the most energetic confirmed mode that is no line, if there is one."""
    return next((mode for mode in result.modes if mode.is_confirmed and not mode.is_line), None)


def oscillations_in(bands: Sequence[Band], tracks: Sequence[OscillationTrack]) -> tuple[Oscillation, ...]:
    """Return the record's oscillations, the gravest first, with the sizes of the modes in these bands.

    The first band's dominant mode is among them, even if the measurement has missed it.
    """
    main, *others = bands
    found = [reduce(with_modes_size, [*others, main], oscillation) for oscillation in oscillations_of(tracks)]
    if unseen := of_ringdown(main, [track.oscillation() for track in tracks if not track.is_faint]):
        found.insert(sum(other.is_raised or other.multiple > unseen.multiple for other in found), unseen)
    return tuple(found)


def with_modes_size(oscillation: Oscillation, result: Result | Band) -> Oscillation:
    """Give an oscillation the size and frequency of the confirmed mode that describes it, if one does.

    Measuring an envelope takes a few cycles. By then a ringdown is past its height, and at a record's end a growing
    swing has not reached it, so the mode's peak is nearer the truth.
    """
    window, span_s = result.window, 4 / oscillation.frequency_hz
    mode = next((m for m in result.modes if not m.reason and is_at(m, oscillation.frequency_hz, window)), None)
    if not (mode and mode.largest and window.start_s - span_s < oscillation.peak_s < window.end_s):
        return oscillation
    if oscillation.course == "sustained" or (oscillation.course == "growing" and not mode.growing):
        return oscillation
    return replace(oscillation, largest=mode.largest, frequency_hz=mode.frequency_hz, sidebands_hz=mode.sidebands_hz)


def of_ringdown(result: Result | Band, measured: Iterable[Oscillation] = ()) -> Oscillation | None:
    """Return the dominant mode as an oscillation, unless it is among those that were `measured`.

    A well damped mode makes no peak in a spectrum, so the measurement misses it.
    """
    mode, window = dominant(result), result.window
    during = (other for other in measured if other.start_s < window.end_s and other.end_s > window.start_s)
    if mode is None or any(is_at(mode, other.frequency_hz, window) for other in during):
        return None
    found = Oscillation(
        mode.frequency_hz,
        window.start_s,
        window.end_s,
        "growing",
        mode.largest,
        window.end_s,
        sidebands_hz=mode.sidebands_hz,
    )
    if mode.growing:
        return found
    # It lasts until it has a twentieth of its size.
    end_s = min(window.start_s + 3 / max(-mode.pole.real, 1e-9), window.end_s)
    course: Course = "sustained" if is_undamped(mode) else "decaying"
    return replace(found, end_s=end_s, course=course, peak_s=window.start_s)


def is_undamped(mode: Mode) -> bool:
    """Return whether a mode's damping is near zero, or may be zero, and the mode is not growing."""
    low, high = mode.damping_bounds
    return not mode.growing and (low <= 0 <= high or abs(mode.damping_percent) < UNDAMPED_PERCENT)


def _is_tracked(mode: Mode, tracks: Iterable[OscillationTrack], window: Window) -> bool:
    return any(is_at(mode, track.hertz, window) for track in tracks)
