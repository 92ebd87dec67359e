"""Hauer's sliding windows: following each mode through a record."""

from collections.abc import Iterator, Sequence
from functools import partial

from distprony.coordinator.tracking import Tracker
from distprony.notes import Code, Note
from distprony.result import Mode, Result, Track
from distprony.result.parts import is_growing

# How far a mode may move between neighbouring windows and stay the same mode: in the usual band, and as a share.
DRIFT_HZ, DRIFT_SHARE = 0.02, 0.03


def link(results: Sequence[Result]) -> tuple[Track, ...]:
    tracker = Tracker(partial(_nearest_in_frequency, DRIFT_HZ / results[0].window.cycle_s), trusts_tentative=True)
    for result in results:
        tracker.add(result.modes, result.window.start_s, result.window.end_s)
    return tracker.tracks


def _nearest_in_frequency(drift_hz: float, known: Sequence[Mode], modes: Sequence[Mode]) -> dict[int, int]:
    pairs: dict[int, int] = {}
    apart = {
        (n, k): abs(new.frequency_hz - old.frequency_hz) for n, new in enumerate(modes) for k, old in enumerate(known)
    }
    for n, k in sorted(apart, key=apart.__getitem__):
        if n not in pairs and k not in pairs.values() and apart[n, k] <= drift_hz + DRIFT_SHARE * modes[n].frequency_hz:
            pairs[n] = k
    return pairs


def growth_notes(tracks: Sequence[Track]) -> Iterator[Note]:
    """The main window may show a mode decaying that grew in another."""
    for track in tracks:
        if growing := [point for point in track.points if is_growing(point)]:
            yield Note(
                Code.GROWTH_ELSEWHERE,
                f"The mode near {track.frequency_hz:.2f} Hz is GROWING in {len(growing)} of the sliding windows, "
                f"between {growing[0].start_s:.1f} and {growing[-1].end_s:.1f} s.",
            )
