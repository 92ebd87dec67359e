"""Sightings in the order of data time, linked into ridges, and harmonics put with their fundamentals."""

import heapq
import math
from collections.abc import Iterable
from itertools import count

from distprony.measurement.ridge import Ridge, Seen

# A harmonic lies within this share of the fundamental's frequency of a multiple, up to this order.
HARMONIC_SHARE, HIGHEST_ORDER = 0.015, 9
# It may be this much larger than its fundamental. One that is larger still counts on its own.
LARGEST_HARMONIC = 1.5
# The nth harmonic of a square wave has 1/n of its size. In one channel, whatever began with it and has under this many
# times that is a harmonic too, or one that the sampling has folded.
OF_A_SQUARE_WAVE = 2.0
MOST_OPEN = 200

Gap = tuple[str, float, float]


class Ridges:
    """`open` are those that are not over. What happens depends on data time alone, not on how the sightings arrive."""

    def __init__(self) -> None:
        self.open: list[Ridge] = []
        self._waiting: list[tuple[float, float, int, Seen | Gap]] = []
        self._numbers = count()

    def add(self, sightings: Iterable[Seen], gaps: Iterable[Gap]) -> None:
        for seen in sightings:
            heapq.heappush(self._waiting, (seen.sighting.known_s, -seen.multiple, next(self._numbers), seen))
        for gap in gaps:
            heapq.heappush(self._waiting, (gap[2], 0.0, next(self._numbers), gap))

    @property
    def due_s(self) -> float:
        """When the next thing happens."""
        return min([self._waiting[0][0] if self._waiting else math.inf, *(ridge.over_at_s for ridge in self.open)])

    def step(self) -> list[Ridge]:
        """Take in all that happens then. Returns the ridges that it changed."""
        due_s, changed = self.due_s, dict[Ridge, None]()
        while self._waiting and self._waiting[0][0] <= due_s:
            news = heapq.heappop(self._waiting)[-1]
            if isinstance(news, Seen):
                changed[self._link(news)] = None
            else:
                for ridge in self.open:
                    ridge.blind_s += news[2] - news[1] if ridge.lead.pdc == news[0] else 0
        for ridge in changed:
            self._relate(ridge)
        ended = [ridge for ridge in self.open if ridge.over_at_s <= due_s]
        ended += (
            sorted(self.open, key=lambda ridge: -ridge.lead.multiple)[MOST_OPEN:] if len(self.open) > MOST_OPEN else []
        )
        for ridge in ended:
            ridge.is_over = True
        self.open = [ridge for ridge in self.open if not ridge.is_over]
        return list(changed | dict.fromkeys(ended))

    def _link(self, seen: Seen) -> Ridge:
        ridge = min(self.open, key=lambda ridge: ridge.distance(seen.sighting), default=None)
        if ridge is None or ridge.distance(seen.sighting) > 1:
            self.open.append(ridge := Ridge(seen))
        ridge.add(seen)
        return ridge

    def _relate(self, changed: Ridge) -> None:
        """A harmonic may be seen before its fundamental, since it gets through its cycles sooner."""
        for ridge in (each for each in self.open if each is changed or each.hertz > 1.5 * changed.hertz):
            # A fundamental may drift on after its harmonic was last seen.
            if ridge.fundamental and (ridge.fundamental.is_over or ridge.fundamental is changed):
                continue
            bases = sorted((each for each in self.open if each.lasts and not each.fundamental), key=lambda e: e.hertz)
            base, order = next(((each, n) for each in bases if (n := _order(ridge, each)) is not None), (None, 0))
            if ridge.fundamental:
                del ridge.fundamental.harmonics[ridge]
            ridge.fundamental = base
            if base:
                base.harmonics[ridge] = order
                for own in ridge.harmonics:
                    own.fundamental, base.harmonics[own] = base, round(own.hertz / base.hertz)
                ridge.harmonics = {}


def _order(ridge: Ridge, base: Ridge) -> int | None:
    """Which harmonic it is, 0 if that is not known, and None if it is none."""
    multiple, lead = ridge.hertz / base.hertz, ridge.lead
    own = base.size_in(lead.channel[1:])
    is_larger = (
        lead.sighting.size > LARGEST_HARMONIC * own if own else lead.multiple > LARGEST_HARMONIC * base.lead.multiple
    )
    if multiple < 1.5 or (is_larger and (not lead.channel.unit or lead.multiple > base.lead.multiple)):
        return None
    order = round(multiple)
    if order <= HIGHEST_ORDER and abs(multiple - order) < HARMONIC_SHARE * order:
        return order
    is_alongside = base.start_s - 2 / base.hertz < ridge.start_s and lead.channel == base.lead.channel
    is_small = lead.sighting.size < OF_A_SQUARE_WAVE * own / multiple
    return 0 if is_alongside and is_small and (multiple > HIGHEST_ORDER or base.harmonics) else None
