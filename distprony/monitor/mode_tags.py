"""Tags by which an unnamed mode is known again from one window to the next."""

import math
from collections.abc import Sequence
from itertools import count

SAME_FREQUENCY = 0.08


class ModeTags:
    """A tag is the frequency at which its mode was first seen."""

    def __init__(self) -> None:
        self._first_hz: dict[str, float] = {}

    def of(self, frequencies: Sequence[float]) -> list[str]:
        """For modes that are seen together, and that therefore get different tags. The nearest choose first."""
        tags: dict[int, str] = {}
        pairs = (
            (abs(math.log(hertz / first)), k, tag)
            for k, hertz in enumerate(frequencies)
            for tag, first in self._first_hz.items()
        )
        for distance, k, tag in sorted(pairs):
            if distance < SAME_FREQUENCY and k not in tags and tag not in tags.values():
                tags[k] = tag
        for k, hertz in enumerate(frequencies):
            if k not in tags:
                texts = (f"{hertz:#.{digits}g} Hz" for digits in count(2))
                tags[k] = next(each for each in texts if each not in self._first_hz)
                self._first_hz[tags[k]] = hertz
        return [tags[k] for k in range(len(frequencies))]
