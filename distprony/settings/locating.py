"""Options for locating a source."""

from dataclasses import dataclass
from os import PathLike

from distprony.errors import InputError
from distprony.settings.analysis import ChannelOptions
from distprony.settings.base import Options, option
from distprony.settings.reading import ReadOptions
from distprony.settings.sites import SiteOptions
from distprony.settings.watching import SpanOptions


@dataclass(frozen=True, kw_only=True)
class MapOptions(Options):
    map: str | PathLike[str] | None = option(
        None,
        "What headers lack: buses, far ends, signs, regions and generators.",
        "FILE.csv",
        str | None,
        everyday=True,
    )


@dataclass(frozen=True, kw_only=True)
class LocateOptions(ChannelOptions, MapOptions):
    heading = "Units"

    frequency: float | None = option(None, "Look at this one alone. Default: find them all.", "HZ", everyday=True)
    base_mva: float = option(100.0, "The base of per-unit currents and powers.", "MVA")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("frequency", "base_mva")
        low, high = self.band_hz
        if self.frequency is not None and self.band and not low <= self.frequency <= high:
            raise InputError(
                f"--frequency {self.frequency:g} is outside the band, {low:g} to {high:g} Hz. Widen --band."
            )


@dataclass(frozen=True, kw_only=True)
class LocateSettings(SiteOptions, LocateOptions, SpanOptions, ReadOptions):
    """Everything that `locate` takes."""


@dataclass(frozen=True, kw_only=True)
class InspectSettings(MapOptions, ReadOptions):
    write_map: str | PathLike[str] | None = option(
        None,
        "Write the pairing of voltages and currents as a map, to edit for `locate`.",
        "FILE.csv",
        str | None,
        everyday=True,
    )
