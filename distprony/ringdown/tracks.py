"""Hauer's sliding windows: following each mode through a record."""

from collections.abc import Iterator, Sequence

from distprony.coordinator.tracking import Tracker
from distprony.notes import Code, Note
from distprony.result import Mode, Result, Track
from distprony.result.parts import is_growing

# How far a mode may move between neighbouring windows and stay the same mode.
DRIFT_HZ, DRIFT_SHARE = 0.02, 0.03


def link(results: Sequence[Result]) -> tuple[Track, ...]:
    tracker = Tracker(_nearest_in_frequency, trusts_tentative=True)
    for result in results:
        tracker.add(result.modes, result.window.start_s, result.window.end_s)
    return tracker.tracks


def _nearest_in_frequency(known: Sequence[Mode], modes: Sequence[Mode]) -> dict[int, int]:
    pairs: dict[int, int] = {}
    apart = {
        (n, k): abs(new.frequency_hz - old.frequency_hz) for n, new in enumerate(modes) for k, old in enumerate(known)
    }
    for n, k in sorted(apart, key=apart.__getitem__):
        if n not in pairs and k not in pairs.values() and apart[n, k] <= DRIFT_HZ + DRIFT_SHARE * modes[n].frequency_hz:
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
