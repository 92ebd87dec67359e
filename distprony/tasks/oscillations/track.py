"""One oscillation while it lasts: a track of observations through time, at all PDCs."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, takewhile
from statistics import median
from typing import NamedTuple, get_args

import numpy as np

from ...estimation.growth import growth_rate, trend
from ...estimation.matching import OVER_TIME, frequency_distance, pair_nearest
from ...result.measured import Course, Examined, Level, Oscillation, Size, gravest, in_order, sidebands
from .messages import ChannelLabel, Observation

# An oscillation that holds at its limit is an alert once it has lasted this long, or for this many cycles,
ALERT_S, ALERT_CYCLES = 5.0, 100.0
# and an alarm once it has lasted this long at this many times its limit.
ALARM_S, ALARM_MULTIPLE = 30.0, 3.0
# One that comes in bursts counts as holding from this many of them, each with this share of the largest.
BURSTS, BURST_SHARE = 4, 0.7
# Plain growth is an alarm from this share of the limit.
GROWTH_SHARE = 0.5
# Growth that is too slow for a PDC's envelope is plain once it has come to this factor, over this many observations,
# along an exponential that it misses by under this share of the rise. A straight ramp misses it by twice as much.
GROWN, FEWEST_OBSERVATIONS, MISFIT = 4.0, 6, 0.028
# An observation is of this oscillation if their frequencies differ by under this many cycles over its age.
CYCLES_APART = 0.8
# A track is over when it has had no observation for this many cycles and seconds. A small line may fade for longer:
# for this many timeouts if it is faint, and for this many if it is clear.
TIMEOUT_CYCLES, TIMEOUT_S, FAINT_LINE_TIMEOUTS, CLEAR_LINE_TIMEOUTS = 12.0, 15.0, 2.0, 20.0
# IEEE C37.118 asks a PMU to follow swings up to a fifth of its rate, and 5 Hz at most.
USABLE_SHARE, USABLE_HZ, FASTEST_PMU_HZ = 0.2, 5.0, 240.0
# Noise seldom gives faint observations for long. A faint track is listed after the first of these numbers of cycles,
# and trusted after the second.
LISTED_CYCLES, LASTING_CYCLES = 150, 200
# Its frequency is that of the observations that have this share of its size.
NEAR_PEAK_SHARE = 0.8
# It is steady if it has mostly had that share, for this many cycles.
STEADY_CYCLES = 60
MOST_RECENT = 4096
# Its present course is judged over these seconds or cycles.
TREND_S, TREND_CYCLES = 30.0, 20.0
# A harmonic lies within this share of the fundamental's frequency of a multiple, up to this order.
HARMONIC_SHARE, HIGHEST_ORDER = 0.015, 9
# It may be this much larger than its fundamental. One that is larger still counts on its own.
LARGEST_HARMONIC = 1.5
# The nth harmonic of a square wave has 1/n of its size. In one channel, whatever began with it and has under this many
# times that is a harmonic too, or one that the sampling has folded.
OF_A_SQUARE_WAVE = 2.0
# Gaps that take this share of an oscillation's time modulate it, and so put smaller swings beside it.
MODULATING_GAPS = 0.03
MOST_OPEN = 200
MOST_LISTED = 1000


class Gap(NamedTuple):
    """A span in which a PDC had no valid data in one channel, or with None in any."""

    pdc: str
    channel: ChannelLabel | None
    start_s: float
    end_s: float


class PdcObservation(NamedTuple):
    """An observation on the common time axis, with the PDC and the channel that reported it."""

    observation: Observation
    pdc: str
    channel: ChannelLabel
    rate_hz: float
    nominal_hz: float | None = None

    def size(self, amplitude: float) -> Size:
        """Return an amplitude as a size in this channel, with the channel's limit."""
        name, kind, unit = self.channel
        return Size(name, self.pdc, kind, unit, amplitude, self.observation.limit or None)

    @property
    def quantity(self) -> tuple[str, str]:
        """The channel's kind and unit. Only amplitudes of one quantity can be compared."""
        return self.channel[1:]

    @property
    def multiple(self) -> float:
        """The observed size over its limit, or 0 without a limit."""
        return self.size(self.observation.size).multiple


class OscillationTrack:
    """The observations of one oscillation, and the span, frequency and level that they add up to.

    `recent` has the latest observations, and `blind_s` is the time since the last without data in its leading channel.
    `gaps_s` is all such time. The track is a harmonic while it has a `fundamental`. `harmonics` gives the order of each
    of its own, or 0 where that is not known.
    """

    def __init__(self, report: PdcObservation) -> None:
        first = report.observation
        self.start_s, self.end_s, self.known_s, self.hertz = first.start_s, first.end_s, first.known_s, first.hertz
        self.level: Level = "normal"
        self.has_risen = self.has_held = self.has_grown = self.is_over = False
        self.is_faint = True
        self.fundamental: OscillationTrack | None = None
        self.harmonics: dict[OscillationTrack, int] = {}
        self.seen_by: dict[str, None] = {}
        self.recent: deque[PdcObservation] = deque(maxlen=MOST_RECENT)
        self.blind_s = self.gaps_s = 0.0
        self._bursts: deque[PdcObservation] = deque(maxlen=BURSTS)
        self._peaks: dict[tuple[str, str], PdcObservation] = {}
        self._highest: deque[PdcObservation] = deque(maxlen=32)
        self._latest: dict[tuple[str, str], PdcObservation] = {}

    def distance(self, observation: Observation) -> float:
        """Return how far an observation lies from this track in frequency. Under 1, it belongs to the track."""
        age_s = max(min(observation.end_s - observation.start_s, self.end_s - self.start_s), 4 / self.hertz)
        return frequency_distance(observation.hertz, self.hertz, OVER_TIME, age_s / CYCLES_APART)

    def add(self, report: PdcObservation) -> None:
        """Extend the track by an observation, and raise its level if that calls for it."""
        quantity, observation = report.quantity, report.observation
        if not observation.growth and observation.size > self.size_in(quantity):
            observation = observation._replace(growth=self._slow_growth(report))
            report = report._replace(observation=observation)
        # The first clear observation dates an onset.
        if self.is_faint and observation.has_risen and not observation.is_faint:
            self.start_s = observation.start_s
        elif not self.has_risen:
            self.start_s = min(self.start_s, observation.start_s)
        self.end_s = max(self.end_s, observation.end_s)
        self.known_s, self.blind_s, self.seen_by[report.pdc] = observation.known_s, 0.0, None
        self.recent.append(report)
        if quantity not in self._peaks or observation.size > self._peaks[quantity].observation.size:
            self._peaks[quantity] = report
        if observation.size > NEAR_PEAK_SHARE * self.size_in(quantity):
            self._highest.append(report)
        latest = self._latest.get(quantity, report).observation
        if observation.known_s > latest.known_s + 1 / self.hertz + 1 or observation.present >= latest.present:
            self._latest[quantity] = report
        if observation.end_s == observation.known_s:  # what only lingers in a window says little of the frequency
            self.hertz += (observation.hertz - self.hertz) / 2
        self.has_risen |= bool(observation.has_risen)
        if self._recurs(report):
            report = report._replace(observation=(observation := observation._replace(held=observation.size)))
        self.has_held |= observation.held > 0 and self._has_lasted
        self.has_grown |= observation.growth > 0
        self.is_faint &= bool(observation.is_faint) and self.cycles < LASTING_CYCLES
        if not self.is_faint:
            self.level = gravest([self.level, self._level_of(report)])

    def _recurs(self, report: PdcObservation) -> bool:
        """Return whether an observation is the latest of several bursts over the limit, of about one size."""
        bursts, observation = self._bursts, report.observation
        if report.multiple < max(1, BURST_SHARE * self.lead.multiple) or observation.is_faint:
            return False
        if not bursts or observation.start_s > bursts[-1].observation.peak_s + 2 / self.hertz:
            bursts.append(report)
        return len(bursts) == BURSTS and bursts[0].multiple > BURST_SHARE * report.multiple

    def _recent_in_channel(self, report: PdcObservation) -> Iterator[Observation]:
        """Yield the recent observations in the same channel as this one, the latest first."""
        return (
            other.observation
            for other in reversed(self.recent)
            if other.pdc == report.pdc and other.channel == report.channel
        )

    def _slow_growth(self, report: PdcObservation) -> float:
        """Return the rate of plain growth in 1/s that a channel's observations show together, or 0."""
        sizes, least = {report.observation.known_s: report.observation.present}, report.observation.present / GROWN
        for earlier in self._recent_in_channel(report):
            if sizes.setdefault(earlier.known_s, earlier.present) < least:
                break
        if len(sizes) < FEWEST_OBSERVATIONS or not 0 < min(sizes.values()) < least:
            return 0.0
        return float(growth_rate(np.array(list(sizes)), np.array(list(sizes.values())), GROWN, MISFIT))

    def _level_of(self, report: PdcObservation) -> Level:
        """Return the level that one observation calls for, given how long the track has lasted."""
        held, lasted_s = report.size(report.observation.held).multiple, self.end_s - self.start_s
        grows = report.observation.growth and report.multiple >= GROWTH_SHARE
        if grows or (held >= ALARM_MULTIPLE and lasted_s >= ALARM_S):
            return "alarm"
        return "alert" if held >= 1 and self._has_lasted else "normal"

    @property
    def _has_lasted(self) -> bool:
        return self.end_s - self.start_s >= ALERT_S or self.cycles >= ALERT_CYCLES

    @property
    def cycles(self) -> float:
        """The number of cycles that it has lasted."""
        return (self.end_s - self.start_s) * self.hertz

    @property
    def is_listed(self) -> bool:
        """Whether it is reported on its own: it is no harmonic, and is clear or has lasted long."""
        return not self.fundamental and (not self.is_faint or self.cycles > LISTED_CYCLES)

    @property
    def lasts(self) -> bool:
        """Whether it is clear, and has been sustained or has grown."""
        return (self.has_held or self.has_grown) and not self.is_faint

    @property
    def is_large(self) -> bool:
        """Whether it is clear, and has been over its limit."""
        return not self.is_faint and self.lead.multiple >= 1

    @property
    def is_steady(self) -> bool:
        """Whether it has long kept near its greatest size, as a mode that loads ring at random does not."""
        lead = self.lead
        sizes = [observation.present for observation in self._recent_in_channel(lead)]
        return self.cycles > STEADY_CYCLES and median(sizes or [0]) > NEAR_PEAK_SHARE * lead.observation.size

    @property
    def may_have_harmonics(self) -> bool:
        """Whether it is clear, and lasts or has not yet fallen off. A harmonic gets through its cycles sooner."""
        lead = self.lead
        has_fallen = self._latest[lead.quantity].observation.present < lead.observation.size / 2
        return not self.fundamental and (self.lasts or not (self.is_faint or has_fallen))

    @property
    def harmonic_order(self) -> int:
        """Its order as a harmonic, or 0 if it is none or the order is not known."""
        return self.fundamental.harmonics[self] if self.fundamental else 0

    @property
    def is_raised(self) -> bool:
        """Whether it is an alert or an alarm by its own size."""
        return self.level != "normal"

    @property
    def level_with_harmonics(self) -> Level:
        """The gravest of its own level and those of its harmonics."""
        return gravest(track.level for track in (self, *self.harmonics))

    @property
    def over_at_s(self) -> float:
        """The time at which it ends if nothing more is observed. Time without data does not count."""
        timeout_s = max(TIMEOUT_CYCLES / self.hertz, TIMEOUT_S)
        if self.has_held and not (self.has_risen or self.is_raised):  # a small line
            timeout_s *= FAINT_LINE_TIMEOUTS if self.is_faint else CLEAR_LINE_TIMEOUTS
        return self.known_s + self.blind_s + timeout_s

    @property
    def lead(self) -> PdcObservation:
        """The observation that is largest for its limit."""
        return max(self._peaks.values(), key=lambda report: report.multiple)

    def size_in(self, quantity: tuple[str, str]) -> float:
        """Return the greatest amplitude in channels of this kind and unit, or 0 if none has shown it."""
        return self._peaks[quantity].observation.size if quantity in self._peaks else 0.0

    def oscillation(self) -> Oscillation:
        """Return the oscillation as a whole, with its greatest sizes and its frequency near its peak."""
        lead = self.lead
        has_fallen = self._latest[lead.quantity].observation.present < lead.observation.size / 2 or self.is_over
        course: Course = "sustained" if self.has_held else "decaying" if has_fallen else "undecided"
        high = [
            report.observation
            for report in self._highest
            if report.observation.size > NEAR_PEAK_SHARE * self.size_in(report.quantity)
        ]
        held = [observation for observation in high if observation.held]
        hertz = median(observation.hertz for observation in held or high)
        is_fast = min(USABLE_SHARE * lead.rate_hz, USABLE_HZ) < hertz and lead.rate_hz <= FASTEST_PMU_HZ
        is_fast &= not lead.nominal_hz
        return Oscillation(
            frequency_hz=hertz,
            start_s=self.start_s,
            end_s=self.end_s,
            course="growing" if self.has_grown else course,
            largest=in_order(report.size(report.observation.size) for report in self._peaks.values()),
            peak_s=lead.observation.peak_s,
            level=self.level_with_harmonics,
            harmonics=tuple(sorted({order for order in self.harmonics.values() if order})),
            alias_hz=lead.rate_hz - hertz if is_fast else None,
            sidebands_hz=sidebands(hertz, lead.nominal_hz),
        )

    def present(self) -> list[Size]:
        """Return the latest size in each quantity at each PDC, where the oscillation had not yet ended."""
        sizes: dict[object, PdcObservation] = {}
        for report in takewhile(lambda report: report.observation.known_s > self._lately_s, reversed(self.recent)):
            latest = sizes.setdefault(place := (report.pdc, report.quantity), report).observation
            if report.observation.known_s == latest.known_s and report.observation.present > latest.present:
                sizes[place] = report
        return [
            report.size(report.observation.present)
            for report in sizes.values()
            if report.observation.end_s > self._lately_s
        ]

    @property
    def _lately_s(self) -> float:
        """The time after which an observation is current. Each PDC reports about every three cycles."""
        return self.known_s - 1 / self.hertz - 4

    def now(self) -> Oscillation | None:
        """Return the oscillation as it was last observed, or None if it had ended by then."""
        latest = [report for report in self._latest.values() if report.observation.end_s > self._lately_s]
        if self.is_over or not latest:
            return None
        leading = max(latest, key=lambda report: report.multiple)
        lead = leading.observation
        course: Course = "sustained" if lead.held else "decaying" if lead.present < 0.8 * lead.size else "undecided"
        largest = in_order(report.size(report.observation.present) for report in latest)
        course = "growing" if lead.growth else (lead.held and self._trend(leading)) or course
        return replace(self.oscillation(), frequency_hz=self.hertz, course=course, largest=largest, peak_s=lead.known_s)

    def _trend(self, report: PdcObservation) -> Course | None:
        """Return the course of a slow change in one channel, which a PDC's few cycles take for a sustained swing."""
        since_s = report.observation.known_s - max(TREND_S, TREND_CYCLES / self.hertz)
        lately = takewhile(lambda earlier: earlier.known_s > since_s, self._recent_in_channel(report))
        sizes = dict(sorted((earlier.known_s, earlier.present) for earlier in lately))
        if len(sizes) < FEWEST_OBSERVATIONS:
            return None
        return trend(np.array(list(sizes)), np.array(list(sizes.values())))


class OscillationTracker:
    """Links observations into tracks, and puts harmonics with their fundamentals.

    `open` holds the tracks that are not over. What happens depends on data time alone, not on how the observations
    arrive.
    """

    def __init__(self) -> None:
        self.open: list[OscillationTrack] = []
        self._waiting: list[tuple[float, float, int, PdcObservation | Gap]] = []
        self._numbers = count()

    def add(self, observations: Iterable[PdcObservation], gaps: Iterable[Gap]) -> None:
        """Queue observations and gaps until their time is due."""
        for report in observations:
            heapq.heappush(self._waiting, (report.observation.known_s, -report.multiple, next(self._numbers), report))
        for gap in gaps:
            heapq.heappush(self._waiting, (gap.end_s, 0.0, next(self._numbers), gap))

    @property
    def due_s(self) -> float:
        """The time of the next observation, gap or end of a track."""
        return min([self._waiting[0][0] if self._waiting else math.inf, *(track.over_at_s for track in self.open)])

    def step(self) -> list[OscillationTrack]:
        """Take in all that happens at `due_s`, and return the tracks that it changed or ended."""
        due_s, changed = self.due_s, dict[OscillationTrack, None]()
        while self._waiting and self._waiting[0][0] <= due_s:
            news = heapq.heappop(self._waiting)[-1]
            if isinstance(news, PdcObservation):
                changed[self._link(news)] = None
            else:
                for track in self.open:
                    if track.lead.pdc == news.pdc and news.channel in (None, track.lead.channel):
                        track.blind_s += news.end_s - news.start_s
                        track.gaps_s += news.end_s - news.start_s
        for track in changed:
            self._assign_harmonics(track)
        ended = [track for track in self.open if track.over_at_s <= due_s]
        if len(self.open) > MOST_OPEN:
            ended += sorted(self.open, key=lambda track: -track.lead.multiple)[MOST_OPEN:]
        for track in ended:
            track.is_over = True
        self.open = [track for track in self.open if not track.is_over]
        return list(changed | dict.fromkeys(ended))

    @contextmanager
    def across_leap(self, is_after: Callable[[float], bool]) -> Iterator[None]:
        """Hold back what waits for a time that `is_after` a leap of the clock, and then go on with that alone."""
        after = sorted(news for news in self._waiting if is_after(news[0]))
        self._waiting = sorted(news for news in self._waiting if not is_after(news[0]))
        yield
        self.open, self._waiting = [], after

    def _link(self, report: PdcObservation) -> OscillationTrack:
        """Add an observation to the nearest open track, or to a new one, and return that track."""
        paired = pair_nearest(self.open, [report.observation], OscillationTrack.distance)
        if not paired:
            self.open.append(OscillationTrack(report))
        track = self.open[paired.get(0, -1)]
        track.add(report)
        return track

    def _assign_harmonics(self, changed: OscillationTrack) -> None:
        """Find anew the fundamental of a track that has changed, and of each track that may be its harmonic.

        A harmonic may be observed before its fundamental, since it gets through its cycles sooner.
        """
        for track in (other for other in self.open if other is changed or other.hertz > 1.5 * changed.hertz):
            # A fundamental may drift on after its harmonic was last seen.
            if track.fundamental and (track.fundamental.is_over or track.fundamental is changed):
                continue
            bases = sorted((other for other in self.open if other.may_have_harmonics), key=lambda other: other.hertz)
            base, order = next(
                ((other, n) for other in bases if (n := _harmonic_order(track, other)) is not None), (None, 0)
            )
            if track.fundamental:
                del track.fundamental.harmonics[track]
            track.fundamental = base
            if base:
                base.harmonics[track] = order
                for own in track.harmonics:
                    own.fundamental, base.harmonics[own] = base, round(own.hertz / base.hertz)
                track.harmonics = {}


def _harmonic_order(track: OscillationTrack, base: OscillationTrack) -> int | None:
    """Return which harmonic of `base` a track is: 0 if the order is not known, and None if it is no harmonic."""
    multiple, lead = track.hertz / base.hertz, track.lead
    own = base.size_in(lead.quantity)
    is_larger = (
        lead.observation.size > LARGEST_HARMONIC * own if own else lead.multiple > LARGEST_HARMONIC * base.lead.multiple
    )
    has_ceased = base.end_s + 4 / base.hertz < track.start_s
    is_beside = 2 / 3 < multiple < 1.5 and lead.channel == base.lead.channel and lead.observation.size < own
    if is_beside and not has_ceased and base.gaps_s > MODULATING_GAPS * (base.end_s - base.start_s):
        return 0
    if multiple < 1.5 or has_ceased or (is_larger and (not lead.channel.unit or lead.multiple > base.lead.multiple)):
        return None
    order = round(multiple)
    if order <= HIGHEST_ORDER and abs(multiple - order) < max(HARMONIC_SHARE * order, 1 / max(base.cycles, 8)):
        return order
    is_alongside = base.start_s - 2 / base.hertz < track.start_s and lead.channel == base.lead.channel
    is_small = lead.observation.size < OF_A_SQUARE_WAVE * own / multiple
    return 0 if is_alongside and is_small and (multiple > HIGHEST_ORDER or base.harmonics) else None


def are_one(one: Oscillation, other: Oscillation) -> bool:
    """Return whether two spans that overlap have measured the same oscillation."""
    return _distance(one, other) < 1


def _distance(one: Oscillation, other: Oscillation) -> float:
    overlap = one.start_s <= other.end_s and other.start_s <= one.end_s
    return frequency_distance(other.frequency_hz, one.frequency_hz, OVER_TIME) if overlap else math.inf


def stitched(spans: Iterable[Sequence[Oscillation]]) -> tuple[Oscillation, ...]:
    """Join the oscillations of spans that come in order of time. Only those of neighbouring spans can be one."""
    ended: list[Oscillation] = []
    last: list[Oscillation] = []
    for found in spans:
        pairs = pair_nearest(last, found, _distance)
        ended = list(gravest_first(ended + [earlier for k, earlier in enumerate(last) if k not in pairs.values()]))
        last = [_longer(last[pairs[n]], later) if n in pairs else later for n, later in enumerate(found)]
    return gravest_first(ended + last)


def _longer(earlier: Oscillation, later: Oscillation) -> Oscillation:
    """Join two spans' measurements of an oscillation. The earlier saw it begin, and stands unless it went on longer."""
    if later.end_s <= earlier.end_s + 1 / later.frequency_hz:
        return earlier
    return replace(joined(earlier, later), start_s=earlier.start_s)


def joined(earlier: Oscillation, later: Oscillation) -> Oscillation:
    """Join two measurements of an oscillation into its whole span, its greatest size and its gravest course."""
    largest = max(later, earlier, key=lambda oscillation: oscillation.multiple)
    course = max(earlier.course, later.course, key=get_args(Course).index)
    level = gravest([earlier.level, later.level])
    start_s, end_s = min(earlier.start_s, later.start_s), max(earlier.end_s, later.end_s)
    return replace(largest, start_s=start_s, end_s=end_s, course=course, level=level)


def examined_in_all(spans: Sequence[Examined]) -> Examined:
    """Return the whole span, the widest band and all the PDCs that these consecutive spans examined."""
    low, high = min(span.band_hz[0] or math.inf for span in spans), max(span.band_hz[1] for span in spans)
    pdcs = dict.fromkeys(name for span in spans for name in span.pdcs)
    return Examined(spans[0].start_s, spans[-1].end_s, (low, high) if high else (0.0, 0.0), tuple(pdcs))


def gravest_first(found: Iterable[Oscillation]) -> tuple[Oscillation, ...]:
    """Sort oscillations by their level and then by their size over its limit, and keep `MOST_LISTED` of them."""
    ranked = sorted(
        found,
        key=lambda oscillation: (oscillation.level == "alarm", oscillation.is_raised, oscillation.multiple),
        reverse=True,
    )
    return tuple(ranked[:MOST_LISTED])
