"""Baselining: each mode's damping and frequency against an operating variable."""

from collections.abc import Iterator, Sequence

import numpy as np

from distprony.coordinator.channels import one_channel
from distprony.coordinator.engine import Engine
from distprony.coordinator.timeline import Timeline
from distprony.estimation.slopes import fitted_line
from distprony.protocol.probing import Input, SendInput
from distprony.result import Track
from distprony.result.metering import Against, Reading, Slope

# A mode that is read in under this share of the windows is read only when the noise favours it.
LEAST_SHARE = 0.1


class OperatingVariable:
    """Only its mean over each window leaves its PDC."""

    def __init__(self, engine: Engine, timeline: Timeline, glob: str, first: tuple[float, float]) -> None:
        self._engine = engine
        pdc, self._glob, given = one_channel(engine, timeline, "--against", glob, first, as_mean=True)
        self.against, self._offset_s = Against(given.names[0], pdc, given.unit), timeline.offsets[pdc]

    def mean(self, start_s: float, end_s: float) -> float | None:
        if (pdc := self.against.pdc) in self._engine.faults:
            return None
        request = SendInput(self._glob, start_s - self._offset_s, end_s - self._offset_s, True)
        reply = self._engine.exchange({pdc: request})[pdc]
        return float(reply.samples[0]) if isinstance(reply, Input) and len(reply.samples) else None


def slopes(tracks: Sequence[Track], windows: Sequence[Reading]) -> Iterator[Slope]:
    """Tentative readings count too: the better damped a mode is, the less often it is confirmed."""
    values = {each.end_s: each.operating_value for each in windows if each.operating_value is not None}
    for number, track in enumerate(tracks):
        rows = [
            (p.end_s, values[p.end_s], p.damping_percent, p.frequency_hz) for p in track.points if p.end_s in values
        ]
        if len(rows) <= LEAST_SHARE * len(values):
            continue
        times_s, own, *readings = np.array(rows).T
        damping, frequency = (
            fitted_line(times_s, own, each, windows[0].end_s - windows[0].start_s) for each in readings
        )
        if damping and frequency:
            yield Slope(number, len(rows), damping.slope, damping.interval, frequency.slope, frequency.interval)
