"""With no band given: the usual one, and one around each oscillation that was measured outside it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import geometric_mean
from typing import cast

from distprony.errors import ConvergenceError, InputError
from distprony.measurement.ridge import Ridge
from distprony.notes import Code, Note, noted
from distprony.protocol.sizes import BEFORE_CYCLES, USUAL_BAND_HZ
from distprony.result import Band, Mode, Result
from distprony.result.parts import Interval
from distprony.ringdown.measured import is_at
from distprony.ringdown.onsets import Span
from distprony.ringdown.window import WINDOW_CYCLES

MOST_BANDS = 3
# A band suits an oscillation from this many times its lowest frequency, where a window holds four cycles.
SUITS_FROM = 2.0


def in_each_band(
    analyze: Callable[[Interval | None, Span], Result], ridges: Sequence[Ridge], rate_hz: float
) -> tuple[Result, bool]:
    """The result that stands for the record, with the `other_bands`, and whether it was the last to be analysed.

    That is the usual band's if it confirms a mode, and otherwise that of the largest oscillation that does.
    """
    tried: list[Result | InputError | ConvergenceError] = []

    def confirmed_in(band_hz: Interval | None, within: Span) -> list[Mode]:
        try:
            tried.append(result := analyze(band_hz, within))
        except (InputError, ConvergenceError) as error:
            tried.append(error)
            return []
        return [mode for mode in result.modes if mode.status == "confirmed"]

    in_usual = confirmed_in(None, (-math.inf, math.inf))
    usual, known = tried[0], in_usual if rate_hz >= 2 * USUAL_BAND_HZ[1] else []
    kept = [usual] if known and isinstance(usual, Result) else []
    for band_hz, within in _bands([each for each in ridges if not (each.is_faint and known)]):
        sure = [mode for mode in confirmed_in(band_hz, within) if not _suits(USUAL_BAND_HZ, mode.frequency_hz)]
        if isinstance(found := tried[-1], Result) and any(not _is_among(mode, known, found) for mode in sure):
            kept, known = [*kept, found], known + sure
    if isinstance(usual, Result) and not any(each is usual for each in kept) and (in_usual or not kept):
        kept.append(usual)
    if not kept:
        raise cast(Exception, usual)
    result = replace(kept[0], other_bands=tuple(Band(each.window, each.modes) for each in kept[1:]))
    if kept[0] is not usual:
        text = "Chose the band {:.3g} to {:.3g} Hz, where the record oscillates. Set another with --band."
        result = noted(result, before=[Note(Code.BAND_CHOSEN, text.format(*result.window.band_hz))])
    return result, kept[0] is tried[-1]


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
    speed = float(f"{hertz:.2g}")
    return USUAL_BAND_HZ[0] * speed, USUAL_BAND_HZ[1] * speed


def _suits(band_hz: Interval, hertz: float) -> bool:
    return SUITS_FROM * band_hz[0] <= hertz <= band_hz[1]


def _is_among(mode: Mode, known: list[Mode], result: Result) -> bool:
    return any(is_at(mode, each.frequency_hz, result.window) for each in known)
