"""Hauer's sliding windows: following each mode through a record."""

from collections.abc import Iterator, Sequence

from distprony.notes import Code, Note
from distprony.result import Result, Track, TrackPoint
from distprony.result.parts import is_growing

# How far a mode may move between neighbouring windows and stay the same mode.
DRIFT_HZ, DRIFT_SHARE = 0.02, 0.03


def link(results: Sequence[Result]) -> tuple[Track, ...]:
    """Join each window's modes to the tracks nearest in frequency. A track needs one confirmed point."""
    tracks: list[list[TrackPoint]] = []
    for result in results:
        points = [TrackPoint.of(mode, result.window) for mode in result.modes]
        distances = sorted(
            (abs(point.frequency_hz - track[-1].frequency_hz), p, t)
            for p, point in enumerate(points)
            for t, track in enumerate(tracks)
        )
        free_points, free_tracks = set(range(len(points))), set(range(len(tracks)))
        for distance, p, t in distances:
            if p in free_points and t in free_tracks and distance <= DRIFT_HZ + DRIFT_SHARE * points[p].frequency_hz:
                tracks[t].append(points[p])
                free_points.remove(p)
                free_tracks.remove(t)
        tracks.extend([points[p]] for p in sorted(free_points))
    followed = [Track(tuple(points)) for points in tracks if any(point.status == "confirmed" for point in points)]
    return tuple(sorted(followed, key=lambda track: track.frequency_hz))


def growth_notes(tracks: Sequence[Track]) -> Iterator[Note]:
    """The main window may show a mode decaying that grew in another."""
    for track in tracks:
        if growing := [point for point in track.points if is_growing(point)]:
            yield Note(
                Code.GROWTH_ELSEWHERE,
                f"The mode near {track.frequency_hz:.2f} Hz is GROWING in {len(growing)} of the sliding windows, "
                f"between {growing[0].start_s:.1f} and {growing[-1].end_s:.1f} s.",
            )
