"""Options that say what a file does not."""

from dataclasses import dataclass

from distprony.settings.base import Options, option


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    rate: float | None = option(None, "Sampling rate of input with no time column.", "HZ")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("rate")
