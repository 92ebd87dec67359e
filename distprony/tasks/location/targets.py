"""Choosing the oscillations whose sources are sought, and the blocks in which to measure their energy flows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Span
from ...estimation.matching import OVER_TIME, is_same_frequency
from ...result import Size
from ...result.location import Course
from ...result.measured import Level
from ..oscillations.messages import Observation
from ..oscillations.track import OscillationTrack
from .messages import MOST_BLOCKS, MOST_OSCILLATIONS

# Flows are measured where the oscillation has this share of its height, in blocks of this many cycles and seconds.
LOUD, BLOCK_CYCLES, SHORTEST_BLOCK_S = 0.3, 16.0, 4.0
# Half-length blocks give twice as many independent estimates. They are not used if another oscillation is within this
# many of their bins.
NEIGHBOUR_BINS = 3.0
# A mode that is unstable grows plainly by this factor. A forced swing rises ever more slowly.
EXPONENTIAL = 3.0
# A multiple of a frequency is met within this share of that frequency.
HARMONIC_SHARE = 0.06
# Beside a larger oscillation, one under this share of its size has no source of its own. Nor has one that holds for
# less than both half a block and this many seconds.
OWN_SOURCE_SHARE, BRIEF_S = 0.05, 10.0
# The largest harmonic hides those up to this many orders above it. They need only a size, which this many blocks give.
HIDDEN_ORDERS, HIDDEN_BLOCKS = 2, 4
MOST_POINTS = 300


class Target(NamedTuple):
    """An oscillation whose source is sought.

    `track` has rows of a time in s and a frequency in Hz. The oscillation is large through `loud_s`, which may be
    shorter than its `span_s`. One that `is_hidden` was not seen, and is measured only because a harmonic may lie there.
    """

    frequency_hz: float
    span_s: Span
    loud_s: Span
    track: Floats
    course: Course
    is_sustained: bool = True
    grew_exponentially: bool = False
    largest: tuple[Size, ...] = ()
    is_hidden: bool = False
    level: Level = "unconfirmed"

    def order_of(self, fundamental: "Target") -> int:
        """Return which harmonic of `fundamental` this oscillation is, or 0 if it is none."""
        if 2 * self._overlap_s(fundamental) < self.span_s[1] - self.span_s[0]:
            return 0
        multiple = float(np.median(self.track[:, 1] / np.interp(self.track[:, 0], *fundamental.track.T)))
        return round(multiple) if multiple > 1.5 and abs(multiple - round(multiple)) < HARMONIC_SHARE else 0

    def blocks(self, others: Sequence["Target"], record_start_s: float) -> Floats:
        """Return the blocks in which to measure the flow, as rows of centre in s, length in s and frequency in Hz.

        They overlap by half at most, so that their errors are nearly independent.
        """
        block_s, (start, end) = max(BLOCK_CYCLES / self.frequency_hz, SHORTEST_BLOCK_S), self.loud_s
        apart = [abs(other.frequency_hz - self.frequency_hz) for other in others if self._overlap_s(other) > 0]
        nearest_hz = min(filter(None, [self.frequency_hz, *apart]))
        # An abrupt start comes with a disturbance or a transient, which have flows of their own.
        if self.span_s[0] > record_start_s + block_s / 4:
            start = max(start, self.span_s[0] + min(block_s, end - self.span_s[0]) / 4)
        start, shortest_s = min(start, end - block_s / 2), NEIGHBOUR_BINS / nearest_hz
        length_s = min(max(min(block_s / 2, (end - start) / 3), shortest_s), (end - start) / 1.5)
        count = min(int(2 * (end - start) / length_s + 0.2) - 1, HIDDEN_BLOCKS if self.is_hidden else MOST_BLOCKS)
        centres = np.linspace(start + length_s / 2, end - length_s / 2, count)
        return np.column_stack([centres, np.full(count, length_s), np.interp(centres, *self.track.T)])

    def _overlap_s(self, other: "Target") -> float:
        return min(self.span_s[1], other.span_s[1]) - max(self.span_s[0], other.span_s[0])


def targets_of(tracks: Sequence[OscillationTrack], end_s: float) -> list[Target]:
    """Return the oscillations that last or grow, and their harmonics, with the largest first."""
    kept = [track for track in tracks if (track.harmonic_order if track.fundamental else _persists(track))]
    ranked = sorted(
        kept, key=lambda track: (not track.is_faint, not track.fundamental, track.lead.multiple), reverse=True
    )
    own = (track for k, track in enumerate(ranked) if track.fundamental or not _is_by_product(track, ranked[:k]))
    return [_target_of(track, end_s) for track in own]


def _persists(track: OscillationTrack) -> bool:
    """Return whether a track has held or grown. A slow one may show that only in its harmonics."""
    return any(member.has_held or member.has_grown for member in (track, *track.harmonics))


def _is_by_product(track: OscillationTrack, larger: Sequence[OscillationTrack]) -> bool:
    """Return whether a track is the transient at a larger one's start or end, or a nonlinear product of one."""
    times = sorted(seen.known_s for own in (track, *track.harmonics) for seen in _held_or_growing(own)) or [0.0]
    lead, held_s = track.lead, times[-1] - times[0]
    is_slight = held_s < min(BLOCK_CYCLES / 2 / track.hertz, BRIEF_S) or not lead.multiple
    clear = [other for other in larger if other.lasts]
    alongside = [other for other in clear if other.start_s < track.end_s and track.start_s < other.end_s]
    if is_slight and (clear if track.is_faint else alongside):
        return True
    return any(lead.observation.size < OWN_SOURCE_SHARE * other.size_in(lead.channel[1:]) for other in alongside)


def _held_or_growing(track: OscillationTrack) -> list[Observation]:
    return [seen.observation for seen in track.recent if seen.observation.held or seen.observation.growth]


def hidden_harmonics(targets: Sequence[Target], highest_hz: float) -> list[Target]:
    """Return two targets for each unseen multiple of one that has a harmonic: that, and one half an order higher.

    A large harmonic hides its neighbours in the short spectra that find oscillations, but the flows' blocks are long
    enough to part them. The second target of a pair measures the noise.
    """
    hidden = []
    for base in targets:
        seen = [order for target in targets if (order := target.order_of(base))]
        if seen and not any(map(base.order_of, targets)):
            orders = range(2, min(seen[0] + HIDDEN_ORDERS + 1, int(highest_hz / base.frequency_hz)))
            for multiple in (order + half for order in orders if order not in seen for half in (0, 0.5)):
                hertz, track = multiple * base.frequency_hz, base.track * [1, multiple]
                hidden.append(base._replace(frequency_hz=hertz, track=track, is_sustained=False, is_hidden=True))
    return hidden[: max(MOST_OSCILLATIONS - len(targets), 0) // 2 * 2]


def targets_at(hertz: float, found: Sequence[Target], span_s: Span) -> list[Target]:
    """Return the targets near a frequency, with their harmonics, or else one for the whole span at it."""
    if near := [
        target for target in found if any(is_same_frequency(own, hertz, OVER_TIME) for own in target.track[:, 1])
    ]:
        return near + [target for target in found if any(map(target.order_of, near))]
    return [Target(hertz, span_s, span_s, np.array([[time, hertz] for time in span_s]), "faint")]


def _target_of(track: OscillationTrack, end_s: float) -> Target:
    measured, now, lead = track.oscillation(), track.now(), track.lead
    own = [seen.observation for seen in track.recent if seen.channel[1:] == lead.channel[1:]] or [lead.observation]
    # The transient of a fault may be far larger than the swing that follows it, and has flows of its own.
    lasting = [observation for observation in own if observation.held or observation.growth] or [lead.observation]
    height = max(observation.present for observation in lasting)
    loud = [observation for observation in lasting if observation.present >= LOUD * height]
    latest = max(observation.size for observation in own if observation.known_s > own[-1].known_s - 4 - 4 / track.hertz)
    growing = [observation for observation in own if observation.growth]
    # An observation's frequency is that of the last cycles before it.
    points: dict[float, list[tuple[float, float]]] = {}
    for observation in _held_or_growing(track):
        points.setdefault(observation.known_s, []).append(
            (observation.end_s - BLOCK_CYCLES / 2 / observation.hertz, observation.hertz)
        )
    medians = sorted(np.median(rows, axis=0).tolist() for rows in points.values())
    frequencies = np.array(medians or [[measured.peak_s, measured.frequency_hz]])
    is_on = now is not None and latest > height / 2 and track.end_s > end_s - 4 - 4 / track.hertz
    course: Course = "ended" if not is_on else "growing" if now and now.course == "growing" else "sustained"
    return Target(
        frequency_hz=measured.frequency_hz,
        span_s=(track.start_s, track.end_s),
        loud_s=(
            max(min(observation.start_s for observation in loud), track.start_s),
            max(observation.end_s for observation in loud),
        ),
        track=frequencies[:: -(-len(frequencies) // MOST_POINTS)],
        course="faint" if track.is_faint else course,
        is_sustained=track.lasts or not track.fundamental,
        grew_exponentially=bool(growing) and 2 * growing[-1].size > EXPONENTIAL * growing[0].size,
        largest=measured.largest,
        level=measured.level,
    )
