"""Recognising a swing whose frequency sweeps. It is being driven, and its rise towards each resonance is no growth."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...arrays import Span
from ...coordinator import Engine
from ...coordinator.modes import tentative
from ...coordinator.timeline import Timeline
from ...levels import ALARM_PERCENT
from ...notes import Code, Note, Reason
from ..oscillations.track import OscillationTrack
from .fitting import WindowFit
from .messages import FindSweep, Sweep
from .rounds import SEEN_BY

# A sweep is sought this many cycles around the window. Its ends are known to so many.
AROUND_CYCLES, SLACK_CYCLES = 200.0, 8.0
OF_GROWTH = Code.GROWTH_ELSEWHERE, Code.GREW_THEN_DECAYED


class FoundSweep(NamedTuple):
    """A sweep on the common time axis, whose ends are known to `slack_s`."""

    start_s: float
    end_s: float
    from_hz: float
    to_hz: float
    slack_s: float

    def discount_in_fit(self, fit: WindowFit) -> WindowFit:
        """Make the modes that it drives tentative, and put a note on it in place of those on their growth."""
        span = fit.window.span
        modes = (
            tentative(mode, Reason.LIKELY_DRIVEN)
            if not mode.reason and self._covers(mode.frequency_hz, *span)
            else mode
            for mode in fit.modes
        )
        text = (
            f"The swing sweeps from {self.from_hz:.2g} to {self.to_hz:.2g} Hz between {self.start_s:.0f} and "
            f"{self.end_s:.0f} s, so it may be driven, and its growth says nothing of damping. If it is a test, give "
            "its signal with --input."
        )
        notes = (note for note in fit.notes if not (note.code in OF_GROWTH and self._covers(self.from_hz, *span)))
        return replace(fit, modes=tuple(modes), notes=(Note(Code.SWEEP, text), *notes))

    def drives(self, track: OscillationTrack) -> bool:
        """Return whether an oscillation peaks within it, and does not outlast it."""
        peak_s = track.lead.observation.peak_s
        return self._covers(track.hertz, peak_s, peak_s) and track.end_s < self.end_s + 3 * self.slack_s

    def discount(self, tracks: Iterable[OscillationTrack]) -> None:
        """Take back the level and the course of the oscillations that it drives."""
        for track in filter(self.drives, tracks):
            track.level, track.has_grown, track.has_held = "normal", False, False

    def _covers(self, hertz: float, from_s: float, to_s: float) -> bool:
        low, high = sorted([self.from_hz, self.to_hz])
        is_during = from_s < self.end_s + self.slack_s and self.start_s - self.slack_s < to_s
        return is_during and low - 2 / self.slack_s < hertz < high + 2 / self.slack_s


def without_sweep(engine: Engine, timeline: Timeline, fit: WindowFit, tracks: Sequence[OscillationTrack]) -> WindowFit:
    """Discount a sweep around the window, in its fit and in the tracks. One is sought if something grows or lasts."""
    is_suspect = any(track.has_grown or track.is_raised for track in tracks)
    is_suspect |= any(mode.is_confirmed and mode.damping_bounds[0] < ALARM_PERCENT for mode in fit.modes)
    is_suspect |= any(note.code in (*OF_GROWTH, Code.DRIFTING) for note in fit.notes)
    if not (sweep := is_suspect and find_sweep(engine, timeline.only(fit.pdcs), fit.window.span, fit.window.cycle_s)):
        return fit
    sweep.discount(tracks)
    return sweep.discount_in_fit(fit)


def find_sweep(engine: Engine, timeline: Timeline, span: Span, cycle_s: float) -> FoundSweep | None:
    """Return the widest sweep that a PDC sees around a span, if enough of them see one."""
    first_s, last_s = span[0] - AROUND_CYCLES * cycle_s, span[1] + AROUND_CYCLES * cycle_s
    offsets = timeline.offsets
    requests = {name: FindSweep(first_s - offsets[name], last_s - offsets[name], cycle_s) for name in timeline.spans}
    sweeps = [
        FoundSweep(
            reply.start_s + offsets[name],
            reply.end_s + offsets[name],
            reply.from_hz,
            reply.to_hz,
            SLACK_CYCLES * cycle_s,
        )
        for name, reply in engine.exchange(requests).items()
        if isinstance(reply, Sweep) and reply.from_hz != reply.to_hz
    ]
    if len(sweeps) < SEEN_BY * len(requests):
        return None
    return max(sweeps, key=lambda sweep: abs(sweep.to_hz - sweep.from_hz), default=None)
