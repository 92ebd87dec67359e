"""The bound on how much of its quiet record a PDC answers for. Exact sums over window after window would rebuild it."""

import hashlib
import json
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..arrays import TINY
from ..files import as_json, state_folder, write_whole
from ..signals import Record, spread_channels
from ..signals.conditioning import continuous
from ..signals.resample import second_differences
from ..units import limit_of
from .source import RefusedError, Source

# Time is counted in blocks of this many seconds. A block is held against so many on either side.
BLOCK_S, AROUND, BLOCKS_A_DAY = 10.0, 60, 8640
# A block is an event's if a channel oscillates beyond its limit, or swings with this many times its lowest usual
# power. So are this many blocks before and after it.
LOUD, BEFORE, AFTER = 20.0, 1, 4
# A sinusoid's squared amplitude is twice its median square. The strongest one in a rough load's noise has under half.
PURE = 1.0
MOST_CHANNELS, LAG_S = 32, 0.3


class QuietBudget(NamedTuple):
    """The `minutes` of each day of a source's record that one coordinator may have, apart from events."""

    source: Source
    coordinator: str
    minutes: float

    def spend(self, record: Record, start_s: float, end_s: float) -> None:
        """Count a window's quiet blocks that were not answered for before, on disk, or raise a `RefusedError`."""
        zero_s, origin = record.epoch_s or 0.0, self.source.origin
        whose = self.source.name, self.coordinator, [path.resolve() for path in origin.paths], origin.streams
        path = state_folder() / f"quiet-{hashlib.sha256(repr(whose).encode()).hexdigest()[:16]}.json"
        asked = range(math.floor((zero_s + start_s) / BLOCK_S + 1e-3), math.ceil((zero_s + end_s) / BLOCK_S - 1e-3))
        spent = set(json.loads(path.read_bytes())["blocks"]) if path.exists() else set()
        if not (new := set(asked) - spent) or not (new := new - _event_blocks(record, asked)):
            return
        by_day = Counter(block // BLOCKS_A_DAY for block in spent | new)
        if any(by_day[block // BLOCKS_A_DAY] * BLOCK_S > 60 * self.minutes for block in new):
            text = f"its owner answers for {self.minutes:g} quiet minutes of each day, and those are used up"
            raise RefusedError(text, "withheld")
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        write_whole(path, as_json({"schema": 1, "coordinator": self.coordinator, "blocks": sorted(spent | new)}))


def _event_blocks(record: Record, asked: range) -> set[int]:
    """Return the numbers of the blocks near those `asked` that belong to an event."""
    zero_s, some = record.epoch_s or 0.0, spread_channels(record, MOST_CHANNELS)
    stretch = some.between((asked.start - AROUND) * BLOCK_S - zero_s, (asked.stop + AROUND) * BLOCK_S - zero_s)
    lag = max(round(LAG_S * record.rate_hz), 1)
    swings = second_differences(continuous(stretch)[0], lag) / 4  # of a swing's amplitude, at most
    if not len(swings):
        return set()
    times_s = zero_s + stretch.start_s + (lag + np.arange(len(swings))) / stretch.rate_hz
    blocks, firsts = np.unique(times_s // BLOCK_S, return_index=True)
    parts = np.split(swings, firsts[1:])
    # A median, since a step or a spike is no event.
    power = np.array([np.median(part**2, axis=0) for part in parts])
    tones = np.array([2 * abs(np.fft.rfft(part, 2 * len(part), axis=0)).max(axis=0) / len(part) for part in parts])
    limits = np.array([limit_of(channel.kind, channel.unit) or np.inf for channel in stretch.channels])
    oscillates = (tones > limits) & (tones**2 > PURE * power)
    usual = np.quantile(power, 0.2, axis=0)
    is_loud = oscillates.any(axis=1) | ((power / (usual + TINY) * (usual > 0)).mean(axis=1) > LOUD)
    return {int(block) + k for block in blocks[is_loud] for k in range(-BEFORE, AFTER + 1)}
