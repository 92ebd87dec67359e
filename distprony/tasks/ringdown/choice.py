"""Choosing the window that stands for a record: the user's, or one after the largest disturbance of all PDCs.

A window is chosen by trying it, since only its fit shows growth or a second disturbance. Durations are in cycles of
the band.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from ...arrays import Span
from ...bands import cycle_of
from ...coordinator import Engine
from ...coordinator.timeline import Timeline
from ...errors import InputError
from ...estimation.matching import OVER_TIME, is_same_frequency
from ...notes import Code, Note
from ...result import Mode, Result, confirmed
from ...result.events import SAME_ONSET_CYCLES
from .crosscheck import SOUGHT_CYCLES, Clocks, compare_clocks
from .fitting import WindowFit, WindowFitter
from .messages import Disturbance, FindDisturbance
from .window import WINDOW_CYCLES, requested_span

F = TypeVar("F", WindowFit, Result)
ANYWHERE = -math.inf, math.inf
# The cycles that must be left of the record after an impulse, and after the crest of a swing that built up.
AFTER_AN_IMPULSE, AFTER_A_CREST = 2.0, 8.0
# An impulse inside a window is timed to about half a cycle, and takes as long to end and to settle.
SHORT_OF_AN_IMPULSE, PAST_AN_IMPULSE = 1.0, 1.3
# How many impulses in a row a window is moved past.
MOST_IMPULSES = 3
# Load noise alone reaches 12 times a record's quiet level and 4.6 of its spreads, and has no impulses.
STRENGTH, SPREADS, SPREADS_WITH_AN_IMPULSE = 15.0, 5.0, 3.0
# Faster modes can drown a swing at the band's low end. It is then sought in cycles this many times as long.
SLOWER = 3.0
# A record holds an event if it goes on for this many cycles after its start.
ENOUGH_CYCLES = 8.0
# Clocks are compared within this many cycles of each ringing, if the ringings lie within the second of each other.
NEAR, FURTHEST_CLOCK = 7.0, 600.0


def choose_window(fitter: WindowFitter, within: Span = ANYWHERE) -> WindowFit:
    """Return the fit of the window that the options give, or else of the largest disturbance `within` a span."""
    settings, chooser = fitter.settings, _Chooser(fitter)
    (start_s, end_s), length_s = requested_span(fitter.timeline, settings), WINDOW_CYCLES * chooser.cycle_s
    if settings.track is not None:
        return chooser.after_largest_disturbance((start_s, end_s), settings.track)
    if settings.raw:
        return fitter.fit((start_s, end_s))
    if settings.start is None:
        latest_s = within[1] if settings.end is None else min(within[1], end_s)
        return chooser.after_largest_disturbance((within[0], latest_s), length_s)
    if settings.end is None:
        span = start_s, min(start_s + length_s, end_s)
        return chooser.past_own_onset(span, end_s, chooser.short_record_notes(start_s + length_s))
    return chooser.past_own_onset((start_s, end_s), end_s, [])


def clear_of_impulse(
    try_fit: Callable[[Span], F | None], span: Span, impulse_s: float, latest_s: float, length_s: float, cycle_s: float
) -> F | None:
    """Return the fit of a window after an impulse inside `span`, or else before it, that is clear of it.

    After comes first, since a second trip may have changed the grid for the worse, unless only the one before confirms
    a mode. The window after is `length_s` long, or ends at `latest_s`. `try_fit` gives None for a window that cannot be
    fitted.
    """
    shortest_s, last_s = 0.999 * min(AFTER_A_CREST * cycle_s, length_s), impulse_s
    for _ in range(MOST_IMPULSES):
        start_s = last_s + PAST_AN_IMPULSE * cycle_s
        left_s = min(length_s, latest_s - start_s)
        after = try_fit((start_s, start_s + left_s)) if left_s >= AFTER_AN_IMPULSE * cycle_s else None
        if _growing(after) or (left_s >= shortest_s and _confirms(after)):
            return after
        if after is None or after.second_disturbance_s is None:
            break
        last_s = after.second_disturbance_s
    end_s = impulse_s - SHORT_OF_AN_IMPULSE * cycle_s
    before = try_fit((span[0], end_s)) if end_s - span[0] >= shortest_s else None
    if _confirms(before):
        return before
    fits = after if left_s >= shortest_s or _confirms(after) else None, before
    return next((fit for fit in fits if fit and fit.modes and fit.second_disturbance_s is None), None)


@dataclass(frozen=True)
class _Chooser:
    """Tries windows in one band, within the span `record`."""

    fitter: WindowFitter
    record: Span = ANYWHERE

    @property
    def cycle_s(self) -> float:
        return cycle_of(self.fitter.settings.band_hz, self.fitter.timeline.slowest_rate_hz)

    def after_largest_disturbance(self, within: Span, length_s: float) -> WindowFit:
        found, timeline, clocks, notes = find_onset(self.fitter.engine, self.fitter.timeline, within, self.cycle_s)
        if not stands_out(found):
            slow = _strongest(largest_by_pdc(self.fitter.engine, timeline, within, SLOWER * self.cycle_s).values())
            found = slow if slow.strength > 2 * STRENGTH else found
        record = max(within[0], timeline.start_s), min(within[1], timeline.end_s)
        return (
            _Chooser(replace(self.fitter, timeline=timeline, clocks=clocks), record)
            ._after(found, length_s)
            .noted(after=notes)
        )

    def past_own_onset(self, span: Span, latest_s: float, notes: list[Note]) -> WindowFit:
        """Fit the user's window, and move it if it opens on a calm grid: the onset is then no second disturbance."""
        fit = self.fitter.fit(span).noted(before=notes)
        if fit.leap_s is None:
            return fit
        found, timeline, clocks, notes = find_onset(self.fitter.engine, self.fitter.timeline, span, self.cycle_s)
        moved = replace(self, record=(span[0], latest_s))._on_samples(found.ringing_s, span[1] - span[0])
        is_onset = found.calm_before and fit.leap_s < found.ringing_s + SAME_ONSET_CYCLES * self.cycle_s
        if not is_onset or moved[0] <= span[0] or moved[1] - moved[0] < self._shortest_s(found):
            return fit.noted(after=notes)
        text = f"The disturbance starts after {span[0]:g} s, so the window was moved to {_from_to(moved)}."
        return (
            replace(self.fitter, timeline=timeline, clocks=clocks)
            .fit(moved)
            .noted(before=[Note(Code.WINDOW_MOVED, text), *notes])
        )

    def short_record_notes(self, wanted_end_s: float) -> list[Note]:
        """Name the PDC whose record cuts the window short, if one does."""
        ends = {name: end for name, (_, end) in self.fitter.timeline.spans.items()}
        first = min(ends, key=ends.__getitem__)
        if ends[first] > min(wanted_end_s, max(ends.values())) - self.cycle_s:
            return []
        text = f"{first} ends at {ends[first]:g} s, before the others, and so does the window."
        return [Note(Code.RECORD_SHORT, text)]

    def _after(self, found: Disturbance, length_s: float) -> WindowFit:
        """Choose a disturbance's window. No one pole describes a rise and then a decay, so a rise is fitted apart."""
        rise = None if found.risen_s is None else self._if_growing(found.risen_s, length_s)
        if rise and found.falling_s is not None and (decayed := self._decay_after(rise, found.falling_s, length_s)):
            return rise.noted(before=[chosen(rise.span, "where the largest swing grew"), decayed])

        code, why = Code.WINDOW_CHOSEN, "after the largest disturbance"
        if not stands_out(found):
            code, why = Code.NO_DISTURBANCE, "though no disturbance stands out"
        last_s = self.record[1]
        # Only a ringdown is worth a short window. A steady or growing swing has its crest anywhere.
        rings_down = stands_out(found) and (found.abrupt or found.falling_s is not None)
        needed_s = self._shortest_s(found) if rings_down else length_s
        may_still_grow = last_s - found.ringing_s < min(needed_s, length_s)
        fit = self.fitter.fit(self._on_samples(last_s - length_s if may_still_grow else found.ringing_s, length_s))
        if (impulse_s := fit.second_disturbance_s) is not None:
            # A window that ends with the record may reach back past the onset of what grows.
            last_cycles_s = min(AFTER_A_CREST * self.cycle_s, fit.span[1] - fit.span[0])
            if may_still_grow and (end := self._if_growing(fit.span[1], last_cycles_s)):
                fit = end
            elif clear := clear_of_impulse(self._try, fit.span, impulse_s, last_s, length_s, self.cycle_s):
                side = "before" if clear.span[1] <= impulse_s else "after"
                fit, code, why = clear, Code.WINDOW_CHOSEN, f"{side} a further disturbance near {impulse_s:.1f} s"
        elsewhere = [Note(Code.GROWTH_ELSEWHERE, f"{_grew(rise)}.")] if rise and not _growing(fit) else []
        return fit.noted([chosen(fit.span, why, code), *self.short_record_notes(fit.span[0] + length_s)], elsewhere)

    def _if_growing(self, end_s: float, length_s: float) -> WindowFit | None:
        """Return the fit of the window that ends then, if a mode surely grows in it."""
        fit = replace(self, record=(self.record[0], end_s))._try((end_s - length_s, end_s))
        return fit if _growing(fit) else None

    def _decay_after(self, rise: WindowFit, falling_s: float, length_s: float) -> Note | None:
        """Say that the growing mode then decayed, if the window from `falling_s` shows that."""
        if not (fall := self._try((falling_s, falling_s + length_s))):
            return None
        grown_hz = _growing(rise)[0].frequency_hz
        for mode in fall.modes:
            if is_same_frequency(mode.frequency_hz, grown_hz, OVER_TIME) and mode.damping_percent > 0:
                decayed = f"{_from_to(fall.window.span)} ({mode.damping_percent:+.1f} %)"
                return Note(Code.GREW_THEN_DECAYED, f"{_grew(rise)}, and then decayed from {decayed}.")
        return None

    def _try(self, span: Span) -> WindowFit | None:
        span = self._on_samples(span[0], span[1] - span[0])
        try:
            return self.fitter.fit(span) if span[1] - span[0] >= AFTER_AN_IMPULSE * self.cycle_s else None
        except InputError:
            return None

    def _on_samples(self, start_s: float, length_s: float) -> Span:
        """Return the window that starts on the next sample, as far as it lies in the record."""
        first_s, rate = self.fitter.timeline.start_s, self.fitter.timeline.slowest_rate_hz
        start_s = first_s + math.ceil((max(start_s, self.record[0]) - first_s) * rate - 0.02) / rate
        return start_s, min(start_s + length_s, self.record[1])

    def _shortest_s(self, found: Disturbance) -> float:
        return (AFTER_AN_IMPULSE if found.abrupt else AFTER_A_CREST) * self.cycle_s


def _growing(fit: WindowFit | Result | None) -> list[Mode]:
    return [mode for mode in fit.modes if mode.growing] if fit else []


def _confirms(fit: WindowFit | Result | None) -> bool:
    return bool(fit and confirmed(fit.modes))


def _grew(rise: WindowFit) -> str:
    mode, span = _growing(rise)[0], rise.window.span
    damping = f"damping {mode.damping_percent:+.1f} %"
    return f"The oscillation at {mode.frequency_hz:.2f} Hz grew from {_from_to(span)} ({damping})"


def chosen(span: Span, why: str, code: Code = Code.WINDOW_CHOSEN) -> Note:
    """Return the note that says why this window was chosen."""
    return Note(code, f"Chose the window {_from_to(span)}, {why}. Set another with --start and --end.")


def _from_to(span: Span) -> str:
    return f"{span[0]:.2f} to {span[1]:.2f} s"


class Onset(NamedTuple):
    """A disturbance, with the `timeline` of the PDCs that hold it, corrected for their `clocks`.

    The `notes` say why the others do not hold it.
    """

    disturbance: Disturbance
    timeline: Timeline
    clocks: Clocks
    notes: list[Note]


def find_onset(engine: Engine, timeline: Timeline, span: Span, cycle_s: float) -> Onset:
    """Find the largest disturbance in a span, and leave out the PDCs whose records miss it."""
    found, same_s = largest_by_pdc(engine, timeline, span, cycle_s), SAME_ONSET_CYCLES * cycle_s
    largest = _strongest(found.values())
    if not stands_out(largest):
        return Onset(largest, timeline, Clocks(), [])
    # A region that is calm until another time has another clock, or another event.
    times_s = [largest.ringing_s, *(own.ringing_s for own in found.values() if own.calm_before)]
    times_s = [time_s for time_s in times_s if abs(time_s - largest.ringing_s) < FURTHEST_CLOCK * cycle_s]
    clocks = compare_clocks(
        engine, timeline, (min(times_s) - NEAR * cycle_s, max(times_s) + SOUGHT_CYCLES * cycle_s), cycle_s
    )
    timeline = timeline.corrected(clocks.lags)
    found = {name: _shifted(own, -clocks.lags.get(name, 0.0)) for name, own in found.items()}
    largest = _strongest(own for name, own in found.items() if name not in clocks.blamed)
    # The region that swings most may misplace the impulse, and then take the event itself for unrest before it.
    calm = [own.calm_before and abs(own.ringing_s - largest.ringing_s) < same_s for own in found.values()]
    largest = replace(largest, calm_before=largest.calm_before or 2 * sum(calm) >= len(calm))
    until_s = min(
        largest.ringing_s + ENOUGH_CYCLES * cycle_s, max(end for _, end in timeline.spans.values()) - cycle_s, span[1]
    )
    short = {
        name: (start, end)
        for name, (start, end) in timeline.spans.items()
        if start > largest.ringing_s + cycle_s or end < until_s
    }
    kept = timeline.spans.keys() - short.keys()
    notes = [
        Note(Code.RECORD_SHORT, f"{name} is left out: its record, from {start:g} to {end:g} s, misses the ringdown.")
        for name, (start, end) in short.items()
    ]
    return Onset(largest, timeline.only(kept), clocks, notes) if kept else Onset(largest, timeline, clocks, [])


def _strongest(found: Iterable[Disturbance]) -> Disturbance:
    return max(found, key=lambda own: (stands_out(own), own.strength))


def stands_out(found: Disturbance) -> bool:
    """Return whether a disturbance is more than load noise alone would give."""
    spreads = SPREADS_WITH_AN_IMPULSE if found.abrupt else SPREADS
    return found.strength > STRENGTH or found.spreads > spreads or found.calm_before


def largest_by_pdc(engine: Engine, timeline: Timeline, span: Span, cycle_s: float) -> dict[str, Disturbance]:
    """Ask each PDC for the largest disturbance in its part of the span, and put the times on the common axis."""
    engine.stage, engine.names = "Looking for the disturbance", list(timeline.spans)
    offsets = [timeline.offsets[name] for name in engine.names]
    requests = [
        FindDisturbance(max(span[0], start) - offset, min(span[1], end) - offset, cycle_s)
        for (start, end), offset in zip(timeline.spans.values(), offsets, strict=True)
    ]
    return dict(zip(engine.names, map(_shifted, engine.ask_each(requests), offsets), strict=True))


def _shifted(found: Disturbance, offset: float) -> Disturbance:
    risen_s, falling_s = (None if time is None else time + offset for time in (found.risen_s, found.falling_s))
    return replace(found, ringing_s=found.ringing_s + offset, risen_s=risen_s, falling_s=falling_s)
