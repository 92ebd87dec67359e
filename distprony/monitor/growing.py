"""Joining what is known of an event with later news of it, so that its onset, its worst and its signals stay."""

import math
from dataclasses import replace

from ..arrays import unique
from ..result.concerns import most_urgent, worst_mode
from ..result.events import Event, Signal
from ..tasks.detection.joining import LONGEST_COURSE
from ..tasks.oscillations.track import joined

MOST_SIGNALS = 16


def grown(known: Event, news: Event) -> Event:
    """Return an event with the earliest onset and the worst level, modes and oscillation of the two."""
    first = known if known.onset_s < news.onset_s else news
    worst = worst_mode([*news.modes, *known.modes])
    fitted = known if any(mode is worst for mode in known.modes) or (known.modes and not news.modes) else news
    earlier, later = known.oscillation, news.oscillation
    return replace(
        fitted,
        onset_s=first.onset_s,
        onset=first.onset,
        ringing_until_s=max(known.ringing_until_s, news.ringing_until_s),
        level=most_urgent([known.level, news.level]),
        seen_by=unique([*known.seen_by, *news.seen_by]),
        course=(
            *(point for point in known.course if not news.course or point.end_s < news.course[0].end_s),
            *news.course,
        )[-LONGEST_COURSE:],
        oscillation=joined(earlier, later) if earlier and later else earlier or later,
        located=news.located or known.located,
        data_stopped=news.data_stopped,
        signals=known.signals,
    )


def with_signals(known: tuple[Signal, ...], news: tuple[Signal, ...], onset_until_s: float) -> tuple[Signal, ...]:
    """Return new signals, with what is known of them up to `onset_until_s` or after their end, and with the others."""
    earlier, signals = {(signal.pdc, signal.channel): signal for signal in known}, []
    for signal in news:
        points = list(zip(signal.times_s, signal.values, strict=True))
        if old := earlier.pop((signal.pdc, signal.channel), None):
            first_s, last_s = min(signal.times_s[0], onset_until_s), signal.times_s[-1]
            points += (
                point for point in zip(old.times_s, old.values, strict=True) if not first_s <= point[0] <= last_s
            )
        times_s, values = zip(*sorted(points), strict=True)
        signals.append(replace(signal, times_s=times_s, values=values))
    # Another channel of a PDC stays only for what the new one does not reach back to.
    starts_s = {signal.pdc: signal.times_s[0] for signal in signals}
    signals += (old for old in earlier.values() if old.times_s[0] < starts_s.get(old.pdc, math.inf) - 1)
    return tuple(signals[:MOST_SIGNALS])
