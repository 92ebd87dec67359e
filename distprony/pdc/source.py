"""Where a PDC's samples come from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from distprony import formats
from distprony.errors import InputError
from distprony.settings.reading import ReadOptions
from distprony.signals.recording import Record, Recording


@dataclass(eq=False)
class Origin:
    """A path or table, read on first use: in the PDC's process, and once however many PDCs share it."""

    data: Any = field(repr=False)
    label: str
    options: ReadOptions

    @cached_property
    def recording(self) -> Recording:
        return formats.load(self.data, self.label, self.options.rate)


@dataclass(frozen=True)
class Source:
    """What one PDC owns: share number `part` of an origin's channels, dealt into `parts`."""

    name: str
    origin: Origin
    part: int = 0
    parts: int = 1

    def open(self, globs: tuple[str, ...]) -> Record:
        """This PDC's share of the channels that match a glob. It may be empty."""
        recording = self.origin.recording
        if not globs and self.parts == 1:
            return recording
        chosen = [
            index for index, channel in enumerate(recording.channels) if not globs or any(map(channel.matches, globs))
        ]
        if 0 < len(chosen) < self.parts:
            raise InputError(
                f"{self.origin.label} has {len(chosen)} channels to deal to {self.parts} PDCs. "
                f"Use --pdcs {len(chosen)} or fewer."
            )
        return recording.columns(np.array_split(np.array(chosen, dtype=int), self.parts)[self.part].tolist())
