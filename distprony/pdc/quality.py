"""The account of what is missing from a validated record: in which channels, when, and why."""

from collections.abc import Iterator

import numpy as np

from ..protocol import LeftOut
from ..signals import Channels, Recording
from ..signals.validity import Cause

# A channel is accounted for if it lacks this share of the samples, or this many seconds of them.
NOTABLE_SHARE, NOTABLE_S = 0.01, 60.0
# A channel is without data now if it lacks most of the last this many samples.
LATELY = 96
MOST_NAMED = 6


class Quality:
    """Counts the missing samples of consecutive stretches. A gap in every channel counts only if `is_whole`."""

    def __init__(self, channels: Channels, rate_hz: float, is_whole: bool = False) -> None:
        self._channels, self._rate_hz, self._is_whole, self.samples = channels, rate_hz, is_whole, 0
        # Each is causes x channels.
        self.counts = np.zeros((len(Cause) + 1, len(channels)), int)
        self.first_s, self.last_s = np.full(self.counts.shape, np.inf), np.full(self.counts.shape, -np.inf)
        self._lately = np.zeros((0, len(channels)), dtype=bool)

    def add(self, stretch: Recording) -> None:
        """Take in the next stretch."""
        missing = ~np.isfinite(stretch.samples)
        self.samples += len(missing)
        self._lately = np.vstack([self._lately, missing[-LATELY:]])[-LATELY:]
        if not missing.any():
            return
        causes = missing * (self._is_whole | ~missing.all(axis=1, keepdims=True)) * np.uint8(Cause.ABSENT)
        causes = causes if stretch.causes is None else np.maximum(causes, stretch.causes)
        for cause in np.flatnonzero(np.bincount(causes.ravel())[1:]) + 1:
            has = causes == cause
            own = has.any(axis=0)
            first, last = has.argmax(axis=0), len(has) - has[::-1].argmax(axis=0)
            self.counts[cause] += has.sum(axis=0)
            self.first_s[cause, own] = np.minimum(self.first_s[cause], stretch.start_s + first / self._rate_hz)[own]
            self.last_s[cause, own] = stretch.start_s + last[own] / self._rate_hz

    @property
    def missing_now(self) -> list[int]:
        """The indices of the channels that have lately had few valid samples."""
        return np.flatnonzero(2 * self._lately.sum(axis=0) > len(self._lately)).tolist()

    def left_out(self, with_names: bool = True) -> Iterator[LeftOut]:
        """Yield a row for each cause that is worth a mention."""
        is_notable = self.counts > min(NOTABLE_SHARE * self.samples, NOTABLE_S * self._rate_hz)
        ever_valid = self.counts.sum(axis=0) < (1 - NOTABLE_SHARE) * self.samples
        for cause in Cause:
            if len(own := np.flatnonzero(is_notable[cause])):
                names = tuple(self._channels[k].name for k in own[:MOST_NAMED]) if with_names else ()
                span = float(self.first_s[cause, own].min()), float(self.last_s[cause, own].max())
                lost = float((self.counts[cause] * (ever_valid | (cause != Cause.ABSENT))).max() / self.samples)
                yield LeftOut(
                    cause.name.lower(), names, len(own), *span, float(self.counts[cause].max() / self._rate_hz), lost
                )
