"""With no band given: the usual one, and one around each oscillation that was measured outside it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import geometric_mean

from distprony.arrays import Span
from distprony.errors import ConvergenceError, InputError
from distprony.measurement.ridge import Ridge
from distprony.notes import Code, Note, noted
from distprony.protocol.sizes import BEFORE_CYCLES, USUAL_BAND_HZ
from distprony.result import Band, Mode, Result
from distprony.result.events import worst_mode
from distprony.result.parts import Interval
from distprony.ringdown.choice import Chooser
from distprony.ringdown.measured import is_at
from distprony.ringdown.onsets import find_onset, stands_out
from distprony.ringdown.window import WINDOW_CYCLES
from distprony.settings import Settings

MOST_BANDS = 3
# A band suits an oscillation from this many times its lowest frequency, where a window holds four cycles.
SUITS_FROM = 2.0
# A well damped swing makes no peak to measure. A disturbance is then sought at these multiples of the usual band.
SPEEDS = 1 / 25, 1 / 5, 5, 25, 125
# A passing swing of under this share of the largest, a thousandth of its energy, is not worth a further analysis.
NEGLIGIBLE_SIZE = 1 / 30
ANYWHERE = -math.inf, math.inf


def in_each_band(
    chooser: Callable[[Interval | None], Chooser], settings: Settings, ridges: Sequence[Ridge]
) -> tuple[Result, bool]:
    """The result that stands for the record, with the `other_bands`, and whether it was the last to be analysed.

    That is the usual band's if it confirms a mode, and otherwise that of the largest oscillation that does.
    """
    tried: list[Result | InputError | ConvergenceError] = []

    def confirmed_in(band_hz: Interval | None, within: Span) -> list[Mode]:
        try:
            tried.append(result := chooser(band_hz).result(settings, within))
        except (InputError, ConvergenceError) as error:
            tried.append(error)
            return []
        return [mode for mode in result.modes if mode.status == "confirmed"]

    in_usual, usual = confirmed_in(None, ANYWHERE), tried[0]
    is_sampled = chooser(None).timeline.slowest_rate_hz >= 2 * USUAL_BAND_HZ[1]
    is_blank = not (is_sampled and isinstance(usual, Result) and usual.modes)
    known = in_usual if is_sampled else []
    kept = [usual] if known and isinstance(usual, Result) else []

    def bands() -> Iterator[tuple[Interval, Span]]:
        yield from _bands([each for each in ridges if not (known and _is_minor(each, ridges))])
        if is_blank and not kept and settings.start is None:
            yield from ((band_hz, ANYWHERE) for band_hz in _disturbed(chooser) if not kept)

    for band_hz, within in bands():
        sure = [mode for mode in confirmed_in(band_hz, within) if not _suits(USUAL_BAND_HZ, mode.frequency_hz)]
        if isinstance(found := tried[-1], Result) and any(not _is_among(mode, known, found) for mode in sure):
            kept, known = [*kept, found], known + sure
    if isinstance(usual, Result) and in_usual and not is_sampled:
        kept.append(usual)
    listing = [each for each in tried[1:] if is_blank and isinstance(each, Result) and _lists_another(each)]
    first = [*kept, *listing, usual][0]
    if not isinstance(first, Result):
        raise first
    others = (Band(each.window, _new(each, kept[:k])) for k, each in enumerate(kept) if k)
    result = replace(first, other_bands=tuple(each for each in others if worst_mode(each.modes)))
    if first is not usual:
        text = "Chose the band {:.3g} to {:.3g} Hz, which suits this record best. Set another with --band."
        result = noted(result, before=[Note(Code.BAND_CHOSEN, text.format(*result.window.band_hz))])
    return result, first is tried[-1]


def _is_minor(ridge: Ridge, ridges: Sequence[Ridge]) -> bool:
    largest = max(each.size_in(ridge.lead.channel[1:]) for each in ridges)
    is_small = ridge.lead.sighting.size < NEGLIGIBLE_SIZE * largest
    return ridge.is_faint or (is_small and ridge.oscillation().course == "decaying")


def _disturbed(chooser: Callable[[Interval | None], Chooser]) -> list[Interval]:
    """The bands that the record can hold and in which it is struck or opens with a swing, the strongest first."""
    timeline, strengths = chooser(None).timeline, dict[Interval, float]()
    for speed in SPEEDS:
        band_hz = _band_around(speed)
        if timeline.slowest_rate_hz >= 2 * band_hz[1] and (timeline.end_s - timeline.start_s) * speed >= WINDOW_CYCLES:
            found = find_onset(chooser(None).engine, timeline, ANYWHERE, 1 / speed).disturbance
            is_struck, opens = found.abrupt and found.calm_before, found.ringing_s < timeline.start_s + 1 / speed
            strengths |= {band_hz: found.strength} if is_struck or (opens and stands_out(found)) else {}
    return sorted(strengths, key=lambda band_hz: -strengths[band_hz])


def _new(result: Result, earlier: list[Result]) -> tuple[Mode, ...]:
    """Its modes, but for those that an earlier band suits."""
    return tuple(m for m in result.modes if not any(_suits(each.window.band_hz, m.frequency_hz) for each in earlier))


def _lists_another(result: Result) -> bool:
    return bool(result.modes) and not _suits(USUAL_BAND_HZ, result.modes[0].frequency_hz)


def _bands(ridges: Iterable[Ridge]) -> Iterator[tuple[Interval, Span]]:
    """For those that are more than small standing lines, the largest first, with the span that holds each."""
    notable = [each for each in ridges if (each.has_risen or each.is_raised) and not each.fundamental]
    left = sorted(notable, key=lambda each: (each.is_raised, not each.is_faint, each.lead.multiple), reverse=True)
    for _ in range(MOST_BANDS):
        lead = next((each for each in left if not _suits(USUAL_BAND_HZ, each.hertz)), None)
        if lead is None:
            return
        around = _band_around(lead.hertz)
        hertz = geometric_mean([lead.hertz, min(each.hertz for each in left if _suits(around, each.hertz))])
        yield _band_around(hertz), (lead.start_s - BEFORE_CYCLES / hertz, lead.end_s + WINDOW_CYCLES / hertz)
        left = [each for each in left if not _suits(_band_around(hertz), each.hertz)]


def _band_around(hertz: float) -> Interval:
    """The usual band, slid until its cycle is about this one."""
    low, high = (float(f"{edge * float(f'{hertz:.2g}'):.6g}") for edge in USUAL_BAND_HZ)
    return low, high


def _suits(band_hz: Interval, hertz: float) -> bool:
    return SUITS_FROM * band_hz[0] <= hertz <= band_hz[1]


def _is_among(mode: Mode, known: list[Mode], result: Result) -> bool:
    return any(is_at(mode, each.frequency_hz, result.window) for each in known)
